"""Dyson's Brownian motion and its relatives."""

import functools
from collections.abc import Callable

import attrs

from .._support.arguments import checked, non_negative, positive, variable_count
from .._support.arrays import Array, same_arrays
from ..errors import ContractError
from ..interactions.all_pairs import AllPairs
from ..interactions.base import Interaction
from ..interactions.walls import Circle
from .base import Coefficient
from .beta import warned_beta
from .brownian_particles import UnitNoise
from .couplings import Coupled, coupling_or_function


@attrs.frozen(slots=False)
class DysonModel(Coupled):
    """All pairs repel with force γ_ij / (x_i − x_j); b = 0 and σ = 1 until overridden.

    Parameters
    ----------
    particles : int
    gamma : float, array_like of shape (particles, particles), or callable
        Symmetric and non-negative, and positive between neighbours. The diagonal plays no part.
        A function of the time gives one positive number, and is taken at the middle of each step.
    """

    particles: int = checked("particles", variable_count)
    gamma: float | Array | Callable[[float], float] = checked(
        "gamma", coupling_or_function, **same_arrays()
    )

    @functools.cached_property
    def interaction(self) -> Interaction:  # type: ignore[override]
        return AllPairs(self.particles, self._fixed_gamma())


def _coupling(model: "DysonBrownianMotion") -> float:
    if not (hasattr(model, "beta") and hasattr(model, "sigma")):
        raise ContractError(
            f"{type(model).__name__} declares beta or sigma again, which sets it after gamma has "
            "been derived from it. Pass the value when you build the model."
        )
    return model.beta * model.sigma**2 / 2


@attrs.frozen(slots=False)
class DysonBrownianMotion(DysonModel):
    """dX_i = (βσ²/2) Σ_{j≠i} dt / (X_i − X_j) + σ dW_i.

    For β = 1, 2 and 4, the eigenvalues of a real, complex or quaternion matrix Brownian motion.

    Parameters
    ----------
    particles : int
    beta : float
        Positive. Below 1 the true process collides, and a warning says so.
    sigma : float, default 1
        Positive.
    """

    beta: float = checked("beta", warned_beta)
    sigma: float = checked("sigma", positive, default=1.0)
    gamma: float = attrs.field(
        init=False, repr=False, default=attrs.Factory(_coupling, takes_self=True)
    )

    def diffusion(self, t: float, x: Array) -> Coefficient:
        return self.sigma

    def diffusion_derivative(self, t: float, x: Array) -> Coefficient:
        return 0.0


@attrs.frozen(slots=False)
class DysonOrnsteinUhlenbeck(DysonModel):
    """dX_i = [(β/2) Σ_{j≠i} 1 / (X_i − X_j) − rate·X_i] dt + dW_i.

    Its stationary law is that of `DysonBrownianMotion` from 0 at t = 1/(2·rate). The confining
    drift is stepped explicitly, so keep rate·h well below 1.

    Parameters
    ----------
    particles : int
    beta : float
        Positive. Below 1 the true process collides, and a warning says so.
    rate : float
        0 or more.
    """

    beta: float = checked("beta", warned_beta)
    rate: float = checked("rate", non_negative)
    gamma: float = attrs.field(
        init=False, repr=False, default=attrs.Factory(lambda self: self.beta / 2, takes_self=True)
    )

    def drift(self, t: float, x: Array) -> Coefficient:
        return -self.rate * x


@attrs.frozen(slots=False)
class CircularDyson(UnitNoise):
    """dθ_i = (β/4) Σ_{j≠i} cot((θ_i − θ_j)/2) dt + dW_i, whose stationary law is the CβE.

    Angles are ordered and unwrapped: θ_1 < … < θ_d < θ_1 + 2π.

    Parameters
    ----------
    particles : int
    beta : float
        Positive. Below 1 the true process collides, and a warning says so.
    """

    particles: int = checked("particles", variable_count)
    beta: float = checked("beta", warned_beta)

    @functools.cached_property
    def interaction(self) -> Interaction:  # type: ignore[override]
        return Circle(self.particles, self.beta / 2)
