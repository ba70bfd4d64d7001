"""Andersen's quadratic-exponential law, which is never negative and has given moments."""

import math

import numpy as np
from numpy import ndarray

# Of variance/mean². Andersen switches at 1.5. Up to 2, a reflected Brownian motion is exact.
_LARGEST_QUADRATIC = 2.0


def quadratic_exponential(mean: ndarray, deviation: ndarray, z: ndarray) -> ndarray:
    """A variate from the standard normal z. It is 0 if the mean is not positive."""
    from scipy.special import erfc  # slow to import

    ratio = (mean / deviation) ** 2
    shift_squared = 2 * ratio - 1 + np.sqrt(2 * ratio * (2 * ratio - 1))
    quadratic = (np.sqrt(shift_squared) + z) ** 2 / (1 + shift_squared)
    # The other branch has an atom at 0, and an exponential law beside it.
    chance_of_more = 2 * ratio / (1 + ratio)
    is_quadratic = ratio * _LARGEST_QUADRATIC >= 1
    upper_tail = erfc(np.where(is_quadratic, 0.0, z * math.sqrt(0.5))) / 2  # it is quick at 0
    upper_tail = np.maximum(upper_tail, 1e-300)  # steered noise can lie where it underflows
    exponential = np.log(chance_of_more / upper_tail) / chance_of_more
    exponential = np.where(upper_tail < chance_of_more, exponential, 0.0)
    return np.where(mean > 0, mean * np.where(is_quadratic, quadratic, exponential), 0.0)
