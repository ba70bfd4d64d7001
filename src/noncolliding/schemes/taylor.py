"""The Itô–Taylor step that the built-in schemes are made of."""

from typing import Any

from numpy import ndarray


def taylor_step(
    x: ndarray, h: float, dw: ndarray, drift: Any, sigma: Any, slope: Any = 0.0
) -> ndarray:
    """x + drift·h + σ ΔW + ½ σ σ′ (ΔW² − h). Without `slope` = σ′ it is Euler's step."""
    if type(slope) is not float or slope != 0:
        dw = dw + 0.5 * slope * (dw * dw - h)
    return x + (dw * sigma + drift * h)
