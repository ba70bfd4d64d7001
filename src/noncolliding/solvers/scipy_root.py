"""A slow reference solver that shares no iteration with the others."""

import attrs
import numpy as np

from .._support.arguments import checked, fraction, integer
from .._support.arrays import Array
from .._support.context import stop_if_cancelled
from ..interactions.base import Interaction, Singularity
from .base import ImplicitSolver, checked_problem, out_of_iterations, require_finite
from .rescaled import solve_rescaled
from .residual import is_balanced

_MOST_WIDENINGS = 60


@attrs.frozen(slots=False, kw_only=True)
class ScipySolver(ImplicitSolver):
    """`scipy.optimize.root` on one path at a time, as an independent check on `NewtonSolver`.

    The equation has roots outside the chamber too. When scipy finds one of those, or none, the
    right-hand side is moved in stages from one with a known solution to the one asked for.

    Parameters
    ----------
    tolerance : float, default 1e-10
        The largest correction to a gap, relative to that gap, that a root may still need. Each
        particle's residual must confirm it.
    max_iterations : int, default 1000
        Calls of `scipy.optimize.root` for one path and step.
    """

    tolerance: float = checked("tolerance", fraction, default=1e-10)
    max_iterations: int = checked("max_iterations", integer, default=1000)

    def solve(self, interaction: Interaction, a: Array, h: float) -> Array:
        a, h = checked_problem(interaction, a, h)
        require_finite(a)
        x, calls = np.array(interaction.initial_guess(a, h), np.float64), np.zeros(len(a))
        with np.errstate(all="ignore"):
            for row in range(len(a)):
                x[row], calls[row] = self._follow(interaction, a[row], h, x[row], row)
        self.report_iterations(calls)
        return x

    def _solve_with_mobility(
        self, interaction: Interaction, a: Array, h: float, mobility: Array
    ) -> Array:
        return solve_rescaled(self.solve, interaction, a, h, np.broadcast_to(mobility, a.shape))

    def _check_unequal_mobility(self) -> None:
        pass

    def _follow(
        self, interaction: Interaction, a: Array, h: float, x: Array, row: int
    ) -> tuple[Array, int]:
        x = _uncrowded(interaction, a, h, x)
        offset = x - h * interaction.force(x[None])[0] - a  # x solves the problem for a + offset
        remaining, stride = 1.0, 1.0

        def is_solution(x: Array) -> bool:
            if interaction._singularity() is Singularity.LOGARITHMIC:
                return True
            tolerance = max(self.tolerance, 4 * interaction._precision())
            return bool(is_balanced(interaction, x[None], a[None], h, tolerance)[0])

        for calls in range(1, self.max_iterations + 1):
            stop_if_cancelled()
            stage = max(remaining - stride, 0.0)
            candidate, error = _root(interaction, a + stage * offset, h, x)
            if stage == 0 and error <= self.tolerance and is_solution(candidate):
                return candidate, calls
            if error <= 0.01:
                x, remaining, stride = candidate, stage, 2 * stride
            else:
                stride = min(stride, remaining) / 2
        raise out_of_iterations(row, self.max_iterations, error, "Use NewtonSolver().")


def _uncrowded(interaction: Interaction, a: Array, h: float, x: Array) -> Array:
    """A steep force can be so large at the guess that no stage is near it. Then guess wider."""

    def move(x: Array) -> float:
        return float(h * np.abs(interaction.force(x[None])).max())

    for longer in h * 4.0 ** np.arange(1, _MOST_WIDENINGS):
        if move(x) <= len(x) * (np.ptp(x) + np.abs(x - a).max()):
            break
        wider = np.array(interaction.initial_guess(a[None], longer)[0], np.float64)
        if not move(wider) < move(x):
            break
        x = wider
    return x


def _root(interaction: Interaction, a: Array, h: float, start: Array) -> tuple[Array, float]:
    """scipy's root near `start`, and the correction it still needs beyond rounding."""
    from scipy.optimize import root  # slow to import

    def residual(x: Array) -> Array:
        return x - a - h * interaction.force(x[None])[0]

    def jacobian(x: Array) -> Array:
        return np.eye(len(x)) + h * interaction.hessian(x[None])[0]

    x = root(residual, start, jac=jacobian, tol=1e-15).x
    if not interaction.clearance(x[None])[0] > 0:
        return x, np.inf
    try:
        corrected = x - np.linalg.solve(jacobian(x), residual(x))
    except np.linalg.LinAlgError:
        return x, np.inf
    margins, moved = interaction.margins(np.stack([x, corrected]))
    if not (moved > 0).all():
        return x, np.inf
    rounding = 2.0**-49 * max(np.abs(x).max(), np.abs(a).max())
    error = np.max((np.abs(moved - margins) - rounding) / margins, initial=0.0)
    return corrected, float(error) if (np.abs(moved / margins - 1) < 0.1).all() else np.inf
