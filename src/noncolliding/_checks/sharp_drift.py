"""Drifts with a barrier or a well that a step jumps over.

Steps that are too long for such a feature agree with each other, and so hide their bias. So a few
paths are run, and the drift is scanned along the lines that their steps take. The integral of
2b/σ² is an energy. Where that departs from a cubic within one step's reach, steps cannot follow.
"""

import math

import numpy as np
from numpy.typing import NDArray

from .._calling.functions import where_defined
from .._engine.job import Job
from .._engine.loop import march
from .._engine.trajectories import Trajectories
from .._support.arrays import Array, within
from .._support.authorship import is_ours, skippable
from .._support.compiled_forms import unwrapped
from .._support.context import using
from .._support.wording import warn
from ..errors import AccuracyWarning

_PILOT_PATHS, _PILOT_SHARE = 32, 0.01  # the most; and of the run's paths, though 4 at least
_LINES, _ENTRIES = 256, 2**12  # the most that are scanned, and their entries
_POINTS = 129  # on a line, which spans two steps' noise on either side
_REACH = 2.0
_UNRESOLVED = 0.3  # of the temperature
_FEWEST_LINES = 2


def _may_be_sharp(job: Job) -> bool:
    """Whether a user wrote any of the drift."""
    model = job.model
    is_users = not is_ours(model._as_given) and not is_ours(unwrapped(model._as_given.drift))
    return is_users or getattr(model._as_given, "force", None) is not None


def _visited(job: Job, count: int) -> tuple[Array, NDArray[np.intp]]:
    """States of some paths, spread evenly over the steps, as a block; and their steps."""
    pilot = job.part(0, int(np.clip(_PILOT_SHARE * len(job.paths), 4, _PILOT_PATHS)))
    steps, trajectories = np.arange(count) * job.grid.steps // count, Trajectories(pilot)
    paths, states = np.arange(count) % len(pilot.paths), []
    for first, motions in march(pilot, [trajectories]):
        due = (steps >= first) & (steps < first + len(motions))
        states.append(trajectories.states[steps[due] - first, :, paths[due]])
    return np.concatenate(states).T, steps


def _roughest(job: Job, state: Array, k: int) -> tuple[Array, Array]:
    """For each path and particle: the energy that a cubic leaves, and where most of it lies."""
    t, step = job.time_in(k), job.step.at(np.tile(state, _POINTS))
    x, offsets = job.step.positions(state), np.linspace(-_REACH, _REACH, _POINTS)
    sigma = job.step.at(state).evaluate("diffusion", t, x)
    reach = np.abs(sigma) * math.sqrt(job.grid.span(0, job.grid.steps) / job.grid.steps)
    points = x + offsets[:, None, None] * reach
    low, high = job.model.interaction.bounds
    rows = within(points.reshape(-1, x.shape[1]), low, high)
    drifts = where_defined(lambda y: step.evaluate("drift", t, y), rows).reshape(points.shape)
    drifts = np.where((points > low) & (points < high), drifts, np.nan)
    energies = np.cumsum(drifts, axis=0) - drifts / 2
    energies *= 2 * (offsets[1] - offsets[0]) * reach / sigma**2
    basis, _ = np.linalg.qr(np.vander(offsets, 4))
    table = np.nan_to_num(energies, posinf=0, neginf=0) * np.isfinite(energies).all(axis=0)
    rest = np.abs(table - np.tensordot(basis @ basis.T, table, 1))
    return rest.max(axis=0), np.take_along_axis(points, rest.argmax(axis=0)[None], 0)[0]


def warn_of_sharp_drift(job: Job) -> bool:
    """Return whether it warned."""
    if not _may_be_sharp(job) or not job.step.noisy:
        return False
    found: list[tuple[float, float]] = []
    with skippable("a sharp drift"), np.errstate(all="ignore"), using(counters=None):
        states, steps = _visited(job, max(min(_LINES, _ENTRIES // job.particles), 4))
        for some in np.array_split(np.arange(len(steps)), 4):
            energies, places = _roughest(job, states[:, some], int(steps[some[len(some) // 2]]))
            found += zip(
                energies[energies > _UNRESOLVED], places[energies > _UNRESOLVED], strict=True
            )
    if len(found) < _FEWEST_LINES:
        return False
    energy, place = max(found)
    warn(
        f"The drift of {job.model._title} has a feature near x = {place:.3g} that is narrower than "
        f"one step's noise, with an energy of about {energy:.2g} times the temperature. Steps jump "
        "over it, so the mean is biased, perhaps by far more than is reported. Take more steps, "
        "until σ√h is well below its width, or use multilevel().",
        AccuracyWarning,
    )
    return True
