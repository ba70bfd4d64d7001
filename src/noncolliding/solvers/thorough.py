"""The rows that a compiled attempt leaves: which methods take them, and in what order."""

import attrs
import numpy as np

from .._support.arrays import Array
from ..errors import SolverError
from ..interactions._internals.terms import Terms, has_jumps
from ..interactions.base import Interaction
from .base import inseparable, naming_rows
from .line_search import Rows
from .multipliers import method_of_multipliers
from .safeguarded import USUAL_REMEDY, first_guess, safeguarded_newton

_FEWEST_PARTICLES_FOR_CHAIN = 32  # with fewer, all pairs cost no more than neighbours do
_CHAIN_TOLERANCE = 1e-3
_FROM_A_GUESS, _FROM_THE_CHAIN = 15, 50  # iterations of Newton's method


def solve_thoroughly(
    interaction: Interaction, a: Array, h: float, used: Array, tolerance: float, max_iterations: int
) -> tuple[Array, Array]:
    """Return the solutions, and the iterations including the `used` ones."""
    with np.errstate(all="ignore"):
        start, terms = first_guess(interaction, a, h), interaction._terms()
    if terms is None:
        return safeguarded_newton(interaction, a, h, start, tolerance, used, max_iterations)
    x, used = np.full(a.shape, np.nan), used.copy()

    def unsolved() -> Rows:
        return np.flatnonzero(np.isnan(x[:, 0]) & (used < max_iterations))

    def try_newton(rows: Rows, iterations: int) -> None:
        if len(rows):
            problem = interaction, a[rows], h, start[rows]
            with naming_rows(rows):
                x[rows], used[rows] = safeguarded_newton(
                    *problem, tolerance, used[rows], max_iterations, leaves_after=iterations
                )

    def by_multipliers(terms: Terms, rows: Rows, tolerance: float) -> Array:
        budgets = max_iterations - used[rows]
        found, spent = method_of_multipliers(terms, a[rows], h, start[rows], tolerance, budgets)
        used[rows] += spent
        return found

    try_newton(np.flatnonzero(used == 0), _FROM_A_GUESS)
    is_costly = terms.joins_all_pairs and terms.particles >= _FEWEST_PARTICLES_FOR_CHAIN
    if is_costly and not has_jumps(terms) and len(rows := unsolved()):
        # A steep force acts mainly between neighbours, whose solution is a far better start.
        chain = by_multipliers(attrs.evolve(terms, joins_all_pairs=False), rows, _CHAIN_TOLERANCE)
        is_inside = interaction.clearance(chain.copy()) > 0
        start[rows[is_inside]] = chain[is_inside]
        try_newton(np.intersect1d(rows[is_inside], unsolved()), _FROM_THE_CHAIN)
    if len(rows := unsolved()):
        x[rows] = by_multipliers(terms, rows, tolerance)
    for row in np.flatnonzero(np.isnan(x[:, 0]))[:1]:
        raise SolverError(
            f"the implicit equation did not converge in {used[row]:.0f} iterations. {USUAL_REMEDY}",
            path=int(row),
            iterations=int(used[row]),
        )
    for row in np.flatnonzero(~(interaction.clearance(x.copy()) > 0))[:1]:
        raise inseparable(int(row), int(used[row]))
    return x, used
