"""The explicit Euler scheme."""

import attrs

from .._calling.values import as_values
from .._support.arrays import Array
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
        self, model: Model, solver: ImplicitSolver, t: float, x: Array, h: float, dw: Array
    ) -> Array:
        drift = model.interaction.force(x) + as_values("drift", model.drift(t, x), x)
        return taylor_step(x, h, dw, drift, model.diffusion(t, x))
