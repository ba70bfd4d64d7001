"""`conditioned`: independent populations on the workers, and one result from them all."""

import functools
import math
from typing import Any, Literal

import attrs
import numpy as np
from numpy.typing import ArrayLike

from .._barriers.survival import Barriers
from .._barriers.users_margin import Margin
from .._calling.functions import probe_rows, taking
from .._checks.between_steps import may_read_time, warn_of_missed_integral
from .._checks.groups import warn_of_dependence
from .._checks.noise_law import doubts_about
from .._checks.vanishing_noise import warn_of_vanishing_noise
from .._engine.block_size import USUAL_WORKERS
from .._engine.job import Job
from .._engine.probes import probe_variables
from .._engine.saving import Output, SavePlan, plan_saves
from .._engine.suspects import Suspects
from .._estimators.conditioned_sample import ConditionedSample
from .._estimators.point_estimate import Estimate
from .._runs.in_memory import result_from
from .._runs.prepare import Times
from .._runs.request import Request, require_output_fits
from .._support.arguments import instance, integer, optional
from .._support.arrays import Array
from .._support.authorship import skippable
from .._support.signatures import explains_arguments
from .._support.wording import show, warn
from .._workers.runner import Runner
from ..errors import AccuracyWarning, ArgumentError, SolverError
from ..grid import TimeGrid
from ..result import Result
from ..simulator import Simulator
from .families import Chance, chance_of, independent_paths
from .killing import Killing, Rate, Rows
from .population import Population, evolve, generator_for, resampled_rows
from .step_bias import step_bias

_SMALLEST_POPULATION, _LARGEST_POPULATION = 2000, 50_000
_FEWEST_FAMILIES = 12  # with fewer, the largest ones that are possible have not been seen
_SCANNED_ROWS = 16
_COPIES_AT_THE_PEAK = 4  # of the output: as saved, traced back, pooled and resampled


def _populations(killing: Killing, plan: SavePlan, job: Job, runner: Runner) -> list[Population]:
    """Their sizes depend on the number of paths alone, and so not on the workers."""
    paths = len(job.paths)
    count = min(max(paths // _SMALLEST_POPULATION, 1), USUAL_WORKERS)
    count = max(count, math.ceil(paths / _LARGEST_POPULATION))
    work = functools.partial(evolve, killing, plan)
    with runner.map(work, job, math.ceil(paths / count)) as populations:
        return list(populations)


def _checked_killing(margin: Margin | None, rate: Rate | None, job: Job) -> Killing:
    if not job.scheme.preserves_order:
        raise ArgumentError(
            f"conditioned needs a scheme that keeps the order, and {type(job.scheme).__name__} "
            'does not. Use scheme="sim" or "splitting".'
        )
    if job.group > 1:
        raise ArgumentError(
            f"conditioned needs independent paths, but {type(job.brownian).__name__} has "
            f"paths_per_group={job.group}. Use Simulator(..., seed=...), or estimate() a Survival."
        )
    warn_of_dependence(job, len(job.paths))
    allows_copies = not doubts_about(job).of_memory
    barriers, t = margin and Barriers(margin, job), job.grid.t_start
    killing = Killing(barriers, rate, allows_copies, job.part(0, 1).for_users)
    x = job.model.to_natural(probe_variables(job))
    probe_rows("rate", functools.partial(killing.rates, t), x)
    starts = np.array(job.starts, ndmin=2)
    if killing.log_weights_at_start(killing.mark(t, starts), starts).max() == -math.inf:
        raise ArgumentError(
            f"margin is not positive at x0 = {show(job.x0)}, so no path survives. Start inside the "
            "region, or change the margin's sign."
        )
    return killing


def _pooled(populations: list[Population], job: Job) -> tuple[Output, Rows, Rows]:
    """Rows of equal weight in random order, with their founders and their ancestors."""
    rng = generator_for(job, "pooling")
    logs = np.concatenate([each.log_weights for each in populations])
    rows = rng.permutation(resampled_rows(np.exp(logs - logs.max()), len(logs), rng))

    def pooled(name: str) -> Any:
        return np.concatenate([getattr(each, name) for each in populations])[rows]

    output = Output(
        saved=pooled("positions"),
        final=pooled("final"),
        collided=np.zeros(len(rows), bool),
        min_gap=pooled("min_gap"),
        counters=np.array([each.counters for each in populations]),
        suspects=sum((each.suspects for each in populations), Suspects()),
    )
    return output, pooled("founders"), pooled("ancestors")


def _report_scarcity(chance: Chance, paths: int) -> None:
    if chance.log == -math.inf:
        raise SolverError(
            f"None of the {paths} paths survived some step. If they can survive at all, take more "
            "steps, so that each is less deadly, or more paths."
        )
    if chance.families < min(_FEWEST_FAMILIES, paths / 2):
        warn(
            f"In effect only {chance.families:.1f} of the {paths} first paths have descendants at "
            f"the end. So the logarithm of the chance, {chance.log:.6g}, may be too low by several "
            "times its standard error, and the rows are few paths many times over. Take far more "
            "paths.",
            AccuracyWarning,
        )


def _warn_of_features_between_steps(
    killing: Killing, job: Job, ends: Array, chance: Chance
) -> None:
    rows = np.vstack([job.model.to_natural(probe_variables(job)), ends[:_SCANNED_ROWS]])
    with skippable("the bias between the grid's times"), np.errstate(all="ignore"):
        if killing.rate is not None and may_read_time(killing.rate):
            warn_of_missed_integral("rate", killing.rates, job, rows, chance.standard_error)
        if killing.barriers is not None:
            killing.barriers.warn_of_missed_dips(job, rows)


@explains_arguments
def conditioned(
    simulator: Simulator,
    x0: ArrayLike | Result,
    margin: Margin | None = None,
    *,
    rate: Rate | None = None,
    paths: int,
    t_end: float | None = None,
    steps: int | None = None,
    dt: float | None = None,
    grid: ArrayLike | TimeGrid | None = None,
    y0: ArrayLike | None = None,
    t_start: float | None = None,
    save_at: ArrayLike | Literal["steps"] | None = None,
    bias: bool = True,
    workers: int | None = None,
    executor: Any = None,
    progress: bool | None = None,
) -> ConditionedSample:
    """Simulate paths given that they survive until the end, and find the chance of that.

    Paths that are unlikely to have survived are replaced by copies of others as the run goes. So
    the rows share parts of their past, and are worth fewer independent ones. Under noise with a
    memory, such as fractional noise, paths are only weighted, which reaches less rare events.

    Parameters
    ----------
    simulator : Simulator
        With a scheme that keeps the order.
    x0 : array_like, shape (particles,) or (paths, particles), or Result
        With several starts, the chance is the mean over them, and they are conditioned too.
    y0 : array_like, optional
        As for `Simulator.run`.
    margin : callable, optional
        As for `Survival`: a path survives while every ``margin(t, x)`` is positive.
    rate : callable, optional
        Maps t and x of shape (paths, particles) to shape (paths,). A path is also weighted by
        exp(−∫ rate dt). If the rate can be negative, the "chance" is the mean of that weight. Both
        functions may take the y of an `ExtendedModel` as a third parameter.
    paths : int
    t_end, steps, dt, grid, t_start, save_at, workers, executor, progress
        As for `Simulator.run`.
    bias : bool, default True
        Estimate the bias of the steps too, and warn if it is well beyond the standard error. That
        adds a quarter to the time, or four times if there is a sign of a bias.

    Returns
    -------
    ConditionedSample

    Raises
    ------
    SolverError
        If no path survives.

    Warns
    -----
    AccuracyWarning
        If so few first paths have descendants that the error cannot be trusted, or if the steps are
        too long.
    """
    instance("simulator", simulator, Simulator)
    if margin is None and rate is None:
        raise ArgumentError("Give a margin, a rate or both. With neither, use simulator.run.")
    for name, function in ("margin", margin), ("rate", rate):
        optional(taking("t", "x", or_y=True))(name, function)
    paths, runner = integer("paths", paths, minimum=2), Runner(workers, executor, progress)
    times = Times(t_start, t_end, steps, dt, grid)
    request = Request(simulator, x0, y0, times, paths, save_at, runner)
    remedy = "Save fewer times or paths."
    job, plan = request.prepared(seed=None, held=None, remedy=remedy)
    require_output_fits(paths, len(plan.times), job.variables, remedy, copies=_COPIES_AT_THE_PEAK)

    def chance_on(other: Job) -> Chance:
        return chance_of(_populations(killing, plan_saves(other.grid, None), other, runner))

    with np.errstate(all="ignore"):
        killing = _checked_killing(margin, rate, job)
        populations = _populations(killing, plan, job, runner)
        chance = chance_of(populations)
        _report_scarcity(chance, paths)
        output, founders, ancestors = _pooled(populations, job)
        worth = independent_paths(job.split(output.saved)[0], founders, ancestors)
        warn_of_vanishing_noise(job)
        if bias:
            _warn_of_features_between_steps(killing, job, output.final, chance)
        measured = step_bias(job, chance, chance_on) if bias else None
    starts = job.starts if job.starts.ndim == 1 else job.starts[founders]
    result = result_from(request, attrs.evolve(job, starts=starts), plan, output)
    estimate = Estimate(
        mean=chance.log,
        standard_error=chance.standard_error,
        paths=paths,
        collided=0,
        non_finite=0,
        seed=job.seed,
        bias=measured and measured.value,
        bias_standard_error=measured and measured.standard_error,
    )
    return ConditionedSample._of(result, estimate, worth)
