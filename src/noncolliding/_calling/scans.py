"""Finding where an elementwise function jumps."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from .._support.arrays import Array

_MOST_BISECTIONS = 300


class Steepest(NamedTuple):
    """For each cell of a table, its steepest place, and the values on either side of that."""

    places: Array
    before: Array
    after: Array


def steepest_places(
    function: Callable[[Array], Array], points: Array, values: Array, negligible: Array
) -> Steepest:
    """Bisect each cell towards its steeper half. Only across a jump does the change persist.

    The points increase along the first axis, and any second axis is that of the particles. A cell
    is left once its change is `negligible`, or its ends are neighbouring floats.
    """
    low, high, before, after = points[:-1], points[1:], values[:-1], values[1:]
    for _ in range(_MOST_BISECTIONS):
        middle, at_middle = 0.5 * (low + high), before.copy()
        is_open = (np.abs(before - after) > negligible) & (low < middle) & (middle < high)
        if not is_open.any():
            break
        rows = is_open.reshape(len(low), -1).any(axis=1)
        at_middle[rows] = function(middle[rows])
        is_left = np.abs(before - at_middle) > np.abs(at_middle - after)
        left, right = is_open & is_left, is_open & ~is_left
        high, after = np.where(left, middle, high), np.where(left, at_middle, after)
        low, before = np.where(right, middle, low), np.where(right, at_middle, before)
    return Steepest(low, before, after)
