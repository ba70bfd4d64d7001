"""Contacts between particles that have no noise, which jam where noisy ones reflect.

Neighbours that have passed each other become one cluster at their centre of mass, for the masses
1/μ. That is the nearest ordered row, found by pooling adjacent violators. A wall stops a cluster.
"""

import math

from ..compiler.jit import helper
from ..kinds import Collisions
from ..language.structs import compiled
from ..language.views import Block, Vector
from ..language.worker import Worker, floats, spend


@helper
def _after_widest_gap(points: Vector, period: float) -> int:
    """Where to cut a ring open; 0 on a line."""
    first, widest = 0, points[0] + period - points[points.size - 1]
    for i in range(1, points.size):
        if points[i] - points[i - 1] > widest:
            first, widest = i, points[i] - points[i - 1]
    return first


@helper
def _pool(centres: Vector, masses: Vector, ends: Vector) -> None:
    """In place: points become clusters, each with the end of its run. A mass of 0 joins none."""
    top = -1
    for i in range(centres.size):
        top += 1
        centres[top], masses[top] = centres[i], masses[i]
        while top > 0 and centres[top - 1] > centres[top] and masses[top - 1] * masses[top] > 0:
            top -= 1
            masses[top] += masses[top + 1]
            centres[top] += (centres[top + 1] - centres[top]) * masses[top + 1] / masses[top]
        ends[top] = i + 1


class Jam(Collisions):
    """The fields are those of `Fold`. It ignores the origin, and leaves a mobility of 0 alone."""

    lower: float
    upper: float
    period: float
    offsets: Vector
    touches: bool  # if not, only the outermost particles can be stopped, by a wall

    @compiled
    def collide(self, worker: Worker, x: Block, origin: Block, mobility: Block, out: Block) -> None:
        (size, paths), offsets = x.shape, self.offsets
        spend(worker, 16 * x.size)
        points, centres = floats(worker, size), floats(worker, size)
        masses, ends = floats(worker, size), floats(worker, size)
        for path in range(paths):
            for i in range(size):
                points[i] = x[i, path] - offsets[i]
            first = _after_widest_gap(points, self.period) if self.period < math.inf else 0
            for i in range(first):
                points[i] += self.period
            for k in range(size):
                i = (first + k) % size
                may_jam = mobility[i, path] > 0 and (self.touches or i == 0 or i == size - 1)
                centres[k], ends[k] = points[i], k + 1
                masses[k] = 1 / mobility[i, path] if may_jam else 0.0
            if self.touches:
                _pool(centres, masses, ends)
            cluster = 0
            for k in range(size):
                cluster += k >= ends[cluster]
                i, centre = (first + k) % size, centres[cluster]
                if masses[cluster] > 0:
                    centre = min(max(centre, self.lower), self.upper - offsets[size - 1])
                out[i, path] = x[i, path]
                if centre != points[i]:
                    out[i, path] = centre + offsets[i] - (self.period if i < first else 0.0)
