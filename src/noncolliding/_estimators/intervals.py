"""Confidence intervals for a mean, also where a few paths carry it."""

from typing import Any, NamedTuple

import numpy as np

from .._ladder.moments import student_quantile
from .._support.arrays import Array, Mask

# With fewer effective paths, the skew of the mean shifts a 99% interval by over a tenth.
_FEW_CARRIERS = 100
_FEW_AMONG_MANY = 0.25  # of all paths. A small sample of a symmetric law has more carriers.
_DIGITS_OF_A_COUNT = 4  # after the point. Dependent paths are worth fractions.


class Sample(NamedTuple):
    """Each array has the shape of one path's value."""

    paths: Any  # the independent ones that it is worth
    mean: Array
    standard_error: Array
    two_values: tuple[Array, Array]  # if a quantity took only two; otherwise NaN
    extremes: tuple[Array, Array]  # that were seen
    limits: tuple[Array, Array]  # that are possible; NaN if unknown
    heavy_tails: tuple[Any, Any] = False, False  # below and above
    lean: Any = 0.0  # how much farther the interval reaches above, or if negative below

    def carriers(self, side: int) -> Array:
        """How many paths, in effect, hold the mean away from the lowest (0) or highest (1) value.

        For an indicator, that is about the number of its rarer outcomes.
        """
        with np.errstate(all="ignore"):
            return np.square(np.divide(self.mean - self.extremes[side], self.standard_error))  # type: ignore[no-any-return]

    def rests_on_few(self, side: int) -> Mask:
        few = np.minimum(_FEW_CARRIERS, _FEW_AMONG_MANY * self.paths)
        return (self.carriers(side) < few) & np.isnan(self.two_values[0])  # type: ignore[no-any-return]

    def interval(self, confidence: float) -> tuple[Array, Array]:
        (lower, upper), (below, above) = self._closed_interval(confidence), self.heavy_tails
        return np.where(below, -np.inf, lower), np.where(above, np.inf, upper)

    def _closed_interval(self, confidence: float) -> tuple[Array, Array]:
        half, tail = (
            student_quantile(confidence, self.paths) * self.standard_error,
            (1 - confidence) / 2,
        )
        below, above = half - np.fmin(self.lean, 0), half + np.fmax(self.lean, 0)
        ends: Any = np.array([self.mean - below, self.mean + above])
        with np.errstate(all="ignore"):
            for side in 1, 0:
                ends = np.where(self.rests_on_few(side), self._gamma(side, tail), ends)
            ends = np.where(np.isnan(self.two_values[0]), ends, self._clopper_pearson(tail))
        return ends[0], ends[1]

    def scale(self) -> Array:
        """The standard error of a normal law with as long a reach at 99%."""
        lower, upper = self._closed_interval(0.99)
        reach = np.maximum(upper - self.mean, self.mean - lower)
        return reach / student_quantile(0.99, self.paths)  # type: ignore[no-any-return]

    def _clopper_pearson(self, tail: float) -> Array:
        from scipy.special import betaincinv  # slow to import

        low, high = self.two_values
        hits = np.round((self.mean - low) / (high - low) * self.paths, _DIGITS_OF_A_COUNT)
        misses = np.round(self.paths - hits, _DIGITS_OF_A_COUNT)
        lower = np.where(hits == 0, 0.0, betaincinv(hits, misses + 1, tail))
        upper = np.where(misses == 0, 1.0, betaincinv(hits + 1, misses, 1 - tail))
        return low + (high - low) * np.array([lower, upper])  # type: ignore[no-any-return]

    def _gamma(self, side: int, tail: float) -> Array:
        """Each end is a quantile of the gamma law with the mean's own mean and variance.

        The far end allows for one more path of the largest weight, as in the exact interval of a
        Poisson count. That weight is the largest possible if it is known, or else the largest seen.
        """
        from scipy.special import gammaincinv  # slow to import

        def quantile(mean: Array, variance: Array, level: float) -> Any:
            return gammaincinv(mean**2 / variance, level) * variance / mean

        anchor, sign = self.extremes[side], 1 - 2 * side
        farthest = np.where(
            np.isnan(self.limits[1 - side]), self.extremes[1 - side], self.limits[1 - side]
        )
        mean, variance = sign * (self.mean - anchor), np.square(self.standard_error)
        one_more = sign * (farthest - anchor) / self.paths
        near = quantile(mean, variance, tail)
        far = quantile(mean + one_more, variance + one_more**2, 1 - tail)
        return np.sort(anchor + sign * np.array([near, far]), axis=0)
