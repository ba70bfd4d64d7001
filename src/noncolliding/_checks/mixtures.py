"""Checks that a mobility is valid and honoured, and that its absence is meant."""

import numpy as np

from .._support.arrays import Array
from .._support.authorship import is_ours
from .._support.compiled_forms import unwrapped
from .._support.wording import warn
from ..errors import AccuracyWarning, ArgumentError
from ..models._probing import evaluate
from ..models.base import Model
from ..models.langevin import OverdampedLangevin, has_mobility, mobility_of
from ..schemes.base import Scheme
from ..solvers.base import ImplicitSolver


def check_scheme_knows_mobility(model: Model, scheme: Scheme) -> None:
    if has_mobility(model) and not is_ours(unwrapped(scheme.step)):
        raise ArgumentError(
            f"scheme={type(scheme).__name__} has a step of its own, which would ignore the "
            f"mobility of {type(model).__name__}. Use a built-in scheme, or mobility=1."
        )


def check_mobility_is_honoured(model: Model, solver: ImplicitSolver, t: float, x: Array) -> None:
    """Meet now, on one row, any refusal that a step would meet."""
    mobility = mobility_of(model, t, x[:1])
    if np.ndim(mobility) and np.ptp(mobility):
        solver._check_unequal_mobility()
        model.interaction._collide(x[:1], x[:1], mobility)


def warn_of_two_temperatures(model: Model, t: float, x: Array) -> None:
    """Noise that differs only because it depends on the position is no sign of a mixture."""
    if not model.interaction._touches or isinstance(model, OverdampedLangevin):
        return
    together = np.repeat(x[:, :1], x.shape[1], axis=1)
    sigma = np.abs(evaluate(model, "diffusion", t, together))
    if (np.ptp(sigma, axis=1) > 1e-9 * sigma.max(axis=1)).any():
        warn(
            f"{type(model).__name__} gives hard cores unequal noise but equal mobility, so they "
            "are at different temperatures and have no thermal equilibrium. For a mixture at one "
            "temperature, use OverdampedLangevin(interaction, mobility=sigma**2). For this system "
            "without the warning, use OverdampedLangevin(interaction, temperature=sigma**2 / 2).",
            AccuracyWarning,
        )
