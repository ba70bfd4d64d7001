"""The implicit equation for a force that jumps, as at a cut-off.

The step still minimises a convex function, so it exists and is unique. But a pair may come to rest
exactly on a jump, with a force between the two values there, and Newton's method then cycles. So
each jump is replaced by a ramp, which is narrowed in stages. Once the same pairs stay on their
ramps, the solution is linear in the ramps' width, which predicts the next stage.
"""

import numpy as np

from .._support.arrays import Array
from ..interactions.base import Interaction
from .safeguarded import safeguarded_newton

_WIDTHS = 1.0, 0.1, 1e-2, 1e-3, 1e-4, 1e-6, 1e-8, 1e-10  # as shares of the widest ramp


def solve_across_jumps(
    interaction: Interaction, a: Array, h: float, tolerance: float, max_iterations: int
) -> tuple[Array, Array]:
    """Return the solutions, and the iterations of all stages. Each may take `max_iterations`."""
    iterations, start, earlier = np.zeros(len(a)), None, None
    for stage, (width, narrower) in enumerate(zip(_WIDTHS, (*_WIDTHS[1:], 0.0), strict=True)):
        ramped = interaction._with_ramps(width)
        # A pair that is leaving a ramp takes steps no longer than the ramp, so those are not small.
        fine = min(tolerance, (1e-4 * width) ** 2)
        x, used = safeguarded_newton(
            ramped, a, h, fine, np.zeros(len(a)), max_iterations, start=start, kinked=True
        )
        iterations += used
        start = x
        if earlier is not None:
            predicted = x + (x - earlier) * (narrower - width) / (width - _WIDTHS[stage - 1])
            start = np.where(interaction.clearance(predicted)[:, None] > 0, predicted, x)
        earlier = x
    return start, iterations  # type: ignore[return-value]
