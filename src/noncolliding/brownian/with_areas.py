"""What the built-in motions with areas share."""

import abc
import itertools
from collections.abc import Iterator, Sequence

import numpy as np

from .._support.arrays import Array
from ..grid import TimeGrid
from .base import BrownianPath

_ELEMENTS_A_BATCH = 4096


class MotionWithAreas(BrownianPath):
    """A subclass writes `_motions` and `_motions_within`, which give increments and areas."""

    @abc.abstractmethod
    def _motions(self, grid: TimeGrid, paths: range, particles: int, steps: int) -> Iterator[Array]:
        """As `_batches_with_areas`, but a subclass that overrides a stream keeps it."""

    @abc.abstractmethod
    def _motions_within(
        self, grid: TimeGrid, paths: range, step: int, whole: Array, times: Sequence[float]
    ) -> Iterator[Array]:
        """Likewise for `_bridge_with_areas`."""

    def _each_step(self, grid: TimeGrid, paths: range, particles: int) -> Iterator[Array]:
        steps = max(1, _ELEMENTS_A_BATCH // max(len(paths) * particles, 1))
        for batch in self._motions(grid, paths, particles, steps):
            yield from batch.transpose(0, 2, 1)

    def with_areas(self) -> BrownianPath:
        return self

    def stream(self, grid: TimeGrid, paths: range, particles: int) -> Iterator[Array]:
        return (whole[:, :particles] for whole in self._each_step(grid, paths, particles))

    def stream_areas(self, grid: TimeGrid, paths: range, particles: int) -> Iterator[Array]:
        return (whole[:, particles:] for whole in self._each_step(grid, paths, particles))

    def bridge(
        self, grid: TimeGrid, paths: range, step: int, increment: Array, times: Sequence[float]
    ) -> Iterator[Array]:
        particles = increment.shape[1]
        area = next(itertools.islice(self.stream_areas(grid, paths, particles), step, None))
        parts = self._motions_within(grid, paths, step, np.hstack([increment, area]), times)
        return (part[:, :particles] for part in parts)

    def _batches_with_areas(
        self, grid: TimeGrid, paths: range, particles: int, steps: int
    ) -> Iterator[Array]:
        return self._motions(grid, paths, particles, steps)

    def _bridge_with_areas(
        self, grid: TimeGrid, paths: range, step: int, whole: Array, times: Sequence[float]
    ) -> Iterator[Array]:
        return self._motions_within(grid, paths, step, whole, times)

    def _rests_on_areas(self) -> bool:
        return True

    def _is_built_in_motion(self) -> bool:
        return True
