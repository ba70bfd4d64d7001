"""Noticing values that were computed in float32, as JAX's and PyTorch's are by default."""

from typing import Any

import numpy as np

DOUBLE, SINGLE = 2.0**-52, 2.0**-23  # relative rounding
SINGLE_NOTE = (
    "The force is computed in float32, whose rounding may be the cause. Compute it in float64: in "
    'JAX, after jax.config.update("jax_enable_x64", True); in PyTorch, on double tensors.'
)


def precision_of(values: Any) -> float:
    """Of a function's values at generic points. Converting them to float64 hides nothing."""
    values = np.asarray(values, np.float64)
    with np.errstate(all="ignore"):
        fits_single = np.array_equal(values.astype(np.float32), values, equal_nan=True)
    # Constants and steps, such as 0.5 or sign(x), are exact in any precision.
    mantissas = np.frexp(values[np.isfinite(values)])[0]
    fills_single = (mantissas * 2**16 % 1 != 0).any()
    return SINGLE if fits_single and fills_single else DOUBLE
