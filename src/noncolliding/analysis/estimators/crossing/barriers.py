"""A user's margin as barriers that a step may have crossed between its ends.

The bridge's variance needs the margin's gradient. Most margins are affine, so all paths are first
taken for that. Those for which it fails are then treated as curved.
"""

from typing import Any

import numpy as np

from ...._support.arrays import Array
from ...._support.wording import warn
from ...._tracing.values import as_values
from ....diagnosis.probes import evaluation_time, probe_points
from ....errors import AccuracyWarning
from ....execution.job import Job
from ....models.base import changes_variables
from .affine import AffineBarriers
from .bridge import survival_chance
from .curved import CurvedBarriers
from .reflecting import ReflectingFaces
from .users_margin import CheckedMargin, Margin, Point


def _by_particle(sigma: Any, x: Array) -> Array:
    """As (particles, paths), or (particles, 1) if it is the same on all."""
    table = np.atleast_2d(as_values("diffusion", sigma, x))
    return np.broadcast_to(table, (len(table), x.shape[1])).T


class Barriers:
    """For one run. It keeps no state, and can go to any worker."""

    def __init__(self, margin: Margin, job: Job) -> None:
        model = job.model
        self._model, self._time_share = model, job.time_share
        if not model.interaction._has_known_reflection():
            warn(
                f"{type(model.interaction).__name__} reflects in a way of its own. A barrier "
                "on one of its reflecting walls will be reached too seldom.",
                AccuracyWarning,
            )
        points = probe_points(model, job.grid, job.time_share, job.first_start())
        first_time, reference = evaluation_time(job.grid, 0, job.time_share), points[:1]
        self._noise_varies = np.ndim(model.diffusion(first_time, points.copy())) == 2
        length = float(np.ptp(reference) + np.abs(reference - job.first_start()).max()) or 1.0
        checked, faces = CheckedMargin(margin, model, length), ReflectingFaces(model.interaction)
        checked.require_independent_rows(job.grid.t_start, model.to_natural(points.copy()))
        correlation = job.brownian._correlation_of_particles()
        self._affine = AffineBarriers(checked, faces, correlation, job.grid.t_start, reference)
        self._curved = CurvedBarriers(checked, faces, correlation)

    def at(self, t: float, x: Array) -> Point:
        return self._affine.at(t, x)

    def chance(self, before: Point, after: Point, h: float, is_alive: Array) -> Array:
        """Of surviving the step between two points, for each path."""
        working = before.x
        if changes_variables(self._model):
            working = self._model.to_working(np.array(working))
        masks = [each for each in (before.is_affine, after.is_affine) if each is not None]
        is_affine = np.all(masks, axis=0)
        t = before.t + self._time_share * h
        sigma = self._model.diffusion(t, working)
        if type(sigma) is float:
            spread = h * sigma**2 * self._affine.unit_variances
        else:
            sigma = _by_particle(sigma, working)
            spread = h * self._affine.variances(sigma)
            if self._noise_varies:
                nearer = self._affine.halfway_to_barrier(before, after, working, spread, is_affine)
                sigma = _by_particle(self._model.diffusion(t, nearer), working)
                spread = h * self._affine.variances(sigma)
        chances = survival_chance(before.distances, after.distances, spread, before.depths)
        if masks and (rows := np.flatnonzero(~is_affine & (is_alive > 0))).size:
            sigma = np.broadcast_to(sigma, working.T.shape).take(rows, axis=1)
            chances[rows] = self._curved.chance(before, after, rows, sigma, h)
        return chances
