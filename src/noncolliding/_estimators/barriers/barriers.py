"""A user's margin as barriers that a step may have crossed between its ends.

The bridge's variance needs the margin's gradient. Most margins are affine, so all paths are first
taken for that. Those for which it fails are then treated as curved.
"""

import math
from typing import Any

import numpy as np

from ..._checks.dependence import reads_time
from ..._checks.noise_law import has_brownian_bridge
from ..._checks.suitability import object_to_scheme, silent_walls
from ..._engine.job import Job
from ..._engine.pilot import probe_visits
from ..._engine.probes import probe_variables
from ..._engine.trajectories import Stretch
from ..._support.arrays import Array, Mask
from ..._support.wording import warn
from ...errors import AccuracyWarning, ArgumentError
from ...interactions._internals.reflection import has_known_reflection
from ...models.base import changes_variables
from ...schemes.moment_matching import MomentMatching
from ...schemes.semi_implicit_milstein import SemiImplicitMilstein
from .affine import AffineBarriers
from .approaches import Approaches, by_particle, force_scales
from .bridge import bessel_index, survival_chance, survival_chance_beside_poles
from .contacts import ChanceOfMissing, Contacts
from .curved import CurvedBarriers
from .faces import ParticleNoise
from .silent_walls import BesselBridge
from .users_margin import CheckedMargin, Margin, Point

_FEWEST_TOGETHER = 4  # steps


def _reach(sigma: Any, job: Job, points: Array) -> Array:
    """How far noise moves each variable, as one row. A particle with none borrows a scale."""
    sigmas = np.abs(np.broadcast_to(sigma, points.shape))
    root_time = math.sqrt(job.grid.span(0, job.grid.steps))
    reach = root_time * np.where(np.isfinite(sigmas), sigmas, 0).max(axis=0, keepdims=True)
    of_particles, _ = job.split(reach)
    of_particles[of_particles == 0] = of_particles.max() or np.abs(points).max() or 1.0
    return reach  # type: ignore[no-any-return]


def _silent_faces(job: Job) -> dict[int, ChanceOfMissing]:
    return {
        wall.face(job): BesselBridge(job.step, wall, job.grid.t_start) for wall in silent_walls(job)
    }


class Barriers:
    """For one run. It keeps no state, and can go to any worker. Its x includes any y."""

    def __init__(self, margin: Margin, job: Job) -> None:
        model, step = job.model, job.step
        self._step, self.margins = step, job.on_variables("margin", margin)
        if not has_known_reflection(model.interaction):
            warn(
                f"{type(model.interaction).__name__} reflects in a way of its own. A barrier "
                "on one of its reflecting walls will be reached too seldom.",
                AccuracyWarning,
            )
        self._has_bridge = has_brownian_bridge(job)
        points = probe_variables(job)
        first_time, reference = job.time_in(0), points[:1]
        sigma = step.noise_strengths(first_time, points.copy())
        self._noise_varies = np.ndim(sigma) == 2
        reach = _reach(sigma, job, points)
        step_reach = reach / math.sqrt(job.grid.steps)
        checked = CheckedMargin(self.margins, model).probed(job.grid.t_start, points, step_reach)
        # The chance of survival would often hide a fault of the rows, by being 0 or 1 regardless.
        probe_visits("margin", lambda t, x: checked.values(t, x).T, job)
        correlation = step.noise.correlation(job.variables)
        times = job.grid.t_start, job.grid.t_end
        approaches = Approaches(job)
        faces, inside = approaches.faces, approaches.faces.inside
        contacts = Contacts(checked, faces, correlation, times, inside, _silent_faces(job))
        self._has_silent_wall = bool(contacts.silent)
        if contacts.silent and not job.scheme.handles_walls:
            reason = (
                f"The margin ends at a wall where the noise of {model._title} vanishes. "
                f"{type(job.scheme).__name__} is wrong about reaching such a wall."
            )
            object_to_scheme(job, reason, MomentMatching)
        self._affine = AffineBarriers(
            checked, faces, contacts, correlation, times[0], reference, reach
        )
        self._curved = CurvedBarriers(checked, faces, contacts, correlation, step_reach)
        far = model.to_natural(step.variables(job.visits[-1].state.copy()))
        self.is_dear = bool(contacts.silent) or self.at(job.visits[-1].t, far).is_affine is not None
        self.is_autonomous = not (
            reads_time(self.margins, first_time, model.to_natural(points.copy()))
            or reads_time(step.noise_strengths, first_time, points)
            or reads_time(step.at(points.T).force_scale, first_time, job.probes())
        )
        ordinary = [face for face in contacts.numbers if face not in contacts.silent]
        repelling = [face for face in ordinary if not faces.reflects(face)]
        reaches_a_pole = any(approaches.least_index(face) < 0 for face in repelling)
        if reaches_a_pole and job.scheme.splits_force:
            reason = (
                f"scheme={type(job.scheme).__name__} ends each step by pushing close particles "
                "apart, so it sees too few of the contacts that this margin asks for, however many "
                "steps it takes."
            )
            object_to_scheme(job, reason, SemiImplicitMilstein, ArgumentError)
        if not self._has_bridge and contacts.numbers:
            raise ArgumentError(
                "The margin ends at a wall or a contact, which paths reach only between the grid's "
                f"times. That chance is known for Brownian noise, but {type(job.brownian).__name__}"
                " is another. Move the barrier a little into the chamber."
            )

    def at(self, t: float, x: Array) -> Point:
        return self._affine.at(t, x)

    def chances(self, point: Point, steps: Stretch, is_alive: Mask) -> tuple[Point, Array]:
        """The last point, and the chance of surviving each step from this one, as (steps, paths).

        It is 0 for a path that is not alive, as beyond its barrier a margin need not be defined.
        """
        count, paths = steps.variables.shape[:2]
        if self.is_autonomous and count >= _FEWEST_TOGETHER and not self._has_silent_wall:
            # Then the steps can be taken for further paths.
            every = self.at(point.t, np.hstack([point.x.T, steps.rows().T]).T)
            before, after = every.of_paths(slice(-paths)), every.of_paths(slice(paths, None))
            alive = (
                np.logical_and.accumulate(before.is_inside().reshape(count, paths) > 0) & is_alive
            )
            chances = self._chance(before, after, steps.lengths.repeat(paths), alive.ravel())
            last = after.of_paths(slice(-paths, None))._replace(t=steps.times.item(-1))
            return last, np.where(alive, chances.reshape(count, paths), 0.0)
        chances = np.zeros((count, paths))
        for own, (t, h, x) in zip(chances, steps.each(), strict=True):
            before, point = point, self.at(t, x)
            np.copyto(own, self._chance(before, point, h, is_alive), where=is_alive)
            is_alive = own != 0
        return point, chances

    def _chance(self, before: Point, after: Point, h: Any, is_alive: Mask) -> Array:
        """Of surviving the step between two points. Its length may differ between the paths."""
        if not len(before.values):  # such as the gaps of one particle
            return np.ones(len(before.x))
        if not self._has_bridge:
            return after.is_inside()
        working = before.x
        if changes_variables(self._step.model):
            working = self._step.model.to_working(np.array(working))
        masks = [each for each in (before.is_affine, after.is_affine) if each is not None]
        is_affine = np.all(masks, axis=0)
        any_h = float(np.ravel(h)[0])
        t = self._step.time_in(before.t, any_h)
        sigma = self._step.noise_strengths(t, working)
        if type(sigma) is float:
            spread = h * sigma**2 * self._affine.unit_variances
        else:
            sigma = by_particle(sigma, working)
            spread = h * self._affine.variances(sigma)
            if self._noise_varies:
                nearer = self._affine.halfway_to_barrier(before, after, working, spread, is_affine)
                sigma = by_particle(self._step.noise_strengths(t, nearer), working)
                spread = h * self._affine.variances(sigma)
        ends, mobility = (
            (before.distances, after.distances),
            force_scales(self._step, before.t, any_h, working),
        )
        if self._affine.has_poles and before.depths is not None:
            indices = bessel_index(h * self._affine.pushes(mobility), spread)
            chances = survival_chance_beside_poles(*ends, spread, before.depths, indices)
        else:
            chances = survival_chance(*ends, spread, before.depths)
        if masks and (rows := np.flatnonzero(~is_affine & is_alive)).size:
            chosen = (np.broadcast_to(v, working.T.shape).take(rows, 1) for v in (sigma, mobility))
            chances[rows] = self._curved.chance(before, after, rows, ParticleNoise(*chosen), h)
        return chances
