"""The elementary functions of a tape, for every float.

Ours cover the usual range, and hand single elements beyond it to the C library, so that an
element's bits never depend on its neighbours.
"""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from .. import elementary
from ..core.jit import helper
from ..core.lanes import WIDTH, Value, any_lane, where, zeros
from ..core.structs import Struct, compiled
from ..core.views import Vector, as_rows, load, store
from ..core.worker import Worker


class Unary(Struct):
    @compiled
    def apply(self, worker: Worker, x: Vector, out: Vector) -> None:
        """Both hold a whole number of vectors."""


class Binary(Struct):
    @compiled
    def apply(self, worker: Worker, x: Vector, y: Vector, out: Vector) -> None:
        """An operand that is shorter than `out` is one vector of equal values."""


@helper
def _is_irreducible(x: Value) -> Value:
    """Zero is among these, as reduction would lose its sign."""
    return ~(abs(x) <= elementary.REDUCIBLE) | (x == 0.0)


class SineAndCosine(Struct):
    @compiled
    def apply(self, worker: Worker, x: Vector, sines: Vector, cosines: Vector) -> None:
        """For any length. The two outputs may be one array, which then receives the sines."""
        like = zeros(WIDTH)
        rare = like < 0.0
        for start in range(0, x.size, WIDTH):
            value = load(x, start, like)
            sine, cosine = elementary.sincos(value)
            store(cosines, start, cosine)
            store(sines, start, sine)
            rare |= _is_irreducible(value)
        for i in range(x.size if any_lane(rare) else 0):
            if not 0 < abs(x[i]) <= elementary.REDUCIBLE:
                cosines[i], sines[i] = math.cos(x[i]), math.sin(x[i])


class Sine(Unary):
    @compiled
    def apply(self, worker: Worker, x: Vector, out: Vector) -> None:
        like = zeros(WIDTH)
        xs, sines, rare = as_rows(x, like), as_rows(out, like), like < 0.0
        for k in range(len(xs)):
            sines[k] = elementary.sin(xs[k])
            rare |= _is_irreducible(xs[k])
        for i in range(x.size if any_lane(rare) else 0):
            if not 0 < abs(x[i]) <= elementary.REDUCIBLE:
                out[i] = math.sin(x[i])


class Tanh(Unary):
    @compiled
    def apply(self, worker: Worker, x: Vector, out: Vector) -> None:
        xs, ys = as_rows(x, zeros(WIDTH)), as_rows(out, zeros(WIDTH))
        for k in range(len(xs)):
            ys[k] = elementary.tanh(xs[k])


_LARGEST_EXPONENT, _UNDERFLOWING_EXPONENT = 700.0, -746.0
_SMALLEST_NORMAL = 1e-300
_LARGEST_BASE, _LARGEST_POWER = 1e18, 16.0


class Exponential(Unary):
    @compiled
    def apply(self, worker: Worker, x: Vector, out: Vector) -> None:
        xs, ys = as_rows(x, zeros(WIDTH)), as_rows(out, zeros(WIDTH))
        for k in range(len(xs)):
            vanishes = xs[k] < _UNDERFLOWING_EXPONENT
            ys[k] = where(vanishes, 0.0, elementary.exp(xs[k]))
            if any_lane(~((abs(xs[k]) <= _LARGEST_EXPONENT) | vanishes)):
                for i in range(k * WIDTH, (k + 1) * WIDTH):
                    out[i] = out[i] if abs(x[i]) <= _LARGEST_EXPONENT else math.exp(x[i])


class Logarithm(Unary):
    @compiled
    def apply(self, worker: Worker, x: Vector, out: Vector) -> None:
        xs, ys = as_rows(x, zeros(WIDTH)), as_rows(out, zeros(WIDTH))
        for k in range(len(xs)):
            ys[k] = elementary.log(xs[k])
            if any_lane(~((xs[k] > _SMALLEST_NORMAL) & (xs[k] < math.inf))):
                for i in range(k * WIDTH, (k + 1) * WIDTH):
                    out[i] = out[i] if _SMALLEST_NORMAL < x[i] < math.inf else np.log(x[i])


class Power(Binary):
    @compiled
    def apply(self, worker: Worker, x: Vector, y: Vector, out: Vector) -> None:
        like = zeros(WIDTH)
        xs, ys, powers = as_rows(x, like), as_rows(y, like), as_rows(out, like)
        x_stride, y_stride = x.size == out.size, y.size == out.size
        for k in range(len(powers)):
            base, exponent = xs[k * x_stride], ys[k * y_stride]
            powers[k] = elementary.power(base, exponent)
            is_usual = (base > 1 / _LARGEST_BASE) & (base < _LARGEST_BASE)
            if any_lane(~(is_usual & (abs(exponent) <= _LARGEST_POWER))):
                for i in range(k * WIDTH, (k + 1) * WIDTH):
                    u, v = x[i * x_stride], y[i * y_stride]
                    if not (1 / _LARGEST_BASE < u < _LARGEST_BASE and abs(v) <= _LARGEST_POWER):
                        out[i] = np.power(u, v)


def _unary_from_c(function: Callable[..., Any]) -> Unary:
    def apply(self: Unary, worker: Worker, x: Vector, out: Vector) -> None:
        for i in range(out.size):
            out[i] = function(x[i])

    return type(f"C_{function.__name__}", (Unary,), {"apply": compiled(apply)})()  # type: ignore[no-any-return]


def _binary_from_c(function: Callable[..., Any]) -> Binary:
    def apply(self: Binary, worker: Worker, x: Vector, y: Vector, out: Vector) -> None:
        x_stride, y_stride = x.size == out.size, y.size == out.size
        for i in range(out.size):
            out[i] = function(x[i * x_stride], y[i * y_stride])

    return type(f"C_{function.__name__}", (Binary,), {"apply": compiled(apply)})()  # type: ignore[no-any-return]


_UNARY_IN_NUMPY = (
    *("tan", "sinh", "cosh", "arcsin", "arccos", "arctan", "arcsinh", "arccosh", "arctanh", "cbrt"),
    *("expm1", "exp2", "log1p", "log2", "log10", "rint", "trunc"),
)
_BINARY_IN_NUMPY = "arctan2", "hypot", "logaddexp", "remainder", "fmod", "copysign"

SINCOS = SineAndCosine()
UNARY: dict[str, Unary] = {
    "sin": Sine(),
    "exp": Exponential(),
    "log": Logarithm(),
    "tanh": Tanh(),
    "erf": _unary_from_c(math.erf),
    "erfc": _unary_from_c(math.erfc),
    **{name: _unary_from_c(getattr(np, name)) for name in _UNARY_IN_NUMPY},
}
BINARY: dict[str, Binary] = {
    "general_power": Power(),
    **{name: _binary_from_c(getattr(np, name)) for name in _BINARY_IN_NUMPY},
}
