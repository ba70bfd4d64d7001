"""Coordinates without walls: the logarithms of the gaps, and the centre if no wall fixes it.

Close pairs, which make leapfrog steps unstable in the positions, are no stiffer than others in
these. Between two walls or on a ring the gaps have a fixed sum. They are then shares of free
weights, whose own sum gets a log-normal law that is independent of the positions.
"""

import math

import attrs
import numpy as np

from .._support.arrays import Array
from ..errors import ArgumentError
from ..interactions._machinery.geometry import geometry_from_margins
from ..interactions.base import Interaction


@attrs.frozen(eq=False)
class Coordinates:
    """Rows are chains. Absent walls and periods are infinite."""

    lower: float
    upper: float
    period: float
    offsets: Array  # of the particles from the first, when all gaps are closed
    room: float  # the sum of the gaps, if that is fixed

    @property
    def has_centre(self) -> bool:
        """If so, it is column 0."""
        return math.isinf(self.lower) and math.isinf(self.upper)

    def gaps_of(self, x: Array) -> Array:
        """From the lower wall, if any, to the upper wall or round the ring."""
        parts = [np.diff(x - self.offsets)]
        if self.lower > -math.inf:
            parts.insert(0, x[:, :1] - self.lower)
        if self.upper < math.inf:
            parts.append(self.upper - x[:, -1:])
        if self.period < math.inf:
            parts.append(self.room - parts[0].sum(axis=1, keepdims=True))
        return np.hstack(parts)

    def of(self, x: Array, like: Array | None = None) -> Array:
        """The coordinates of x, with the weights' sum of `like`."""
        logs = np.log(self.gaps_of(x))
        if self.room < math.inf:
            logs += (0 if like is None else np.log(self._sum(like))) - math.log(self.room)
        return np.column_stack([x.mean(axis=1), logs]) if self.has_centre else logs

    def _sum(self, u: Array) -> Array:
        return np.exp(u[:, self.has_centre :]).sum(axis=1, keepdims=True)  # type: ignore[no-any-return]

    def _gaps(self, u: Array) -> Array:
        gaps = np.exp(u[:, self.has_centre :])
        if self.room < math.inf:
            gaps *= self.room / gaps.sum(axis=1, keepdims=True)
        return gaps

    def positions(self, u: Array) -> Array:
        return self.positions_and_gaps(u)[0]

    def positions_and_gaps(self, u: Array) -> tuple[Array, Array]:
        gaps, size = self._gaps(u), len(self.offsets)
        if self.lower > -math.inf:
            return np.cumsum(gaps[:, :size], axis=1) + (self.lower + self.offsets), gaps
        if self.upper < math.inf:
            above = np.cumsum(gaps[:, ::-1], axis=1)[:, ::-1]
            return (self.upper - self.offsets[-1] + self.offsets) - above, gaps
        x = np.zeros((len(u), size))
        np.cumsum(gaps[:, : size - 1], axis=1, out=x[:, 1:])
        x += self.offsets
        x += u[:, :1] - x.mean(axis=1, keepdims=True)
        return x, gaps

    def wrapped(self, x: Array) -> Array:
        """On a ring, turned by whole periods so that the first particle lies within the first."""
        if self.period == math.inf:
            return x
        return x - self.period * np.floor(x[:, :1] / self.period)  # type: ignore[no-any-return]

    def log_jacobian(self, u: Array) -> Array:
        """What the log-density of u has beyond that of the positions."""
        gaps = self._gaps(u)
        total = np.log(gaps).sum(axis=1)
        if self.room < math.inf:
            total -= gaps.shape[1] / 2 * np.log(self._sum(u)[:, 0]) ** 2
        return total  # type: ignore[no-any-return]

    def gradient(self, u: Array, gaps: Array, score: Array) -> Array:
        """Of the log-density of u, from `score`, that of the positions."""
        out, size = np.zeros(u.shape), score.shape[1]
        by_gap = out[:, self.has_centre :]
        if self.lower > -math.inf:  # a gap carries all the particles above it
            np.cumsum(score[:, ::-1], axis=1, out=by_gap[:, size - 1 :: -1])
        elif self.upper < math.inf:
            np.cumsum(-score, axis=1, out=by_gap)
        else:
            out[:, 0] = score.sum(axis=1)
            np.cumsum(out[:, :1] / size - score[:, :-1], axis=1, out=by_gap[:, : size - 1])
        by_gap *= gaps
        by_gap += 1
        if self.room < math.inf:
            pull = by_gap.sum(axis=1, keepdims=True) + gaps.shape[1] * np.log(self._sum(u))
            by_gap -= gaps * (pull / self.room)
        return out


def coordinates_of(interaction: Interaction) -> Coordinates:
    """Walls other than the ends of the line only reject moves."""
    geometry = interaction._built_in_geometry() or geometry_from_margins(
        interaction.margins, interaction.particles, interaction.bounds
    )
    if geometry is None or not interaction._has_known_reflection():
        raise ArgumentError(
            "equilibrium needs particles that the margins keep in increasing order, and no "
            f"`reflect` of your own; {type(interaction).__name__} is not of that kind. Use a long "
            "run instead."
        )
    (lower, upper), offsets = geometry.bounds, geometry.offsets
    if math.isfinite(lower) or math.isfinite(upper):
        return Coordinates(lower, upper, math.inf, offsets, upper - lower - offsets[-1])
    return Coordinates(lower, upper, geometry.period, offsets, geometry.free_period)
