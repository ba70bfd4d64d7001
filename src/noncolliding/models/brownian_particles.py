"""Brownian particles under a given interaction."""

import attrs

from .._support.arguments import instance
from .._support.arrays import Array
from ..interactions.base import Interaction
from .base import Coefficient, Model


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
