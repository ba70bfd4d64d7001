"""The ranges of the random-matrix parameters."""

from typing import Any

from .._support.arguments import real
from .._support.wording import warn
from ..errors import ArgumentError, CollisionWarning


def inverse_temperature(name: str, value: Any) -> float:
    if real(name, value) <= 0:
        raise ArgumentError(
            f"{name} must be greater than 0, got {value}. At 0 nothing repels: the particles are "
            "independent and cross freely, and the implicit step has no ordered solution."
        )
    return float(value)


def warned_beta(name: str, value: Any) -> float:
    beta = inverse_temperature(name, value)
    if beta < 1:
        warn(
            f"With {name}={beta:g} < 1 the true process can collide. The scheme still keeps the "
            "particles strictly ordered, but no rate of convergence is proved.",
            CollisionWarning,
        )
    return beta


def wall_strength(name: str, dof: float, particles: int, beta: float) -> float:
    """k = (β(dof − d + 1) − 1)/2, which must be above −½."""
    if dof <= particles - 1:
        raise ArgumentError(
            f"{name}={dof:g} is out of range: with particles={particles}, {name} must be greater "
            f"than particles − 1 = {particles - 1}. Otherwise an eigenvalue stays on the wall."
        )
    strength = (beta * (dof - particles + 1) - 1) / 2
    reflects = abs(strength) <= 2.0**-50 * beta * abs(dof)  # 0, up to rounding
    return 0.0 if reflects else strength
