"""An interaction and a solver that honour the scale μ of a model's force, so that schemes need not.

During a move μ is held at the move's origin. Where particles reflect, each gives way in proportion
to its own μ. Those that have no noise do not reflect from each other or from a wall: they jam.
"""

import functools
from collections.abc import Callable
from typing import Any

import attrs
import numpy as np

from .._support.arrays import Array
from .._support.context import using
from .._support.copies import copy_with
from ..interactions._internals.collisions import Collider
from ..interactions._internals.reflection import mirrors_steps
from ..interactions._internals.wall_forces import WallForces
from ..interactions.base import Interaction
from ..solvers.base import ImplicitSolver
from ..solvers.newton import NewtonSolver

# The methods of `Interaction` that the scale changes.
_SCALED = (
    *("force", "hessian", "newton_step", "_solve_linear", "quick_solve", "_terms"),
    *("fold", "reflect", "frozen_at", "wall_forces"),
)


@attrs.frozen(eq=False)
class ScaledForce:
    """μF, for the move from `origin` at time t."""

    interaction: Interaction
    solver: ImplicitSolver
    collider: Collider
    scale_at: Callable[[float, Array], Any]
    t: float
    origin: Array
    is_strength: bool  # then it is one for all particles, and t stays
    has_no_noise: Any = None  # it broadcasts to x; None if no particles can jam
    is_folded: bool = False  # whether `reflect` gets only what has been through `fold`

    def as_interaction(self) -> Interaction:
        """An instance of the user's class, with its attributes."""
        methods = {name: getattr(self, name) for name in _SCALED}
        return copy_with(self.interaction, _scaled_force=self, **methods)

    @property
    def _scale(self) -> Any:
        return self.scale_at(self.t, self.origin)

    def solve(self, a: Array, h: float) -> Array:
        """The x with x − hμF(x) = a."""
        scale = self._scale
        if type(scale) is float or (self.is_strength and not np.ndim(scale)):
            return self.solver.solve(self.interaction, a, h * scale)
        return self.solver._solve_with_mobility(self.interaction, a, h, scale)

    def force(self, x: Array) -> Array:
        return self._scale * self.interaction.force(x)  # type: ignore[no-any-return]

    def hessian(self, x: Array) -> Array:
        """Minus the Jacobian of `force`, which is symmetric only if μ is the same for all."""
        return np.broadcast_to(self._scale, x.shape)[..., None] * self.interaction.hessian(x)

    def newton_step(self, x: Array, h: Array, rhs: Array, accuracy: Array) -> Array:
        return self._solve_linear(x, h, rhs, accuracy, np.ones(x.shape))

    def _solve_linear(
        self, x: Array, h: Array, rhs: Array, accuracy: Array, excess: Array
    ) -> Array:
        scale = self._scale
        return self.interaction._solve_linear(x, h, rhs / scale, accuracy, excess / scale)

    def quick_solve(
        self, a: Array, h: float, tolerance: float, max_iterations: int
    ) -> tuple[Array, Array]:
        """It leaves no row unsolved. This serves a scheme that brings its own `NewtonSolver`."""
        solver = NewtonSolver(tolerance=tolerance, max_iterations=max_iterations)
        with using(counters=None):
            return attrs.evolve(self, solver=solver).solve(a, h), np.ones(len(a))

    def _terms(self) -> None:
        return None

    def fold(self, x: Array) -> Array:
        return self.interaction.fold(self._collided(x))

    def reflect(self, x: Array) -> Array:
        may_collide = mirrors_steps(self.interaction) and not self.is_folded
        return self.interaction.reflect(self._collided(x) if may_collide else x)

    def frozen_at(self, t: float, x: Array) -> Interaction:
        return attrs.evolve(self, t=self.t if self.is_strength else t, origin=x).as_interaction()

    def wall_forces(self) -> WallForces | None:
        if (walls := self.interaction.wall_forces()) is None:
            return None
        return walls._replace(lower=self._scale * walls.lower, upper=self._scale * walls.upper)

    def _collided(self, x: Array) -> Array:
        # At the origin, colliding particles are always too far apart, which costs half an order.
        scale: Any = 1.0 if self.is_strength else self.scale_at(self.t, (self.origin + x) / 2)
        if self.has_no_noise is not None:
            x = self.collider.jam(x, np.where(self.has_no_noise, scale, 0.0))
        return x if type(scale) is float else self.collider.collide(x, self.origin, scale)


def _solve(solver: ImplicitSolver, interaction: Interaction, a: Array, h: float) -> Array:
    scaled: ScaledForce | None = vars(interaction).get("_scaled_force")
    return solver.solve(interaction, a, h) if scaled is None else scaled.solve(a, h)


def scaling_solver(solver: ImplicitSolver) -> ImplicitSolver:
    """An instance of the user's class, which takes the interactions of `as_interaction`."""
    return copy_with(solver, solve=functools.partial(_solve, solver))
