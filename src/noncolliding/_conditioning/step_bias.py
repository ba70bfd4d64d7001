"""The bias that the steps give the logarithm of a rare chance.

Resampling parts paths that share their noise, so each run on other steps has an error of its own.
A quarter of the steps costs little, and changes the logarithm by 3 biases at order 1. If that
change is plain, a sixteenth of the steps may confirm the order. Failing that, four times the steps
give the bias its size. Every grid keeps the times at which the paths are weighed.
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
from ..grid import TimeGrid, thinned, with_steps
from .families import Chance

_FACTOR = 4  # times fewer steps, and times more
_FEWEST_COARSE_STEPS, _FEWEST_STEPS_FOR_ORDER = 2, 8
_PLAIN = 2.5  # a change, in its standard errors
_HARMFUL = 2.5  # a bias, in standard errors of the logarithm
_SHARE_OF_FACTOR = 0.75  # by which the mean step must grow, or its change would hide the bias
_FIRST_ORDER = 3.0, 8.0  # ratios of successive changes that pass for it
_LOWEST_ORDER, _HIGHEST_ORDER = 0.5, 2.0


class StepBias(NamedTuple):
    value: float
    standard_error: float


Completion = Callable[[TimeGrid], TimeGrid]  # adds the times that every grid must have


def _mean_step(grid: TimeGrid) -> float:
    """Over time, so that long steps count for more."""
    return float((np.diff(grid.times) ** 2).sum()) / grid.span(0, grid.steps)


class _Change(NamedTuple):
    """Of the logarithm, on other steps."""

    value: float = math.nan
    noise: float = math.nan


class _Comparison(NamedTuple):
    job: Job
    own: Chance
    chance_on: Callable[[Job], Chance]
    completed: Completion

    def change_on(self, other: Job) -> _Change:
        chance, own = self.chance_on(other), self.own
        return _Change(chance.log - own.log, math.hypot(own.standard_error, chance.standard_error))

    def on_coarser_steps(self, factor: int, fewest: int) -> _Change:
        """NaN if so few steps are too few for the model, its noise or its observations."""
        grid = self.job.grid
        if grid.steps >= factor * fewest:
            coarse = attrs.evolve(
                self.job, grid=self.completed(thinned(grid, grid.steps // factor))
            )
            is_coarser = _mean_step(coarse.grid) >= _SHARE_OF_FACTOR * factor * _mean_step(grid)
            with contextlib.suppress(NoncollidingError), marking_users_faults():
                if is_coarser and has_noise(coarse):
                    return self.change_on(coarse)
        return _Change()

    def shows_first_order(self, coarse: _Change) -> bool:
        if not math.isfinite(coarse.value):
            return False
        coarser = self.on_coarser_steps(_FACTOR**2, _FEWEST_STEPS_FOR_ORDER)
        least, most = _FIRST_ORDER
        return least <= (coarser.value - coarse.value) / coarse.value <= most

    def from_finer_steps(self, coarse: _Change) -> StepBias | None:
        grid = self.completed(with_steps(self.job.grid, _FACTOR * self.job.grid.steps))
        if has_noise(fine_job := attrs.evolve(self.job, grid=grid)):
            with skippable("the bias on finer steps"):
                fine, order = self.change_on(fine_job), 1.0
                if abs(coarse.value) > 0:
                    ratios = _FACTOR**-_HIGHEST_ORDER, _FACTOR**-_LOWEST_ORDER
                    order = -math.log(np.clip(-fine.value / coarse.value, *ratios), _FACTOR)
                return StepBias(
                    *(extrapolated(v, order, _FACTOR) for v in (-fine.value, fine.noise))
                )
        return None


def step_bias(
    job: Job, own: Chance, chance_on: Callable[[Job], Chance], completed: Completion
) -> StepBias | None:
    """None if the noise or the model cannot be had on finer steps. It warns of a harmful one."""
    comparison, rounding = _Comparison(job, own, chance_on, completed), 1e-9 * max(abs(own.log), 1)
    coarse = comparison.on_coarser_steps(_FACTOR, _FEWEST_COARSE_STEPS)
    at_first_order = StepBias(coarse.value / (_FACTOR - 1), coarse.noise / (_FACTOR - 1))
    if abs(coarse.value) <= _PLAIN * min(coarse.noise, 2 * own.standard_error) + rounding:
        return at_first_order
    is_settled = comparison.shows_first_order(coarse)
    bias = at_first_order if is_settled else comparison.from_finer_steps(coarse)
    if bias is None:
        return None
    # Without a sign from coarser steps, the finer ones must show the bias plainly by themselves.
    doubt = _PLAIN * bias.standard_error if math.isnan(coarse.value) else 0.0
    if not abs(bias.value) <= max(_HARMFUL * own.standard_error, doubt) + rounding:
        warn(
            f"The steps bias the logarithm of the chance, {own.log:.6g}, by about "
            f"{bias.value:.2g}, which is well beyond its standard error of "
            f"{own.standard_error:.2g}. Take more steps; bias=False skips this check.",
            AccuracyWarning,
        )
    return bias
