"""The chance that a step has not reached a wall at which the noise vanishes.

If the distance d has the variance c·d in unit time and the drift b, then 2√(d/c) is a Bessel
process of dimension δ = 4b/c. Both are taken locally. For δ ≤ 0 the wall holds what reaches it, so
a step that ends away from it has not been there.

For 1 < δ < 2, the step's law comes too near the wall too often. The error would fall only as
h^(1 − δ/2), so a drawn distance is widened by a small share of c·h. The share is fitted so that a
squared Bessel process survives with its exact chance. The tests check that.
"""

from typing import NamedTuple

import attrs
import numpy as np

from ..._checks.suitability import SilentWall
from ..._engine.bound_step import BoundStep
from ..._support.arrays import Array
from ...schemes.wall_variables import Plain, wall_variable
from .bridge import never_touches

_HOLDING, _UNREACHED = 1e-6, 2 - 1e-6  # dimensions
_WIDENING = 0.0275, -0.00575  # the coefficients of δ − 1 and of its square


class _Local(NamedTuple):
    """Of the outermost particle."""

    distance: Array
    slope: Array  # c
    drift: Array  # away from the wall


@attrs.frozen(eq=False)
class BesselBridge:
    step: BoundStep
    wall: SilentWall
    t_start: float

    def _local(self, t: float, h: float, variables: Array) -> _Local:
        step, x = self.step.at(variables.T), self.step.positions(variables.T)
        (model, _), t = step.for_scheme(t, h, x), step.time_in(t, h)
        variable = wall_variable(model, t, x)
        u, (place, inwards) = variable.of(x), self.wall
        drift = variable.drift(u)
        if type(variable) is Plain:  # otherwise the images cancel the pair force at the wall
            drift = drift + step.force_scale(t, x) * step.model.interaction.force(x)
        distance = inwards * (u - place)
        values = np.broadcast_arrays(
            distance, variable.diffusion(u) ** 2 / distance, inwards * drift
        )
        return _Local(*(each[:, self.wall.outermost] for each in values))

    @np.errstate(all="ignore")
    def __call__(self, t: float, h: float, ends: tuple[Array, Array]) -> Array:
        """For each path, from its variables at the ends of the step from t."""
        first, last = (self._local(t, h, end) for end in ends)
        slope = np.sqrt(first.slope * last.slope)
        dimension = 2 * (first.drift + last.drift) / slope
        excess = np.clip(dimension - 1, 0, 1)
        widening = slope * h * excess * (_WIDENING[0] + _WIDENING[1] * excess)
        before = first.distance + (widening if t > self.t_start else 0.0)
        may_touch = (dimension > _HOLDING) & (dimension < _UNREACHED)
        z = 4 * np.sqrt(before * (last.distance + widening)) / (slope * h)
        chances = np.where(
            may_touch, never_touches(z, np.where(may_touch, dimension / 2 - 1, 0)), 1
        )
        return np.where((first.distance > 0) & (last.distance > 0), chances, 0.0)
