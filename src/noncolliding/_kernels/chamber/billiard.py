"""The fold for particles of unequal mobility: elastic collisions of the masses 1/μ.

A step is taken as a straight flight from its origin to its end. Each contact that it passes mirrors
both ends of the flight, in the order of time. With unequal masses that order matters, and this one
keeps the uniform law exactly. Contact k lies between particles k − 1 and k. Contacts 0 and d are
the walls, or d closes a ring.
"""

import math
from typing import NamedTuple

from ..compiler.jit import helper
from ..kinds import Collisions
from ..language.structs import compiled
from ..language.views import Block, Vector
from ..language.worker import Worker, floats, spend

_MOST_COLLISIONS = 10**8  # in one step of one path, beyond the d² of a complete reversal


class _Room(NamedTuple):
    """For points, once the rods' lengths are taken out. What is absent is infinite."""

    lower: float
    upper: float
    period: float


@helper
def _gap(room: _Room, x: Vector, k: int) -> float:
    if k == 0:
        return x[0] - room.lower  # type: ignore[no-any-return]
    if k < x.size:
        return x[k] - x[k - 1]  # type: ignore[no-any-return]
    return min(room.upper, x[0] + room.period) - x[k - 1]  # type: ignore[no-any-return]


@helper
def _mirror(room: _Room, x: Vector, mobility: Vector, k: int) -> None:
    gap, last = _gap(room, x, k), x.size - 1
    if k == 0:
        x[0] = room.lower - gap
    elif k > last and room.period == math.inf:
        x[last] = room.upper + gap
    else:
        left, right = k - 1, k if k <= last else 0
        impulse = 2 * gap / (mobility[left] + mobility[right])
        x[left] += impulse * mobility[left]
        x[right] -= impulse * mobility[right]


@helper
def _time_of_contact(room: _Room, origin: Vector, end: Vector, k: int) -> float:
    before, after = max(_gap(room, origin, k), 0.0), _gap(room, end, k)
    return before / (before - after) if -math.inf < after < 0 else math.inf


@helper
def _schedule(times: Vector, k: int, time: float) -> None:
    """`times` is a binary tree of minima: node n has the children 2n and 2n + 1."""
    node = times.size // 2 + k
    times[node] = time
    while node > 1:
        node //= 2
        times[node] = min(times[2 * node], times[2 * node + 1])


@helper
def _earliest(times: Vector) -> int:
    node = 1
    while node < times.size // 2:
        node = 2 * node + (times[2 * node + 1] < times[2 * node])
    return node - times.size // 2


@helper
def _fly(
    worker: Worker, room: _Room, origin: Vector, end: Vector, mobility: Vector, times: Vector
) -> bool:
    """Mirror `end` into the room. Tell whether that came to an end."""
    size = end.size
    for k in range(size + 1):
        times[size + 1 + k] = _time_of_contact(room, origin, end, k)
    for node in range(size, 0, -1):
        times[node] = min(times[2 * node], times[2 * node + 1])
    for _ in range(_MOST_COLLISIONS + size * size):
        if times[1] == math.inf:
            return True
        spend(worker, 64)
        k = _earliest(times)
        _mirror(room, origin, mobility, k)
        _mirror(room, end, mobility, k)
        # Rounding may leave this contact overlapping, which the equal fold then mends.
        _schedule(times, k, math.inf)
        is_ring = room.period < math.inf
        below = k - 1 if k > 1 or not is_ring else size
        above = k + 1 if k < size or not is_ring else 1
        for other in (below, above):
            if 0 <= other <= size and other != k:
                _schedule(times, other, _time_of_contact(room, origin, end, other))
    return False


class Billiard(Collisions):
    """The fields are those of `Fold`. A path with too many collisions becomes NaN."""

    lower: float
    upper: float
    period: float
    offsets: Vector

    @compiled
    def collide(self, worker: Worker, x: Block, origin: Block, mobility: Block, out: Block) -> None:
        (size, paths), offsets = x.shape, self.offsets
        spend(worker, 4 * x.size)
        room = _Room(self.lower, self.upper - offsets[size - 1], self.period)
        overlaps = floats(worker, paths)
        for path in range(paths):
            first, last = x[0, path], x[size - 1, path] - offsets[size - 1]
            out[0, path] = first
            overlaps[path] = (first < room.lower) | (last > min(room.upper, first + room.period))
        for i in range(1, size):
            below, above, own, length = x[i - 1], x[i], out[i], offsets[i] - offsets[i - 1]
            for path in range(paths):
                own[path] = above[path]
                overlaps[path] += above[path] - below[path] < length
        start, end, mobilities = floats(worker, size), floats(worker, size), floats(worker, size)
        times = floats(worker, 2 * (size + 1))
        for path in range(paths):
            if overlaps[path]:
                for i in range(size):
                    start[i], end[i] = origin[i, path] - offsets[i], x[i, path] - offsets[i]
                    mobilities[i] = mobility[i, path]
                has_landed = _fly(worker, room, start, end, mobilities, times)
                for i in range(size):
                    out[i, path] = end[i] + offsets[i] if has_landed else math.nan
