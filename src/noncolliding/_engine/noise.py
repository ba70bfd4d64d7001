"""The noise of a step as a block: where it comes from, and how that of several steps is joined.

The *motion* is what the source gives: increments, and any areas. All step counts share it. For a
scheme that draws random numbers, the noise also has *labels*, from which those are computed.
Its *columns* are the particles, and then any of y's variables that have noise.
"""

import functools
import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import attrs
import numpy as np
from numpy.typing import NDArray

from .._kernels.bookkeeping import add_increments
from .._kernels.noise.areas import join_areas
from .._support.arrays import Array
from .._support.seeds import hashed
from ..brownian.base import BrownianPath
from ..brownian.levy import KeyedAreas, KeyedNormals
from ..errors import ContractError
from ..grid import TimeGrid
from .blocks import Layout

FIRST_LABELS = 2**51  # a float holds these, and the steps that are counted on from them


@attrs.frozen(eq=False, slots=False)
class StepNoise:
    source: BrownianPath
    particles: int
    has_areas: bool = False
    draws_key: int | None = None
    extras: int = 0  # the columns for y
    source_of_extras: BrownianPath | None = None  # None if `source` gives those too
    jumps_key: int | None = None
    has_brownian_extras: bool = True

    @functools.cached_property
    def layout(self) -> Layout:
        rows = {"dw": self.particles, "dv": self.extras}
        rows |= {"area": self.particles, "area of v": self.extras} if self.has_areas else {}
        return Layout(**rows, labels=0 if self.draws_key is None else 2)

    @property
    def columns(self) -> int:
        return self.particles + self.extras

    @property
    def columns_of_source(self) -> int:
        return self.particles if self.source_of_extras else self.columns

    @property
    def motion_size(self) -> int:
        """They come first in a block."""
        return self.columns * (2 if self.has_areas else 1)

    def sources(self) -> list[tuple[BrownianPath, NDArray[np.intp]]]:
        """Each with its rows of a motion."""
        rows = np.arange(self.motion_size).reshape(-1, self.columns)
        own, others = (part.ravel() for part in np.hsplit(rows, [self.columns_of_source]))
        if self.source_of_extras is None:
            return [(self.source, own)]
        second = self.source_of_extras
        return [(self.source, own), (second.with_areas() if self.has_areas else second, others)]

    def _side_by_side(self, streams: list[Iterator[Array]]) -> Iterator[Array]:
        """Motions or stacks of them, from those of each source."""
        if len(streams) == 1:
            yield from streams[0]
            return
        sources = self.sources()
        for parts in zip(*streams, strict=True):
            whole = np.empty((*parts[0].shape[:-2], self.motion_size, parts[0].shape[-1]))
            for part, (_, rows) in zip(parts, sources, strict=True):
                whole[..., rows, :] = part
            yield whole

    def batches(self, grid: TimeGrid, paths: range, steps: int) -> Iterator[Array]:
        """Stacks of up to that many steps' motions."""
        sources = [(each, len(rows) // (1 + self.has_areas)) for each, rows in self.sources()]
        streams = [
            s._batches(grid, paths, columns, steps, self.has_areas) for s, columns in sources
        ]
        return self._side_by_side(streams)

    def within(
        self, grid: TimeGrid, paths: range, step: int, motion: Array, times: Sequence[float]
    ) -> Iterator[Array]:
        """From the start of a step, whose own motion is given, to each of these times in it."""

        def of_one(source: BrownianPath, rows: NDArray[np.intp]) -> Iterator[Array]:
            bridge = source._bridge_with_areas if self.has_areas else source.bridge
            for offset in bridge(grid, paths, step, motion[rows].T, times):
                if np.shape(offset) != (len(paths), len(rows)):
                    raise ContractError(
                        f"{type(source).__name__}.bridge gave shape {np.shape(offset)}."
                    )
                yield np.array(np.transpose(offset), np.float64, order="C")

        return self._side_by_side([of_one(*each) for each in self.sources()])

    def correlation(self, columns: int) -> Array | None:
        """Between that many first columns, of which any without noise count as independent."""
        if (known := self.source._correlation_of_particles()) is None:
            return None
        matrix = np.eye(max(columns, len(known)))
        matrix[: len(known), : len(known)] = known
        return matrix[:columns, :columns]

    def joined(self, parts: Sequence[Array] | Array, lengths: Sequence[float] | Array) -> Array:
        """The motion of one step, from those of its consecutive parts."""
        join = KeyedAreas.joined if self.has_areas else KeyedNormals.joined
        whole, elapsed = parts[0], lengths[0]
        for part, length in zip(parts[1:], lengths[1:], strict=True):
            whole, elapsed = join(whole, part, elapsed, length), elapsed + length
        return whole

    def from_normals(self, normals: Array, h: float | Array) -> Array:
        """For a check, from standard normals in the shape of a motion or of a stack of them."""
        motion: Array = np.sqrt(h) * normals
        motion[..., self.columns :, :] /= math.sqrt(12)
        return motion

    def increments(self, motions: Array) -> Array:
        """A view (steps, particles, paths) of a stack."""
        return motions[:, : self.particles]

    def labelled(self, motions: Array, paths: range, first: int, steps: object) -> Array:
        """The noises of the steps from number `first` on. Other `steps` get other draws."""
        if self.draws_key is None:
            return motions
        first += hashed(self.draws_key, steps) % FIRST_LABELS
        noises = np.empty((len(motions), self.layout.size, len(paths)))
        noises[:, :-2] = motions
        noises[:, -2] = np.arange(paths.start, paths.stop)
        noises[:, -1] = np.arange(first, first + len(motions))[:, None]
        return noises


class CoarseSteps(NamedTuple):
    noises: Array
    times: Array
    lengths: Array
    numbers: range


class Coarsening:
    """Joins every `stride` steps of a grid, as their motion comes. Any rest makes a last step."""

    def __init__(self, noise: StepNoise, grid: TimeGrid, paths: range, stride: int) -> None:
        self._noise, self._grid, self._paths, self._stride = noise, grid, paths, stride
        self._unfinished = np.empty((noise.motion_size, len(paths)))

    def labelled(self, motions: Array, first: int) -> Array:
        """As in a run on the coarse steps alone."""
        grid, stride = self._grid, self._stride
        steps = grid.span(0, stride) if grid.is_uniform else -(-grid.steps // stride)
        return self._noise.labelled(motions, self._paths, first, steps)

    def feed(self, k: int, motions: Array) -> CoarseSteps:
        """The steps that are completed by the grid's steps from k on, which have these motions."""
        grid, stride, end = self._grid, self._stride, k + len(motions)
        first, done = divmod(k, stride)
        count = (done + len(motions)) // stride
        times, lengths = grid._steps_at(k - done, count, stride)
        if stride > 1:
            motions = self._joined(k, motions, count)
        if end == grid.steps and (rest := end % stride):
            time, length = grid._steps_at(end - rest, 1, rest)
            motions = np.concatenate([motions, self._unfinished[None]])
            times, lengths = np.append(times, time), np.append(lengths, length)
        numbers = range(first, first + len(times))
        return CoarseSteps(self.labelled(motions, first), times, lengths, numbers)

    def _joined(self, k: int, motions: Array, count: int) -> Array:
        carry, joined = self._unfinished.reshape(-1), np.empty((count, *motions.shape[1:]))
        rows, stride = motions.reshape(-1, carry.size), self._stride
        progress = k % stride, stride, carry, joined.reshape(-1, carry.size)
        if not self._noise.has_areas:
            add_increments(rows, *progress)
            return joined
        steps = np.arange(k, k + len(motions))
        shares = 1 / (steps % stride + 1)
        if not self._grid.is_uniform:
            times = self._grid.times
            ends = times[steps + 1]
            shares = (ends - times[steps]) / (ends - times[steps - steps % stride])
        join_areas(rows, shares, *progress)
        return joined
