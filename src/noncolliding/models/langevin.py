"""Particles with a mobility each, in a heat bath."""

from collections.abc import Callable
from typing import Any

import attrs
import numpy as np

from .._calling.functions import taking
from .._calling.values import as_values
from .._support.arguments import checked, instance, optional
from .._support.arrays import Array, finite_array, same_arrays
from .._support.wording import show
from .._tracing.derivative import differentiate
from .._tracing.tracer import Tracer
from ..errors import ArgumentError, ContractError
from ..interactions.base import Interaction
from .base import Coefficient, Model

Field = Callable[[float, Array], Any]
# Stands for a mobility of 0, as at a wall or at t = 0, so that the mass 1/μ is finite.
_AT_REST = 1e-100


def _numbers(name: str, value: Any) -> float | Array:
    array = finite_array(name, value)
    if (array < 0).any():
        raise ArgumentError(f"{name} must not be negative, got {show(value)}.")
    return array if array.ndim else float(array)


def _mobility(name: str, value: Any) -> Any:
    if callable(value):
        return taking("t", "x")(name, value)
    if not np.all(numbers := _numbers(name, value)):
        raise ArgumentError(
            f"{name} must be greater than 0, got {show(value)}. For a particle that hardly "
            "moves, give a small one."
        )
    return numbers


@attrs.frozen(slots=False)
class OverdampedLangevin(Model):
    """dX_i = [μ_i (F_i + f_i) + T ∂μ_i/∂x_i] dt + √(2Tμ_i) dW_i.

    If f = −∇V and F = −∇U, equilibrium is exp(−(U + V)/T), whatever the mobility μ. At a contact,
    too, each particle gives way in proportion to its mobility. A subclass may override `diffusion`.

    Any scheme honours the mobility. A solver of your own needs it to be the same for all.

    Parameters
    ----------
    interaction : Interaction
        The singular force F.
    force : callable, optional
        f(t, x), with the shapes of `Model.drift`. It is stepped explicitly, and may have any sign.
    mobility : float, array_like of shape (particles,), or callable, default 1
        Positive. A function μ(t, x) has the shapes of `force`, and may be 0 in places. Each μ_i may
        depend on x_i, but on no other particle.
    temperature : float or array_like of shape (particles,), default 0.5
        T. The default makes σ = 1 at μ = 1. Unequal temperatures have no Boltzmann equilibrium.

    Examples
    --------
    A fast and a slow particle in a box:

    >>> from noncolliding import Confined, HardCore
    >>> mixture = OverdampedLangevin(Confined(HardCore(2), bounds=(0, 1)), mobility=[2.0, 0.2])
    """

    interaction: Interaction
    force: Field | None = checked("force", optional(taking("t", "x")), default=None)
    mobility: float | Array | Field = checked(
        "mobility", _mobility, default=1.0, kw_only=True, **same_arrays()
    )
    temperature: float | Array = checked(
        "temperature", _numbers, default=0.5, kw_only=True, **same_arrays()
    )

    def __attrs_post_init__(self) -> None:
        instance("interaction", self.interaction, Interaction)
        for name in "mobility", "temperature":
            value = getattr(self, name)
            if isinstance(value, np.ndarray) and value.shape != (self.particles,):
                raise ArgumentError(
                    f"{name} must be a number, or one for each of the {self.particles} particles; "
                    f"got shape {value.shape}."
                )

    @property
    def particles(self) -> int:
        """The number of particles."""
        return self.interaction.particles

    def drift(self, t: float, x: Array) -> Coefficient:
        drift: Any = 0.0
        if self.force is not None:
            drift = self._force_scale(t, x) * as_values("force", self.force(t, x), x)
        if callable(mobility := self.mobility):
            slope = differentiate(lambda y: mobility(t, y), x, self.interaction.bounds)
            drift = drift + self.temperature * slope
        return drift  # type: ignore[no-any-return]

    def diffusion(self, t: float, x: Array) -> Coefficient:
        return np.sqrt(2 * self.temperature * self._force_scale(t, x))  # type: ignore[no-any-return]

    def diffusion_derivative(self, t: float, x: Array) -> Coefficient:
        return super().diffusion_derivative(t, x) if callable(self.mobility) else 0.0

    @property
    def _scales_force(self) -> bool:  # type: ignore[override]
        return callable(self.mobility) or bool(np.any(self.mobility != 1))

    @property
    def _scale_field(self) -> Field | None:  # type: ignore[override]
        return self.mobility if callable(self.mobility) else None

    def _force_scale(self, t: float, x: Array) -> Any:
        if not callable(self.mobility):
            return self.mobility if np.ptp(self.mobility) else float(np.max(self.mobility))
        values = as_values("mobility", self.mobility(t, x), x)
        is_valid = (values >= 0) & (values < np.inf)
        # A recorded step hands a path with a NaN to numpy, which then comes here.
        if not isinstance(values, Tracer) and not np.all(is_valid) and not isinstance(x, Tracer):
            for path, i in np.argwhere(~np.broadcast_to(is_valid, x.shape) & np.isfinite(x))[:1]:
                raise ContractError(
                    f"mobility gave {np.broadcast_to(values, x.shape)[path, i]:g} for particle {i} "
                    f"at t = {np.broadcast_to(t, x.shape)[path, i]:g}, x = {x[path, i]:.6g}. It "
                    "must be finite and not negative, wherever a step can land."
                )
        return np.where(is_valid, values + _AT_REST, np.nan)
