"""Fractional Brownian motion, by Davies and Harte's embedding.

The covariances of the increments, continued round a circle, form a circulant matrix whose
eigenvalues are never negative. Normal variates, scaled by their roots, are the Fourier transform of
increments with the exact law.
"""

import functools
from collections.abc import Iterator

import attrs
import numpy as np

from .._support.arguments import checked, fraction
from .._support.arrays import Array
from .._support.resources import require_memory
from .._support.seeds import hashed, seed_or_fresh
from ..errors import ArgumentError
from ..grid import TimeGrid, is_even
from .base import BrownianPath, KnownLaw
from .levy import KeyedNormals

_GROUP_ENTRIES, _MOST_IN_A_GROUP = 2**16, 256
_ROWS_A_DRAW = 2**22
_BYTES_AN_INCREMENT = 64  # while they are made


def _covariances(hurst: float, count: int) -> Array:
    """Of unit steps that are 0, 1, …, count apart. A second difference would cancel."""
    lags, power = np.arange(2.0, count + 1), 2 * hurst
    bends = np.expm1(power * np.log1p(1 / lags)) + np.expm1(power * np.log1p(-1 / lags))
    return np.concatenate([[1, 2 ** (power - 1) - 1], lags**power * bends / 2])


def _next_regular_number(least: int) -> int:
    """With no prime factor above 5, for a fast transform. It fixes which motion a seed gives."""
    powers = range(least.bit_length() + 1)
    odd_parts = (3**threes * 5**fives for threes in powers for fives in powers)
    return min(odd << ((least - 1) // odd).bit_length() for odd in odd_parts)


@functools.lru_cache(maxsize=8)
def _amplitudes(hurst: float, steps: int) -> Array:
    """For the real and for the imaginary part at each frequency."""
    covariances = _covariances(hurst, _next_regular_number(steps))
    circle = np.concatenate([covariances, covariances[-2:0:-1]])
    variances = np.maximum(np.fft.rfft(circle).real, 0) * len(circle) / 2  # rounding may be below 0
    variances[[0, -1]] *= 2  # these two have no imaginary part
    return np.sqrt(variances)  # type: ignore[no-any-return]


@attrs.frozen(slots=False)
class FractionalBrownianPath(BrownianPath):
    """Independent fractional Brownian motions, with Var W(t) = (t − t_start)^(2·hurst).

    They are exact in law on even steps, at O(n log n) for n steps. A study sees one motion on all
    its step counts; separate runs with other step counts do not.

    If σ does not depend on the state, every scheme solves the equation path by path. If it does,
    SIEM and Euler's schemes give Young's integral for `hurst` above ½. Our other schemes are then
    refused, as every scheme is below ½. So are uneven steps, times between grid points, and
    continuing a result.

    Parameters
    ----------
    hurst : float
        Between 0 and 1. At ½ the motion is Brownian.
    seed : int, numpy.random.SeedSequence or numpy.random.Generator, optional
        As for `SeededBrownianPath`.
    """

    hurst: float = checked("hurst", fraction)
    seed: int = checked("seed", seed_or_fresh, default=None)

    @property
    def is_brownian(self) -> bool:  # type: ignore[override]
        return self.hurst == 0.5

    def _law(self) -> KnownLaw:
        return KnownLaw(hurst=self.hurst)

    def check(self, grid: TimeGrid, paths: int, particles: int) -> None:
        if not is_even(grid):
            lengths = np.diff(grid.times)
            raise ArgumentError(
                f"FractionalBrownianPath needs even steps, but these run from {lengths.min():.3g} "
                f"to {lengths.max():.3g}. Give steps= or dt=, with no grading."
            )
        needed = _BYTES_AN_INCREMENT * grid.steps * particles
        require_memory(needed, "One path of fractional noise", "Take fewer steps or particles.")

    def stream(self, grid: TimeGrid, paths: range, particles: int) -> Iterator[Array]:
        for batch in FractionalBrownianPath._batches(self, grid, paths, particles, grid.steps):
            yield from batch.transpose(0, 2, 1)

    def _batches(
        self, grid: TimeGrid, paths: range, particles: int, steps: int, has_areas: bool = False
    ) -> Iterator[Array]:
        # A transform may round a path by its place among others, so whole groups are always made.
        self.check(grid, paths.stop, particles)
        size = max(1, min(_MOST_IN_A_GROUP, _GROUP_ENTRIES // (grid.steps * particles)))
        increments = np.empty((grid.steps, particles, len(paths)))
        for first in range(paths.start - paths.start % size, paths.stop, size):
            group = self._of_group(grid, range(first, first + size), particles)
            low, high = max(first, paths.start), min(first + size, paths.stop)
            places = slice(low - paths.start, high - paths.start)
            increments[..., places] = group[..., low - first : high - first]
        return (increments[k : k + steps] for k in range(0, grid.steps, steps))

    def _of_group(self, grid: TimeGrid, paths: range, particles: int) -> Array:
        amplitudes = _amplitudes(self.hurst, grid.steps)
        key, rows = (
            hashed("fractional", self.seed, grid.t_start + 0.0),
            2 * amplitudes.size * particles,
        )
        draws = [
            KeyedNormals(key, paths, min(_ROWS_A_DRAW, rows - first)).draw(
                hashed(grid.steps, first), 1.0
            )
            for first in range(0, rows, _ROWS_A_DRAW)
        ]
        real, imaginary = np.concatenate(draws).reshape(2, len(amplitudes), particles, len(paths))
        scale = (grid.span(0, grid.steps) / grid.steps) ** self.hurst
        spectrum = (real + 1j * imaginary) * (scale * amplitudes[:, None, None])
        return np.fft.irfft(spectrum, axis=0)[: grid.steps]
