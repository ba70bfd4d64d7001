"""The semi-implicit Euler scheme."""

import attrs
from numpy import ndarray

from ..models.base import Model
from ..solvers.base import ImplicitSolver
from .base import Scheme
from .taylor import taylor_step


@attrs.frozen(slots=False)
class SemiImplicitEuler(Scheme):
    """SIEM (Ngo & Taguchi): solve x − hF(x) = X + bh + σΔW.

    Ordered at any step size. Strong order ½, or 1 for constant σ. Use it when σ_i depends on
    other particles, which rules out `SemiImplicitMilstein`.
    """

    strong_order = 0.5
    preserves_order = True

    def step(
        self, model: Model, solver: ImplicitSolver, t: float, x: ndarray, h: float, dw: ndarray
    ) -> ndarray:
        a = taylor_step(x, h, dw, model.drift(t, x), model.diffusion(t, x))
        return solver.solve(model.interaction, a, h)
