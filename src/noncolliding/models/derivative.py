"""The derivative of a user's elementwise function."""

from collections.abc import Callable
from typing import Any

import numpy as np

from .._arguments import Array
from .dual import Dual, slope_of

_EPS = 2.0**-52
_RUNG = 8.0
_RUNGS = 100
_CANCELLATION = 1e3  # how much noisier than one rounding the function may be


def differentiate(function: Callable[[Any], Any], x: Array, bounds: tuple[float, float]) -> Array:
    """Exact where the function is built from numpy's ufuncs; by differences otherwise."""
    x = np.asarray(x, np.float64)
    with np.errstate(all="ignore"):
        try:
            result = function(Dual(x, 1.0))
            if isinstance(result, Dual) or np.asarray(result).dtype.kind in "iuf":
                slope = np.empty_like(x)
                slope[...] = slope_of(result)
                return slope
        except Exception:  # a real fault in the function is raised again just below
            pass
        return _by_differences(function, x, bounds)


def _by_differences(function: Callable[[Any], Any], x: Array, bounds: tuple[float, float]) -> Array:
    """Central differences on a rising ladder of steps, as the function's scale is not known.

    An entry stops climbing when a rung contradicts those below by more than their rounding, which
    means a kink or curvature, and keeps the rung that agreed best with its predecessor.
    """
    size = np.where(x == 0, 2.0**-40, np.abs(x))
    step = size * 2.0**-44
    best, best_error = np.full(x.shape, np.nan), np.full(x.shape, np.inf)
    previous, previous_noise = np.zeros(x.shape), np.full(x.shape, np.inf)
    climbing = np.ones(x.shape, bool)
    for rung in range(_RUNGS):
        below, above = np.maximum(x - step, bounds[0]), np.minimum(x + step, bounds[1])
        low, high = np.asarray(function(below.copy())), np.asarray(function(above.copy()))
        slope = (high - low) / (above - below)
        noise = _EPS * (np.abs(high) + np.abs(low) + size * np.abs(slope)) / (above - below)
        change = np.abs(slope - previous)
        better = climbing & ((change + noise < best_error) | (rung == 0))
        best = np.where(better, slope, best)
        best_error = np.where(better & (rung > 0), change + noise, best_error)
        climbing &= (change <= _CANCELLATION * previous_noise) & (step < 1e-3 * np.maximum(size, 1))
        climbing &= best_error > 1e-10 * np.abs(best)
        if not climbing.any():
            break
        # Where rounding still hides every change, long strides lose nothing.
        stride = np.where((high == low) & (step < 1e-20), _RUNG**4, _RUNG)
        previous, previous_noise, step = slope, noise, np.where(climbing, step * stride, step)
    return best
