"""Curved barriers. Each path gets its own gradients at each step, by differences."""

import attrs
import numpy as np
from numpy.typing import NDArray

from ...._support.arrays import Array, within
from .bridge import survival_chance
from .reflecting import NEARLY_PARALLEL, ReflectingFaces
from .users_margin import CheckedMargin, Point

_LARGEST_STRETCH = 4.0  # of a margin by the secant step, beyond which that is not trusted
_VANISHED = 1e-6  # the share of a margin that rounding may leave on a face


def _chosen(x: Array, rows: NDArray[np.intp]) -> Array:
    """x[rows], but still stored by particle."""
    return x.T.take(rows, axis=1).T


@attrs.frozen(eq=False)
class CurvedBarriers:
    _margin: CheckedMargin
    _faces: ReflectingFaces
    _correlation: Array | None

    def chance(
        self, before: Point, after: Point, rows: NDArray[np.intp], sigma: Array, h: float
    ) -> Array:
        """Of surviving the step, for the paths in `rows`. σ is (particles, rows)."""
        start = self._margin.model.to_working(_chosen(before.x, rows))
        gradients = self._margin.working_gradients(before.t, start)
        noise = gradients * sigma
        mixed = noise if self._correlation is None else self._correlation @ noise
        first, last = (self._straightened(point, rows, gradients) for point in (before, after))
        crossed_without_slope = (first > 0) & (last <= 0) & ~gradients.any(axis=1)
        if crossed_without_slope.any():
            barrier, index = np.argwhere(crossed_without_slope)[0]
            row = rows[index]
            self._margin.refuse_indicator(before.t, before.x[row], after.x[row], barrier)
        self._lower_to_dips(before, after, rows, gradients, last)
        depths = self._depths(before.t, start, gradients, first)
        return survival_chance(first, last, h * (noise * mixed).sum(axis=1), depths)

    def _depths(self, t: float, start: Array, gradients: Array, first: Array) -> Array | None:
        """How far a reflecting face lies behind each barrier; negative if it hides the barrier."""
        faces = self._faces.behind(gradients, start, NEARLY_PARALLEL)
        if faces is None:
            return None
        depths = faces.falls - first
        # A curved margin that vanishes on a face may seem, from afar, to do so beyond it.
        for barrier, (depth, moves) in enumerate(zip(depths, faces.moves, strict=True)):
            if (hidden := np.flatnonzero(depth < 0)).size:
                bounds = self._margin.model.interaction.bounds
                on_face = within(start[hidden] + moves.T[hidden], *bounds)
                left = self._margin.working_values(t, on_face)[barrier]
                depth[hidden[~(left > _VANISHED * first[barrier, hidden])]] = 0.0
        return depths

    def _lower_to_dips(
        self, before: Point, after: Point, rows: NDArray[np.intp], gradients: Array, last: Array
    ) -> None:
        """Lower `last` where a step passed over a dip of the margin, as over the zero of |x − a|.

        The dip is sought where the step meets the zero of the tangent plane at its start.
        """
        model = self._margin.model
        start, end = (model.to_working(_chosen(point.x, rows)) for point in (before, after))
        moves = end - start
        for barrier, gradient in enumerate(gradients):
            value, fall = before.values[barrier].take(rows), -(gradient * moves.T).sum(axis=0)
            passed = np.flatnonzero((fall > value) & (value > 0) & (last[barrier] > 0))
            if passed.size:
                meeting = start[passed] + (value / fall)[passed, None] * moves[passed]
                dip = self._margin.working_values(before.t, meeting)[barrier]
                stretch = last[barrier, passed] / after.values[barrier, rows[passed]]
                last[barrier, passed] = np.fmin(last[barrier, passed], stretch * dip)

    def _straightened(self, point: Point, rows: NDArray[np.intp], gradients: Array) -> Array:
        """The values of the affine margins with these gradients and the same barriers.

        The barrier is sought down each gradient, by one step of the secant method.
        """
        model = self._margin.model
        x = model.to_working(_chosen(point.x, rows))
        values = point.values.take(rows, axis=1)
        straightened = values.copy()
        for barrier, (value, gradient) in enumerate(zip(values, gradients, strict=True)):
            way = gradient * (value / (gradient**2).sum(axis=0))
            way[~np.isfinite(way)] = 0.0
            foot = within(x - way.T, *model.interaction.bounds)
            expected = ((x - foot) * gradient.T).sum(axis=1)
            stretch = expected / (value - self._margin.working_values(point.t, foot)[barrier])
            is_trusted = (stretch > 1 / _LARGEST_STRETCH) & (stretch < _LARGEST_STRETCH)
            straightened[barrier] *= np.where(is_trusted, stretch, 1.0)
        return straightened
