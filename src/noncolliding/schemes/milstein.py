"""The explicit Milstein scheme."""

import attrs

from .._calling.values import as_values
from .._support.arrays import Array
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
        self, model: Model, solver: ImplicitSolver, t: float, x: Array, h: float, dw: Array
    ) -> Array:
        drift, sigma, slope = model.coefficients(t, x)
        drift = model.interaction.force(x) + as_values("drift", drift, x)
        return taylor_step(x, h, dw, drift, sigma, slope)
