"""Choosing the method that `compare` measures the others against, on a few of its paths."""

import functools
import itertools
import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from .._engine.bound_step import BoundStep
from .._engine.job import Job
from .._ladder.moments import total
from .._support.arrays import Array
from .._support.wording import warn
from .._workers.runner import Runner
from ..errors import AccuracyWarning
from .rates import ConvergenceStudy
from .step_counts import Level, errors_against

_PILOT_PATHS = 128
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
