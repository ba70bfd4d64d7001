"""The explicit Milstein scheme."""

import attrs
from numpy import ndarray

from ..models.base import Model
from ..solvers.base import ImplicitSolver
from .base import Scheme
from .taylor import taylor_step


@attrs.frozen(slots=False)
class Milstein(Scheme):
    """Milstein: the step of `Euler` plus ½σσ′(ΔW² − h).

    Strong order 1 for noise in which σ_i depends on particle i alone, while particles stay apart.
    They can cross, and a tied start is refused. A baseline to compare with.
    """

    strong_order = 1.0
    uses_derivative = True

    def step(
        self, model: Model, solver: ImplicitSolver, t: float, x: ndarray, h: float, dw: ndarray
    ) -> ndarray:
        drift, sigma, slope = model.coefficients(t, x)
        return taylor_step(x, h, dw, model.interaction.force(x) + drift, sigma, slope)
