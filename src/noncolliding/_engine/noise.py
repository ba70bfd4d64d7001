"""The noise of a step as a block: where it comes from, and how that of several steps is joined."""

import functools
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import attrs
import numpy as np

from .._kernels.bookkeeping import add_increments
from .._support.arrays import Array
from ..brownian.base import BrownianPath
from ..errors import ContractError
from ..grid import TimeGrid
from .blocks import Layout


@attrs.frozen(eq=False)
class StepNoise:
    source: BrownianPath
    particles: int
    layout: Layout = attrs.field()

    @layout.default
    def _increments_alone(self) -> Layout:
        return Layout(dw=self.particles)

    def batches(self, grid: TimeGrid, paths: range, steps: int) -> Iterator[Array]:
        """Stacks of up to that many steps."""
        return self.source._batches(grid, paths, self.particles, steps)

    def within(
        self, grid: TimeGrid, paths: range, step: int, noise: Array, times: Sequence[float]
    ) -> Iterator[Array]:
        """From the start of a step, whose own noise is given, to each of these times in it."""
        offsets = self.source.bridge(grid, paths, step, noise.T.copy(order="K"), times)
        for offset in offsets:
            if np.shape(offset) != (len(paths), self.particles):
                raise ContractError(
                    f"{type(self.source).__name__}.bridge gave shape {np.shape(offset)}."
                )
            yield self.layout.block({"dw": offset}, len(paths))

    def joined(self, *parts: Array) -> Array:
        """That of one step, from that of its consecutive parts."""
        return functools.reduce(np.add, parts)

    def cut(self, noise: Array, shares: Array) -> Array:
        """The smoothest stack that joins to this noise, for parts with these shares of its step."""
        return shares[:, None, None] * noise

    def from_normals(self, normals: Array, h: float | Array) -> Array:
        """For a check, from standard normals that have the shape of a block or of a stack."""
        return np.sqrt(h) * normals

    def reach(self, noise: Array) -> Array:
        """How far it moves each particle for σ = 1, as (particles, ...)."""
        return np.abs(noise[self.layout.rows["dw"]])


class CoarseSteps(NamedTuple):
    noises: Array
    times: Array
    lengths: Array


class Coarsening:
    """Joins every `stride` steps of a grid, as their noise comes. Any rest makes a last step."""

    def __init__(self, grid: TimeGrid, stride: int, block_shape: tuple[int, int]) -> None:
        self._grid, self._stride = grid, stride
        self._unfinished = np.empty(block_shape)

    def feed(self, k: int, noises: Array) -> CoarseSteps:
        """The steps that are completed by the grid's steps from k on, which have these noises."""
        grid, stride, end = self._grid, self._stride, k + len(noises)
        done = k % stride
        count = (done + len(noises)) // stride
        times, lengths = grid._steps_at(k - done, count, stride)
        if stride == 1:
            return CoarseSteps(noises, times, lengths)
        carry, joined = self._unfinished.reshape(-1), np.empty((count, *noises.shape[1:]))
        flat_noises, flat_joined = noises.reshape(-1, carry.size), joined.reshape(-1, carry.size)
        add_increments(flat_noises, done, stride, carry, flat_joined)
        if end == grid.steps and (rest := end % stride):
            time, length = grid._steps_at(end - rest, 1, rest)
            joined = np.concatenate([joined, self._unfinished[None]])
            times, lengths = np.append(times, time), np.append(lengths, length)
        return CoarseSteps(joined, times, lengths)
