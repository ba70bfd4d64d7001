"""Forward-mode differentiation of elementwise numpy code.

Unlike differences it needs no step size and never leaves the point it is given. Unlike the
complex step it passes through abs, where and clip. Whatever it does not know raises TypeError.
"""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.lib.mixins import NDArrayOperatorsMixin

# For each argument, the partial derivative as a function of the arguments and the result.
_PARTIALS: dict[str, tuple[Callable[..., Any], ...]] = {
    "add": (lambda u, v, y: 1.0, lambda u, v, y: 1.0),
    "subtract": (lambda u, v, y: 1.0, lambda u, v, y: -1.0),
    "multiply": (lambda u, v, y: v, lambda u, v, y: u),
    "divide": (lambda u, v, y: np.divide(1, v), lambda u, v, y: -y / v),
    "power": (lambda u, v, y: v * u ** np.where(v == 0, 0, v - 1.0), lambda u, v, y: y * np.log(u)),
    "maximum": (lambda u, v, y: u > v, lambda u, v, y: u <= v),
    "minimum": (lambda u, v, y: u < v, lambda u, v, y: u >= v),
    "hypot": (lambda u, v, y: u / y, lambda u, v, y: v / y),
    "remainder": (lambda u, v, y: 1.0, lambda u, v, y: -(u // v)),
    "logaddexp": (lambda u, v, y: np.exp(u - y), lambda u, v, y: np.exp(v - y)),
    "negative": (lambda u, y: -1.0,),
    "positive": (lambda u, y: 1.0,),
    "absolute": (lambda u, y: np.sign(u),),
    "square": (lambda u, y: 2 * u,),
    "sqrt": (lambda u, y: 0.5 / y,),
    "cbrt": (lambda u, y: 1 / (3 * y * y),),
    "reciprocal": (lambda u, y: -y * y,),
    "exp": (lambda u, y: y,),
    "expm1": (lambda u, y: np.exp(u),),
    "log": (lambda u, y: 1 / u,),
    "log1p": (lambda u, y: 1 / (1 + u),),
    "log2": (lambda u, y: 1 / (u * math.log(2)),),
    "log10": (lambda u, y: 1 / (u * math.log(10)),),
    "sin": (lambda u, y: np.cos(u),),
    "cos": (lambda u, y: -np.sin(u),),
    "tan": (lambda u, y: 1 + y * y,),
    "sinh": (lambda u, y: np.cosh(u),),
    "cosh": (lambda u, y: np.sinh(u),),
    "tanh": (lambda u, y: np.cosh(u) ** -2,),
    "arcsin": (lambda u, y: 1 / np.sqrt((1 - u) * (1 + u)),),
    "arccos": (lambda u, y: -1 / np.sqrt((1 - u) * (1 + u)),),
    "arctan": (lambda u, y: 1 / (1 + u * u),),
    "arcsinh": (lambda u, y: 1 / np.hypot(1, u),),
    "arctanh": (lambda u, y: 1 / ((1 - u) * (1 + u)),),
    "erf": (lambda u, y: 2 / math.sqrt(math.pi) * np.exp(-u * u),),
    "expit": (lambda u, y: y * (1 - y),),
}
_PARTIALS["fabs"], _PARTIALS["float_power"] = _PARTIALS["absolute"], _PARTIALS["power"]
_PIECEWISE_CONSTANT = frozenset(
    {"less", "less_equal", "greater", "greater_equal", "equal", "not_equal", "isfinite", "isnan"}
    | {"sign", "floor", "ceil", "rint", "trunc", "heaviside", "floor_divide"}
)
_SHAPE_ONLY = frozenset({np.zeros_like, np.ones_like, np.full_like, np.shape, np.ndim})


def _value(operand: Any) -> Any:
    return operand.value if isinstance(operand, Dual) else operand


def slope_of(operand: Any) -> Any:
    return operand.slope if isinstance(operand, Dual) else 0.0


class Dual(NDArrayOperatorsMixin):
    """An array and its derivative."""

    def __init__(self, value: Any, slope: Any) -> None:
        self.value, self.slope = value, slope

    @property
    def shape(self) -> tuple[int, ...]:
        return np.shape(self.value)

    def __array__(self, *args: Any, **kwargs: Any) -> Any:
        raise TypeError("converting to a plain array would drop the derivative")

    def __bool__(self) -> bool:
        raise TypeError("an array has no truth value")

    def clip(self, min: Any = None, max: Any = None) -> Any:
        clipped = self if min is None else np.maximum(self, min)
        return clipped if max is None else np.minimum(clipped, max)

    def __array_ufunc__(self, ufunc: Any, method: str, *operands: Any, **options: Any) -> Any:
        (target,) = options.pop("out", (None,))
        name, values = ufunc.__name__, [_value(operand) for operand in operands]
        if method != "__call__" or options or not isinstance(target, Dual | None):
            return NotImplemented
        if name in _PIECEWISE_CONSTANT and target is None:
            return ufunc(*values)
        if name not in _PARTIALS:
            return NotImplemented
        result, slope = ufunc(*values), None
        for operand, partial in zip(operands, _PARTIALS[name], strict=True):
            if isinstance(operand, Dual):
                term = partial(*values, result) * operand.slope
                if name in ("sqrt", "cbrt", "power", "float_power"):
                    # sqrt(max(x, 0)) is flat for x < 0, though sqrt is steep at 0.
                    term = np.where(operand.slope == 0, 0.0, term)
                slope = term if slope is None else slope + term
        if target is None:
            return Dual(result, slope)
        target.value, target.slope = result, 0.0 if slope is None else slope
        return target

    def __array_function__(self, function: Any, types: Any, args: Any, kwargs: Any) -> Any:
        if function in _SHAPE_ONLY and not any(isinstance(arg, Dual) for arg in args[1:]):
            return function(_value(args[0]), *args[1:], **kwargs)
        if function is np.where and len(args) == 3:
            mask, *branches = args
            return Dual(
                np.where(_value(mask), *map(_value, branches)),
                np.where(_value(mask), *map(slope_of, branches)),
            )
        if function is np.clip and args[0] is self:
            return self.clip(*args[1:], **kwargs)
        return NotImplemented
