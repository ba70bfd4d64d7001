"""A scheme."""

import attrs
import numpy as np
from numpy.typing import NDArray
from scipy.optimize import isotonic_regression

import noncolliding as nc

Array = NDArray[np.float64]


@attrs.frozen
class ProjectedEuler(nc.Scheme):
    """An Euler step, then the nearest point whose gaps are all at least floor·√h.

    Projection is the other way to stay in a domain that Luong & Ngo's introduction names.

    Parameters
    ----------
    floor : float, default 0.5
        Positive: on the chamber's boundary the next step's force would be infinite.
    """

    floor: float = attrs.field(default=0.5, converter=float, validator=attrs.validators.gt(0))
    preserves_order = True

    def check(self, model: nc.Model) -> None:
        if not isinstance(model.interaction, nc.AllPairs | nc.NearestNeighbours | nc.PairRepulsion):
            raise nc.ArgumentError(
                f"ProjectedEuler projects on the line only, not for {type(model).__name__}. "
                'Use scheme="sim".'
            )

    def step(
        self, model: nc.Model, solver: nc.ImplicitSolver, t: float, x: Array, h: float, dw: Array
    ) -> Array:
        moved = nc.Euler().step(model, solver, t, x, h, dw)
        # Less this staircase, the admissible points are just the non-decreasing ones.
        staircase = self.floor * np.sqrt(h) * np.arange(x.shape[1])
        for row in np.flatnonzero((np.diff(moved - staircase) < 0).any(axis=1)):
            moved[row] = isotonic_regression(moved[row] - staircase).x + staircase
        return moved
