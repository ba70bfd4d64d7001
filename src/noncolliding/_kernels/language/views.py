"""Arrays as kernels see them, and moving lanes to and from them.

With NUMBA_BOUNDSCHECK=1, every access here is checked, as numba then checks its own.
"""

import operator
from typing import Annotated, Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable
from numpy.typing import NDArray

from ..compiler.jit import CHECKS_BOUNDS
from .lanes import I32, I64, Lanes, broadcast, require_lanes, vector_of

VECTOR, BLOCK = types.float64[::1], types.float64[:, ::1]

# All are C-contiguous. A block of paths is (particles, paths), so that lanes hold paths.
Vector = Annotated[NDArray[np.float64], VECTOR]
Block = Annotated[NDArray[np.float64], BLOCK]
Blocks = Annotated[NDArray[np.float64], types.float64[:, :, ::1]]
Integers = Annotated[NDArray[np.int64], types.int64[::1]]


def plain(x: NDArray[Any]) -> NDArray[np.float64]:
    """Return x as C-ordered, writable float64, without a copy where that is possible.

    numba would compile every kernel again for read-only arrays. Kernels write to no input.
    """
    x = np.ascontiguousarray(x, np.float64)
    if not x.flags.writeable:
        x = x.view()
        try:
            x.setflags(write=True)
        except ValueError:
            x = x.copy()
    return x


def by_particle(x: NDArray[Any]) -> NDArray[np.float64]:
    """Return (paths, particles) data as `plain` (particles, paths); free for Fortran order."""
    return plain(x.T)


class Rows:
    """In compiled code, a view of memory as a list of values in lanes."""

    def __getitem__(self, index: int) -> Any: ...
    def __setitem__(self, index: int, value: Any) -> None: ...
    def __len__(self) -> int:
        raise NotImplementedError


class RowsType(types.Type):
    def __init__(self, width: int) -> None:
        self.width = width
        super().__init__(f"Rows({width})")


@register_model(RowsType)
class _RowsModel(models.StructModel):
    def __init__(self, manager: Any, kind: RowsType) -> None:
        members = [("data", types.CPointer(types.float64)), ("count", types.int64)]
        super().__init__(manager, kind, members)


def check_index(context: Any, builder: Any, index: Any, size: Any) -> None:
    if CHECKS_BOUNDS:
        with builder.if_then(builder.icmp_unsigned(">=", index, size), likely=False):
            context.call_conv.return_user_exc(builder, IndexError, ("index is out of bounds",))


def array_at(context: Any, builder: Any, kind: Any, data: Any, shape: list[Any]) -> Any:
    """A C-contiguous array on memory that something else owns."""
    array, element = context.make_array(kind)(context, builder), context.get_data_type(kind.dtype)
    strides = [I64(context.get_abi_sizeof(element))]
    for length in shape[:0:-1]:
        strides.insert(0, builder.mul(strides[0], length))
    data = builder.bitcast(data, element.as_pointer())
    context.populate_array(
        array, data=data, shape=shape, strides=strides, itemsize=strides[-1], meminfo=None
    )
    return array._getvalue()


def rows_at(context: Any, builder: Any, width: int, data: Any, count: Any) -> Any:
    view = context.make_helper(builder, RowsType(width))
    view.data, view.count = builder.bitcast(data, view.data.type), count
    return view._getvalue()


def data_and_size(context: Any, builder: Any, kind: Any, value: Any) -> tuple[Any, Any]:
    if isinstance(kind, RowsType):
        view = context.make_helper(builder, kind, value)
        return view.data, builder.mul(view.count, I64(kind.width))
    array = context.make_array(kind)(context, builder, value)
    return array.data, array.nitems


def holds_floats(kind: Any) -> bool:
    is_array = isinstance(kind, types.Array) and kind.layout == "C" and kind.dtype == types.float64
    return is_array or isinstance(kind, RowsType)


@intrinsic
def flat(typing: Any, memory: Any) -> Any:
    """An array or rows, viewed as a vector."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        data, size = data_and_size(context, builder, memory, values[0])
        return array_at(context, builder, VECTOR, data, [size])

    return (VECTOR(memory), emit) if holds_floats(memory) else None


@intrinsic
def section(typing: Any, vector: Any, start: Any, size: Any) -> Any:
    """vector[start : start + size], which must lie within it. A slice would silently be shorter."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        data, whole = data_and_size(context, builder, vector, values[0])
        for bound in values[1], builder.add(*values[1:]):
            check_index(context, builder, bound, builder.add(whole, I64(1)))
        return array_at(context, builder, VECTOR, builder.gep(data, [values[1]]), [values[2]])

    return (VECTOR(vector, types.int64, types.int64), emit) if vector == VECTOR else None


@intrinsic
def as_block(typing: Any, memory: Any, rows: Any, columns: Any) -> Any:
    """A view with this shape."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        data, size = data_and_size(context, builder, memory, values[0])
        check_index(context, builder, builder.mul(*values[1:]), builder.add(size, I64(1)))
        return array_at(context, builder, BLOCK, data, list(values[1:]))

    return (BLOCK(memory, types.int64, types.int64), emit) if holds_floats(memory) else None


@intrinsic
def as_rows(typing: Any, memory: Any, like: Any) -> Any:
    """A view as values of the width of `like`."""
    require_lanes("as_rows(memory, like)", like=like)

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        data, size = data_and_size(context, builder, memory, values[0])
        return rows_at(context, builder, like.width, data, builder.udiv(size, I64(like.width)))

    return (RowsType(like.width)(memory, like), emit) if holds_floats(memory) else None


def _place(context: Any, builder: Any, kind: Any, value: Any, index: Any) -> tuple[Any, Any]:
    """The address of an entry, and the number of entries from it to the end of its row."""
    array = context.make_array(kind)(context, builder, value)
    shape = cgutils.unpack_tuple(builder, array.shape)
    indices = [index] if kind.ndim == 1 else cgutils.unpack_tuple(builder, index)
    offset = I64(0)
    for position, length in zip(indices, shape, strict=True):
        check_index(context, builder, position, length)
        offset = builder.add(builder.mul(offset, length), position)
    return builder.gep(array.data, [offset]), builder.sub(shape[-1], indices[-1])


def _index_type(array: Any) -> Any:
    return types.int64 if array.ndim == 1 else types.UniTuple(types.int64, array.ndim)


def _masked(builder: Any, name: str, width: int, result: Any, arguments: list[Any]) -> Any:
    signature = ir.FunctionType(result, [each.type for each in arguments])
    name = f"llvm.masked.{name}.v{width}f64.p0v{width}f64"
    return builder.call(cgutils.get_or_insert_function(builder.module, signature, name), arguments)


def _first_lanes(builder: Any, count: Any, width: int) -> Any:
    numbers = ir.Constant(ir.VectorType(I64, width), [*range(width)])
    return builder.icmp_signed("<", numbers, broadcast(builder, count, width))


@intrinsic
def at(typing: Any, array: Any, index: Any) -> Any:
    """array[index], without numba's test for a negative index, which slows the tightest loops."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.load(_place(context, builder, array, *values)[0])

    return (types.float64(array, _index_type(array)), emit) if holds_floats(array) else None


@intrinsic
def load(typing: Any, array: Any, index: Any, like: Any) -> Any:
    """Read from array[index] on. Lanes beyond the end of that row repeat the first."""
    require_lanes("load(array, index, like)", like=like)

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        address, count = _place(context, builder, array, values[0], values[1])
        source, width = builder.bitcast(address, vector_of(like).as_pointer()), like.width
        if width == 1:
            return builder.load(source, align=8)
        is_whole = builder.icmp_signed(">=", count, I64(width))
        with builder.if_else(is_whole, likely=True) as (whole, partial):
            with whole:
                fast, fast_block = builder.load(source, align=8), builder.block
            with partial:
                first = broadcast(builder, builder.load(address), width)
                arguments = [source, I32(8), _first_lanes(builder, count, width), first]
                slow = _masked(builder, "load", width, first.type, arguments)
                slow_block = builder.block
        result = builder.phi(vector_of(like))
        result.add_incoming(fast, fast_block)
        result.add_incoming(slow, slow_block)
        return result

    return (like(array, _index_type(array), like), emit) if holds_floats(array) else None


@intrinsic
def store(typing: Any, array: Any, index: Any, value: Any) -> Any:
    """Write from array[index] on, as far as that row goes."""
    require_lanes("store(array, index, value)", value=value)

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        address, count = _place(context, builder, array, values[0], values[1])
        vector, width = values[2], value.width
        target = builder.bitcast(address, vector.type.as_pointer())
        is_whole = cgutils.true_bit if width == 1 else builder.icmp_signed(">=", count, I64(width))
        with builder.if_else(is_whole, likely=True) as (whole, partial):
            with whole:
                builder.store(vector, target, align=8)
            with partial, cgutils.for_range(builder, count) as loop:
                element = builder.extract_element(vector, loop.index)
                builder.store(element, builder.gep(address, [loop.index]))
        return context.get_dummy_value()

    return (types.none(array, _index_type(array), value), emit) if holds_floats(array) else None


@type_callable(operator.getitem)
def _type_row(context: Any) -> Any:
    def typer(view, index):  # type: ignore[no-untyped-def]
        if isinstance(view, RowsType) and isinstance(index, types.Integer):
            return Lanes(types.float64, view.width)

    return typer


@type_callable(operator.setitem)
def _type_set_row(context: Any) -> Any:
    def typer(view, index, value):  # type: ignore[no-untyped-def]
        if isinstance(view, RowsType) and value == Lanes(types.float64, view.width):
            return types.none

    return typer


@type_callable(len)
def _type_length(context: Any) -> Any:
    return lambda view: types.int64 if isinstance(view, RowsType) else None


def _row_address(context: Any, builder: Any, kind: RowsType, view: Any, index: Any) -> Any:
    check_index(context, builder, index, builder.extract_value(view, 1))
    pointer = ir.VectorType(ir.DoubleType(), kind.width).as_pointer()
    return builder.gep(builder.bitcast(builder.extract_value(view, 0), pointer), [index])


@lower_builtin(operator.getitem, RowsType, types.Integer)
def _row(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    return builder.load(_row_address(context, builder, signature.args[0], *values), align=8)


@lower_builtin(operator.setitem, RowsType, types.Integer, Lanes)
def _set_row(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    view, index, value = values
    builder.store(value, _row_address(context, builder, signature.args[0], view, index), align=8)
    return context.get_dummy_value()


@lower_builtin(len, RowsType)
def _length(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    return builder.extract_value(values[0], 1)
