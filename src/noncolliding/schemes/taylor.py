"""The Itô–Taylor step that the built-in schemes are made of."""

from typing import Any

import numpy as np

from .._support.arrays import Array, unmasked
from .._tracing.tracer import Tracer
from ..errors import ContractError


def as_values(name: str, value: Any, x: Array) -> Any:
    """A coefficient as a number or numpy's own array, which neither aligns labels nor masks."""
    if type(value) is float or isinstance(value, Tracer):
        return value
    array = np.asarray(unmasked(name, value), np.float64)
    if array.shape != x.shape and not all(
        n in (1, m) for n, m in zip(array.shape[::-1], (*x.shape[::-1], 0), strict=False)
    ):
        raise ContractError(
            f"{name} has shape {array.shape}, which does not broadcast to (paths, particles) "
            f"= {x.shape}."
        )
    return array


def taylor_step(x: Array, h: float, dw: Array, drift: Any, sigma: Any, slope: Any = 0.0) -> Array:
    """x + drift·h + σ ΔW + ½ σ σ′ (ΔW² − h). Without `slope` = σ′ it is Euler's step."""
    if type(slope) is not float or slope != 0:
        dw = dw + 0.5 * as_values("diffusion_derivative", slope, x) * (dw * dw - h)
    return x + (dw * as_values("diffusion", sigma, x) + as_values("drift", drift, x) * h)
