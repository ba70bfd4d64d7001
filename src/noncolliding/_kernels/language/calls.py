"""Calling a struct's compiled method by its address, from compiled code or from Python.

The call follows numba's own convention, whose status carries any exception up to Python.
"""

import functools
import hashlib
import inspect
from collections.abc import Callable, Sequence
from typing import Any

from numba import types
from numba.core import cgutils
from numba.core.errors import TypingError
from numba.core.typeconv import Conversion
from numba.core.typing import signature as make_signature
from numba.extending import intrinsic, lower_builtin, models, register_model

from ..compiler.jit import compile_as
from .words import array_check
from .worker import BYTE_POINTER, scratch_scope, word_at


class MethodType(types.Callable):
    """A method that is bound to a struct. Its value is the struct's address."""

    def __init__(
        self, *, position: int, names: tuple[str, ...], parameters: tuple[Any, ...], result: Any
    ) -> None:
        self.position = position
        self.names = names
        self.parameters = parameters
        self.result = result
        described = ", ".join(f"{n}: {kind}" for n, kind in zip(names, parameters, strict=True))
        super().__init__(f"method {position} ({described}) -> {result}")

    def get_call_type(self, context: Any, args: Any, kws: Any) -> Any:
        kind = inspect.Parameter.POSITIONAL_OR_KEYWORD
        declared = inspect.Signature([inspect.Parameter(name, kind) for name in self.names])
        try:
            given = declared.bind(*args, **dict(kws)).args
        except TypeError as error:
            raise TypingError(f"{error}, in a call of {self}") from None
        for name, actual, formal in zip(self.names, given, self.parameters, strict=True):
            if context.can_convert(actual, formal) in (None, Conversion.unsafe):
                raise TypingError(f"{name} must be {formal}, got {actual}, in a call of {self}")
        return make_signature(self.result, *self.parameters, recvr=self).replace(pysig=declared)

    def get_call_signatures(self) -> Any:
        return [make_signature(self.result, *self.parameters)], False

    def get_impl_key(self, signature: Any) -> Any:
        return MethodType


register_model(MethodType)(models.OpaqueModel)


def attempt(
    context: Any,
    builder: Any,
    method: MethodType,
    struct: Any,
    arguments: Sequence[Any],
    address: Any = None,
) -> tuple[Any, Any]:
    """Emit a call, and return its status and its result.

    The first argument is the worker. The code's address is read from the struct unless it is given.
    """
    kinds = types.voidptr, *method.parameters
    function_type = context.call_conv.get_function_type(method.result, kinds)
    address = address or builder.load(word_at(builder, struct, method.position))
    code = builder.inttoptr(address, function_type.as_pointer())
    with scratch_scope(builder, arguments[0]):
        status, result = context.call_conv.call_function(
            builder, code, method.result, kinds, [struct, *arguments]
        )
    return status, result


def call(
    context: Any,
    builder: Any,
    method: MethodType,
    struct: Any,
    arguments: Sequence[Any],
    address: Any = None,
) -> Any:
    status, result = attempt(context, builder, method, struct, arguments, address)
    with cgutils.if_unlikely(builder, status.is_error):
        context.call_conv.return_status_propagate(builder, status)
    return result


@lower_builtin(MethodType, MethodType, types.VarArg(types.Any))
def _call_from_compiled_code(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    return call(context, builder, signature.args[0], values[0], values[1:])


def _is_reference(kind: Any) -> bool:
    return not isinstance(kind, types.Array | types.Number | types.Boolean)


def _as_passed(kind: Any) -> Any:
    """Python passes a worker, a struct or a list as its address."""
    return types.int64 if _is_reference(kind) else kind


@intrinsic
def _call_at(typing: Any, method: Any, struct: Any, arguments: Any) -> Any:
    declared = method.instance_type

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        passed = zip(declared.parameters, cgutils.unpack_tuple(builder, values[2]), strict=True)
        typed = [builder.inttoptr(v, BYTE_POINTER) if _is_reference(k) else v for k, v in passed]
        return call(context, builder, declared, builder.inttoptr(values[1], BYTE_POINTER), typed)

    return declared.result(method, struct, arguments), emit


@functools.cache
def entry_from_python(method: MethodType) -> Callable[..., Any]:
    """A function of a struct and the method's arguments. It releases the GIL."""

    def enter(struct: int, arguments: tuple[Any, ...]) -> Any:
        return _call_at(method, struct, arguments)

    passed = types.BaseTuple.from_types([_as_passed(kind) for kind in method.parameters])
    name = f"enter_{hashlib.sha256(method.name.encode()).hexdigest()[:10]}"
    compilation = compile_as(enter, name, method.result(types.int64, passed), nogil=True)
    kinds = list(enumerate(method.parameters))
    arrays = [(i, array_check(method.names[i], k)) for i, k in kinds if isinstance(k, types.Array)]
    references = [i for i, kind in kinds if _is_reference(kind)]

    def entry(struct: Any, *arguments: Any) -> Any:
        if len(arguments) != len(kinds):
            raise TypeError(f"{len(arguments)} arguments were given to {method}.")
        for i, check in arrays:
            check(arguments[i])
        values = list(arguments)
        for i in references:
            values[i] = arguments[i].address
        return compilation.entry_point(struct.address, tuple(values))

    return entry
