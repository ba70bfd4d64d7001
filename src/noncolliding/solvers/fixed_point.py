"""The fixed-point iteration for nearest neighbours."""

import attrs
import numpy as np

from .._kernels.language.worker import this_worker
from .._kernels.solve.gap_iteration import GapIteration
from .._support.arguments import checked, fraction, integer
from .._support.arrays import Array
from .._support.compiled_forms import unwrapped
from ..errors import ArgumentError
from ..interactions.base import Interaction
from ..interactions.neighbours import NearestNeighbours
from .base import ImplicitSolver, checked_problem, inseparable, out_of_iterations, require_finite


@attrs.frozen(slots=False, kw_only=True)
class FixedPointSolver(ImplicitSolver):
    """Solves each gap's quadratic equation with its neighbours held fixed, and repeats.

    For `NearestNeighbours` only. Convergence is linear, and takes O(d²) sweeps in a tight cluster.
    Use it to compare with `NewtonSolver`. Luong & Ngo use an iteration of Ngo & Taguchi, which may
    differ from this one.

    Parameters
    ----------
    tolerance : float, default 1e-12
        The estimated error allowed in each gap, relative to that gap.
    max_iterations : int, default 100000
    """

    tolerance: float = checked("tolerance", fraction, default=1e-12)
    max_iterations: int = checked("max_iterations", integer, default=100_000)

    def check(self, interaction: Interaction) -> None:
        self._couplings(interaction)

    @staticmethod
    def _couplings(interaction: Interaction) -> Array:
        is_unchanged = unwrapped(interaction.force) is NearestNeighbours.force
        if isinstance(interaction, NearestNeighbours) and is_unchanged:
            return interaction._binding.pairs.chain_couplings
        raise ArgumentError(
            "FixedPointSolver handles the logarithmic force between nearest neighbours only, not "
            f"{type(interaction).__name__}. Use NewtonSolver()."
        )

    def solve(self, interaction: Interaction, a: Array, h: float) -> Array:
        couplings = self._couplings(interaction)
        a, h = checked_problem(interaction, a, h)
        require_finite(a)
        a = np.array(a, order="C")
        gaps, (used, changes) = np.empty((len(a), len(couplings))), np.empty((2, len(a)))
        iteration = GapIteration(tolerance=self.tolerance, limit=min(self.max_iterations, 2**62))
        iteration.iterate(this_worker(), a, h * couplings, gaps, used, changes)
        for row in np.flatnonzero(used < 0)[:1]:
            remedy = "Use NewtonSolver(), or raise FixedPointSolver(max_iterations=...)."
            raise out_of_iterations(int(row), self.max_iterations, changes[row], remedy)
        x = _positions_from_gaps(gaps, a)
        for row in np.flatnonzero(~(interaction.clearance(x) > 0))[:1]:
            raise inseparable(int(row), int(used[row]))
        self.report_iterations(used)
        return x


def _positions_from_gaps(gaps: Array, a: Array) -> Array:
    """The positions (paths, d) with these gaps and the same centre of mass as `a`."""
    x = np.zeros(a.shape)
    np.cumsum(gaps, axis=1, out=x[:, 1:])
    # In C order a row's mean is the same whatever rows lie beside it.
    x += np.subtract(a, x, order="C").mean(axis=1, keepdims=True)
    return x
