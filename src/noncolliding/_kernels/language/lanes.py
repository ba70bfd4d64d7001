"""Explicit SIMD values for numba: one value holds the same quantity for several paths.

Kernels written with these read like scalar code, and do not depend on the auto-vectoriser, which
gives up on loops with early exits. LLVM splits a vector to fit any processor. No fastmath flag
is set, so a lane's bits never depend on its position or on the other lanes.
"""

import operator
from collections.abc import Callable
from typing import Annotated, Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.errors import TypingError
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

# Two AVX-512 registers: a second, independent chain of divisions hides their latency.
WIDTH = 16
Value = Any  # a value in lanes, inside compiled code

I32, I64, _F64 = ir.IntType(32), ir.IntType(64), ir.DoubleType()
_ELEMENTS = {types.float64: _F64, types.uint64: I64, types.boolean: ir.IntType(1)}


class Lanes(types.Type):
    """A vector of float64, uint64 or booleans."""

    def __init__(self, element: Any, width: int) -> None:
        self.element, self.width = element, width
        super().__init__(f"Lanes({element}, {width})")


Wide = Annotated[Any, Lanes(types.float64, WIDTH)]


def require_lanes(function: str, **kinds: Any) -> None:
    for name, kind in kinds.items():
        if not isinstance(kind, Lanes):
            raise TypingError(f"`{name}` of {function} must be a value in lanes, got {kind}.")


def _of_constant_width(width: Any) -> Lanes:
    if not isinstance(width, types.IntegerLiteral):
        raise TypingError("A width must be a constant, such as WIDTH or self.width.")
    return Lanes(types.float64, width.literal_value)


def vector_of(kind: Lanes) -> Any:
    return ir.VectorType(_ELEMENTS[kind.element], kind.width)


@register_model(Lanes)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Lanes) -> None:
        super().__init__(manager, kind, vector_of(kind))


def broadcast(builder: Any, scalar: Any, width: int) -> Any:
    empty = ir.Constant(ir.VectorType(scalar.type, width), ir.Undefined)
    first = builder.insert_element(empty, scalar, I32(0))
    return builder.shuffle_vector(first, empty, ir.Constant(ir.VectorType(I32, width), None))


def _widen(context: Any, builder: Any, values: Any, kinds: Any, target: Lanes) -> list[Any]:
    """Broadcast the scalars among the values."""
    return [
        value
        if isinstance(kind, Lanes)
        else broadcast(builder, context.cast(builder, value, kind, target.element), target.width)
        for value, kind in zip(values, kinds, strict=True)
    ]


def _first_lanes(kinds: Any) -> Any:
    return next((kind for kind in kinds if isinstance(kind, Lanes)), None)


def _call(builder: Any, name: str, arguments: list[Any]) -> Any:
    vector = arguments[0].type
    signature = ir.FunctionType(vector, [vector] * len(arguments))
    function = cgutils.get_or_insert_function(
        builder.module, signature, f"llvm.{name}.v{vector.count}f64"
    )
    return builder.call(function, arguments)


def _define_operator(function: Any, emit: Callable[..., Any], *, compares: bool = False) -> None:
    @type_callable(function)
    def _type(context: Any) -> Any:
        def typer(left, right):  # type: ignore[no-untyped-def]
            kind = _first_lanes((left, right))
            return Lanes(types.boolean, kind.width) if kind and compares else kind

        return typer

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        kind = _first_lanes(signature.args)
        operands = _widen(context, builder, values, signature.args, kind)
        return emit(builder, kind.element == types.float64, *operands)

    for kinds in (Lanes, Lanes), (Lanes, types.Number), (types.Number, Lanes):
        lower_builtin(function, *kinds)(lower)


def _arithmetic(name: str, for_floats: str, for_integers: str) -> None:
    def emit(builder: Any, floating: bool, left: Any, right: Any) -> Any:
        return getattr(builder, for_floats if floating else for_integers)(left, right)

    _define_operator(getattr(operator, f"__{name}__"), emit)
    _define_operator(getattr(operator, f"__i{name}__"), emit)


def _comparison(function: Any, symbol: str) -> None:
    def emit(builder: Any, floating: bool, left: Any, right: Any) -> Any:
        return (builder.fcmp_ordered if floating else builder.icmp_unsigned)(symbol, left, right)

    _define_operator(function, emit, compares=True)


def _unary(function: Any, emit: Callable[..., Any]) -> None:
    @type_callable(function)
    def _type(context: Any) -> Any:
        return lambda value: value if isinstance(value, Lanes) else None

    lower_builtin(function, Lanes)(lambda context, builder, _, values: emit(builder, values[0]))


_arithmetic("add", "fadd", "add")
_arithmetic("sub", "fsub", "sub")
_arithmetic("mul", "fmul", "mul")
_arithmetic("truediv", "fdiv", "")
_arithmetic("and", "", "and_")
_arithmetic("or", "", "or_")
_arithmetic("xor", "", "xor")
_arithmetic("lshift", "", "shl")
_arithmetic("rshift", "", "lshr")
_comparison(operator.lt, "<")
_comparison(operator.le, "<=")
_comparison(operator.gt, ">")
_comparison(operator.ge, ">=")
_comparison(operator.eq, "==")
_unary(operator.neg, lambda builder, value: builder.fneg(value))
_unary(operator.invert, lambda builder, value: builder.not_(value))
_unary(abs, lambda builder, value: _call(builder, "fabs", [value]))


def _elementwise(name: str, *kinds: Any) -> Any:
    kind = _first_lanes(kinds)
    require_lanes(name, value=kind or kinds[0])

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return _call(builder, name, _widen(context, builder, values, signature.args, kind))

    return kind(*kinds), emit


@intrinsic
def sqrt(typing: Any, value: Any) -> Any:
    return _elementwise("sqrt", value)


@intrinsic
def floor(typing: Any, value: Any) -> Any:
    return _elementwise("floor", value)


@intrinsic
def fma(typing: Any, left: Any, right: Any, addend: Any) -> Any:
    """left * right + addend, fused where the processor can."""
    return _elementwise("fmuladd", left, right, addend)


@intrinsic
def where(typing: Any, mask: Any, chosen: Any, otherwise: Any) -> Any:
    require_lanes("where", mask=mask)
    kind = Lanes(types.float64, mask.width)

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        options = _widen(context, builder, values[1:], signature.args[1:], kind)
        return builder.select(values[0], *options)

    return kind(mask, chosen, otherwise), emit


@intrinsic
def any_lane(typing: Any, mask: Any) -> Any:
    require_lanes("any_lane", mask=mask)

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        packed = ir.IntType(mask.width)
        return builder.icmp_unsigned("!=", builder.bitcast(values[0], packed), packed(0))

    return types.boolean(mask), emit


@intrinsic
def lane_sum(typing: Any, value: Any) -> Any:
    require_lanes("lane_sum", value=value)

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        total, width = values[0], value.width
        while width > 1:
            width //= 2
            parts = (_shuffle(builder, total, total, range(n, n + width)) for n in (0, width))
            total = builder.fadd(*parts)
        return builder.extract_element(total, I32(0))

    return types.float64(value), emit


@intrinsic
def reinterpret(typing: Any, value: Any) -> Any:
    """The same bits as uint64 if they were float64, and the other way round."""
    require_lanes("reinterpret", value=value)
    kind = Lanes(types.uint64 if value.element == types.float64 else types.float64, value.width)
    return kind(value), lambda context, builder, _, v: builder.bitcast(v[0], vector_of(kind))


@intrinsic(prefer_literal=True)
def lane_numbers(typing: Any, width: Any) -> Any:
    """0.0, 1.0, …"""
    kind = _of_constant_width(width)
    numbers = ir.Constant(vector_of(kind), [float(i) for i in range(kind.width)])
    return kind(width), lambda *_: numbers


@intrinsic(prefer_literal=True)
def zeros(typing: Any, width: Any) -> Any:
    kind = _of_constant_width(width)
    return kind(width), lambda *_: ir.Constant(vector_of(kind), None)


@intrinsic
def splat(typing: Any, scalar: Any, like: Any) -> Any:
    require_lanes("splat", like=like)

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return _widen(context, builder, values[:1], signature.args[:1], like)[0]

    return like(scalar, like), emit


def _shuffle(builder: Any, left: Any, right: Any, lanes: Any) -> Any:
    return builder.shuffle_vector(
        left, right, ir.Constant(ir.VectorType(I32, len(lanes)), [*lanes])
    )


@intrinsic
def halves(typing: Any, value: Any) -> Any:
    half = value.width // 2
    result = types.UniTuple(Lanes(value.element, half), 2)

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        parts = [_shuffle(builder, values[0], values[0], range(n, n + half)) for n in (0, half)]
        return context.make_tuple(builder, result, parts)

    return result(value), emit


@intrinsic
def joined(typing: Any, low: Any, high: Any) -> Any:
    whole = Lanes(low.element, 2 * low.width)
    return whole(low, low), lambda context, builder, _, v: _shuffle(
        builder, v[0], v[1], range(whole.width)
    )
