"""Curved barriers. Each path gets its own gradients at each step, by differences."""

from typing import NamedTuple

import attrs
import numpy as np
from numpy.typing import NDArray

from ...._support.arrays import Array, within
from .bridge import survival_chance
from .contacts import Contacts, Noise
from .faces import NEARLY_PARALLEL, Faces
from .users_margin import CheckedMargin, Point

_LARGEST_STRETCH = 4.0  # of a margin by the secant step, beyond which that is not trusted
_VANISHED = 1e-6  # the share of a margin that rounding may leave on a face


class _End(NamedTuple):
    """One end of a step, for the chosen paths."""

    t: float
    x: Array  # working coordinates
    values: Array  # of the margin: (barriers, paths)


@attrs.frozen(eq=False)
class CurvedBarriers:
    _margin: CheckedMargin
    _faces: Faces
    _contacts: Contacts
    _correlation: Array | None

    def chance(
        self, before: Point, after: Point, rows: NDArray[np.intp], noise: Noise, h: float
    ) -> Array:
        """Of surviving the step, for the paths in `rows`."""
        start, end = self._chosen(before, rows), self._chosen(after, rows)
        gradients = self._margin.working_gradients(start.t, start.x)
        loads = gradients * noise.sigma
        mixed = loads if self._correlation is None else self._correlation @ loads
        first, last = self._straightened(start, gradients), self._straightened(end, gradients)
        crossed_without_slope = (first > 0) & (last <= 0) & ~gradients.any(axis=1)
        if crossed_without_slope.any():
            barrier, index = np.argwhere(crossed_without_slope)[0]
            row = rows[index]
            self._margin.refuse_indicator(before.t, before.x[row], after.x[row], barrier)
        self._lower_to_dips(start, end, gradients, last)
        depths = self._depths(start, gradients, first)
        spread = h * (loads * mixed).sum(axis=1)
        if not self._contacts.numbers:
            return survival_chance(first, last, spread, depths)
        chances, covered = self._contacts.chance(start.t, h, (start.x, end.x), start.values, noise)
        ahead = self._faces.ahead(gradients)
        for face, is_face in covered.items():  # only its end can still fail such a barrier
            is_settled = is_face & (ahead == face)
            spread[is_settled], last[is_settled] = 0.0, end.values[is_settled]
        return chances * survival_chance(first, last, spread, depths)

    def _chosen(self, point: Point, rows: NDArray[np.intp]) -> _End:
        x = point.x.T.take(rows, axis=1).T  # x[rows], but still stored by particle
        return _End(point.t, self._margin.model.to_working(x), point.values.take(rows, axis=1))

    def _depths(self, start: _End, gradients: Array, first: Array) -> Array | None:
        """How far a reflecting face lies behind each barrier; negative if it hides the barrier."""
        faces = self._faces.behind(gradients, start.x, NEARLY_PARALLEL, only_reflecting=True)
        if faces is None:
            return None
        depths = faces.falls - first
        # A curved margin that vanishes on a face may seem, from afar, to do so beyond it.
        for barrier, (depth, moves) in enumerate(zip(depths, faces.moves, strict=True)):
            if (hidden := np.flatnonzero(depth < 0)).size:
                bounds = self._margin.model.interaction.bounds
                on_face = within(start.x[hidden] + moves.T[hidden], *bounds)
                left = self._margin.working_values(start.t, on_face)[barrier]
                is_beyond = left > _VANISHED * first[barrier, hidden]
                depth[hidden[~is_beyond]] = 0.0
        return depths

    def _lower_to_dips(self, start: _End, end: _End, gradients: Array, last: Array) -> None:
        """Lower `last` where a step passed over a dip of the margin, as over the zero of |x − a|.

        The dip is sought where the step meets the zero of the tangent plane at its start.
        """
        moves = end.x - start.x
        for barrier, gradient in enumerate(gradients):
            value, fall = start.values[barrier], -(gradient * moves.T).sum(axis=0)
            passed = np.flatnonzero((fall > value) & (value > 0) & (last[barrier] > 0))
            if passed.size:
                meeting = start.x[passed] + (value / fall)[passed, None] * moves[passed]
                dip = self._margin.working_values(start.t, meeting)[barrier]
                stretch = last[barrier, passed] / end.values[barrier, passed]
                last[barrier, passed] = np.fmin(last[barrier, passed], stretch * dip)

    def _straightened(self, point: _End, gradients: Array) -> Array:
        """The values of the affine margins with these gradients and the same barriers.

        The barrier is sought down each gradient, by one step of the secant method.
        """
        model, x, values = self._margin.model, point.x, point.values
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
