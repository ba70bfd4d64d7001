"""The parts of a step that involve the singular force, for a model with a mobility μ or without.

μ is held at its value at one point for the length of a solve.
"""

from .._support.arrays import Array
from ..models.base import Model
from ..models.langevin import has_unequal_mobility, mobility_of
from ..solvers.base import ImplicitSolver


def singular_drift(model: Model, t: float, x: Array) -> Array:
    """μF(x)."""
    force, mobility = model.interaction.force(x), mobility_of(model, t, x)
    return force if mobility is None else mobility * force


def solved(model: Model, solver: ImplicitSolver, t: float, x: Array, a: Array, h: float) -> Array:
    """The y with y − hμ(t, x)F(y) = a."""
    mobility = mobility_of(model, t, x)
    if mobility is None:
        return solver.solve(model.interaction, a, h)
    if type(mobility) is float:
        return solver.solve(model.interaction, a, h * mobility)
    return solver._solve_with_mobility(model.interaction, a, h, mobility)


def reflected(model: Model, t: float, origin: Array, x: Array) -> Array:
    """The end x of a move from `origin`, after any collisions of unequal mobilities.

    Equal ones are left to the loop, which applies `Interaction.reflect` to every step.
    """
    return _collided(model, t, origin, x) if model.interaction._mirrors_steps else x


def folded(model: Model, t: float, origin: Array, x: Array) -> Array:
    """The end x of a move from `origin`, mirrored into the chamber."""
    interaction = model.interaction
    return interaction.reflect(interaction.fold(_collided(model, t, origin, x)))


def _collided(model: Model, t: float, origin: Array, x: Array) -> Array:
    if not has_unequal_mobility(model):
        return x
    # At the origin, colliding particles are always too far apart, which would cost half an order.
    return model.interaction._collide(x, origin, mobility_of(model, t, (origin + x) / 2))
