"""The default solver."""

import attrs
import numpy as np

from .._kernels.bookkeeping import all_positive
from .._kernels.kinds import Solver
from .._support.arguments import checked, fraction, integer
from .._support.arrays import Array
from .._support.authorship import is_ours
from .._support.compiled_forms import compiled_as, compiled_form, unwrapped
from ..interactions._internals.from_python import run_solver
from ..interactions.base import Interaction
from .base import ImplicitSolver, checked_problem, naming_rows, require_finite
from .rescaled import solve_rescaled
from .residual import is_unfounded
from .thorough import solve_thoroughly


@attrs.frozen(slots=False, kw_only=True)
class NewtonSolver(ImplicitSolver):
    """Safeguarded Newton's method, for any interaction and any finite right-hand side.

    An iteration costs O(d) for nearest neighbours. For all pairs it is a direct solve for a few
    particles, and beyond that preconditioned conjugate gradients, at O(d) for a constant γ.
    Paths that the interaction's compiled attempt leaves unsolved go on with a line search and
    continuation in h, or by the method of multipliers if a pair force is steep or jumps. Unless
    the force is logarithmic, a solution is confirmed by each particle's residual.

    Parameters
    ----------
    tolerance : float, default 1e-12
        The estimated error allowed in each gap, relative to that gap. Iteration also ends where
        the rounding of the positions is the larger error.
    max_iterations : int, default 1000
        For one path and step.
    """

    tolerance: float = checked("tolerance", fraction, default=1e-12)
    max_iterations: int = checked("max_iterations", integer, default=1000)

    @compiled_as(
        lambda self, interaction, paths: compiled_form(
            interaction.quick_solve, paths, self.tolerance, self.max_iterations
        )
    )
    def solve(self, interaction: Interaction, a: Array, h: float) -> Array:
        a, h = checked_problem(interaction, a, h)
        attempt = interaction.quick_solve(a, h, self.tolerance, self.max_iterations)
        x, iterations = attempt or (np.empty(a.shape, order="F"), np.zeros(len(a)))
        iterations = np.array(iterations, np.float64)
        if attempt and not is_ours(unwrapped(interaction.quick_solve)):
            iterations[is_unfounded(interaction, x, a, h, self.tolerance)] = 0.0
        if not all_positive(iterations):
            require_finite(a)
            rows, limits = np.flatnonzero(iterations <= 0), (self.tolerance, self.max_iterations)
            with naming_rows(rows):
                x[rows], iterations[rows] = solve_thoroughly(
                    interaction, a[rows], h, -iterations[rows], *limits
                )
        self.report_iterations(iterations)
        return x

    def _compiled_with_mobility(self, interaction: Interaction, paths: int) -> Solver | None:
        options = self.tolerance, self.max_iterations, True
        return compiled_form(interaction.quick_solve, paths, *options)  # type: ignore[no-any-return]

    @compiled_as(_compiled_with_mobility)
    def _solve_with_mobility(
        self, interaction: Interaction, a: Array, h: float, mobility: Array
    ) -> Array:
        a, h = checked_problem(interaction, a, h)
        mobility = np.broadcast_to(mobility, a.shape)
        x, iterations = np.empty(a.shape, order="F"), np.zeros(len(a))
        if solver := self._compiled_with_mobility(interaction, len(a)):
            x, iterations = run_solver(solver, a, h, mobility)
        self.report_iterations(iterations[iterations > 0])
        if (rows := np.flatnonzero(iterations <= 0)).size:
            require_finite(a)
            with naming_rows(rows):
                x[rows] = solve_rescaled(self.solve, interaction, a[rows], h, mobility[rows])
        return x

    def _check_unequal_mobility(self) -> None:
        pass
