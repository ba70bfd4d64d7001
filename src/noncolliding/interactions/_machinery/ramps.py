"""A pair force with each of its jumps replaced by a straight ramp."""

from collections.abc import Callable

import attrs
import numpy as np

from ..._support.arrays import Array, Mask


@attrs.frozen(eq=False)
class Ramped:
    """The force is unchanged farther than `reaches[k]` from each of the increasing `jumps`."""

    repulsion: Callable[[Array], Array]
    derivative: Callable[[Array], Array]
    jumps: Array
    reaches: Array

    def _nearest_ramp(self, gap: Array) -> tuple[Mask, Array, Array]:
        """Whether each gap is on a ramp, and that ramp's height there and its slope."""
        starts, ends = self.jumps - self.reaches, self.jumps + self.reaches
        tops, bottoms = self.repulsion(starts[None])[0], self.repulsion(ends[None])[0]
        ramp = np.maximum(np.searchsorted(starts, gap) - 1, 0)
        slope = ((bottoms - tops) / (ends - starts))[ramp]
        is_on = (gap > starts[ramp]) & (gap < ends[ramp])
        return is_on, tops[ramp] + slope * (gap - starts[ramp]), slope

    def force(self, gap: Array) -> Array:
        is_on, height, _ = self._nearest_ramp(gap)
        return np.where(is_on, height, self.repulsion(gap))

    def slope(self, gap: Array) -> Array:
        is_on, _, slope = self._nearest_ramp(gap)
        return np.where(is_on, slope, self.derivative(gap))


def widest_reaches(jumps: Array, period: float) -> Array:
    """Ramps must keep clear of each other, and of the poles at 0 and at a ring's length."""
    between = np.diff(jumps, prepend=0.0, append=period)
    return np.minimum(np.minimum(between[:-1], between[1:]) / 3, jumps / 10)
