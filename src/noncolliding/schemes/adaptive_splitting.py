"""The splitting of order 1.5, with steps that shorten as a gap closes."""

import attrs
import numpy as np
from numpy import ndarray

from ..models.base import Model
from ..solvers.base import ImplicitSolver
from .high_order_splitting import HighOrderSplitting

_REACH = 32.0  # times a step's noise. It stands for the span of a tie, or of one or two particles.
_SHORTEST = 2.0**-20  # of the grid's step, for a tie


@attrs.frozen(slots=False)
class AdaptiveSplitting(HighOrderSplitting):
    """`HighOrderSplitting`, with each path's step in proportion to its smallest gap.

    A wall that repels counts as a neighbour. The gap is set against the mean one, so the rule has
    no units. Close approaches then no longer lower the order: against the mean steps, it is
    measured to be 1.5 for ten particles at β = 1 and 2.
    The gain falls as particles are added, since all take the steps that the closest pair needs.
    """

    def longest_step(self, model: Model, t: float, x: ndarray, h: float) -> ndarray:
        sigma = np.abs(model.diffusion(t, x))
        sigma = (sigma + 0 * x).max(axis=1) if np.ndim(sigma) else sigma
        span = np.maximum(x[:, -1] - x[:, 0], _REACH * sigma * h**0.5) + 1e-300
        usual = span / max(x.shape[1] - 1, 1)
        return h * np.clip(model.interaction.clearance(x) / usual, _SHORTEST, 1.0)  # type: ignore[no-any-return]

    def step(  # type: ignore[override]
        self,
        model: Model,
        solver: ImplicitSolver,
        t: float,
        x: ndarray,
        h: float,
        dw: ndarray,
        *,
        area: ndarray,
        memory: ndarray | None,
    ) -> tuple[ndarray, ndarray]:
        # The rule makes the old velocity safe to follow. And without the length of the step before
        # in their memory, more paths can step together.
        given = None if memory is None else (memory, h)
        end, (velocity, _) = super().step(model, solver, t, x, h, dw, area=area, memory=given)
        return end, velocity
