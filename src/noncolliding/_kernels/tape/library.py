"""The elementary functions of a tape, for every float.

Ours cover the usual range, and hand single elements beyond it to the C library, so that an
element's bits never depend on its neighbours.
"""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from .. import elementary
from ..compiler.jit import helper
from ..language.lanes import WIDTH, Value, any_lane, where, zeros
from ..language.structs import Struct, compiled
from ..language.views import Vector, as_rows, load, store
from ..language.worker import Worker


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


_LARGEST_EXPONENT = 700.0
_SATURATING_EXPONENT = 746.0  # beyond it, an exponential is 0 or infinite
_SMALLEST_NORMAL = 1e-300
_LARGEST_BASE, _LARGEST_POWER = 1e18, 16.0


@helper
def _is_reducible(x: Value) -> Value:
    return ~_is_irreducible(x)


@helper
def _is_any(x: Value) -> Value:
    return ~(abs(x) < 0.0)


@helper
def _is_normal(x: Value) -> Value:
    return (x > _SMALLEST_NORMAL) & (x < math.inf)


@helper
def _is_normal_plus_one(x: Value) -> Value:
    return _is_normal(1.0 + x) & ~(x == 0.0)  # zero would lose its sign


@helper
def _is_moderate(x: Value) -> Value:
    return abs(x) <= _LARGEST_EXPONENT


@helper
def _is_nonzero_and_moderate(x: Value) -> Value:
    return _is_moderate(x) & ~(x == 0.0)


def _vectorised(
    ours: Callable[[Value], Value],
    covers: Callable[[Value], Value],
    from_c: Callable[..., Any],
    *,
    saturates: bool = False,
) -> Unary:
    """A screened force `saturates` at most distances, so those need no call of C either."""
    far = _SATURATING_EXPONENT if saturates else math.inf
    with np.errstate(all="ignore"):
        far_left, far_right = float(from_c(-far)), float(from_c(far))

    def apply(self: Unary, worker: Worker, x: Vector, out: Vector) -> None:
        like = zeros(WIDTH)
        xs, ys, is_usual = as_rows(x, like), as_rows(out, like), like == 0.0
        for k in range(len(xs)):
            value = xs[k]
            ys[k] = ours(value)
            is_usual &= covers(value)
        for k in range(len(xs) if any_lane(~is_usual) else 0):
            ys[k] = where(xs[k] < -far, far_left, where(xs[k] > far, far_right, ys[k]))
            if any_lane(~(covers(xs[k]) | (abs(xs[k]) > far))):
                for i in range(k * WIDTH, (k + 1) * WIDTH):
                    out[i] = out[i] if any_lane(covers(zeros(1) + x[i])) else from_c(x[i])

    return type(f"Vectorised_{from_c.__name__}", (Unary,), {"apply": compiled(apply)})()  # type: ignore[no-any-return]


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
    *("arcsin", "arccos", "arctan", "arcsinh", "arccosh", "arctanh"),
    *("cbrt", "exp2", "log2", "log10", "rint", "trunc"),
)
_BINARY_IN_NUMPY = "arctan2", "hypot", "logaddexp", "remainder", "fmod", "copysign"

SINCOS = SineAndCosine()
UNARY: dict[str, Unary] = {
    "sin": _vectorised(elementary.sin, _is_reducible, np.sin),
    "tan": _vectorised(elementary.tan, _is_reducible, np.tan),
    "exp": _vectorised(elementary.exp, _is_moderate, np.exp, saturates=True),
    "expm1": _vectorised(elementary.expm1, _is_nonzero_and_moderate, np.expm1, saturates=True),
    "sinh": _vectorised(elementary.sinh, _is_moderate, np.sinh, saturates=True),
    "cosh": _vectorised(elementary.cosh, _is_moderate, np.cosh, saturates=True),
    "tanh": _vectorised(elementary.tanh, _is_any, np.tanh),
    "log": _vectorised(elementary.log, _is_normal, np.log),
    "log1p": _vectorised(elementary.log1p, _is_normal_plus_one, np.log1p),
    "erf": _unary_from_c(math.erf),
    "erfc": _unary_from_c(math.erfc),
    **{name: _unary_from_c(getattr(np, name)) for name in _UNARY_IN_NUMPY},
}
BINARY: dict[str, Binary] = {
    "general_power": Power(),
    **{name: _binary_from_c(getattr(np, name)) for name in _BINARY_IN_NUMPY},
}
