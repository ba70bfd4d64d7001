"""The default Brownian motion."""

from collections.abc import Iterator, Sequence

import attrs
import numpy as np

from .._kernels.language.worker import this_worker
from .._kernels.noise.bisection import Bisection, label_of
from .._support.arguments import checked
from .._support.arrays import Array
from .._support.seeds import hashed, seed_or_fresh
from ..grid import TimeGrid
from .base import BrownianPath, bridge_step
from .keyed import KeyedMotion, WithAreas
from .levy import KeyedNormals, child


@attrs.frozen(slots=False)
class SeededBrownianPath(KeyedMotion):
    """Counter-based Brownian motion, at one normal variate a step and O(log steps) memory.

    Path k has the same bits whatever the number of paths, the block size or the workers. On one
    interval, grids of n, 2n, 4n, … steps see the same motion, and every grid sees the same
    W(t_end). Even grids also agree between their points. Intervals with different starts get
    independent motions. For one motion under unrelated grids, use `BrownianTree`.

    Parameters
    ----------
    seed : int, numpy.random.SeedSequence or numpy.random.Generator, optional
        The last two give an integer, which is kept. A fresh one is drawn if omitted.
    """

    seed: int = checked("seed", seed_or_fresh, default=None)

    def _key(self, grid: TimeGrid) -> int:
        # Published seeds fix the key of runs from 0.
        start = (float(grid.t_start),) if grid.t_start else ()
        return hashed("seeded", self.seed, *start)

    def _normals(self, grid: TimeGrid, paths: range, particles: int, nodes: slice) -> KeyedNormals:
        """`nodes` are those of `coarsest_nodes` that may be split."""
        return self._kind(self._key(grid), paths, particles)

    def _source_of_extras(self, particles: int) -> BrownianPath:
        return SeededBrownianPath(hashed("extras", self.seed))

    def with_areas(self) -> BrownianPath:
        return SeededPathWithAreas(self.seed)

    def _motions(self, grid: TimeGrid, paths: range, particles: int, steps: int) -> Iterator[Array]:
        return _bisected(self._normals(grid, paths, particles, slice(grid.steps)), grid, steps)

    def _motions_within(
        self, grid: TimeGrid, paths: range, step: int, whole: Array, times: Sequence[float]
    ) -> Iterator[Array]:
        particles = whole.shape[1] // self._kind.size_a_particle
        normals = self._normals(grid, paths, particles, slice(grid.steps, None))
        return bridge_step(normals, grid, step, label_of(*cells_of(grid.steps), step), whole, times)

    def _halving(self, grid: TimeGrid, paths: range, particles: int, stride: int) -> KeyedNormals:
        return self._normals(grid, paths, particles, slice(grid.steps // stride, None))


class SeededPathWithAreas(WithAreas, SeededBrownianPath):
    def _key(self, grid: TimeGrid) -> int:
        return hashed("areas", self.seed, grid.t_start + 0.0)


def _bisected(normals: KeyedNormals, grid: TimeGrid, steps: int) -> Iterator[Array]:
    """The grid's increments, up to that many steps at a time."""
    cells, size = _cells(grid.steps)
    depth = size.bit_length() + 1
    totals = np.empty((depth, *normals.shape))
    totals[0] = normals.draw(hashed("whole"), grid.span(0, grid.steps))
    bisection = Bisection(
        splitter=normals.splitter,
        key=normals.key,
        first_path=normals.first,
        peel_root=hashed("peel", cells),
        cell_root=hashed("cell", cells),
        steps=int(grid.steps),
        times=np.empty(0) if grid.is_uniform else grid.times,
        h=grid.span(0, 1),
        totals=totals,
        ends=np.zeros(depth, np.int64),
        labels=np.zeros(depth, np.int64),
    )
    top = 0
    for first in range(0, grid.steps, steps):
        batch = np.empty((min(steps, grid.steps - first), *normals.shape))
        top = bisection.fill(this_worker(), first, top, batch)
        yield batch


def cells_of(steps: int) -> tuple[int, int]:
    """The first arguments of `label_of`, for a grid of that many steps."""
    cells, size = _cells(steps)
    return hashed("cell", cells), size


def coarsest_nodes(steps: int, count: int) -> list[int]:
    """The first labels, level by level. The grid has `steps` of them, and finer ones the rest."""
    cells = _cells(steps)[0]
    peels = [child(hashed("peel", cells), k) for k in range(min(cells - 1, count))]
    nodes = [hashed("whole"), *peels]
    level = [child(hashed("cell", cells), k) for k in range(min(cells, count))]
    while len(nodes) < count:
        nodes, level = nodes + level, [child(label, side) for label in level for side in (0, 1)]
    return nodes[:count]


def _cells(steps: int) -> tuple[int, int]:
    """Factor into an odd number and a power of two."""
    size = steps & -steps
    return steps // size, size
