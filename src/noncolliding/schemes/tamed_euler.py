"""The tamed Euler scheme."""

import attrs
import numpy as np
from numpy import ndarray

from ..models.base import Model
from ..solvers.base import ImplicitSolver
from .base import Scheme
from .taylor import taylor_step


@attrs.frozen(slots=False)
class TamedEuler(Scheme):
    """`Euler` with each particle's drift f replaced by f / (1 + h|f|).

    Strong order ½. Taming bounds a step's drift by 1, which prevents blow-up but not crossings.
    Luong & Ngo credit the first simulation of these systems, by a tamed scheme, to Li & Menon.

    Parameters
    ----------
    tame_force : bool, default True
        Tame the whole drift F + b. If False, tame b alone.
    """

    tame_force: bool = attrs.field(default=True, kw_only=True, converter=bool)
    strong_order = 0.5

    def step(
        self, model: Model, solver: ImplicitSolver, t: float, x: ndarray, h: float, dw: ndarray
    ) -> ndarray:
        force, drift = model.interaction.force(x), model.drift(t, x)
        tamed, untamed = (force + drift, 0.0) if self.tame_force else (drift, force)
        drift = untamed + tamed / (1 + h * np.abs(tamed))
        return taylor_step(x, h, dw, drift, model.diffusion(t, x))
