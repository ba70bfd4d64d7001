"""The noise of the short steps into which an adaptive scheme cuts those of the grid."""

import numpy as np
from numpy.typing import NDArray

from .._kernels.tape.halving import Source
from .._support.arrays import Array
from .._support.seeds import hashed
from ..brownian.levy import BrownianInterval, Cursor
from ..brownian.seeded import cells_of
from ..grid import TimeGrid
from .job import Job

Rows = NDArray[np.intp]


class ShortNoise:
    """For paths that take `stride` steps of the grid as one.

    Sources that bisect the grid's interval go on doing so, in compiled code. Any other is asked for
    its bridge at each short step, which is far slower.
    """

    def __init__(self, job: Job, stride: int) -> None:
        self._job, noise, grid = job, job.step.noise, job.grid
        self._parts = [
            (source._halving(grid, job.paths, len(rows) // (1 + noise.has_areas), stride), rows)
            for source, rows in noise.sources()
        ]
        self.rows = np.concatenate([rows for _, rows in self._parts])
        self.sources = tuple(
            Source(splitter=normals.splitter, key=normals.key, rows=len(rows))
            for normals, rows in self._parts
            if normals and all(each for each, _ in self._parts)
        )
        # Steps that are no nodes of the bisection are split by variates of their own.
        root, cell = cells_of(grid.steps)
        self.cells = (hashed("apart"), 1) if cell % stride else (root, cell // stride)
        if stride > 1 and not self.sources:
            grid = TimeGrid.from_times(np.append(grid.times[:-1:stride], grid.t_end))
        self._grid = grid

    def cut_short(self, leaf: BrownianInterval, rows: Rows, end: float) -> Array:
        """The motion of these paths up to a time within the leaf, which holds their own."""
        motion = np.empty_like(leaf.increment)
        for normals, own in self._parts:
            assert normals is not None
            whole = leaf._replace(increment=leaf.increment[own])
            motion[own] = Cursor(normals.of_rows(rows), iter([whole])).advance(end).T
        return motion

    def from_bridge(self, step: int, whole: Array, rows: Rows, start: float, end: float) -> Array:
        """The motion of these paths between two times of a step, which has that for all paths."""
        noise, some = self._job.step.noise, slice(rows[0], rows[-1] + 1)
        t, t_next = self._grid.time(step), self._grid.time(step + 1)
        whole, inner = whole[:, some], [time for time in (start, end) if t < time < t_next]
        found = noise.within(self._grid, self._job.paths[some], step, whole, inner) if inner else ()
        offsets = dict(zip(inner, found, strict=True))
        first, both = (
            offsets.get(time, whole * (time > t))[:, rows - rows[0]] for time in (start, end)
        )
        second, half = both - first, noise.columns
        if noise.has_areas and start > t:  # the inverse of `KeyedAreas.joined`
            s, r = (start - t) / (end - t), (end - start) / (end - t)
            height = r * first[:half] - s * second[:half]
            second[half:] = (both[half:] - s * first[half:] - height / 2) / r
        return second  # type: ignore[no-any-return]
