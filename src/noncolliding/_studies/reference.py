"""Choosing the steps and the method that a study measures against, on a few of its paths."""

import functools
import itertools
import math
from collections.abc import Mapping
from typing import NamedTuple

import attrs
import numpy as np

from .._engine.bound_step import BoundStep
from .._engine.job import Job
from .._ladder.limits import check_factor
from .._ladder.moments import total
from .._ladder.other_steps import has_noise
from .._support.arrays import Array
from .._support.authorship import skippable
from .._support.wording import warn
from .._workers.runner import Runner
from ..errors import AccuracyWarning
from ..grid import with_steps
from .rates import ConvergenceStudy
from .step_counts import Level, errors_against

_PILOT_PATHS, _CHECK_PATHS, _MOST_STEPS = 128, 16, 2**20
_FALSE_AGREEMENT = 4.0  # what far finer steps change, over what the finest changed
# Each of these is a multiple of the reference's own error.
_NEAR = 8.0  # a method with a smaller error is tried as the reference
_SAME_LIMIT = 3.0  # it must then end this close to the simulator's own reference,
_BETTER = 0.5  # and have at most this error
_REACHED = 2.0  # an error so small is read about an eighth too high


class Reference(NamedTuple):
    label: str
    level: Level
    error: float  # its own
    pilot_errors: dict[str, float]  # of each method on its most steps


def _finer_steps_that_differ(runner: Runner, job: Job, coarser: int, finest: int) -> int | None:
    """Step counts can agree while all are too few, so the finest is set against far more."""
    far = finest * check_factor(finest)
    pilot = job.part(0, job.group * math.ceil(_CHECK_PATHS / job.group))
    with skippable("far finer steps"), np.errstate(all="ignore"):
        pilot = attrs.evolve(pilot, grid=with_steps(job.grid, far))
        if has_noise(pilot):
            levels = [Level(job.step, count) for count in (coarser, far)]
            work = functools.partial(errors_against, Level(job.step, finest), levels, "final", 1)
            found = total(runner, work, pilot)
            (seen, unseen), noise = found.mean[:2], math.sqrt(found.variance[1, 1] / found.count)
            rounding = 1e-9 * np.abs(job.x0).max()
            return far if unseen - 2 * noise > _FALSE_AGREEMENT * seen + rounding else None
    return None


def confirmed(
    runner: Runner, job: Job, counts: list[int], reference: int | None, *, is_named: bool
) -> tuple[Job, int | None]:
    """The job and its reference, on steps that far finer ones agree with. A named one stays."""
    *_, coarser, finest = [*counts, reference] if reference else counts
    while far := _finer_steps_that_differ(runner, job, coarser, finest):
        if is_named or far > _MOST_STEPS:
            warn(
                f"The paths on {finest} steps are far nearer to those on {coarser} than to those "
                f"on {far}, so the errors are too small. Pass reference={far} or more.",
                AccuracyWarning,
            )
            break
        finest = reference = far
        job = attrs.evolve(job, grid=with_steps(job.grid, math.lcm(far, job.grid.steps)))
    return job, reference


def choose_reference(
    runner: Runner, job: Job, steps: int, finest: Mapping[str, Level], p: float
) -> Reference:
    """The simulator on these steps, or a method that is better and has the same limit."""
    pilot = job.part(0, job.group * math.ceil(_PILOT_PATHS / job.group))
    factor = next(k for k in itertools.count(2) if steps % k == 0)

    def distances(level: Level, others: list[Level]) -> Array:
        work = functools.partial(errors_against, level, others, "final", p)
        return total(runner, work, pilot).mean[: len(others)] ** (1 / p)

    def tried(label: str, step: BoundStep) -> Reference:
        level = Level(step, steps)
        change, *errors = distances(level, [Level(step, steps // factor), *finest.values()])
        return Reference(
            label, level, change / (factor - 1), dict(zip(finest, errors, strict=True))
        )

    best = own = tried(type(job.scheme).__name__, job.step)
    for label in sorted(finest, key=own.pilot_errors.__getitem__):
        if not best.pilot_errors[label] < _NEAR * best.error:
            continue
        candidate = tried(label, finest[label].step)
        if candidate.error < _BETTER * best.error:
            (distance,) = distances(own.level, [candidate.level])
            best = candidate if distance <= _SAME_LIMIT * own.error else best
    return best


def warn_if_reached(reference: Reference, study: ConvergenceStudy) -> None:
    """The pilot's paths and the whole sample must both show it, as a few can dominate either."""
    error = max(reference.pilot_errors[study.label], study.errors[-1])
    if error < _REACHED * reference.error and np.isfinite(study.rate):
        steps = reference.level.steps
        warn(
            f"The error of {study.label} on {study.steps[-1]} steps, {study.errors[-1]:.2g}, "
            f"reaches the reference's own, about {reference.error:.2g} ({reference.label} on "
            f"{steps} steps). So its rate is not to be trusted. Pass reference={16 * steps}, or "
            "exact=.",
            AccuracyWarning,
        )
