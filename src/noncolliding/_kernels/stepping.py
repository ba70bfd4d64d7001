"""The small kernels that run once a step.

They fill arrays that the caller made: returning one from numba costs a microsecond under the GIL.
"""

import numpy as np

from .jit import Array, brief_kernel, helper, kernel
from .lanes import WIDTH, Value, any_lane, fma, lane_numbers, load, splat, store, where


@helper
def _coefficient(values: Array, start: int, count: int, like: Value) -> Value:
    return splat(values[0, 0], like) if values.size == 1 else load(values, start, count, like)


@kernel
def ito_taylor(
    x: Array, b: Array, sigma: Array, slope: Array, h: float, dw: Array, out: Array
) -> None:
    """x + b h + σ ΔW + ½ σ σ′ (ΔW² − h). A coefficient of size one stands for a constant."""
    like = lane_numbers(WIDTH)
    for start in range(0, x.size, WIDTH):
        count = x.size - start
        noise = load(dw, start, count, like)
        corrected = fma(0.5 * _coefficient(slope, start, count, like), noise * noise - h, noise)
        drift = _coefficient(b, start, count, like) * h
        move = fma(_coefficient(sigma, start, count, like), corrected, drift)
        store(out, start, count, load(x, start, count, like) + move)


def smallest_gaps(x: Array) -> Array:
    """Each path's smallest gap in (particles, paths); NaN if a position is not finite."""
    out = np.empty(x.shape[1])
    _smallest_gaps(x, out)
    return out


@brief_kernel
def _smallest_gaps(x: Array, out: Array) -> None:
    particles, paths = x.shape
    like = lane_numbers(WIDTH)
    for start in range(0, paths, WIDTH):
        count = paths - start
        below = load(x, start, count, like)
        smallest, poison = splat(np.inf, like), below * 0.0
        for i in range(1, particles):
            above = load(x, i * paths + start, count, like)
            smallest = where(above - below < smallest, above - below, smallest)
            poison += above * 0.0
            below = above
        store(out, start, count, smallest + poison)


@brief_kernel
def lower_record(record: Array, values: Array) -> bool:
    """Lower `record` to `values` where they are smaller; tell whether all values are positive."""
    like = lane_numbers(WIDTH)
    for start in range(0, values.size, WIDTH):
        count = values.size - start
        old, new = load(record, start, count, like), load(values, start, count, like)
        store(record, start, count, where(new < old, new, old))
    return all_positive(values)


@brief_kernel
def all_positive(values: Array) -> bool:
    like = lane_numbers(WIDTH)
    for start in range(0, values.size, WIDTH):
        if any_lane(~(load(values, start, values.size - start, like) > 0.0)):
            return False
    return True


@brief_kernel
def add_counts(counts: Array, totals: Array) -> None:
    """Update totals[:3]: the number of counts, their sum and their maximum."""
    total, largest = 0, int(totals[2])
    for i in range(counts.size):
        total, largest = total + int(counts[i]), max(largest, int(counts[i]))
    totals[0] += counts.size
    totals[1] += total
    totals[2] = largest
