"""The eigenvalues of a Jacobi process."""

import functools

import attrs
import numpy as np

from .. import vectorised
from .._support.arguments import checked, real, variable_count
from .._support.arrays import Array
from ..interactions.base import Interaction
from ..interactions.walls import AttractingInterval, Interval
from .beta import wall_strength, warned_beta
from .brownian_particles import UnitNoise


@attrs.frozen(slots=False)
class JacobiProcess(UnitNoise):
    """Eigenvalues λ in [0, 1] whose stationary law is the β-Jacobi (MANOVA) ensemble.

    Starts and results are eigenvalues. The working coordinates φ, with λ = sin²φ, have b = 0,
    σ = 1 and the force of `Interval`, with γ = β/2 and walls of strength (β(p − d + 1) − 1)/2 at 0
    and (β(q − d + 1) − 1)/2 at π/2.

    Parameters
    ----------
    particles : int
    p, q : float
        Each above particles − 1. Below particles − 1 + 1/beta its wall attracts, which needs
        `MomentMatching`.
    beta : float
        Positive. Below 1 the true process collides, and a warning says so.
    """

    particles: int = checked("particles", variable_count)
    p: float = checked("p", real)
    q: float = checked("q", real)
    beta: float = checked("beta", warned_beta)
    natural_bounds = (0.0, 1.0)

    @functools.cached_property
    def interaction(self) -> Interaction:  # type: ignore[override]
        lower = wall_strength("p", self.p, self.particles, self.beta)
        upper = wall_strength("q", self.q, self.particles, self.beta)
        kind = AttractingInterval if min(lower, upper) < 0 else Interval
        return kind(self.particles, self.beta / 2, lower=lower, upper=upper)

    def to_natural(self, x: Array) -> Array:
        return vectorised.sin(x) ** 2

    def to_working(self, positions: Array) -> Array:
        return np.arctan2(np.sqrt(positions), np.sqrt(1 - positions))
