"""Mirroring positions into the chamber of ordered particles, which comes down to sorting."""

import math

import numpy as np

from ..compiler.jit import helper
from ..kinds import BlockMap
from ..language.lanes import WIDTH, Value, any_lane, floor, where, zeros
from ..language.structs import compiled
from ..language.views import Block, Vector, flat, load, store
from ..language.worker import Worker, spend

# Few neighbours cross in a step, so exchanges across a vector of paths beat a full sort.
_MOST_PARTICLES_FOR_LANES = 64


@helper
def _into_interval(x: Value, lower: float, upper: float) -> Value:
    """Between two mirrors, either of which may be at infinity."""
    if upper - lower < math.inf:
        width = 2 * (upper - lower)
        image = lower + abs(x - lower - width * floor((x - lower) / width + 0.5))
        return where((x >= lower) & (x <= upper), x, where(image > upper, upper, image))
    x = where(x < lower, lower + (lower - x), x)
    return where(x > upper, upper - (x - upper), x)


@helper
def _sort_path(x: Block, path: int) -> None:
    """Shell's sort, which starts from a small gap if no particle is far out of place."""
    gap, largest = 1, -math.inf
    for i in range(len(x)):
        if i >= 3 * gap:
            largest = max(largest, x[i - 3 * gap, path])
            if largest > x[i, path]:
                gap = 3 * gap + 1
    while gap > 0:
        for start in range(gap, len(x)):
            i, value = start, x[start, path]
            while i >= gap and x[i - gap, path] > value:
                x[i, path] = x[i - gap, path]
                i -= gap
            x[i, path] = value
        gap //= 3


@helper
def _sort_lanes(x: Block, start: int) -> None:
    like = zeros(WIDTH)
    for _ in range(len(x)):
        below, unsorted, previous = load(x, (0, start), like), like < 0.0, like - math.inf
        for i in range(1, len(x)):
            above = load(x, (i, start), like)
            swap = below > above
            lower, below = where(swap, above, below), where(swap, below, above)
            store(x, (i - 1, start), lower)
            unsorted, previous = unsorted | (previous > lower), lower
        store(x, (len(x) - 1, start), below)
        if not any_lane(unsorted):
            return


@helper
def _wind(x: Block, path: int, period: float) -> None:
    """Bring a sorted path within one period, keeping its points on the ring and its sum."""
    size, base, turns = len(x), x[0, path], 0.0
    if not period < x[size - 1, path] - base < math.inf:
        return
    for i in range(size):
        own = np.floor((x[i, path] - base) / period)
        x[i, path] -= own * period
        turns += own
    _sort_path(x, path)
    whole = np.floor(turns / size)
    for i in range(size):
        x[i, path] += period * (whole + (i < turns - whole * size))
    _sort_path(x, path)


@helper
def _shift(x: Block, out: Block, offsets: Vector, sign: float) -> None:
    for i in range(len(x)):
        given, own = x[i], out[i]
        for path in range(own.size):
            own[path] = given[path] + sign * offsets[i]


class Fold(BlockMap):
    """Absent mirrors and periods are infinite. Rods are points once their lengths are taken out."""

    lower: float
    upper: float
    period: float  # of a ring, less the rods
    offsets: Vector  # of the centres of rods that all touch, from the first

    @compiled
    def apply(self, worker: Worker, x: Block, out: Block) -> None:
        (size, paths), like = x.shape, zeros(WIDTH)
        spend(worker, 16 * x.size)
        lower, upper = self.lower, self.upper - self.offsets[size - 1]
        _shift(x, out, self.offsets, -1.0)
        if lower > -math.inf or upper < math.inf:
            values = flat(out)
            for start in range(0, values.size, WIDTH):
                store(values, start, _into_interval(load(values, start, like), lower, upper))
        in_lanes = paths - paths % WIDTH if size <= _MOST_PARTICLES_FOR_LANES else 0
        for start in range(0, in_lanes, WIDTH):
            _sort_lanes(out, start)
        for path in range(in_lanes, paths):
            _sort_path(out, path)
        if self.period < math.inf:
            for path in range(paths):
                _wind(out, path, self.period)
        if self.offsets[size - 1] > 0:
            _shift(out, out, self.offsets, 1.0)
            for path in range(paths):
                if out[size - 1, path] > self.upper:  # by rounding
                    out[size - 1, path] = self.upper
