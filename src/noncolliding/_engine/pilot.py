"""The pilot: one small run, which gives the checks states that paths visit, y included.

It takes the run's own steps, so it is as stable as the run and asks the model at no other times.
If those are too many, it takes some of them, spread evenly over the run. Its noise is its own, so
that no check depends on the seed. Half of its paths jump once, however rare jumps are.
"""

import contextlib
from collections.abc import Callable, Iterator
from typing import Any

import attrs
import numpy as np

from .._calling.functions import probe_rows
from .._support.arrays import Array
from .._support.context import using
from .._support.copies import spare_copy
from .blocks import Batch
from .job import Job, Visit
from .jumps import jump_rates, jumped, probe_draws
from .stepper import Stepper

_MOST_STEPS, _MOST_STEPS_THROUGH_NUMPY = 64, 8
_FREE_WORK = 512  # steps times variables
_SHARE_OF_STEPS = 1 / 64  # of the run's, which it may always take
_BLOWN_UP = 1e4  # times the size of the first positions, or of 1


def _affordable_steps(job: Job) -> int:
    """Only a model with a y must have its two, whatever they cost."""
    most = _MOST_STEPS if job.step.route.needs_no_python else _MOST_STEPS_THROUGH_NUMPY
    cheap = max(_FREE_WORK // job.variables, int(_SHARE_OF_STEPS * job.grid.steps))
    return max(min(most, cheap, job.grid.steps), 2 if job.step.extras else 1)


def _batch(job: Job, count: int) -> Batch:
    grid, noise, start = job.grid, job.step.noise, job.visits[0].state
    taken = np.linspace(0, grid.steps - 1, count).astype(int).tolist()
    times, lengths = np.array([(grid.time(k), grid.span(k, k + 1)) for k in taken]).T.copy()
    normals = np.random.default_rng(0).standard_normal((count, noise.motion_size, start.shape[1]))
    motions = noise.from_normals(normals, lengths[:, None, None])
    noises = noise.labelled(motions, range(start.shape[1]), 0, "pilot")
    return Batch(np.repeat(start[None], count + 1, axis=0), noises, times, lengths, range(count))


def _force_jumps(job: Job, t: float, state: Array) -> None:
    variables, rows = job.step.variables(state), np.arange(1, state.shape[1], 2)
    rows = rows[jump_rates(job.model._as_given, t, *job.split(variables[rows])) > 0]
    if len(rows):
        variables[rows] = jumped(job, t, variables[rows], probe_draws(job, rows))


def _sound_steps(job: Job, batch: Batch, jump_before: int) -> int:
    """Take the batch's steps until one fails or a path crosses. The run reports a real fault."""
    spares = {name: spare_copy(getattr(job.step, name)) for name in ("scheme", "solver")}
    paths, done = batch.states.shape[2], 0
    with contextlib.suppress(Exception):
        stepper = Stepper(attrs.evolve(job, step=attrs.evolve(job.step, **spares)), paths)
        while done < len(batch.times):
            if done == jump_before and job.step.noise.jumps_key is not None:
                _force_jumps(job, batch.times.item(done), batch.states[done])
            last = jump_before if done < jump_before else len(batch.times)
            done = min(stepper.run(batch, done, last, np.ones(paths)), last - 1)
            if not (stepper.clearance(batch.states[done + 1]) > 0).all():
                break
            done += 1
    sizes = np.abs(job.step.stacked_positions(batch.states[: done + 1])).max(axis=(1, 2))
    return int(np.append(sizes[:done] > _BLOWN_UP * max(*sizes[:2], 1), True).argmax())


@np.errstate(all="ignore")
def later_visits(job: Job) -> tuple[Visit, ...]:
    """For a job that has its first visit. A pilot that failed stays at its last sound state."""
    count, last_step = _affordable_steps(job), job.grid.steps - 1
    if count == 1:
        last = job.grid.time(last_step), job.grid.span(last_step, last_step + 1)
        return (Visit(0, *last, job.visits[0].state),) if last_step else ()
    batch, middle = _batch(job, count), max(3 * count // 8, 1)
    with using(counters=None):
        sound = _sound_steps(job, batch, jump_before=middle - 1)
    visits = []
    for k in sorted({middle, count - 1}):
        reached = max(min(k, sound - 1), 0)
        state = batch.states[reached].copy() if reached else job.visits[0].state
        visits.append(Visit(reached, batch.times.item(k), batch.lengths.item(k), state))
    return tuple(visits)


def visited(job: Job) -> Iterator[tuple[float, Array]]:
    """Each time at which the scheme evaluates the model on a visit, with a copy of its states."""
    for visit in job.visits:
        for share in job.step.time_shares:
            yield job.step.time_in(visit.t, visit.h, share), visit.state.copy()


@np.errstate(all="ignore")
def probe_visits(title: str, function: Callable[[float, Array], Any], job: Job) -> Any:
    """`probe_rows` at each visit, for a function of t, and of natural x with y beside it."""
    for visit in job.visits:
        x = job.model.to_natural(job.step.variables(visit.state.copy()))
        size = min(np.abs(x).max(), 1.0)
        values = probe_rows(title, lambda rows, t=visit.t: function(t, rows), x, size)  # type: ignore[misc]
    return values
