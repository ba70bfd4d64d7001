"""The derivative of a record, as more of the record.

Unlike differences it needs no step size and never leaves the point it is given. Unlike the
complex step it passes through abs, where and clip.
"""

import functools
import math
import operator
from collections.abc import Callable
from typing import Any

import numpy as np

from .record import Node, ancestors
from .tracer import Tracer, apply, node_of, tracer_for


def _power_slope(base: Any, exponent: Any, power: Any) -> Any:
    if type(exponent) is float and exponent < 0:  # a second power would double the cost
        return exponent * (power / base)
    return exponent * base ** np.where(exponent == 0, 0, exponent - 1.0)


def _logistic_slope(u: Any) -> Any:
    small = np.exp(-abs(u))
    return small / (1 + small) ** 2


# For each argument, the partial derivative as a function of the arguments and the result.
_PARTIALS: dict[str, tuple[Callable[..., Any], ...]] = {
    "add": (lambda u, v, y: 1.0, lambda u, v, y: 1.0),
    "subtract": (lambda u, v, y: 1.0, lambda u, v, y: -1.0),
    "multiply": (lambda u, v, y: v, lambda u, v, y: u),
    "divide": (lambda u, v, y: np.divide(1, v), lambda u, v, y: -y / v),
    "power": (_power_slope, lambda u, v, y: y * np.log(u)),
    "maximum": (lambda u, v, y: u > v, lambda u, v, y: u <= v),
    "minimum": (lambda u, v, y: u < v, lambda u, v, y: u >= v),
    "hypot": (lambda u, v, y: u / y, lambda u, v, y: v / y),
    "remainder": (lambda u, v, y: 1.0, lambda u, v, y: (y - u) / v),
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
    "tanh": (lambda u, y: 4 * _logistic_slope(2 * u),),
    "arcsin": (lambda u, y: 1 / np.sqrt((1 - u) * (1 + u)),),
    "arccos": (lambda u, y: -1 / np.sqrt((1 - u) * (1 + u)),),
    "arctan": (lambda u, y: 1 / (1 + u * u),),
    "arcsinh": (lambda u, y: 1 / np.hypot(1, u),),
    "arctanh": (lambda u, y: 1 / ((1 - u) * (1 + u)),),
    "erf": (lambda u, y: 2 / math.sqrt(math.pi) * np.exp(-u * u),),
    "erfc": (lambda u, y: -2 / math.sqrt(math.pi) * np.exp(-u * u),),
    "exp2": (lambda u, y: y * math.log(2),),
    "arccosh": (lambda u, y: 1 / np.sqrt((u - 1) * (u + 1)),),
    "arctan2": (lambda u, v, y: v / (u * u + v * v), lambda u, v, y: -u / (u * u + v * v)),
    "expit": (lambda u, y: _logistic_slope(u),),
}
_PARTIALS["fabs"], _PARTIALS["float_power"] = _PARTIALS["absolute"], _PARTIALS["power"]
_PIECEWISE_CONSTANT = frozenset(
    {"sign", "floor", "ceil", "rint", "trunc", "heaviside", "floor_divide"}
)
_NO_TYPE = np.dtype(object)


def _product(left: Any, right: Any) -> Any:
    """0 beats an infinity: sqrt(max(x, 0)) is flat for x < 0, though sqrt is steep at 0."""
    product = left * right
    return (
        np.where((left == 0) | (right == 0), 0.0, product) if np.isnan(product).any() else product
    )


def _real(value: Any) -> Any:
    """Booleans would add up as `or`."""
    if isinstance(value, float) or getattr(value, "dtype", _NO_TYPE).char == "d":
        return value
    if type(value) is int:
        return float(value)
    is_traced = isinstance(value, Tracer)
    return value * 1.0 if is_traced else np.asarray(value, np.float64)


def slope_of(result: Any, variable: Tracer, *, is_traced: bool) -> Any:
    """The elementwise derivative. Raises `Untraceable` if an operation has no rule.

    One that is traced too can go on a tape, or be differentiated again. Any other is computed from
    the samples, which costs less.
    """
    record, leaf = variable._record, variable._node
    if not isinstance(result, Tracer):
        real = type(result) is float or np.asarray(result).dtype.kind in "biuf"
        return 0.0 if real else record.refuse("a result that is not a number")

    def value(node: Node) -> Any:
        return _real(
            tracer_for(record, node, node.sample)
            if is_traced and node.name != "constant"
            else node.sample
        )

    def compute(name: str, function: Any, *operands: Any) -> Any:
        return apply(record, name, function, *operands) if is_traced else function(*operands)

    def chain(partial: Any, slope: Any) -> Any:
        if type(slope) is float or type(partial) is float:
            return partial if type(slope) is float and slope == 1 else partial * slope
        return compute("product", _product, partial, slope)

    slopes: dict[int, Any] = {leaf.number: 1.0}
    root = node_of(record, result)
    for node in ancestors([root], lambda node: node.number <= leaf.number):
        inner = [slopes.get(argument.number) for argument in node.arguments]
        real = type(node.sample) is float or getattr(node.sample, "dtype", _NO_TYPE).kind == "f"
        if not real or node.name in _PIECEWISE_CONSTANT or all(slope is None for slope in inner):
            continue
        values = [value(argument) for argument in node.arguments]
        if node.name == "where":
            branches = (0.0 if slope is None else slope for slope in inner[1:])
            slopes[node.number] = compute("where", np.where, values[0], *branches)
        elif partials := _PARTIALS.get("multiply" if node.name == "product" else node.name):
            rules = zip(partials, inner, strict=True)
            terms = [
                chain(_real(rule(*values, value(node))), slope)
                for rule, slope in rules
                if slope is not None
            ]
            slopes[node.number] = functools.reduce(operator.add, terms)
        else:
            record.refuse(f"the derivative of {node.name}")
    return slopes.get(root.number, 0.0)
