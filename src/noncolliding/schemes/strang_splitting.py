"""A splitting, of weak order 2 while gaps are resolved."""

import math

import attrs
import numpy as np

from .._calling.values import as_values
from .._support.arrays import Array, within
from ..errors import SolverError
from ..interactions.base import Interaction
from ..models.base import Model
from ..solvers.base import ImplicitSolver
from .base import Scheme

_STEEP = 17.0  # the fall of a force over twice the gap: faster than r⁻⁴
_NEARLY_TIED = 0.7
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
    _widens_small_gaps = True

    def step(
        self, model: Model, solver: ImplicitSolver, t: float, x: Array, h: float, dw: Array
    ) -> Array:
        interaction, middle = model.interaction, t + h / 2
        x, _ = flow(interaction, solver, middle, x, h / 2)
        x = interaction._moving_from(middle, x)._into_chamber(_noise(model, middle, x, h, dw))
        x, midpoint = flow(interaction, solver, middle, x, h / 2)
        # A fold can land exactly on a wall. A solution of the implicit equation cannot.
        return np.where((interaction.clearance(x) > 0)[:, None], x, midpoint)

    def _mirrors_its_moves(self) -> bool:
        return True

    def _eased_start(
        self, model: Model, solver: ImplicitSolver, t: float, x: Array, h: float
    ) -> Array:
        return eased_start(model.interaction, solver, t, x, h)


def eased_start(
    interaction: Interaction, solver: ImplicitSolver, t: float, x: Array, h: float
) -> Array:
    """From a near tie the midpoint rule doubles the gap that backward Euler finds.

    That is right for 1/r, but far too wide for a core that has died away by then. Such paths
    start from backward Euler's gap, as in Rannacher's start of Crank–Nicolson.
    """
    if not interaction._may_be_steep:
        return x
    interaction = interaction._moving_from(t + h / 2, x)
    try:
        midpoint = solver.solve(interaction, x.copy(order="F"), h / 4)
    except SolverError:  # the first step meets it again, and tells where
        return x
    is_tied = interaction.clearance(x) < _NEARLY_TIED * interaction.clearance(midpoint)
    if not is_tied.any():
        return x
    near, far = (np.abs(interaction.force(y)).max(axis=1) for y in (midpoint, 2 * midpoint - x))
    is_steep = near > _STEEP * far
    return np.asfortranarray(np.where((is_steep & is_tied)[:, None], midpoint, x))


def flow(
    interaction: Interaction, solver: ImplicitSolver, t: float, x: Array, h: float
) -> tuple[Array, Array]:
    """The implicit midpoint rule for x′ = F(x), and its midpoint.

    It is exact for two bodies, and never evaluates F at x, which may have ties.
    """
    midpoint = solver.solve(interaction._moving_from(t, x), x, h / 2)
    return interaction._moving_from(t, midpoint)._into_chamber(2 * midpoint - x), midpoint


def _noise(model: Model, t: float, x: Array, h: float, dw: Array) -> Array:
    """Platen's derivative-free step for dX = b dt + σ dW, with the clock held at t."""
    low, high = model.interaction.bounds

    def at(name: str, y: Array) -> Array:
        return as_values(name, getattr(model, name)(t, within(y, low, high)), x)

    def at_trial(name: str, y: Array, at_start: Array, duration: float) -> Array:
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
