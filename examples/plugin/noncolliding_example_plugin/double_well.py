"""A model."""

import attrs
import numpy as np
from numpy.typing import NDArray

import noncolliding as nc


@attrs.frozen
class DoubleWell(nc.DysonModel):
    """Dyson's particles in two wells, with the drift depth·tanh(x) − x.

    Parameters
    ----------
    particles : int
    gamma : float
    depth : float, default 3
    """

    depth: float = attrs.field(default=3.0, converter=float)

    def drift(self, t: float, x: NDArray[np.float64]) -> NDArray[np.float64]:
        return self.depth * np.tanh(x) - x
