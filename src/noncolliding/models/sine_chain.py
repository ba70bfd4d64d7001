"""The example of Luong & Ngo."""

import attrs
import numpy as np

from .._support.arguments import checked, variable_count
from .._support.arrays import Array, same_arrays
from ..interactions.neighbours import coupling
from .base import Coefficient
from .brownian_particles import NearestNeighbourModel


@attrs.frozen(slots=False)
class SineChain(NearestNeighbourModel):
    """Nearest neighbours with b = sin x and σ = sin(2x)/2: the example of Luong & Ngo.

    Parameters
    ----------
    particles : int, default 10
    gamma : float or array_like, shape (particles − 1,), default 1
    """

    particles: int = checked("particles", variable_count, default=10)
    gamma: float | Array = checked("gamma", coupling, default=1.0, **same_arrays())

    def drift(self, t: float, x: Array) -> Coefficient:
        return np.sin(x)

    def diffusion(self, t: float, x: Array) -> Coefficient:
        return np.sin(2 * x) / 2
