"""The Tracy–Widom laws, as Fredholm determinants by Gauss–Legendre quadrature (Bornemann, 2010).

With the operator V(x, y) = Ai(x + y + s) on (0, ∞), F₁ = det(1 − V), F₂ = det(1 − V) det(1 + V)
and F₄ is the mean of the two determinants. Their derivatives in s follow from Jacobi's formula.
"""

from __future__ import annotations

import functools
import math

import numpy as np
from numpy.typing import ArrayLike

from ..._support.arguments import real
from ..._support.arrays import Array, finite_array
from ..._support.signatures import explains_arguments
from ...errors import ArgumentError

_NODES = 64
# Beyond these every value is 0 or 1 to float64's absolute precision, or underflows.
_LEFT, _RIGHT = -11.0, 104.0


def _determinants(s: float) -> tuple[Array, Array]:
    """det(1 − V) and det(1 + V), and their derivatives."""
    from scipy.special import airy  # slow to import

    nodes, weights = _quadrature()
    length = (max(s, 0) ** 1.5 + 45) ** (2 / 3) - s  # Ai has fallen by e^30 there
    points, roots = length * nodes, np.sqrt(length * weights)
    upper = np.triu_indices(_NODES)
    kernel, slope = np.zeros((2, _NODES, _NODES))
    kernel[upper], slope[upper] = airy(s + points[upper[0]] + points[upper[1]])[:2]
    kernel, slope = (
        (half + np.triu(half, 1).T) * np.outer(roots, roots) for half in (kernel, slope)
    )
    values, vectors = np.linalg.eigh(kernel)
    speeds = np.einsum("ik,ij,jk->k", vectors, slope, vectors, optimize=True)
    factors = 1 + np.outer([-1, 1], values)
    others = np.where(np.eye(_NODES, dtype=bool), 1.0, factors[:, None]).prod(axis=2)
    return factors.prod(axis=1), np.array([-1, 1]) * (others @ speeds)


@functools.cache
def _quadrature() -> tuple[Array, Array]:
    nodes, weights = np.polynomial.legendre.leggauss(_NODES)
    return (nodes + 1) / 2, weights / 2


def _law(s: float, beta: float) -> tuple[float, float]:
    """The density and the distribution function."""
    scale = math.sqrt(2) if beta == 4 else 1.0
    if not _LEFT < scale * s < _RIGHT:
        return 0.0, float(s > 0)
    (minus, plus), (minus_slope, plus_slope) = _determinants(scale * s)
    if beta == 1:
        return minus_slope, minus
    if beta == 2:
        return minus_slope * plus + minus * plus_slope, minus * plus
    return scale * (minus_slope + plus_slope) / 2, (minus + plus) / 2


@explains_arguments
def tracy_widom(s: ArrayLike, beta: int, *, cumulative: bool = False) -> Array:
    """The large-d law of the largest particle of `DysonBrownianMotion` (σ = 1) from 0.

    For β = 1 and 2 it is the law of s = d^(1/6) (X_max/√(γt) − 2√d), with γ = β/2. For β = 4 it is
    that of 2^(1/6) s: Tracy and Widom's own scale, in which the mean is −2.307. Values have an
    absolute error below 1e-10, and take a few milliseconds each.

    Parameters
    ----------
    s : array_like
    beta : {1, 2, 4}
    cumulative : bool, default False
        Give the distribution function, not the density.

    Returns
    -------
    ndarray
        With the shape of s.
    """
    if real("beta", beta) not in (1, 2, 4):
        raise ArgumentError(
            f"beta must be 1, 2 or 4, got {beta}. For others, sample the law with sample_hermite."
        )
    points = finite_array("s", s, or_infinite=True)
    values = [_law(point, beta)[bool(cumulative)] for point in points.ravel().tolist()]
    return np.clip(values, 0, 1).reshape(points.shape)  # only rounding takes them outside
