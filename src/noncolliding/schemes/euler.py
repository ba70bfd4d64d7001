"""The explicit Euler scheme."""

import attrs
from numpy import ndarray

from ..models.base import Model
from ..solvers.base import ImplicitSolver
from .base import Scheme
from .taylor import taylor_step


@attrs.frozen(slots=False)
class Euler(Scheme):
    """Euler–Maruyama: X + (F + b)h + σΔW.

    Strong order ½, or 1 for constant σ, while particles stay apart. They can cross, and a tied
    start is refused. A baseline to compare with.
    """

    strong_order = 0.5

    def step(
        self, model: Model, solver: ImplicitSolver, t: float, x: ndarray, h: float, dw: ndarray
    ) -> ndarray:
        drift = model.interaction.force(x) + model.drift(t, x)
        return taylor_step(x, h, dw, drift, model.diffusion(t, x))
