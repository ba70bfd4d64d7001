"""The bias that the steps give the logarithm of a rare chance.

Resampling parts paths that share their noise, so each run on other steps has an error of its own.
A quarter of the steps costs little, and changes the logarithm by 3 biases at order 1. Only if that
change is plain are four times the steps taken, which give the bias its size.
"""

import contextlib
import math
from collections.abc import Callable
from typing import NamedTuple

import attrs
import numpy as np

from .._engine.job import Job
from .._estimators.other_steps import extrapolated, has_noise
from .._support.authorship import marking_users_faults, skippable
from .._support.wording import warn
from ..errors import AccuracyWarning, NoncollidingError
from ..grid import TimeGrid, with_steps
from .families import Chance

_FACTOR = 4  # times fewer steps, and times more
_FEWEST_COARSE_STEPS = 2
_PLAIN = 2.5  # a change, in its standard errors
_HARMFUL = 2.5  # a bias, in standard errors of the logarithm
_LOWEST_ORDER, _HIGHEST_ORDER = 0.5, 2.0


class StepBias(NamedTuple):
    value: float
    standard_error: float


def _coarser(grid: TimeGrid) -> TimeGrid:
    steps = grid.steps // _FACTOR
    if grid.is_uniform or grid._grading != 1:
        return with_steps(grid, steps)
    return TimeGrid.from_times(grid.times[np.linspace(0, grid.steps, steps + 1).astype(int)])


def _change(own: Chance, other: Chance) -> tuple[float, float]:
    return other.log - own.log, math.hypot(own.standard_error, other.standard_error)


def _change_on_coarser_steps(
    job: Job, own: Chance, chance_on: Callable[[Job], Chance]
) -> tuple[float, float]:
    """NaN if so few steps are too few for the model or its noise."""
    if job.grid.steps >= _FACTOR * _FEWEST_COARSE_STEPS:
        coarse = attrs.evolve(job, grid=_coarser(job.grid))
        with contextlib.suppress(NoncollidingError), marking_users_faults():
            if has_noise(coarse):
                return _change(own, chance_on(coarse))
    return math.nan, math.nan


def step_bias(job: Job, own: Chance, chance_on: Callable[[Job], Chance]) -> StepBias | None:
    """None if the noise or the model cannot be had on finer steps. It warns of a harmful one."""
    rounding = 1e-9 * max(abs(own.log), 1)
    coarse, noise = _change_on_coarser_steps(job, own, chance_on)
    if abs(coarse) <= _PLAIN * min(noise, 2 * own.standard_error) + rounding:
        return StepBias(coarse / (_FACTOR - 1), noise / (_FACTOR - 1))
    fine_job = attrs.evolve(job, grid=with_steps(job.grid, _FACTOR * job.grid.steps))
    if not has_noise(fine_job):
        return None
    with skippable("the bias on finer steps"):
        fine, noise = _change(own, chance_on(fine_job))
        ratios = _FACTOR**-_HIGHEST_ORDER, _FACTOR**-_LOWEST_ORDER
        order = -math.log(np.clip(-fine / coarse, *ratios), _FACTOR) if abs(coarse) > 0 else 1.0
        bias = StepBias(*(extrapolated(each, order, _FACTOR) for each in (-fine, noise)))
        if not abs(bias.value) <= _HARMFUL * own.standard_error + rounding:
            warn(
                f"The steps bias the logarithm of the chance, {own.log:.6g}, by about "
                f"{bias.value:.2g}, which is well beyond its standard error of "
                f"{own.standard_error:.2g}. Take more steps; bias=False skips this check.",
                AccuracyWarning,
            )
        return bias
    return None
