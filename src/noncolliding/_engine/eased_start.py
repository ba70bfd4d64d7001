"""The start of a scheme that splits off the force, where that is steep."""

import numpy as np

from .._support.arrays import Array
from ..errors import SolverError
from ..interactions.base import Interaction, Singularity
from ..solvers.base import ImplicitSolver

_STEEP = 17.0  # the fall of a force over twice the gap: faster than r⁻⁴
_NEARLY_TIED = 0.7


def eased_start(
    interaction: Interaction, solver: ImplicitSolver, t: float, x: Array, h: float
) -> Array:
    """From a near tie the midpoint rule doubles the gap that backward Euler finds.

    That is right for 1/r, but far too wide for a core that has died away by then. Such paths
    start from backward Euler's gap, as in Rannacher's start of Crank–Nicolson.
    """
    if interaction._singularity() is not Singularity.STEEP:
        return x
    interaction = interaction.frozen_at(t + h / 2, x)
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
