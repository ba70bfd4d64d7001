"""The moments of a sample of paths, gathered block by block."""

import functools
import math
from collections.abc import Callable, Sequence
from typing import Any, Protocol, Self, TypeVar

import attrs
import numpy as np
from numpy.typing import NDArray

from .._engine.block_size import default_block_size
from .._engine.job import Job
from .._support.arrays import Array
from .._workers.runner import Runner
from .family_sums import FamilySums


class _Summable(Protocol):
    def __add__(self, other: Self, /) -> Self: ...


S = TypeVar("S", bound=_Summable)


def total(runner: Runner, work: Callable[[Job], S], job: Job, size: int | None = None) -> S:
    """Add up the blocks in their own order, so that the bits do not depend on the workers."""
    size = job.group * math.ceil((size or default_block_size(job)) / job.group)
    with runner.map(work, job, size) as parts, np.errstate(all="ignore"):
        return functools.reduce(lambda left, right: left + right, parts)


@attrs.frozen(eq=False)
class Moments:
    """Statistics of the columns of a (paths, quantities) array. `+` pools two samples.

    They are those of the means of independent groups, which are usually single paths.
    """

    count: int  # of the groups
    group: int  # paths in each
    mean: Array
    scatter: Array  # centred sums of squares; a matrix of products if covariances were asked for
    lowest: Array
    highest: Array
    non_finite: NDArray[np.int64]  # for each quantity
    collided: NDArray[np.int64]  # for each follower
    steps_taken: NDArray[np.int64]  # likewise
    blown_up: NDArray[np.int64] = attrs.field()  # for each quantity; it includes the non-finite
    by_family: FamilySums | None = None  # if the paths depend on each other
    sobol_set: int = 1  # as in `Job`

    @blown_up.default
    def _the_non_finite(self) -> NDArray[np.int64]:
        return self.non_finite

    @classmethod
    def of(cls, values: Array, followers: Sequence[Any], *, covariances: bool = False) -> "Moments":
        job = followers[0].job
        rows, group = np.ascontiguousarray(values.T, np.float64), job.group
        non_finite = np.count_nonzero(~np.isfinite(rows), axis=1)
        if group > 1:
            rows = rows.reshape(len(rows), -1, group).mean(axis=2)
        mean = rows.mean(axis=1)
        centred = rows - mean[:, None]
        products = centred[:, None] * centred if covariances else centred**2
        collided = np.array([np.count_nonzero(follower.collided) for follower in followers])
        extremes = rows.min(axis=1), rows.max(axis=1)
        families = job.families
        if job.sobol_set > 1:
            families = np.arange(job.paths.start, job.paths.stop) // job.sobol_set
        return cls(
            len(values) // group,
            group,
            mean,
            products.sum(axis=-1),
            *extremes,
            non_finite,
            collided,
            np.array([follower.steps_taken for follower in followers]),
            by_family=None if families is None else FamilySums.of(families, values),
            sobol_set=job.sobol_set,
        )

    def __add__(self, other: "Moments") -> "Moments":
        count, shift = self.count + other.count, other.mean - self.mean
        between = np.outer(shift, shift) if self.scatter.ndim == 2 else shift**2
        return Moments(
            count,
            self.group,
            self.mean + shift * (other.count / count),
            self.scatter + other.scatter + between * (self.count * other.count / count),
            np.minimum(self.lowest, other.lowest),
            np.maximum(self.highest, other.highest),
            self.non_finite + other.non_finite,
            self.collided + other.collided,
            self.steps_taken + other.steps_taken,
            self.blown_up + other.blown_up,
            self.by_family and other.by_family and self.by_family + other.by_family,
            self.sobol_set,
        )

    @property
    def paths(self) -> int:
        return self.count * self.group

    @property
    def independent(self) -> int:
        """The samples from which the variance is known."""
        return self.count // self.sobol_set

    @property
    def own_variance(self) -> Array:
        """Of one sample's value."""
        return self.scatter / (self.count - 1)

    @property
    def variance(self) -> Array:
        """The variances or the covariance matrix of the mean, times `count`."""
        if self.by_family is None:
            return self.own_variance
        is_matrix = self.scatter.ndim == 2
        by_family = self.count * self.by_family.variance_of_mean(covariances=is_matrix)
        if self.sobol_set > 1:  # its error lies in the tails, so allow for one more extreme path
            farthest = np.maximum(self.highest - self.mean, self.mean - self.lowest)
            return by_family + farthest**2 / self.count  # type: ignore[no-any-return]
        return by_family if is_matrix else np.maximum(by_family, self.own_variance)

    def worth(self) -> Array:
        """For each quantity, the independent groups that would give its mean as well."""
        if self.by_family is None or self.sobol_set > 1:
            return np.full(self.mean.shape, self.independent)
        with np.errstate(all="ignore"):
            worth = self.count * self.scatter / (self.count - 1) / self.variance
        return np.where(worth > 0, np.maximum(worth, 2), max(self.by_family.effective_count, 2))

    def lean(self) -> Array:
        """How far two more values at each extreme would move the mean, if paths come in groups.

        Those are few, and the means of Sobol points are as skewed as their one most extreme path.
        """
        excess = self.highest + self.lowest - 2 * self.mean
        return 2 * excess / self.count * (self.paths > self.independent)  # type: ignore[no-any-return]

    def two_values(self) -> tuple[Array, Array]:
        """The lower and upper value of each quantity that took only two; NaN for the others.

        One that was always 0 or always 1 is taken for an indicator.
        """
        low, high = self.lowest, self.highest
        with np.errstate(all="ignore"):
            # Only two values reach the largest variance that a range and a mean allow.
            widest = self.count * (self.mean - low) * (high - self.mean)
            both = (low < high) & (np.abs(self.scatter - widest) <= 1e-9 * widest)
        constant = low == high
        indicator = np.isin(low, (0, 1)) & np.isin(high, (0, 1)) & (both | constant)
        scaled = both & (self.count >= 10)
        return (
            np.where(indicator, 0.0, np.where(scaled, low, np.nan)),
            np.where(indicator, 1.0, np.where(scaled, high, np.nan)),
        )


def student_quantile(confidence: float, paths: Any) -> Any:
    from scipy.special import stdtrit  # slow to import

    quantile = stdtrit(paths - 1, (1 + confidence) / 2)
    return quantile if np.ndim(quantile) else float(quantile)
