"""The Itô–Taylor step that the built-in schemes are made of."""

from typing import Any

from .._calling.values import as_values
from .._support.arrays import Array


def taylor_step(x: Array, h: float, dw: Array, drift: Any, sigma: Any, slope: Any = 0.0) -> Array:
    """x + drift·h + σ ΔW + ½ σ σ′ (ΔW² − h). Without `slope` = σ′ it is Euler's step."""
    if type(slope) is not float or slope != 0:
        dw = dw + 0.5 * as_values("diffusion_derivative", slope, x) * (dw * dw - h)
    return x + (dw * as_values("diffusion", sigma, x) + as_values("drift", drift, x) * h)
