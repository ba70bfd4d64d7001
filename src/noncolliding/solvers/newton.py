"""The default solver."""

import attrs
import numpy as np

from .._kernels.bookkeeping import all_positive
from .._kernels.kinds import Solver
from .._support.arguments import checked, fraction, integer
from .._support.arrays import Array
from .._support.compiled_forms import compiled_as, compiled_form
from ..errors import SolverError
from ..interactions._machinery.from_python import run_solver
from ..interactions.base import Interaction
from .base import ImplicitSolver, checked_problem, require_finite
from .jumps import solve_across_jumps
from .rescaled import solve_rescaled
from .safeguarded import safeguarded_newton


@attrs.frozen(slots=False, kw_only=True)
class NewtonSolver(ImplicitSolver):
    """Safeguarded Newton's method, for any interaction and any finite right-hand side.

    An iteration costs O(d) for nearest neighbours. For all pairs it is a direct solve for a few
    particles, and beyond that preconditioned conjugate gradients, at O(d) for a constant γ.
    Paths that the interaction's compiled attempt leaves unsolved go on with a line search and
    continuation in h.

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
        iterations = np.ascontiguousarray(iterations, np.float64)
        if not all_positive(iterations):
            require_finite(a)
            rows = np.flatnonzero(iterations <= 0)
            try:
                x[rows], iterations[rows] = safeguarded_newton(
                    interaction, a[rows], h, self.tolerance, -iterations[rows], self.max_iterations
                )
                rows = rows[np.isnan(x[rows, 0])]
                if rows.size:
                    x[rows], more = solve_across_jumps(
                        interaction, a[rows], h, self.tolerance, self.max_iterations
                    )
                    iterations[rows] += more
            except SolverError as error:
                error.path = int(rows[error.path or 0])
                raise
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
            try:
                x[rows] = solve_rescaled(self.solve, interaction, a[rows], h, mobility[rows])
            except SolverError as error:
                error.path = int(rows[error.path or 0])
                raise
        return x

    def _check_unequal_mobility(self) -> None:
        pass
