"""A splitting, of weak order 2 while gaps are resolved."""

import math
from typing import Any

import attrs
import numpy as np
from numpy import ndarray

from ..interactions.base import Interaction
from ..models.base import Model
from ..solvers.base import ImplicitSolver
from .base import Scheme

# A coefficient that would move a particle this many times as far as the step did is infinite,
# though rounding may hide that, as in tan(π/2).
_POLE = 1e9


@attrs.frozen(slots=False)
class StrangSplitting(Scheme):
    """Half a step of the force alone, a whole step of b and σ, then the other half.

    Ordered at any step size. Its orders are measured, not proved, for noise in which σ_i depends
    on particle i alone: strong order 1, and weak order 2 where particles seldom come close. Where
    they do, the weak order on even steps is lower, and `grading` restores most of it. A step costs
    two solves. Use it for expectations, tied starts and weak repulsion; on coarse steps it spaces
    particles more evenly than `SemiImplicitMilstein` does.

    It adapts to particles an idea of Ninomiya & Victoir (2008).
    """

    strong_order, weak_order = 1.0, 2.0
    preserves_order = True
    uses_derivative = True  # as a difference
    splits_force = folds_its_moves = True

    def step(
        self, model: Model, solver: ImplicitSolver, t: float, x: ndarray, h: float, dw: ndarray
    ) -> ndarray:
        interaction, middle = model.interaction, t + h / 2
        x, _ = flow(interaction, solver, middle, x, h / 2)
        x = into_chamber(interaction.frozen_at(middle, x), _noise(model, middle, x, h, dw))
        x, midpoint = flow(interaction, solver, middle, x, h / 2)
        # A fold can land exactly on a wall. A solution of the implicit equation cannot.
        return np.where((interaction.clearance(x) > 0)[:, None], x, midpoint)


def into_chamber(interaction: Interaction, x: ndarray) -> ndarray:
    return interaction.reflect(interaction.fold(x))


def flow(
    interaction: Interaction, solver: ImplicitSolver, t: float, x: ndarray, h: float
) -> tuple[ndarray, ndarray]:
    """The implicit midpoint rule for x′ = F(x), and its midpoint.

    It is exact for two bodies, and never evaluates F at x, which may have ties.
    """
    midpoint = solver.solve(interaction.frozen_at(t, x), x, h / 2)
    return into_chamber(interaction.frozen_at(t, midpoint), 2 * midpoint - x), midpoint


def _noise(model: Model, t: float, x: ndarray, h: float, dw: ndarray) -> ndarray:
    """Platen's derivative-free step for dX = b dt + σ dW, with the clock held at t."""
    low, high = model.interaction.bounds

    def at(name: str, y: ndarray) -> Any:
        return getattr(model, name)(t, np.clip(y, low, high))

    def at_trial(name: str, y: ndarray, at_start: Any, duration: float) -> Any:
        """A trial point beyond a wall takes the value on the wall, unless that is a pole."""
        value = at(name, y)
        if (low == -math.inf and high == math.inf) or not np.ndim(value):
            return value
        is_inside = (y > low) & (y < high)
        is_bounded = abs(value) * duration <= _POLE * abs(y - x)
        return np.where(is_inside | is_bounded, value, at_start)

    root, drift, sigma = h**0.5, at("drift", x), at("diffusion", x)
    mean = x + drift * h
    above, below = (at_trial("diffusion", mean + s * root, sigma, root) for s in (sigma, -sigma))
    return (
        x
        + (drift + at_trial("drift", mean + sigma * dw, drift, h)) * (h / 2)
        + (above + below + 2 * sigma) / 4 * dw
        + (above - below) / (4 * root) * (dw * dw - h)
    )
