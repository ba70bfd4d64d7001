"""The normalised density of a target, by Meng and Wong's bridge sampling.

A law q with a known density is fitted to half of the samples. The other half and draws from q then
give the ratio of the two normalisers. The target's log-density is known only by its change from a
reference point, which is the integral of its gradient along a straight line.
"""

import functools
import math
from typing import NamedTuple

import numpy as np

from .._support.arrays import Array
from .._workers.runner import Runner
from ..errors import SolverError
from .copulas import CopulaMixture
from .sampler.quadrature import (
    FOR_ANSWERS,
    FOR_SAMPLES,
    Accuracy,
    Integral,
    rises,
)
from .sampler.sampling import Draws, Stream
from .sampler.target import Target

_DRAWS_PER_SAMPLE = 1.5  # from q. Each costs about a quarter of a sample.
CORRELATION_FACTOR = 1.25  # of a variance, for the correlation of 0.1 that thinning leaves
BRIDGE_COPIES = 8  # of the samples, at the peak: with the draws from q and its work on both
_BLOCK_ELEMENTS = 2**15
_UNSURE = 0.25  # a standard error. Few samples then carry the estimate, and that error too.


def _block(target: Target, reference: Array, u: Array, accuracy: Accuracy) -> Array:
    rise, error = rises(target, reference, u, accuracy)
    return np.array([rise + target.log_tilt(u), error])


def _log_densities(
    target: Target, reference: Array, u: Array, accuracy: Accuracy, runner: Runner
) -> Integral:
    """With any tilt, and up to a constant."""
    blocks = np.array_split(u, min(len(u), math.ceil(u.size / _BLOCK_ELEMENTS)))
    tasks = (functools.partial(_block, target, reference, block, accuracy) for block in blocks)
    with runner.each(tasks, len(blocks)) as parts:
        return Integral(*np.hstack(list(parts)))


class Normalised(NamedTuple):
    """A target, and what its log-density from this reference point has too much."""

    target: Target
    reference: Array  # (1, coordinates)
    log_normaliser: float
    standard_error: float

    @property
    def fault(self) -> str | None:
        if self.standard_error < _UNSURE:
            return None
        return (
            "The law's normaliser is unsure: its logarithm has a standard error of "
            f"{self.standard_error:.2g}, and may be off by several times that. Take several times "
            "as many samples."
        )

    def log_density(self, u: Array, runner: Runner) -> Integral:
        """In the coordinates u. Its error is that of the integral alone."""
        logs, errors = _log_densities(self.target, self.reference, u, FOR_ANSWERS, runner)
        return Integral(logs - self.log_normaliser, errors)


def rough_log_densities(target: Target, u: Array) -> Array:
    """Up to a constant."""
    return rises(target, u[:1], u, FOR_SAMPLES).value + target.log_tilt(u)


def _bridged(at_samples: Array, at_draws: Array) -> tuple[float, float]:
    """The log-normaliser and its standard error, from log(target/q) at both kinds of point.

    This is Bennett's form of the equation: both kinds are as often taken for the other.
    """
    from scipy.optimize import brentq  # slow to import
    from scipy.special import expit

    odds = math.log(len(at_samples) / len(at_draws))

    def confusions(log_normaliser: float) -> tuple[Array, Array]:
        return expit(log_normaliser - at_samples - odds), expit(at_draws + odds - log_normaliser)

    def imbalance(log_normaliser: float) -> float:
        of_samples, of_draws = confusions(log_normaliser)
        return float(of_samples.sum() - of_draws.sum())

    finite = np.concatenate([each[np.isfinite(each)] for each in (at_samples, at_draws)])
    if not finite.size:
        raise SolverError(
            "The law could not be normalised, as its chains have hardly moved. Raise effort, or "
            "give an x0 where the particles are likely to be."
        )
    beyond = math.log(len(at_samples) * len(at_draws))
    root = brentq(imbalance, finite.min() - beyond, finite.max() + beyond, maxiter=2000)
    of_samples, of_draws = (each.var() / each.mean() ** 2 / len(each) for each in confusions(root))
    return float(root), math.sqrt(CORRELATION_FACTOR * of_samples + of_draws)


def _reference(target: Target, u: Array) -> Array:
    """Lines from the middle of the samples are short and smooth."""
    middle = np.median(u, axis=0, keepdims=True)
    return middle if np.isfinite(target.gradient(middle)).all() else u[:1]


class Halves(NamedTuple):
    """Of some samples. The first add nothing to the normaliser's error."""

    fitted: Array
    bridged: Array


def halves(u: Array) -> Halves:
    return Halves(*np.array_split(u, 2))


def normalised(draws: Draws, stream: Stream, runner: Runner) -> Normalised:
    """It fits q to one half of the samples, and bridges with the other."""
    target, coordinates = draws.target, draws.target.coordinates
    fitted, samples = halves(coordinates.with_centre_wrapped(draws.u))
    q, reference = CopulaMixture(fitted, coordinates), _reference(target, fitted)
    others = q.draw(round(_DRAWS_PER_SAMPLE * len(draws.u)), stream.branch("bridge").generator())
    points = np.vstack([samples, others])
    logs, _ = _log_densities(target, reference, points, FOR_SAMPLES, runner)
    at_samples, at_draws = np.split(logs - q.log_density(points), [len(samples)])
    # Points that no line reaches are left out on both sides, which is still a valid bridge.
    is_within_a_turn = (coordinates.with_centre_wrapped(others) == others).all(axis=1)
    at_draws[np.isnan(at_draws) | ~is_within_a_turn] = -np.inf
    at_samples[np.isnan(at_samples)] = np.inf
    log_normaliser, error = _bridged(at_samples, at_draws)
    return Normalised(target, reference, log_normaliser, error)
