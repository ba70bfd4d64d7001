"""A SIMD sine and cosine, for code that runs through numpy. Recorded code gets them anyway.

numpy's float64 versions take one element at a time, and often dominate a step. These are within
3 units in the last place for every float; beyond ±1e6, and for infinities and NaN, they defer to
the C library. A derived σ′ passes through them exactly.
"""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ._kernels.language.views import plain
from ._kernels.language.worker import this_worker
from ._kernels.tape.library import SINCOS
from ._support.arrays import Array

__all__ = ["cos", "sin", "sincos"]


def _evaluate(x: Any, *, both: bool) -> tuple[Any, Any]:
    if type(x) is not np.ndarray or x.dtype != np.float64 or not x.ndim:
        sine = np.sin(x)
        return sine, np.cos(x) if both else sine
    order: Any = "F" if x.flags.f_contiguous else "C"
    sine = np.empty(x.shape, order=order)
    cosine = np.empty(x.shape, order=order) if both else sine
    SINCOS.apply(this_worker(), plain(x.ravel(order)), sine.ravel(order), cosine.ravel(order))
    return sine, cosine


def sincos(x: ArrayLike) -> tuple[Array, Array]:
    """Return the sine and the cosine, for the price of one.

    Parameters
    ----------
    x : array_like
        Of any shape. Anything but a float64 array goes to numpy.

    Returns
    -------
    sine, cosine : ndarray
        With the shape and memory order of x.
    """
    return _evaluate(x, both=True)


def sin(x: ArrayLike) -> Array:
    """Return the sine, with the shape of x; see `sincos`."""
    return _evaluate(x, both=False)[0]


def cos(x: ArrayLike) -> Array:
    """Return the cosine, with the shape of x; see `sincos`."""
    return _evaluate(x, both=True)[1]
