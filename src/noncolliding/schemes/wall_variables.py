"""Variables u in which a wall's force is a bounded drift, and the noise vanishes at the wall.

By Itô's formula, dx = (b + k/x) dt + σ dW gives u = x² the drift 2xb + 2k + σ² and the noise 2xσ.
"""

from typing import Any

import attrs
import numpy as np

from .._calling.values import as_values
from .._support.arrays import Array, within
from ..interactions._internals.wall_forces import WallForces
from ..models.base import Model

_UNRESOLVED = 2.0  # the growth of σ over one step's noise from a wall


@attrs.frozen(eq=False)
class Plain:
    """u = x, with the clock held at t."""

    model: Model
    t: float

    def of(self, x: Any) -> Any:
        return x

    def position(self, u: Array) -> Array:
        return u

    def mirrored_position(self, u: Array) -> Array:
        """For a u that may have passed a wall. The run itself mirrors x."""
        return u

    @property
    def bounds(self) -> tuple[float, float]:
        low, high = self.model.interaction.bounds
        return float(self.of(low)), float(self.of(high))

    def drift(self, u: Array) -> Any:
        return self._coefficient("drift", u)

    def diffusion(self, u: Array) -> Any:
        return self._coefficient("diffusion", u)

    def _coefficient(self, name: str, u: Array) -> Any:
        return as_values(name, getattr(self.model, name)(self.t, self.position(u)), u)

    def vanishes_at(self, wall: float, like: Array, h: float) -> Any:
        """For each entry, whether σ on the wall is 0, or as good as 0 for steps of length h."""
        low, high = self.bounds
        on_wall = np.full_like(like, wall)
        sigma = abs(self.diffusion(on_wall))
        if np.ndim(sigma) < on_wall.ndim:
            return False
        beside = on_wall + (1 if wall == low else -1) * sigma * h**0.5
        grows = abs(self.diffusion(within(beside, low, high))) >= _UNRESOLVED * sigma
        return grows & (sigma < np.inf)


@attrs.frozen(eq=False)
class Squared(Plain):
    """u = x², for the force k/x."""

    walls: WallForces

    def of(self, x: Any) -> Any:
        return x * x

    def position(self, u: Array) -> Array:
        return within(np.sqrt(u), *self.model.interaction.bounds)

    def mirrored_position(self, u: Array) -> Array:
        return np.sqrt(abs(u))

    def _slope(self, u: Array) -> Array:
        """du/dx."""
        return 2 * np.sqrt(u)

    def _half_curvature(self, u: Array) -> Any:
        return 1.0

    def _push(self, u: Array) -> Any:
        """The slope times the walls' force."""
        return 2 * self.walls.lower

    def drift(self, u: Array) -> Any:
        drift = (
            self._slope(u) * super().drift(u) + self._half_curvature(u) * super().diffusion(u) ** 2
        )
        scale = self.model._force_scale(self.t, self.position(u)) if self.model._scales_force else 1
        return drift + scale * self._push(u)

    def diffusion(self, u: Array) -> Any:
        return self._slope(u) * super().diffusion(u)


@attrs.frozen(eq=False)
class SineSquared(Squared):
    """u = sin²x, for the force k cot x − l tan x."""

    def of(self, x: Any) -> Any:
        return np.sin(x) ** 2

    def position(self, u: Array) -> Array:
        return within(np.arctan2(np.sqrt(u), np.sqrt(1 - u)), *self.model.interaction.bounds)

    def mirrored_position(self, u: Array) -> Array:
        return np.arctan2(np.sqrt(abs(u)), np.sqrt(abs(1 - u)))

    def _slope(self, u: Array) -> Array:
        return 2 * np.sqrt(u * (1 - u))

    def _half_curvature(self, u: Array) -> Any:
        return 1 - 2 * u

    def _push(self, u: Array) -> Any:
        return 2 * (self.walls.lower * (1 - u) - self.walls.upper * u)


def wall_variable(model: Model, t: float) -> Plain:
    walls = model.interaction._wall_forces()
    if walls is None:
        return Plain(model, t)
    return (SineSquared if walls.are_for_angles else Squared)(model, t, walls)
