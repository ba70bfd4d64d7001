"""Limiting densities and gap statistics, in the models' own scaling."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from ..._checks.resolution import warn_if_coarse
from ..._support.arguments import integer, positive
from ..._support.arrays import Array, finite_array
from ..._support.signatures import explains_arguments
from ...errors import ArgumentError
from ...models.beta import inverse_temperature
from ...result import Result


@explains_arguments
def semicircle(x: ArrayLike, particles: int, beta: float, *, t: float = 1.0) -> Array:
    """The large-d density of one particle of `DysonBrownianMotion` (σ = 1) from 0 at time t.

    It is the semicircle of radius √(2βdt), and integrates to 1.

    Parameters
    ----------
    x : array_like
    particles : int
    beta : float
    t : float, default 1

    Returns
    -------
    ndarray
        With the shape of x.
    """
    square = (
        2 * inverse_temperature("beta", beta) * integer("particles", particles) * positive("t", t)
    )
    points = finite_array("x", x, or_infinite=True)
    return 2 / (np.pi * square) * np.sqrt(np.maximum(square - points**2, 0))


@explains_arguments
def marchenko_pastur(
    x: ArrayLike, particles: int, dof: float, beta: float, *, t: float = 1.0
) -> Array:
    """The large-d density of one eigenvalue of `WishartProcess` from 0 at time t.

    It lives between βt(√dof ∓ √d)², and integrates to 1.

    Parameters
    ----------
    x : array_like
    particles : int
    dof : float
        At least `particles`.
    beta : float
    t : float, default 1

    Returns
    -------
    ndarray
        With the shape of x.
    """
    size = integer("particles", particles)
    unit = inverse_temperature("beta", beta) * positive("t", t)
    if positive("dof", dof) < size:
        raise ArgumentError(f"dof must be at least particles = {size}, got {dof}.")
    points = finite_array("x", x, or_infinite=True)
    low, high = (unit * (np.sqrt(dof) + sign * np.sqrt(size)) ** 2 for sign in (-1, 1))
    height = np.sqrt(np.maximum((high - points) * (points - low), 0))
    return height / (2 * np.pi * unit * size * np.where(points > 0, points, 1))


def gap_ratios(positions: ArrayLike | Result) -> Array:
    """Return the smaller over the larger of each two consecutive gaps, which needs no unfolding.

    Parameters
    ----------
    positions : array_like, shape (..., particles), or Result
        Strictly increasing along the last axis, with three particles or more. A result stands for
        its final positions, and warns if its `Result.resolution` is above 0.05.

    Returns
    -------
    ndarray, shape (..., particles − 2)
    """
    if isinstance(positions, Result):
        warn_if_coarse(positions.metadata)
        positions = positions.final
    gaps = np.diff(np.atleast_1d(finite_array("positions", positions)), axis=-1)
    if gaps.shape[-1] < 2:
        raise ArgumentError(
            f"positions needs 3 particles or more, got shape {np.shape(positions)}."
        )
    for index in np.argwhere(gaps <= 0)[:1]:
        raise ArgumentError(
            f"positions must increase strictly, but the gap after {index.tolist()} is "
            f"{gaps[tuple(index)]:g}. Leave out tied starts and paths that collided."
        )
    return np.minimum(gaps[..., 1:], gaps[..., :-1]) / np.maximum(gaps[..., 1:], gaps[..., :-1])


def gap_ratio_density(r: ArrayLike, beta: float) -> Array:
    """The density of `gap_ratios` for the β-Hermite ensemble of three particles.

    It is ∝ (r + r²)^β / (1 + r + r²)^(1 + 3β/2) on [0, 1], and is close to that of any larger d.

    Parameters
    ----------
    r : array_like
    beta : float

    Returns
    -------
    ndarray
        With the shape of r.
    """
    from scipy.integrate import quad  # slow to import

    beta, points = inverse_temperature("beta", beta), finite_array("r", r, or_infinite=True)

    def shape(r: Array) -> Array:
        spread = 1 + r + r * r
        return (2.6 * (r + r * r) / spread**1.5) ** beta / spread  # 2.6 keeps the peak near 1

    inside = (points >= 0) & (points <= 1)
    return np.where(inside, shape(np.where(inside, points, 1)), 0) / quad(shape, 0, 1)[0]
