"""Brownian particles under a given interaction: the bases that users extend."""

import functools
from collections.abc import Callable
from typing import Any

import attrs
import numpy as np

from .._calling.functions import taking
from .._support.arguments import checked, instance, variable_count
from .._support.arrays import Array, same_arrays
from ..errors import ContractError
from ..interactions.all_pairs import AllPairs
from ..interactions.base import Interaction
from ..interactions.neighbours import NearestNeighbours, coupling
from .base import Coefficient, Model
from .strength import checked_strength


class UnitNoise(Model):
    """b = 0 and σ = 1."""

    def __attrs_post_init__(self) -> None:
        # Building the interaction checks the parameters now, not at the first run.
        instance("interaction", self.interaction, Interaction)

    def drift(self, t: float, x: Array) -> Coefficient:
        return 0.0

    def diffusion(self, t: float, x: Array) -> Coefficient:
        return 1.0

    def diffusion_derivative(self, t: float, x: Array) -> Coefficient:
        return 0.0


@attrs.frozen(slots=False)
class BrownianParticles(UnitNoise):
    """Particles under any interaction, with b = 0 and σ = 1 until overridden.

    Parameters
    ----------
    interaction : Interaction
    """

    interaction: Interaction

    @property
    def particles(self) -> int:
        """The number of particles."""
        return self.interaction.particles


def _coupling_or_function(name: str, value: Any) -> Any:
    return taking("t")(name, value) if callable(value) else coupling(name, value)


class _Coupled(UnitNoise):
    """A γ that is a function of the time is the strength of an interaction whose own γ is 1."""

    _has_strength = True

    @property
    def _scales_force(self) -> bool:  # type: ignore[override]
        return callable(vars(self).get("gamma"))

    def _fixed_gamma(self) -> Any:
        return 1.0 if self._scales_force else self.gamma  # type: ignore[attr-defined]

    def _force_scale(self, t: float, x: Array) -> Any:
        if not self._scales_force:
            return 1.0
        gamma = self.gamma(t)  # type: ignore[attr-defined]
        if np.ndim(gamma):
            raise ContractError(
                f"gamma(t) must give one number, got shape {np.shape(gamma)}. For unequal "
                "couplings, give them to the interaction of an ExtendedModel, with a strength."
            )
        return checked_strength("gamma", gamma, t, len(x))


@attrs.frozen(slots=False)
class DysonModel(_Coupled):
    """All pairs repel with force γ_ij / (x_i − x_j); b = 0 and σ = 1 until overridden.

    Parameters
    ----------
    particles : int
    gamma : float, array_like of shape (particles, particles), or callable
        Symmetric and non-negative, and positive between neighbours. The diagonal plays no part.
        A function of the time gives one positive number, and is taken at the middle of each step.
    """

    particles: int = checked("particles", variable_count)
    gamma: float | Array | Callable[[float], float] = checked(
        "gamma", _coupling_or_function, **same_arrays()
    )

    @functools.cached_property
    def interaction(self) -> Interaction:  # type: ignore[override]
        return AllPairs(self.particles, self._fixed_gamma())


@attrs.frozen(slots=False)
class NearestNeighbourModel(_Coupled):
    """Neighbours repel with force γ_i / (x_{i+1} − x_i); b = 0 and σ = 1 until overridden.

    Parameters
    ----------
    particles : int
    gamma : float, array_like of shape (particles − 1,), or callable
        Positive. A function of the time is as for `DysonModel`.
    """

    particles: int = checked("particles", variable_count)
    gamma: float | Array | Callable[[float], float] = checked(
        "gamma", _coupling_or_function, **same_arrays()
    )

    @functools.cached_property
    def interaction(self) -> Interaction:  # type: ignore[override]
        return NearestNeighbours(self.particles, self._fixed_gamma())
