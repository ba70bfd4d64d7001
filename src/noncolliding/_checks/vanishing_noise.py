"""Walls at which σ vanishes. A scheme that mirrors its steps there adds mass.

A few paths are run. Their steps near the wall are taken again by `MomentMatching`, whose mean is
right. The differences add up to the push that the wall has wrongly given.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import attrs
import numpy as np
from numpy.typing import NDArray

from .._engine.bound_step import BoundStep
from .._engine.job import Job
from .._engine.loop import march
from .._engine.pilot import visited
from .._engine.trajectories import Trajectories
from .._support.arrays import Array
from .._support.authorship import skippable
from .._support.context import using
from .._support.copies import spare_copy
from .._support.wording import warn
from ..errors import AccuracyWarning, ArgumentError
from ..schemes.moment_matching import MomentMatching
from ..schemes.wall_variables import Plain, wall_variable
from .noise_law import doubts_about, not_brownian

REMEDY = 'Use scheme="moment-matching".'
_PILOT_ENTRIES, _MOST_PATHS = 2**13, 1024
_MOST_SAMPLED = 2**15  # steps, over all the pilot's paths
_NEAR = 1.4  # times a step's noise. Under Feller's condition, the expected distance exceeds √2.
_SIGNIFICANT = 3.5  # standard errors of the push
_USUAL_PATHS = 10_000  # a push matters beside the standard error of these, or of the run's own


class SilentWall(NamedTuple):
    """One at which the noise vanishes, in the variable that the job's scheme steps."""

    place: float
    inwards: int  # ±1

    def face(self, job: Job) -> int:
        return 0 if self.inwards > 0 else job.particles


@np.errstate(all="ignore")
def silent_walls(job: Job) -> list[SilentWall]:
    if not any(map(math.isfinite, job.model.interaction.bounds)):
        return []
    h = job.grid.span(0, job.grid.steps) / job.grid.steps
    variable = wall_variable if job.scheme._matches_moments else Plain
    at_visits = [variable(job.step.at(state).model, t) for t, state in visited(job)]
    x = job.step.positions(job.visits[0].state)
    walls = [
        wall for wall in map(SilentWall, at_visits[0].bounds, (1, -1)) if abs(wall.place) < np.inf
    ]

    def is_silent(wall: SilentWall) -> bool:
        outermost = 0 if wall.inwards > 0 else -1
        found = (np.broadcast_to(each.vanishes_at(wall.place, x, h), x.shape) for each in at_visits)
        return any(vanishes[:, outermost].any() for vanishes in found)

    return list(filter(is_silent, walls))


def require_normal_noise(job: Job) -> None:
    """For `MomentMatching`, which turns a normal variate into another law."""
    if job.brownian._is_built_in_motion() or not silent_walls(job):
        return
    doubts = doubts_about(job)
    if doubt := doubts.of_variance or doubts.of_memory or doubts.of_normality:
        raise ArgumentError(
            f"{not_brownian(job, doubt)} Near a wall, {type(job.scheme).__name__} would have the "
            "wrong mean. Give it normal increments, with the step's length for variance."
        )


def sampled_steps(job: Job, due: NDArray[np.intp]) -> Iterator[tuple[int, Array, Array, Array]]:
    """For these steps of a new run: the number, the states before and after, and ΔW."""
    noise = attrs.evolve(job.step.noise, source=spare_copy(job.brownian))
    job = attrs.evolve(job, step=attrs.evolve(job.step, noise=noise))
    trajectories = Trajectories(job)
    for first, motions in march(job, [trajectories]):
        for k in due[(due >= first) & (due < first + len(motions))].tolist():
            before, after = trajectories.states[k - first : k - first + 2]
            yield k, before, after, motions[k - first, : job.particles].T


def _pushes(job: Job, wall: SilentWall, k: int, before: Array, after: Array, dw: Array) -> Array:
    """Away from the wall, for each path that is near it at step k."""
    t, h = job.grid.time(k), job.grid.span(k, k + 1)
    step, x = job.step.at(before), job.step.positions(before)
    drift, sigma = (step.evaluate(name, job.time_in(k), x) for name in ("drift", "diffusion"))
    force = np.nan_to_num(step.force_scale(t, x) * step.model.interaction.force(x))
    expected_distance = wall.inwards * (x + (drift + force) * h - wall.place)
    is_near = expected_distance <= _NEAR * np.abs(sigma) * math.sqrt(h)
    if not (rows := np.flatnonzero(is_near.any(axis=1))).size:
        return np.zeros(0)
    matching = BoundStep(job.model, MomentMatching(), step.solver, step.noise).at(before[:, rows])
    matched, _ = matching.moved(t, h, x[rows], None, {"dw": dw[rows]})
    differences = np.where(is_near[rows], job.step.positions(after)[rows] - matched, 0.0)
    return np.nan_to_num(wall.inwards * differences.sum(axis=1))  # type: ignore[no-any-return]


def _warn_of(job: Job, wall: SilentWall) -> bool:
    pilot = job.part(0, min(_MOST_PATHS, max(_PILOT_ENTRIES // job.particles, 1)))
    count = min(job.grid.steps, _MOST_SAMPLED // len(pilot.paths))
    evenly = (2 * np.arange(count) + 1) * job.grid.steps // (2 * count)
    found = []
    for k, before, after, dw in sampled_steps(pilot, evenly):
        found.append(_pushes(pilot, wall, k, before, after, dw))
    pushes, ends = np.concatenate(found), job.step.positions(after)
    push = pushes.sum() * job.grid.steps / count / len(pilot.paths)
    error = np.nanstd(ends.sum(axis=1)) / math.sqrt(max(len(job.paths), _USUAL_PATHS))
    is_harmful = abs(pushes.sum()) > _SIGNIFICANT * np.linalg.norm(pushes) and abs(push) > error
    if is_harmful:
        warn(
            f"The noise of {job.model._title} vanishes at the wall x = {wall.place:g}, and paths "
            f"come there. {type(job.scheme).__name__} then moves them off it by about {push:.2g} "
            f"more than the true process does, and more steps help only slowly. {REMEDY}",
            AccuracyWarning,
        )
    return bool(is_harmful)


def warn_of_vanishing_noise(job: Job) -> bool:
    """Return whether it warned."""
    if not job.scheme._matches_moments:
        with skippable("noise at the walls"), np.errstate(all="ignore"), using(counters=None):
            return any(_warn_of(job, wall) for wall in silent_walls(job))
    return False
