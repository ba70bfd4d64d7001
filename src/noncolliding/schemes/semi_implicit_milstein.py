"""The semi-implicit Milstein scheme."""

import attrs
from numpy import ndarray

from ..models.base import Model
from ..solvers.base import ImplicitSolver
from .base import Scheme
from .taylor import taylor_step


@attrs.frozen(slots=False)
class SemiImplicitMilstein(Scheme):
    """SIM (Luong & Ngo): solve x − hF(x) = X + bh + σΔW + ½σσ′(ΔW² − h).

    Ordered at any step size, and of strong order 1 for noise in which σ_i depends on particle i
    alone. The default.
    """

    strong_order = 1.0
    preserves_order = True
    uses_derivative = True

    def step(
        self, model: Model, solver: ImplicitSolver, t: float, x: ndarray, h: float, dw: ndarray
    ) -> ndarray:
        a = taylor_step(x, h, dw, *model.coefficients(t, x))
        return solver.solve(model.interaction, a, h)
