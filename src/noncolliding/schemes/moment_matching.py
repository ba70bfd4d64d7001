"""A splitting for noise that vanishes at a wall, and for walls that attract."""

import math
from typing import Any, NamedTuple

import attrs
import numpy as np
from numpy import ndarray

from ..interactions.base import Interaction
from ..models.base import Model
from ..solvers.base import ImplicitSolver
from .base import Scheme
from .quadratic_exponential import quadratic_exponential
from .strang_splitting import flow, into_chamber
from .wall_variables import Plain, wall_variable

_NEAR = 6.0  # standard deviations of a step


@attrs.frozen(slots=False)
class MomentMatching(Scheme):
    """Half a step of the pair force, a draw with the moments of b and σ, then the other half.

    Use it where σ vanishes at a wall, as in the CIR and Wright–Fisher models, and for a
    `WishartProcess` or `JacobiProcess` whose wall attracts. Near such a wall it draws the distance
    from a law that is never negative, where other schemes mirror a step and so add mass. That law
    can put a particle exactly on the wall. Elsewhere the draw is Milstein's.

    Ordered at any step size. Its orders are measured, not proved, for noise in which σ_i depends on
    particle i alone. They are 1 (strong) and up to 2 (weak) where the walls are seldom reached, and
    lower where they are. A step costs two solves, or none for `HardCore`.

    The law is Andersen's (2008), and changing the step near the wall is Alfonsi's idea (2010).
    """

    strong_order, weak_order = 1.0, 2.0
    preserves_order = True
    uses_derivative = True  # as a difference
    splits_force = handles_walls = True

    def step(
        self, model: Model, solver: ImplicitSolver, t: float, x: ndarray, h: float, dw: ndarray
    ) -> ndarray:
        interaction, middle = model.interaction, t + h / 2
        variable = wall_variable(model, middle, x)
        if not interaction.exerts_force():
            return _drawn(variable, x, h, dw, push=0.0)[0]
        # The force may push a particle at a wall, against its drift. To mirror that half alone
        # would add mass, so the draw allows for both halves, and the second is then taken out.
        push = 2 * (solver.solve(interaction.frozen_at(middle, x), x, h / 4) - x)
        is_plain = type(variable) is Plain  # otherwise the images cancel the force at the walls
        moved, allowed = _drawn(variable, x + push, h, dw, push if is_plain else 0.0)
        moved = into_chamber(interaction.frozen_at(middle, x), moved)
        x, midpoint = flow(interaction, solver, middle, moved - allowed, h / 2)
        x = _kept_on_walls(interaction, moved, x) if is_plain else x
        return np.where((interaction.clearance(x) > 0)[:, None], x, midpoint)


def _kept_on_walls(interaction: Interaction, drawn: ndarray, x: ndarray) -> ndarray:
    """A particle that was drawn on a wall ends there. Unless they can touch, only one may."""
    particles = np.arange(interaction.particles)
    for wall, outermost in zip(interaction.bounds, particles[[0, -1]], strict=True):
        if math.isfinite(wall):
            may_stay = (particles == outermost) | interaction.has_contacts
            x = np.where((drawn == wall) & may_stay, wall, x)
    return x


class _Moments(NamedTuple):
    """Of one step, with errors of order h³ if each b_i depends on particle i alone."""

    mean: ndarray
    deviation: Any
    bend: Any  # Milstein's ½σσ′h
    sign: Any  # of σ


def _moments(variable: Plain, u: ndarray, h: float) -> _Moments:
    """From b and σ on either side of the step's expected middle, which needs no derivative."""
    low, high = variable.bounds
    middle = np.clip(u + variable.drift(np.clip(u, low, high)) * (h / 2), low, high)
    sigma = variable.diffusion(middle)
    reach = np.minimum(abs(sigma) * (h / 2) ** 0.5, np.minimum(middle - low, high - middle) / 2)
    drift_above, drift_below = (variable.drift(middle + side * reach) for side in (1, -1))
    above, below = (abs(variable.diffusion(middle + side * reach)) for side in (1, -1))
    stretch = (drift_above - drift_below) * (h / math.sqrt(8))  # of the noise, by the drift's slope
    return _Moments(
        mean=u + (drift_above + drift_below) * (h / 2),
        deviation=abs(np.sqrt((above**2 + below**2) * (h / 2)) + stretch),
        bend=(above - below) * (h / 8) ** 0.5,
        sign=np.where(sigma < 0, -1.0, 1.0),
    )


class _Wall(NamedTuple):
    place: Any
    inwards: Any  # ±1
    has_no_noise: Any


def _nearest_wall(variable: Plain, u: ndarray, h: float) -> _Wall | None:
    """None if σ plainly vanishes at no wall."""
    low, high = variable.bounds
    lower, upper = (
        _Wall(place, inwards, math.isfinite(place) and variable.vanishes_at(place, u, h))
        for place, inwards in ((low, 1.0), (high, -1.0))
    )
    if lower.has_no_noise is False or upper.has_no_noise is False:
        return next((wall for wall in (lower, upper) if wall.has_no_noise is not False), None)
    is_lower = u < (low + high) / 2
    return _Wall(*(np.where(is_lower, *pair) for pair in zip(lower, upper, strict=True)))


@np.errstate(all="ignore")  # each formula is also computed where it is not chosen
def _drawn(variable: Plain, x: ndarray, h: float, dw: ndarray, push: Any) -> tuple[ndarray, Any]:
    """The positions after b and σ; and `push` where those include it, which is near a wall."""
    mean, deviation, bend, sign = _moments(variable, variable.of(x), h)
    z = dw * (sign / h**0.5)
    u = mean + np.sqrt(np.maximum(deviation**2 - 2 * bend**2, 0.0)) * z + bend * (z * z - 1)
    if (wall := _nearest_wall(variable, mean, h)) is None:
        return variable.mirrored_position(u), 0.0
    distance = wall.inwards * (mean + push - wall.place)
    is_near = wall.has_no_noise & (distance < _NEAR * deviation)
    drawn = wall.place + wall.inwards * quadratic_exponential(distance, deviation, wall.inwards * z)
    return variable.mirrored_position(np.where(is_near, drawn, u)), np.where(is_near, push, 0.0)
