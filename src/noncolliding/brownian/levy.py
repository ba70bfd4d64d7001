"""Lévy's construction: an increment over an interval is split into two, given its total.

Each interval has a 63-bit label, and the normal variate that splits it is a function of the key,
the label, the path and the particle. So any part of the motion can be made at any time.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from .._kernels.language.worker import this_worker
from .._kernels.noise.areas import AreaSplitter
from .._kernels.noise.normals import MAX_PARTICLES, MAX_PATHS, Splitter, splitter_for
from .._support.arrays import Array
from .._support.copies import copy_with
from ..errors import ArgumentError

_MASK = 2**63 - 1
_AREA_SPLITTER = AreaSplitter()


def child(label: int, branch: int) -> int:
    mixed = ((label + branch + 1) * 0x5851F42D4C957F2D) & _MASK
    return mixed ^ (mixed >> 29)


class BrownianInterval(NamedTuple):
    start: float
    end: float
    label: int
    increment: Array  # (particles, paths); splitting overwrites it


class KeyedNormals:
    """The normal variates of one key, for one block of paths."""

    size_a_particle, most_particles = 1, MAX_PARTICLES

    def __init__(self, key: int, paths: range, particles: int) -> None:
        are_numbered = paths.step == 1 and paths.start >= 0 and paths.stop <= MAX_PATHS
        if not are_numbered or particles > self.most_particles:
            raise ArgumentError(
                f"paths must be consecutive numbers below 2**40, for at most {self.most_particles} "
                f"particles; got {paths} and {particles} particles."
            )
        self.key, self.first, self._listed = key, paths.start, np.empty(0)
        self.shape = self.size_a_particle * particles, len(paths)
        has_areas = self.size_a_particle > 1
        self.splitter: Splitter = _AREA_SPLITTER if has_areas else splitter_for(*self.shape)

    @staticmethod
    def joined(first: Array, second: Array, before: float, after: float) -> Array:
        """The increment over two consecutive intervals, which have these lengths."""
        return first + second

    @staticmethod
    def mean_until(whole: Array, share: float) -> Array:
        """The mean increment over this first share of an interval, given its own."""
        return share * whole

    def draw(self, label: int, length: float) -> Array:
        """An unconditioned increment."""
        return self._split_off(label, 0.0, math.sqrt(length), np.zeros(self.shape))

    def split(self, label: int, total: Array, before: float, after: float) -> Array:
        """Return the increment over the first part, and leave the second's in `total`."""
        share = before / (before + after)
        return self._split_off(label, share, math.sqrt(share * after), total)

    def _split_off(self, label: int, share: float, spread: float, total: Array) -> Array:
        if total.shape != self.shape:  # the kernels check no bounds
            raise ArgumentError(
                f"increment must have shape {self.shape[::-1]}, got {total.T.shape}."
            )
        left = np.empty(self.shape)
        variates = self.key, label, self.first, self._listed
        self.splitter.split(this_worker(), *variates, share, spread, total, left)
        return left

    def of_rows(self, rows: NDArray[np.intp]) -> Self:
        """For some of its paths."""
        listed = np.tile(rows.astype(float), self.shape[0])
        return copy_with(self, _listed=listed, shape=(self.shape[0], len(rows)))


class KeyedAreas(KeyedNormals):
    """Here an increment has further rows, for the areas; see `_kernels/noise/areas.py`."""

    size_a_particle, most_particles = 2, MAX_PARTICLES // 2

    @staticmethod
    def joined(first: Array, second: Array, before: float, after: float) -> Array:
        s, r, half = before / (before + after), after / (before + after), len(first) // 2
        height = r * first[:half] - s * second[:half]
        area = s * first[half:] + r * second[half:] + height / 2
        return np.concatenate([first[:half] + second[:half], area])

    @staticmethod
    def mean_until(whole: Array, share: float) -> Array:
        increment, area = np.split(whole, 2)
        return np.concatenate(
            [share * increment + 6 * (share * (1 - share)) * area, share**2 * area]
        )


class Cursor:
    """Walks forward through consecutive intervals, bisecting down to any float exactly."""

    def __init__(self, normals: KeyedNormals, intervals: Iterator[BrownianInterval]) -> None:
        self._normals, self._intervals = normals, intervals
        self._ahead = [next(intervals)]
        self._now = self._ahead[0].start

    def advance(self, time: float) -> Array:
        """Move to `time`, and return the increment on the way as (paths, particles)."""
        total, origin = np.zeros(self._normals.shape), self._now
        while self._now < time:
            start, end, label, increment = (
                self._ahead.pop() if self._ahead else next(self._intervals)
            )
            if end <= time:
                total = self._normals.joined(total, increment, start - origin, end - start)
                self._now = end
                continue
            middle = start + (end - start) / 2
            left = self._normals.split(label, increment, middle - start, end - middle)
            self._ahead.append(BrownianInterval(middle, end, child(label, 1), increment))
            self._ahead.append(BrownianInterval(start, middle, child(label, 0), left))
        return total.T

    def offsets(self, times: list[float]) -> Iterator[Array]:
        """W(t) − W(now) for increasing times."""
        total, origin = np.zeros(self._normals.shape), self._now
        for time in times:
            if time > (now := self._now):
                total = self._normals.joined(total, self.advance(time).T, now - origin, time - now)
            yield total.T
