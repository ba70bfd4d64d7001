"""Coordinates without walls: the logarithms of the gaps, and the centre if no wall fixes it.

Close pairs, which make leapfrog steps unstable in the positions, are no stiffer than others in
these. Between two walls or on a ring the gaps have a fixed sum. They are then shares of free
lengths, whose own sum gets a log-normal law that is independent of the positions.
"""

import math

import attrs
import numpy as np
from numpy.typing import NDArray

from ..._kernels.chamber.log_gaps import place_particles, pull_back
from ..._kernels.language.views import plain
from ..._support.arrays import Array
from ...errors import ArgumentError
from ...interactions._internals.reflection import has_known_reflection, ordered_geometry
from ...interactions.base import Interaction


@attrs.frozen(eq=False)
class Coordinates:
    """Rows are chains. Absent walls and periods are infinite."""

    lower: float
    upper: float
    period: float
    offsets: Array  # of the particles from the first, when all gaps are closed
    room: float  # the sum of the gaps, if that is fixed
    weights: Array  # of the particles in the centre

    @property
    def has_centre(self) -> bool:
        """If so, it is column 0."""
        return math.isinf(self.lower) and math.isinf(self.upper)

    @property
    def faces(self) -> NDArray[np.intp]:
        """Those of `rooms` that are finite."""
        first = 0 if self.lower > -math.inf or self.period < math.inf else 1
        return np.arange(first, len(self.offsets) + (self.upper < math.inf))

    @property
    def has_gap_moves(self) -> bool:
        """Whether there is a gap that can change."""
        return len(self.offsets) > 1 or not self.has_centre

    def rooms(self, x: Array) -> Array:
        """Column k is the gap below particle k. On a line, there is one more above the last."""
        gaps = self.gaps_of(x)
        if self.period < math.inf:
            return np.roll(gaps, 1, axis=1)
        rooms = np.full((len(x), x.shape[1] + 1), np.inf)
        rooms[:, self.faces] = gaps
        return rooms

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
        """The coordinates of x, with the free lengths' sum of `like`."""
        logs = np.log(self.gaps_of(x))
        if self.room < math.inf:
            logs += (0 if like is None else self._log_sum(like)[:, None]) - math.log(self.room)
        return np.column_stack([self.centre(x), logs]) if self.has_centre else logs

    def centre(self, x: Array) -> Array:
        return np.einsum("ij,j->i", x, self.weights)  # type: ignore[no-any-return]

    def anchored(self, x: Array) -> "Coordinates":
        """With the mean or one particle for the centre, whichever strays least among these rows.

        A particle that is pinned is then pinned in one coordinate alone.
        """
        if not self.has_centre or self.period < math.inf:
            return self
        size, candidates = x.shape[1], np.column_stack([x.mean(axis=1), x])
        best = np.ptp(np.quantile(candidates, [0.1, 0.9], axis=0), axis=0).argmin()
        weights = np.where(np.arange(size) == best - 1, 1.0, 0) if best else np.full(size, 1 / size)
        return attrs.evolve(self, weights=weights)

    def converted(self, u: Array, source: "Coordinates") -> Array:
        """From coordinates with another centre. The Jacobian is 1."""
        if source is self:
            return u
        return np.column_stack([self.centre(source.positions(u)), u[:, 1:]])

    def with_centre_wrapped(self, u: Array) -> Array:
        if self.period == math.inf:
            return u
        return np.column_stack([u[:, 0] % self.period, u[:, 1:]])

    def _log_sum(self, u: Array) -> Array:
        """Of the free lengths."""
        return np.log(np.einsum("ij->i", np.exp(u[:, self.has_centre :])))  # type: ignore[no-any-return]

    def positions(self, u: Array) -> Array:
        return self.positions_and_gaps(u)[0]

    def positions_and_gaps(self, u: Array) -> tuple[Array, Array]:
        u = plain(u)
        gaps, x = np.exp(plain(u[:, self.has_centre :])), np.empty((len(u), len(self.offsets)))
        place_particles(u, gaps, self.offsets, self.weights, self.lower, self.upper, self.room, x)
        return x, gaps

    def wrapped(self, x: Array) -> Array:
        """On a ring, turned by whole periods so that the first particle lies within the first."""
        if self.period == math.inf:
            return x
        return x - self.period * np.floor(x[:, :1] / self.period)  # type: ignore[no-any-return]

    def log_jacobian(self, u: Array) -> Array:
        """What the log-density of u has beyond that of the positions."""
        logs = u[:, self.has_centre :]
        total = np.einsum("ij->i", logs)
        if self.room < math.inf:
            log_sum, count = self._log_sum(u), logs.shape[1]
            total += (count - 1) * math.log(self.room) - count * log_sum
            total += math.log(count / (2 * math.pi)) / 2 - count * log_sum**2 / 2
        return total  # type: ignore[no-any-return]

    def gradient(self, u: Array, gaps: Array, score: Array) -> Array:
        """Of the log-density of u, from `score`, that of the positions."""
        out = np.empty(u.shape)
        pull_back(plain(score), gaps, self.weights, self.lower, self.upper, out)
        if self.room < math.inf:
            by_gap = out[:, self.has_centre :]
            pull = np.einsum("ij->i", by_gap) + gaps.shape[1] * self._log_sum(u)
            by_gap -= gaps * (pull / self.room)[:, None]
        return out


def coordinates_of(interaction: Interaction) -> Coordinates:
    """Walls other than the ends of the line only reject moves."""
    geometry = ordered_geometry(interaction)
    if geometry is None or not has_known_reflection(interaction):
        raise ArgumentError(
            "equilibrium needs particles that the margins keep in increasing order, and no "
            f"`reflect` of your own; {type(interaction).__name__} is not of that kind. Use a long "
            "run instead."
        )
    (lower, upper), offsets = map(float, geometry.bounds), geometry.offsets
    weights = np.full(len(offsets), 1 / len(offsets))
    if math.isfinite(lower) or math.isfinite(upper):
        return Coordinates(lower, upper, math.inf, offsets, upper - lower - offsets[-1], weights)
    return Coordinates(lower, upper, geometry.period, offsets, geometry.free_period, weights)
