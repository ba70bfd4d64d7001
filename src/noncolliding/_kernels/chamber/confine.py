"""Moving a first guess for Newton's method strictly inside its chamber."""

import math

from ..compiler.jit import helper
from ..language.lanes import Value, splat, sqrt, where, zeros
from ..language.structs import Struct, Width, compiled
from ..language.views import Block, load, store
from ..language.worker import Worker

_FEW_ULPS = 4 * 2.0**-52


@helper
def _distance_from_wall(free: Value, c: float) -> Value:
    """The positive y with y − c / y = free."""
    larger = 0.5 * (abs(free) + sqrt(free * free + 4.0 * c))
    return where(free > 0.0, larger, c / larger)


@helper
def _clamp(value: Value, least: Value, most: Value) -> Value:
    return where(value > most, most, where(value > least, value, least))


class Confiner(Struct):
    """Between two walls, or within one period. Any of the three that is absent is infinite."""

    lower: float
    upper: float
    period: float
    wall_coupling: float

    @compiled
    def confine(self, worker: Worker, x: Block, h: float) -> None:
        """Put x in order between the walls, in place."""


class SweepingConfiner(Confiner):
    """It goes upwards from the lower wall, and then down from the upper."""

    width: Width

    @compiled
    def confine(self, worker: Worker, x: Block, h: float) -> None:
        (size, paths), like = x.shape, zeros(self.width)
        c, lower, upper, period = h * self.wall_coupling, self.lower, self.upper, self.period
        extent = min(upper - lower, period)
        roomy = splat(min(math.sqrt(c), extent / (4 * size)), like)
        for start in range(0, paths, self.width):
            first, last = load(x, (0, start), like), load(x, (size - 1, start), like)
            low, high = splat(lower, like), splat(upper, like)
            if period < math.inf:
                low = 0.5 * (first + last - period)
                high = low + period
            position, ceiling = first, high
            if period < math.inf or lower > -math.inf:
                half, room = splat(0.5 * extent, like), _distance_from_wall(first - low, c)
                position = low + _clamp(room, abs(low) * _FEW_ULPS, half)
                position = where(first > position, first, position)
                if extent < math.inf:
                    room = _distance_from_wall(high - last, c)
                    ceiling = high - _clamp(room, abs(high) * _FEW_ULPS, half)
            store(x, (0, start), position)
            previous = first
            for i in range(1, size):
                current, rounding = load(x, (i, start), like), abs(position) * _FEW_ULPS
                least = position + _clamp(current - previous, rounding + 1e-300, roomy)
                least = where(least > position, least, position + rounding)
                position, previous = where(current > least, current, least), current
                store(x, (i, start), position)
            if extent == math.inf:
                continue
            previous = position
            for i in range(size - 1, -1, -1):
                current = load(x, (i, start), like)
                if i < size - 1:
                    rounding = abs(position) * _FEW_ULPS
                    ceiling = position - _clamp(previous - current, rounding, roomy)
                position, previous = where(current > ceiling, ceiling, current), current
                store(x, (i, start), position)
