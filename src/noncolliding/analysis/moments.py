"""Means and variances that are reduced block by block."""

import functools
from collections.abc import Callable
from typing import Protocol, Self, TypeVar

import attrs
import numpy as np
from numpy.typing import NDArray

from .._arguments import Array
from ..execution.job import Job
from ..execution.loop import Walker
from ..execution.runner import Runner


class _Summable(Protocol):
    def __add__(self, other: Self, /) -> Self: ...


S = TypeVar("S", bound=_Summable)


def total(runner: Runner, work: Callable[[Job], S], job: Job) -> S:
    """Add up the blocks in their own order, so that the bits do not depend on the workers."""
    with runner.map(work, job) as parts, np.errstate(all="ignore"):
        return functools.reduce(lambda left, right: left + right, parts)


@attrs.frozen(eq=False)
class Moments:
    """Statistics of the columns of a (paths, quantities) array. `+` pools two samples."""

    count: int
    mean: Array
    scatter: Array  # centred sums of squares; a matrix of products if covariances were asked for
    non_finite: NDArray[np.int64]  # for each quantity
    collided: NDArray[np.int64]  # for each walker

    @classmethod
    def of(cls, values: Array, walkers: list[Walker], *, covariances: bool = False) -> "Moments":
        rows = np.ascontiguousarray(values.T, np.float64)
        mean = rows.mean(axis=1)
        centred = rows - mean[:, None]
        products = centred[:, None] * centred if covariances else centred**2
        collided = np.array([np.count_nonzero(walker.collided) for walker in walkers])
        non_finite = np.count_nonzero(~np.isfinite(rows), axis=1)
        return cls(len(values), mean, products.sum(axis=-1), non_finite, collided)

    def __add__(self, other: "Moments") -> "Moments":
        count, shift = self.count + other.count, other.mean - self.mean
        between = np.outer(shift, shift) if self.scatter.ndim == 2 else shift**2
        return Moments(
            count,
            self.mean + shift * (other.count / count),
            self.scatter + other.scatter + between * (self.count * other.count / count),
            self.non_finite + other.non_finite,
            self.collided + other.collided,
        )

    @property
    def variance(self) -> Array:
        """The sample variances, or the covariance matrix."""
        return self.scatter / (self.count - 1)


def student_quantile(confidence: float, paths: int) -> float:
    from scipy.special import stdtrit  # slow to import

    return float(stdtrit(paths - 1, (1 + confidence) / 2))
