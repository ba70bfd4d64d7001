"""The derivative of a user's elementwise function."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from .._support.arrays import Array
from .._support.precision import DOUBLE
from .record import Record, Untraceable
from .slopes import slope_of
from .tracer import Tracer, input_tracer, traced_call

_FIRST_STEP = 256  # times the rounding
_RUNG = 8.0
_RUNGS = 100
_CANCELLATION = 1e3  # how much noisier than one rounding the function may be


def differentiate(
    function: Callable[[Any], Any],
    x: Array,
    bounds: tuple[float, float],
    precision: float = DOUBLE,
) -> Array:
    """Exact where the function is built from numpy's ufuncs; by differences otherwise.

    `precision` is the function's relative rounding.
    """
    if isinstance(x, Tracer):
        return slope_of(function(x), x, is_traced=True)  # type: ignore[no-any-return]
    x, record = np.asarray(x, np.float64), Record()
    with np.errstate(all="ignore"):
        try:
            variable, slope = input_tracer(record, "x", x), np.empty_like(x)
            slope[...] = found = traced_call(record, _sampled_slope, function, variable)
            if type(found) is float and math.isfinite(found):
                return slope
        except (Untraceable, ValueError):
            slope = _by_differences(function, x, bounds, precision)
        return slope if np.isfinite(slope).all() else _mended(function, x, bounds, slope)


def _sampled_slope(function: Callable[[Any], Any], x: Tracer) -> Any:
    return slope_of(function(x), x, is_traced=False)


def _mended(
    function: Callable[[Any], Any], x: Array, bounds: tuple[float, float], slope: Array
) -> Array:
    """Replace the slopes that are not finite where the function is.

    An intermediate value may have overflowed, and then differences find the slope. Or the point
    is a cusp, such as 0 for a square root. A path spends no time there, so any finite slope keeps
    the order, and 0 makes that one step Euler's.
    """
    broken = ~np.isfinite(slope)
    step = 1e-7 * np.maximum(np.abs(x), 1)
    below, above = np.maximum(x - step, bounds[0]), np.minimum(x + step, bounds[1])
    low, centre, high = (np.asarray(function(y.copy()), np.float64) for y in (below, x, above))
    close, wide = _by_differences(function, x, bounds), (high - low) / (above - below)
    smooth = np.where(np.abs(close - wide) <= 0.01 * np.abs(wide), close, 0.0)
    return np.where(broken & np.isfinite(centre), smooth, slope)


def _by_differences(
    function: Callable[[Any], Any], x: Array, bounds: tuple[float, float], precision: float = DOUBLE
) -> Array:
    """Central differences on a rising ladder of steps, as the function's scale is not known.

    An entry stops climbing when a rung contradicts those below by more than their rounding, which
    means a kink or curvature, and keeps the rung that agreed best with its predecessor.
    """

    def around(step: Array) -> tuple[Array, Array, Array, Array]:
        below, above = np.maximum(x - step, bounds[0]), np.minimum(x + step, bounds[1])
        low, high = (np.asarray(function(point.copy()), np.float64) for point in (below, above))
        return below, above, low, high

    size = np.where(x == 0, 2.0**-40, np.abs(x))
    step, widest = size * _FIRST_STEP * precision, 1e-3 * np.maximum(size, 1)
    best, best_error = np.full(x.shape, np.nan), np.full(x.shape, np.inf)
    previous, previous_noise = np.zeros(x.shape), np.full(x.shape, np.inf)
    climbing, contradicted = np.ones(x.shape, bool), np.zeros(x.shape, bool)
    for rung in range(_RUNGS):
        below, above, low, high = around(step)
        slope = (high - low) / (above - below)
        noise = precision * (np.abs(high) + np.abs(low) + size * np.abs(slope)) / (above - below)
        change = np.abs(slope - previous)
        better = climbing & ((change + noise < best_error) | (rung == 0))
        best = np.where(better, slope, best)
        best_error = np.where(better & (rung > 0), change + noise, best_error)
        contradicted |= climbing & ~(change <= _CANCELLATION * previous_noise)
        climbing &= ~contradicted & (step < widest) & (best_error > 1e-10 * np.abs(best))
        if not climbing.any():
            break
        # Where rounding still hides every change, long strides lose nothing.
        stride = np.where((high == low) & (step < 1e-20), _RUNG**4, _RUNG)
        previous, previous_noise, step = slope, noise, np.where(climbing, step * stride, step)
    # A function with few good digits, such as exp(x) − 1 near 0, is a staircase at small steps.
    # Unlike a true flat piece, it has the same slope on both sides over a wide one.
    doubtful = contradicted & ~(best_error < 1e-7 * np.abs(best))
    if doubtful.any():
        (below, above, low, high), centre = around(widest), function(x.copy())
        left, right = (centre - low) / (x - below), (high - centre) / (above - x)
        straight = np.abs(right - left) < 0.1 * np.abs(right + left)
        wide = (high - low) / (above - below)
        plausible = np.abs(wide - best) <= 10 * _CANCELLATION * best_error
        unsettled = ~(best_error < 1e-4 * np.abs(best))
        best = np.where(doubtful & straight & (plausible | unsettled), wide, best)
    return best
