"""The eigenvalues of a Wishart process."""

import functools
import math

import attrs
import numpy as np

from .._support.arguments import checked, real, variable_count
from .._support.arrays import Array
from ..interactions.base import Interaction
from ..interactions.walls import AttractingHalfLine, HalfLine
from .beta import wall_strength, warned_beta
from .brownian_particles import UnitNoise


@attrs.frozen(slots=False)
class WishartProcess(UnitNoise):
    """Eigenvalues λ of GᴴG, where each real component of the dof × d matrix G is Brownian.

    Starts and results are eigenvalues. The working coordinates x = √λ have b = 0, σ = 1 and the
    force of `HalfLine`, with γ = β/2 and k = (β(dof − d + 1) − 1)/2. One particle gives the
    squared Bessel process of dimension β·dof.

    Parameters
    ----------
    particles : int
    dof : float
        Above particles − 1. Below particles − 1 + 1/beta the wall at 0 attracts, which needs
        `MomentMatching`.
    beta : float
        Positive. Below 1 the true process collides, and a warning says so.
    """

    particles: int = checked("particles", variable_count)
    dof: float = checked("dof", real)
    beta: float = checked("beta", warned_beta)
    natural_bounds = (0.0, math.inf)

    @functools.cached_property
    def interaction(self) -> Interaction:  # type: ignore[override]
        wall = wall_strength("dof", self.dof, self.particles, self.beta)
        kind = AttractingHalfLine if wall < 0 else HalfLine
        return kind(self.particles, self.beta / 2, wall=wall)

    def to_natural(self, x: Array) -> Array:
        return np.square(x)

    def to_working(self, positions: Array) -> Array:
        return np.sqrt(positions)
