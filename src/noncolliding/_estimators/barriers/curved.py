"""Curved barriers. Each path gets its own gradients at each step, by differences.

Those are a table of barriers by particles for each path, so only a few paths are taken at once.
"""

from typing import Any, NamedTuple

import attrs
import numpy as np
from numpy.typing import NDArray

from ..._support.arrays import Array
from ..._support.context import stop_if_cancelled
from .bridge import survival_chance
from .contacts import Contacts
from .faces import NEARLY_PARALLEL, Faces, ParticleNoise
from .users_margin import CheckedMargin, Point

_LARGEST_STRETCH = 4.0  # of a margin by the secant step, beyond which that is not trusted
_ENTRIES = 2**18  # of the gradients
_SHORTEST_AXIS = 16  # paths. Along a shorter last axis, numpy is slower than with none.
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
    _usual_reach: Array  # of one step's noise, for a particle that has none just now

    def chance(
        self, before: Point, after: Point, rows: NDArray[np.intp], noise: ParticleNoise, h: Any
    ) -> Array:
        """Of surviving the step, for the paths in `rows`."""
        barriers, particles = len(before.values), before.x.shape[1]
        chances, fitting = np.empty(len(rows)), _ENTRIES // (barriers * particles)
        size = fitting if fitting >= _SHORTEST_AXIS else 1
        for first in range(0, len(rows), size):
            stop_if_cancelled()
            some = slice(first, first + size)
            own_noise = ParticleNoise(noise.sigma[:, some], noise.mobility[:, some])
            own_h = h[rows[some]] if np.ndim(h) else h
            chances[some] = self._chance_of_few(before, after, rows[some], own_noise, own_h)
        return chances

    def _chance_of_few(
        self, before: Point, after: Point, rows: NDArray[np.intp], noise: ParticleNoise, h: Any
    ) -> Array:
        start, end = self._chosen(before, rows), self._chosen(after, rows)
        reach = (np.abs(noise.sigma) * h**0.5).T
        reach = np.where(reach > 0, reach, self._usual_reach)
        gradients = self._margin.working_gradients(start.t, start.x, reach)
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
        barriers, paths = np.nonzero(depths < 0)
        if barriers.size:
            on_face = self._margin.within_bounds(start.x[paths] + faces.moves[barriers, :, paths])
            left = self._margin.own_values(start.t, on_face, barriers)
            is_on_face = ~(left > _VANISHED * first[barriers, paths])
            depths[barriers[is_on_face], paths[is_on_face]] = 0.0
        return depths

    def _lower_to_dips(self, start: _End, end: _End, gradients: Array, last: Array) -> None:
        """Lower `last` where a step passed over a dip of the margin, as over the zero of |x − a|.

        The dip is sought where the step meets the zero of the tangent plane at its start.
        """
        moves = end.x - start.x
        falls = -(gradients * moves.T).sum(axis=1)
        passed = np.nonzero((falls > start.values) & (start.values > 0) & (last > 0))
        barriers, paths = passed
        if barriers.size:
            meeting = start.x[paths] + (start.values / falls)[passed][:, None] * moves[paths]
            dips = self._margin.own_values(start.t, meeting, barriers)
            last[passed] = np.fmin(last[passed], last[passed] / end.values[passed] * dips)

    def _straightened(self, point: _End, gradients: Array) -> Array:
        """The values of the affine margins with these gradients and the same barriers.

        The barrier is sought down each gradient, by one step of the secant method.
        """
        values, (count, particles, paths) = point.values, gradients.shape
        by_particle = gradients.transpose(1, 0, 2)
        ways = by_particle * (values / (gradients**2).sum(axis=1))
        ways[~np.isfinite(ways)] = 0.0
        x = point.x.T[:, None]
        feet = self._margin.within_bounds((x - ways).T).T
        expected = ((x - feet) * by_particle).sum(axis=0)
        rows, barriers = feet.reshape(particles, -1).T, np.arange(count).repeat(paths)
        at_feet = self._margin.own_values(point.t, rows, barriers).reshape(count, paths)
        stretch = expected / (values - at_feet)
        is_trusted = (stretch > 1 / _LARGEST_STRETCH) & (stretch < _LARGEST_STRETCH)
        return values * np.where(is_trusted, stretch, 1.0)  # type: ignore[no-any-return]
