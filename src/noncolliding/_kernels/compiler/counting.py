"""`range` for kernels: a bare counter.

numba's own finds its length by a division before each loop. That was a quarter of all the code
that LLVM had to read. This one serves only in `for`, and its step must not be 0.
"""

from typing import Any

from numba import types
from numba.core import cgutils
from numba.extending import lower_builtin, models, register_model, type_callable

from ..language.lanes import I64


def counting() -> None:
    """The kernels' compiler puts this in the place of `range`."""


class _CounterType(types.SimpleIteratorType):
    pass


_COUNTER = _CounterType("Counter", types.int64)
_NEXT, _STOP, _STEP = range(3)


@register_model(_CounterType)
class _CounterModel(models.StructModel):
    def __init__(self, manager: Any, kind: _CounterType) -> None:
        members = [
            ("next", types.CPointer(types.int64)),
            ("stop", types.int64),
            ("step", types.int64),
        ]
        super().__init__(manager, kind, members)


@type_callable(counting)
def _type_counting(context: Any) -> Any:
    def typer(first, second=None, step=None):  # type: ignore[no-untyped-def]
        given = (kind for kind in (first, second, step) if kind is not None)
        return _COUNTER if all(types.unliteral(kind) == types.int64 for kind in given) else None

    return typer


@lower_builtin(counting, types.VarArg(types.Integer))
def _start(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    start, stop = (I64(0), values[0]) if len(values) == 1 else values[:2]
    step = values[2] if len(values) == 3 else I64(1)
    members = cgutils.alloca_once_value(builder, start), stop, step
    return cgutils.make_anonymous_struct(builder, members)


@lower_builtin("iternext", _CounterType)
def _advance(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    place, stop, step = (builder.extract_value(values[0], k) for k in (_NEXT, _STOP, _STEP))
    current = builder.load(place)
    builder.store(builder.add(current, step, flags=["nsw"]), place)
    goes_on = builder.select(
        builder.icmp_signed(">", step, I64(0)),
        builder.icmp_signed("<", current, stop),
        builder.icmp_signed(">", current, stop),
    )
    return cgutils.make_anonymous_struct(builder, (current, goes_on))
