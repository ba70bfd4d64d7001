"""The steps of a conditioned run that was given none."""

import math
from collections.abc import Callable
from typing import NamedTuple

import attrs
import numpy as np

from .._engine.job import Job
from .._estimators.bias import Bias
from .._ladder.first_grid import on_first_grid
from .._ladder.law import steps_for_the_law
from .._ladder.limits import Limits, price_of
from .._ladder.scan import Features
from .._workers.runner import Runner
from ..grid import with_steps
from .families import Chance
from .population import Population
from .step_bias import FACTOR, OtherRuns, bias_from

_FEWEST_PARTS = 16  # of each step of the first grid, which leaves room for two coarser runs
_UPDATES = 8  # weighing and resampling cost as much as that many plain observables
_ALLOWED = 2.0  # standard errors. The bias is only known to about one.
_LEAST_ERROR = 2e-3  # of the logarithm


class Run(NamedTuple):
    job: Job
    populations: list[Population]
    chance: Chance


def on_steps_for_the_law(
    job: Job, features: Features, saved: list[float], weighed: list[float], runner: Runner
) -> Job:
    """Those that the paths would need without the condition, and no fewer than a few."""
    first = on_first_grid(job, features, saved, knots=weighed)
    steps = max(steps_for_the_law(first, saved, runner).steps, _FEWEST_PARTS * first.grid.steps)
    return attrs.evolve(first, grid=with_steps(first.grid, steps))


def refined(
    run: Run, others: OtherRuns, run_on: Callable[[Job], Run]
) -> tuple[Run, Bias | None, str | None]:
    """The first run whose bias is lost in its noise; that bias; and any obstacle."""
    chances = [*others.coarser(FACTOR**2), *others.coarser(FACTOR), run.chance]
    price, paths, bias = price_of(run.job, _UPDATES), len(run.job.paths), None
    limits = Limits.own(price, paths, paths).widened(price, 8 * paths)
    while True:
        chances = [each for each in chances if each.log > -math.inf]
        if len(chances) > 2:
            bias = bias_from(chances, run.job.scheme.weak_order)
            if bias.size <= np.maximum(_ALLOWED * run.chance.standard_error, _LEAST_ERROR):
                return run, bias, None
        finer = others._replace(job=run.job).finer()
        if obstacle := limits.obstacle(steps := finer.grid.steps, steps * (paths + price.overhead)):
            return run, bias, obstacle
        run = run_on(finer)
        chances.append(run.chance)
