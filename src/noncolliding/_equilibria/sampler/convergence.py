"""Whether chains agree and how fast they forget.

R-hat and the effective sample size are the rank-normalised, split ones of Vehtari, Gelman, Simpson,
Carpenter & Bürkner (2021). Draws are (quantities, chains, iterations).
"""

import math
from typing import NamedTuple

import numpy as np

from ..._support.arrays import Array
from .coordinates import Coordinates

_MOST_PARTICLES_WATCHED = 24


class Diagnostics(NamedTuple):
    """Each array has an entry for each quantity."""

    r_hat: Array
    effective_size: Array  # the lesser of the values' and of their distances' from the median


def watched_quantities(coordinates: Coordinates, u: Array) -> dict[str, Array]:
    x, gaps = coordinates.positions_and_gaps(u)
    watched = {}
    if coordinates.period < math.inf:  # unwrapped positions wander for ever
        angles = 2 * np.pi / coordinates.period * x
        watched["the sum of the sines"] = np.sin(angles).sum(axis=1)
        watched["the sum of the cosines"] = np.cos(angles).sum(axis=1)
        watched["the sine of x[0]"] = np.sin(angles[:, 0])
        watched["the cosine of x[0]"] = np.cos(angles[:, 0])
    else:
        some = np.linspace(0, x.shape[1] - 1, min(x.shape[1], _MOST_PARTICLES_WATCHED))
        watched = {f"x[{i}]": x[:, i] for i in some.round().astype(int)}
        watched["the centre"] = x.mean(axis=1)
    if x.shape[1] > 1:
        watched["the spread"] = x.var(axis=1)
        watched["the smallest gap"] = gaps.min(axis=1)
        watched["the largest gap"] = gaps.max(axis=1)
        watched["the middle gap"] = gaps[:, gaps.shape[1] // 2]
        # This one tells how many particles lie in each of two wells.
        watched["the place of the largest gap"] = gaps.argmax(axis=1).astype(float)
    return watched


def _normal_scores(draws: Array) -> Array:
    from scipy.special import ndtri  # slow to import

    scores = np.empty(draws.shape)
    for own, values in zip(scores, draws, strict=True):
        _, which, counts = np.unique(values, return_inverse=True, return_counts=True)
        ranks = np.cumsum(counts) - (counts - 1) / 2
        own[...] = ndtri((ranks - 3 / 8) / (values.size + 1 / 4))[which].reshape(own.shape)
    return scores


def _variances(draws: Array) -> tuple[Array, Array]:
    """Within a chain, and of the law."""
    length, within = draws.shape[2], draws.var(axis=2, ddof=1).mean(axis=1)
    return within, within * (length - 1) / length + draws.mean(axis=2).var(axis=1, ddof=1)


def r_hat(draws: Array) -> Array:
    within, overall = _variances(draws)
    return np.where(overall > 0, np.sqrt(overall / within), 1.0)


def effective_size(draws: Array) -> Array:
    """By Geyer's sum of pairs of autocorrelations, while they are positive, made monotone."""
    (_, chains, length), (within, overall) = draws.shape, _variances(draws)
    spectrum = np.abs(np.fft.rfft(draws - draws.mean(axis=2, keepdims=True), 2 * length)) ** 2
    covariances = np.fft.irfft(spectrum.mean(axis=1))[:, : length - length % 2] / length
    correlations = 1 - (within[:, None] - covariances) / overall[:, None]
    correlations[:, 0] = 1
    pairs = np.minimum.accumulate(correlations[:, ::2] + correlations[:, 1::2], axis=1)
    time = np.maximum(2 * np.maximum(pairs, 0).sum(axis=1) - 1, 1 / math.log10(chains * length))
    return chains * length / np.where(overall > 0, time, 1.0)


def diagnose(draws: Array) -> Diagnostics:
    half = draws.shape[2] // 2
    split = np.concatenate([draws[:, :, :half], draws[:, :, -half:]], axis=1)
    folded = np.abs(split - np.median(split, axis=(1, 2), keepdims=True))
    bulk, tails = _normal_scores(split), _normal_scores(folded)
    return Diagnostics(
        np.maximum(r_hat(bulk), r_hat(tails)),
        np.minimum(effective_size(bulk), effective_size(tails)),
    )
