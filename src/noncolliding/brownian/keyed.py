"""What the built-in Brownian motions share: each is made from keys, with or without its areas."""

import abc
import itertools
from collections.abc import Iterator, Sequence
from typing import ClassVar

import numpy as np

from .._support.arrays import Array
from ..grid import TimeGrid
from .base import BrownianPath, KnownLaw
from .levy import KeyedAreas, KeyedNormals

_ELEMENTS_A_BATCH, _MOST_STEPS_A_BATCH = 4096, 64


class KeyedMotion(BrownianPath):
    """A subclass writes `_motions` and `_motions_within`, for either kind of normals."""

    _kind: ClassVar[type[KeyedNormals]] = KeyedNormals

    @abc.abstractmethod
    def _motions(self, grid: TimeGrid, paths: range, particles: int, steps: int) -> Iterator[Array]:
        """As `_batches`, but a subclass that overrides a stream keeps it."""

    @abc.abstractmethod
    def _motions_within(
        self, grid: TimeGrid, paths: range, step: int, whole: Array, times: Sequence[float]
    ) -> Iterator[Array]:
        """Likewise for `bridge`, with any areas' columns after the increments'."""

    def _each_step(self, grid: TimeGrid, paths: range, particles: int) -> Iterator[Array]:
        steps = max(
            1, min(_MOST_STEPS_A_BATCH, _ELEMENTS_A_BATCH // max(len(paths) * particles, 1))
        )
        for batch in self._motions(grid, paths, particles, steps):
            yield from batch.transpose(0, 2, 1)

    def stream(self, grid: TimeGrid, paths: range, particles: int) -> Iterator[Array]:
        return (whole[:, :particles] for whole in self._each_step(grid, paths, particles))

    def _batches(
        self, grid: TimeGrid, paths: range, particles: int, steps: int, has_areas: bool = False
    ) -> Iterator[Array]:
        return self._motions(grid, paths, particles, steps)

    def bridge(
        self, grid: TimeGrid, paths: range, step: int, increment: Array, times: Sequence[float]
    ) -> Iterator[Array]:
        return self._motions_within(grid, paths, step, increment, times)

    def _law(self) -> KnownLaw:
        return KnownLaw(is_brownian=True, rests_on_areas=self._kind is KeyedAreas)


class WithAreas(KeyedMotion):
    """Put before a motion's class, it gives another motion that keeps that class's promises."""

    _kind = KeyedAreas
    _batches = KeyedMotion._batches  # it does serve these areas

    def with_areas(self) -> BrownianPath:
        return self

    def stream_areas(self, grid: TimeGrid, paths: range, particles: int) -> Iterator[Array]:
        return (whole[:, particles:] for whole in self._each_step(grid, paths, particles))

    def bridge(
        self, grid: TimeGrid, paths: range, step: int, increment: Array, times: Sequence[float]
    ) -> Iterator[Array]:
        area = next(
            itertools.islice(self.stream_areas(grid, paths, increment.shape[1]), step, None)
        )
        parts = self._motions_within(grid, paths, step, np.hstack([increment, area]), times)
        return (part[:, : area.shape[1]] for part in parts)

    def _bridge_with_areas(
        self, grid: TimeGrid, paths: range, step: int, whole: Array, times: Sequence[float]
    ) -> Iterator[Array]:
        return self._motions_within(grid, paths, step, whole, times)
