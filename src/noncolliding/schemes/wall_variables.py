"""Variables u in which a wall's force is a bounded drift, and the noise vanishes at the wall.

By Itô's formula, dx = (b + k/x) dt + σ dW gives u = x² the drift 2xb + 2k + σ² and the noise 2xσ.
"""

from typing import Any

import attrs
import numpy as np
from numpy import ndarray

from ..models.base import Model

_UNRESOLVED = 2.0  # the growth of σ over one step's noise from a wall


@attrs.frozen(eq=False)
class Plain:
    """u = x, with the clock held at t."""

    model: Model
    t: float

    def of(self, x: Any) -> Any:
        return x

    def position(self, u: ndarray) -> ndarray:
        return u

    def mirrored_position(self, u: ndarray) -> ndarray:
        """For a u that may have passed a wall. The run itself mirrors x."""
        return u

    @property
    def bounds(self) -> tuple[float, float]:
        low, high = self.model.interaction.bounds
        return float(self.of(low)), float(self.of(high))

    def drift(self, u: ndarray) -> Any:
        return self.model.drift(self.t, self.position(u))

    def diffusion(self, u: ndarray) -> Any:
        return self.model.diffusion(self.t, self.position(u))

    def vanishes_at(self, wall: float, like: ndarray, h: float) -> Any:
        """For each entry, whether σ on the wall is 0, or as good as 0 for steps of length h."""
        low, high = self.bounds
        on_wall = np.full_like(like, wall)
        sigma = abs(self.diffusion(on_wall))
        if np.ndim(sigma) < on_wall.ndim:
            return False
        beside = on_wall + (1 if wall == low else -1) * sigma * h**0.5
        grows = abs(self.diffusion(np.clip(beside, low, high))) >= _UNRESOLVED * sigma
        return grows & (sigma < np.inf)


class Squared(Plain):
    """u = x², for the force k/x."""

    def of(self, x: Any) -> Any:
        return x * x

    def position(self, u: ndarray) -> ndarray:
        return np.clip(np.sqrt(u), *self.model.interaction.bounds)

    def mirrored_position(self, u: ndarray) -> ndarray:
        return np.sqrt(abs(u))

    def _slope(self, u: ndarray) -> ndarray:
        """du/dx."""
        return 2 * np.sqrt(u)

    def _half_curvature(self, u: ndarray) -> Any:
        return 1.0

    def _push(self, u: ndarray, walls: Any) -> Any:
        """The slope times the walls' force."""
        return 2 * walls.lower

    def drift(self, u: ndarray) -> Any:
        drift = (
            self._slope(u) * super().drift(u) + self._half_curvature(u) * super().diffusion(u) ** 2
        )
        walls = self.model.interaction.frozen_at(self.t, self.position(u)).wall_forces()
        return drift + self._push(u, walls)

    def diffusion(self, u: ndarray) -> Any:
        return self._slope(u) * super().diffusion(u)


class SineSquared(Squared):
    """u = sin²x, for the force k cot x − l tan x."""

    def of(self, x: Any) -> Any:
        return np.sin(x) ** 2

    def position(self, u: ndarray) -> ndarray:
        return np.clip(np.arctan2(np.sqrt(u), np.sqrt(1 - u)), *self.model.interaction.bounds)

    def mirrored_position(self, u: ndarray) -> ndarray:
        return np.arctan2(np.sqrt(abs(u)), np.sqrt(abs(1 - u)))

    def _slope(self, u: ndarray) -> ndarray:
        return 2 * np.sqrt(u * (1 - u))

    def _half_curvature(self, u: ndarray) -> Any:
        return 1 - 2 * u

    def _push(self, u: ndarray, walls: Any) -> Any:
        return 2 * (walls.lower * (1 - u) - walls.upper * u)


def wall_variable(model: Model, t: float, x: ndarray) -> Plain:
    walls = model.interaction.frozen_at(t, x).wall_forces()
    if walls is None:
        return Plain(model, t)
    return (SineSquared if walls.are_for_angles else Squared)(model, t)
