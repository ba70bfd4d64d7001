"""A user's own increments."""

from collections.abc import Iterator, Sequence

import attrs
import numpy as np

from .._support.arguments import checked, flag, integer, optional
from .._support.arrays import Array, digest, finite_array, same_arrays
from .._support.seeds import hashed
from ..errors import ArgumentError
from ..grid import TimeGrid, locate, with_steps
from .base import BrownianPath
from .levy import BrownianInterval, Cursor, KeyedAreas, KeyedNormals


@attrs.frozen(slots=False)
class ArrayBrownianPath(BrownianPath):
    """Brownian increments that you supply.

    They cover the run's whole interval and are used unscaled, so each should have its step's
    length for variance; under a `grading`, that is the graded length. A run with fewer steps adds
    up equal groups of them; a run with fewer paths takes the first ones. A call that relies on
    standard, independent normal increments does without, or refuses, if they plainly are not.

    Parameters
    ----------
    increments : array_like, shape (paths, steps, particles)
    areas : array_like, shape (paths, steps, particles), optional
        For schemes that ask for them: each increment's H, as in `BrownianPath.stream_areas`.
    is_brownian : bool, optional
    paths_per_group : int, default 1
        As for `BrownianPath`.
    """

    increments: Array = checked("increments", finite_array, repr=False, **same_arrays())
    areas: Array | None = checked(
        "areas", optional(finite_array), default=None, kw_only=True, repr=False, **same_arrays()
    )
    is_brownian: bool | None = checked("is_brownian", optional(flag), default=None, kw_only=True)
    paths_per_group: int = checked("paths_per_group", integer, default=1, kw_only=True, repr=False)

    def __attrs_post_init__(self) -> None:
        if self.increments.ndim != 3 or not self.increments.size:
            raise ArgumentError(
                "increments must have shape (paths, steps, particles), none of them 0; got shape "
                f"{self.increments.shape}. For one path, pass increments[None]."
            )
        if self.areas is not None and self.areas.shape != self.increments.shape:
            raise ArgumentError(
                f"areas must have the shape of increments, {self.increments.shape}; got "
                f"{self.areas.shape}."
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

    def _within(self, grid: TimeGrid, paths: range, step: int) -> tuple[slice, slice]:
        group = self.increments.shape[1] // grid.steps
        return slice(paths.start, paths.stop), slice(step * group, (step + 1) * group)

    def _cells(self, grid: TimeGrid, step: int) -> TimeGrid:
        """The increments' own times within a step."""
        own_steps = self.increments.shape[1]
        group = own_steps // grid.steps
        if grid._grading == 1:
            return TimeGrid(grid.time(step), grid.time(step + 1), group)
        return TimeGrid.from_times(with_steps(grid, own_steps).times[step * group :][: group + 1])

    def _step_count(self) -> int:
        return int(self.increments.shape[1])

    def stream(self, grid: TimeGrid, paths: range, particles: int) -> Iterator[Array]:
        self.check(grid, paths.stop, particles)
        for step in range(grid.steps):
            yield np.asfortranarray(self.increments[self._within(grid, paths, step)].sum(axis=1))

    def _given_areas(self) -> Array:
        if self.areas is None:
            raise ArgumentError(
                f"{type(self).__name__} was given no areas, which the scheme asks for. Pass areas= "
                "beside the increments: for each, a normal variate of variance h/12."
            )
        return self.areas

    def with_areas(self) -> BrownianPath:
        self._given_areas()
        return self

    def stream_areas(self, grid: TimeGrid, paths: range, particles: int) -> Iterator[Array]:
        self.check(grid, paths.stop, particles)
        for step in range(grid.steps):
            index, cells = self._within(grid, paths, step), self._cells(grid, step)
            shares = np.diff(cells.times) / cells.span(0, cells.steps)
            # An increment adds to the area as far as it comes before the step's middle.
            leads = 0.5 - (shares.cumsum() - shares / 2)
            terms = self._given_areas()[index] * shares[:, None]
            terms += self.increments[index] * leads[:, None]
            yield np.asfortranarray(terms.cumsum(axis=1)[:, -1])

    def bridge(
        self, grid: TimeGrid, paths: range, step: int, increment: Array, times: Sequence[float]
    ) -> Iterator[Array]:
        particles = self.increments.shape[2]
        return (part[:, :particles] for part in self._bridged(grid, paths, step, times))

    def _bridge_with_areas(
        self, grid: TimeGrid, paths: range, step: int, whole: Array, times: Sequence[float]
    ) -> Iterator[Array]:
        return self._bridged(grid, paths, step, times)

    def _bridged(
        self, grid: TimeGrid, paths: range, step: int, times: Sequence[float]
    ) -> Iterator[Array]:
        """With any areas. What is given inside the step is known, so only the rest is bridged."""
        index, cells = self._within(grid, paths, step), self._cells(grid, step)
        given = [each[index] for each in (self.increments, self.areas) if each is not None]
        pieces, edges = np.concatenate(given, axis=2), cells.times.tolist()
        # An ulp of time is 1e-8 of motion, so a time that is an edge up to rounding must be it.
        places = (locate(cells, "times", time) for time in times)
        snapped = [edges[k] if on else t for (k, on), t in zip(places, times, strict=True)]
        labels = (hashed(step * cells.steps + k) for k in range(cells.steps))
        intervals = (
            BrownianInterval(edges[k], edges[k + 1], label, pieces[:, k].T.copy())
            for k, label in enumerate(labels)
        )
        kind = KeyedNormals if self.areas is None else KeyedAreas
        key = hashed("bridge", digest(self.increments[0, :64]))
        return Cursor(kind(key, paths, self.increments.shape[2]), intervals).offsets(snapped)
