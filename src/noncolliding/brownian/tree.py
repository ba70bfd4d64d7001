"""One Brownian motion for all grids."""

import math
from collections.abc import Iterator, Sequence
from typing import ClassVar

import attrs
import numpy as np

from .._support.arguments import checked
from .._support.arrays import Array
from .._support.seeds import hashed, seed_or_fresh
from ..grid import TimeGrid
from .base import BrownianPath
from .keyed import KeyedMotion, WithAreas
from .levy import BrownianInterval, Cursor, KeyedNormals


@attrs.frozen(slots=False)
class BrownianTree(KeyedMotion):
    """One function W(t) on the whole time axis, whatever the grids and the order of queries.

    Each time is reached by bisection to its last bit, so nothing is interpolated and there is no
    tolerance. That costs up to about 50 normal variates a step, or one where the times are
    multiples of a power of two.

    Parameters
    ----------
    seed : int, numpy.random.SeedSequence or numpy.random.Generator, optional
        The last two give an integer, which is kept. A fresh one is drawn if omitted.
    """

    seed: int = checked("seed", seed_or_fresh, default=None)
    _name: ClassVar[str] = "tree"  # in its key

    def _cursor(self, time: float, paths: range, particles: int) -> Cursor:
        normals = self._kind(hashed(self._name, self.seed), paths, particles)
        cursor = Cursor(normals, _roots(normals, time))
        cursor.advance(time)
        return cursor

    def _source_of_extras(self, particles: int) -> BrownianPath:
        return BrownianTree(hashed("extras", self.seed))

    def with_areas(self) -> BrownianPath:
        return TreeWithAreas(self.seed)

    def _motions(self, grid: TimeGrid, paths: range, particles: int, steps: int) -> Iterator[Array]:
        cursor = self._cursor(grid.t_start, paths, particles)
        for first in range(0, grid.steps, steps):
            points = range(first + 1, min(first + steps, grid.steps) + 1)
            yield np.array([cursor.advance(grid.time(k)).T for k in points])

    def _motions_within(
        self, grid: TimeGrid, paths: range, step: int, whole: Array, times: Sequence[float]
    ) -> Iterator[Array]:
        particles = whole.shape[1] // self._kind.size_a_particle
        return self._cursor(grid.time(step), paths, particles).offsets(list(times))


class TreeWithAreas(WithAreas, BrownianTree):
    _name = "tree with areas"


def _roots(normals: KeyedNormals, time: float) -> Iterator[BrownianInterval]:
    """The intervals between …, −2, −1, 0, 1, 2, 4, …, from one that starts at or before `time`."""
    power = 2.0 ** max(math.frexp(time)[1], 0)
    start = -power if time < 0 else 0.0 if time < 1 else power / 2
    while True:
        end = start / 2 if start < -1 else start + 1 if start < 1 else 2 * start
        increment = normals.draw(hashed("root", start), end - start)
        yield BrownianInterval(start, end, hashed("split", start), increment)
        start = end
