"""Chains, in which only neighbours repel."""

import functools
from collections.abc import Callable

import attrs
import numpy as np

from .._support.arguments import checked, variable_count
from .._support.arrays import Array, same_arrays
from ..interactions.base import Interaction
from ..interactions.neighbours import NearestNeighbours, coupling
from .base import Coefficient
from .couplings import Coupled, coupling_or_function


@attrs.frozen(slots=False)
class NearestNeighbourModel(Coupled):
    """Neighbours repel with force γ_i / (x_{i+1} − x_i); b = 0 and σ = 1 until overridden.

    Parameters
    ----------
    particles : int
    gamma : float, array_like of shape (particles − 1,), or callable
        Positive. A function of the time is as for `DysonModel`.
    """

    particles: int = checked("particles", variable_count)
    gamma: float | Array | Callable[[float], float] = checked(
        "gamma", coupling_or_function, **same_arrays()
    )

    @functools.cached_property
    def interaction(self) -> Interaction:  # type: ignore[override]
        return NearestNeighbours(self.particles, self._fixed_gamma())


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
