"""A user's own increments."""

from collections.abc import Iterator, Sequence

import attrs
import numpy as np

from .._support.arguments import checked, flag, optional
from .._support.arrays import Array, digest, finite_array, same_arrays
from ..errors import ArgumentError
from ..grid import TimeGrid, locate, with_steps
from .base import BrownianPath
from .levy import BrownianInterval, Cursor, KeyedNormals, hashed


@attrs.frozen(slots=False)
class ArrayBrownianPath(BrownianPath):
    """Brownian increments that you supply.

    They cover the run's whole interval and are used unscaled, so each should have its step's
    length for variance; under a `grading`, that is the graded length. A run with fewer steps adds
    up equal groups of them; a run with fewer paths takes the first ones. A call that relies on
    standard, independent normal increments warns if they plainly are not.

    Parameters
    ----------
    increments : array_like, shape (paths, steps, particles)
    is_brownian : bool, optional
        As for `BrownianPath`.
    """

    increments: Array = checked("increments", finite_array, repr=False, **same_arrays())
    is_brownian: bool | None = checked("is_brownian", optional(flag), default=None, kw_only=True)

    def __attrs_post_init__(self) -> None:
        if self.increments.ndim != 3 or not self.increments.size:
            raise ArgumentError(
                "increments must have shape (paths, steps, particles), none of them 0; got shape "
                f"{self.increments.shape}. For one path, pass increments[None]."
            )

    @property
    def path_count(self) -> int:  # type: ignore[override]
        return len(self.increments)

    def check(self, grid: TimeGrid, paths: int, particles: int) -> None:
        own_paths, own_steps, own_particles = self.increments.shape
        held = f"increments has shape (paths, steps, particles) = {self.increments.shape}"
        if particles != own_particles:
            raise ArgumentError(f"{held}, but the model has {particles} particles.")
        if paths > own_paths:
            raise ArgumentError(f"{held}, too few for paths={paths}. Ask for at most {own_paths}.")
        if own_steps % grid.steps:
            raise ArgumentError(f"{held}, so steps must divide {own_steps}; got {grid.steps}.")

    def _within(self, grid: TimeGrid, paths: range, step: int) -> Array:
        group = self.increments.shape[1] // grid.steps
        return self.increments[paths.start : paths.stop, step * group : (step + 1) * group]

    def _cells(self, grid: TimeGrid, step: int) -> TimeGrid:
        """The increments' own times within a step."""
        own_steps = self.increments.shape[1]
        group = own_steps // grid.steps
        if grid._grading == 1:
            return TimeGrid(grid.time(step), grid.time(step + 1), group)
        return TimeGrid.from_times(with_steps(grid, own_steps).times[step * group :][: group + 1])

    def _finest_grid(self, grid: TimeGrid) -> TimeGrid:
        return with_steps(grid, self.increments.shape[1])

    def _needs_brownian_bridge(self, grid: TimeGrid, times: Sequence[float]) -> bool:
        steps = (locate(grid, "times", time)[0] - 1 for time in times)
        places = zip(steps, times, strict=True)
        return not all(locate(self._cells(grid, step), "times", time)[1] for step, time in places)

    def stream(self, grid: TimeGrid, paths: range, particles: int) -> Iterator[Array]:
        self.check(grid, paths.stop, particles)
        for step in range(grid.steps):
            yield np.asfortranarray(self._within(grid, paths, step).sum(axis=1))

    def bridge(
        self, grid: TimeGrid, paths: range, step: int, increment: Array, times: Sequence[float]
    ) -> Iterator[Array]:
        # The given increments inside the step are known, so only the last piece is bridged.
        pieces = self._within(grid, paths, step)
        group = pieces.shape[1]
        cells = self._cells(grid, step)
        edges = cells.times.tolist()
        # An ulp of time is 1e-8 of motion, so a time that is an edge up to rounding must be it.
        places = (locate(cells, "times", time) for time in times)
        snapped = [edges[k] if on else t for (k, on), t in zip(places, times, strict=True)]
        intervals = (
            BrownianInterval(
                edges[k], edges[k + 1], hashed(step * group + k), pieces[:, k].T.copy()
            )
            for k in range(group)
        )
        normals = KeyedNormals(
            hashed("bridge", digest(self.increments[0, :64])), paths, pieces.shape[2]
        )
        return Cursor(normals, intervals).offsets(snapped)
