"""How far to go along a step that lowers a convex function."""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from .._support.arrays import Array

Rows = NDArray[np.intp]

# A slope is a multiple of the descent at the start of the step, where it is therefore −1.
FLAT_ENOUGH = -0.5, 0.1
_MOST_TRIALS = 60


def search_lengths(
    try_lengths: Callable[[Rows, Array], Array], longest: Array, least: Array, most: Array
) -> Array:
    """Bisect each row's length until its slope is from `least` to `most`, or it is the longest.

    `try_lengths(rows, lengths)` moves those rows and gives their slopes. Each row stays where it
    was tried last.
    """
    lengths, rows = longest.copy(), np.arange(len(longest))
    too_short, too_long = np.zeros(len(longest)), longest.copy()
    for trial in range(_MOST_TRIALS):
        if trial:
            lengths[rows] = (too_short[rows] + too_long[rows]) / 2
        slopes = try_lengths(rows, lengths[rows])
        is_long, is_short = ~(slopes <= most[rows]), (slopes < least[rows]) & (trial > 0)
        too_long[rows[is_long]] = lengths[rows[is_long]]
        too_short[rows[is_short]] = lengths[rows[is_short]]
        rows = rows[is_long | is_short]
        if not len(rows):
            break
    return lengths


def dot(left: Array, right: Array) -> Array:
    # In C order a row's sum is the same whatever rows lie beside it.
    return np.multiply(left, right, order="C").sum(axis=1)  # type: ignore[no-any-return]
