"""The default Brownian motion."""

from collections.abc import Iterator, Sequence

import attrs
import numpy as np

from .._kernels.language.worker import this_worker
from .._kernels.noise.bisection import Bisection
from .._support.arguments import checked
from .._support.arrays import Array
from ..grid import TimeGrid
from .base import BrownianPath, bridge_step
from .levy import KeyedAreas, KeyedNormals, child, hashed, seed_or_fresh
from .with_areas import MotionWithAreas


@attrs.frozen(slots=False)
class SeededBrownianPath(BrownianPath):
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

    def _normals(self, grid: TimeGrid, paths: range, particles: int) -> KeyedNormals:
        # Published seeds fix the key of runs from 0.
        start = (float(grid.t_start),) if grid.t_start else ()
        return KeyedNormals(hashed("seeded", self.seed, *start), paths, particles)

    def _is_built_in_motion(self) -> bool:
        return True

    def _source_of_extras(self, particles: int) -> BrownianPath:
        return SeededBrownianPath(hashed("extras", self.seed))

    def with_areas(self) -> BrownianPath:
        return SeededPathWithAreas(self.seed)

    def stream(self, grid: TimeGrid, paths: range, particles: int) -> Iterator[Array]:
        size = max(1, min(64, 4096 // max(len(paths) * particles, 1)))
        for batch in SeededBrownianPath._batches(self, grid, paths, particles, size):
            yield from batch.transpose(0, 2, 1)

    def _batches(self, grid: TimeGrid, paths: range, particles: int, steps: int) -> Iterator[Array]:
        return _bisected(self._normals(grid, paths, particles), grid, steps)

    def bridge(
        self, grid: TimeGrid, paths: range, step: int, increment: Array, times: Sequence[float]
    ) -> Iterator[Array]:
        normals = self._normals(grid, paths, increment.shape[1])
        return bridge_step(normals, grid, step, _label_of(grid, step), increment, times)


@attrs.frozen(slots=False)
class SeededPathWithAreas(MotionWithAreas):
    """What `SeededBrownianPath.with_areas` returns. It keeps that class's promises."""

    seed: int

    def _normals(self, grid: TimeGrid, paths: range, particles: int) -> KeyedAreas:
        return KeyedAreas(hashed("areas", self.seed, grid.t_start + 0.0), paths, particles)

    def _source_of_extras(self, particles: int) -> BrownianPath:
        return SeededBrownianPath(hashed("extras", self.seed))

    def _motions(self, grid: TimeGrid, paths: range, particles: int, steps: int) -> Iterator[Array]:
        return _bisected(self._normals(grid, paths, particles), grid, steps)

    def _motions_within(
        self, grid: TimeGrid, paths: range, step: int, whole: Array, times: Sequence[float]
    ) -> Iterator[Array]:
        normals = self._normals(grid, paths, whole.shape[1] // 2)
        return bridge_step(normals, grid, step, _label_of(grid, step), whole, times)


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


def _label_of(grid: TimeGrid, step: int) -> int:
    cells, size = _cells(grid.steps)
    label = child(hashed("cell", cells), step // size)
    for bit in reversed(range(size.bit_length() - 1)):
        label = child(label, step >> bit & 1)
    return label


def _cells(steps: int) -> tuple[int, int]:
    """Factor into an odd number and a power of two."""
    size = steps & -steps
    return steps // size, size
