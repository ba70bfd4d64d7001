"""`conditioned`: independent populations on the workers, and one result from them all."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, Literal

import attrs
import numpy as np
from numpy.typing import ArrayLike

from .._calling.functions import taking
from .._engine.job import Job
from .._engine.saving import Output, SavePlan, plan_saves
from .._estimators.barriers.barriers import Barriers
from .._estimators.barriers.users_margin import Margin
from .._estimators.bias import Bias, warn_of_bias
from .._estimators.conditioned_sample import ConditionedSample
from .._estimators.point_estimate import Estimate, how_it_stepped
from .._ladder.refinement import warn_of_unmet
from .._ladder.scan import Function, scanned
from .._runs.in_memory import result_from
from .._runs.prepare import Times, suited
from .._runs.request import Request, require_output_fits
from .._support.arguments import instance, integer, optional
from .._support.arrays import rounding_of
from .._support.authorship import skippable
from .._support.resources import require_memory
from .._support.signatures import explains_arguments
from .._workers.runner import Runner
from ..errors import AccuracyError, ArgumentError
from ..grid import TimeGrid
from ..result import Result
from ..simulator import Simulator
from .chosen_runs import Run, on_steps_for_the_law, refined
from .end_point import EndPoint
from .families import Chance, chance_of, families_of_founders, independent_paths
from .guide import Drift
from .killing import Rate, Rows
from .observations import LogWeight, Observations
from .population import Population, generator_for, resampled_rows
from .problem import Options, Problem, posed
from .scarcity import scarcity
from .step_bias import OtherRuns, scale_of

_BYTES_A_STEP = 512  # of the lists of times that populations keep, on up to four times the steps
_COPIES_AT_THE_PEAK = 4  # of the output: as saved, traced back, pooled and resampled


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
    )
    return output, pooled("founders"), pooled("ancestors")


def _put_on_the_end(output: Output, end: EndPoint, job: Job, plan: SavePlan) -> None:
    """To the last bit, which a change of variables may have rounded."""
    is_last = plan.on_grid & (plan.points == job.grid.steps)
    output.final[:, : job.particles] = end.natural
    output.saved[:, is_last, : job.particles] = end.natural


def _notes_on(problem: Problem) -> dict[str, Any]:
    """For the result's metadata."""
    notes: dict[str, Any] = {"x_end": problem.end.natural.tolist()} if problem.end else {}
    times = [each.t for each in problem.condition.observations.listed]
    return notes | {"log_weights": times} if times else notes


def _functions_of_time(options: Options, job: Job) -> list[Function]:
    given = (each for each in (options.margin, options.rate) if each is not None)
    return [job.on_variables("function", function) for function in given]


def _on_chosen_steps(options: Options, request: Request, job: Job, rounding: float) -> Job:
    if options.margin is not None:
        Barriers(options.margin, job)  # it may object to the scheme
    observations = Observations.checked(options.log_weights or {}, job.grid, rounding)
    saved, weighed = request.saved_times(job), [each.t for each in observations.listed]
    features = scanned(job, _functions_of_time(options, job))
    listed = [] if saved is None else saved.tolist()
    return on_steps_for_the_law(job, features, listed, weighed, request.runner)


def _given_steps_bias(options: Options, run: Run, others: OtherRuns) -> Bias | None:
    """It warns of a harmful one. That of a narrow feature is unknown, as other runs miss it too."""
    bias, (job, _, chance) = None, run
    with skippable("narrow features"):
        if scanned(job, _functions_of_time(options, job)).are_missed_by(job.grid):
            bias = Bias.unknown(1)
    if bias := bias or others.bias(chance):
        mean, error, scale = np.c_[[chance.log, chance.standard_error, scale_of(chance)]]
        warn_of_bias(bias, mean, error, scale, lambda _: "the logarithm of the chance")
    return bias


@explains_arguments
def conditioned(
    simulator: Simulator,
    x0: ArrayLike | Result,
    margin: Margin | None = None,
    *,
    rate: Rate | None = None,
    guide: Drift | None = None,
    log_weights: Mapping[float, LogWeight] | None = None,
    x_end: ArrayLike | None = None,
    paths: int | None = None,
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
    """Simulate paths that survive, agree with data or end at a row, and find the chance of that.

    Give any of `margin`, `rate`, `guide`, `log_weights` and `x_end`, alone or together. All are in
    natural coordinates, and each function may take the y of an `ExtendedModel` as a last parameter.

    Unlikely paths are replaced by copies of others as the run goes. So the rows share parts of
    their past, and are worth fewer independent ones. Under noise with a memory, such as fractional
    noise, paths are only weighted, which reaches less rare events.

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
        exp(−∫ rate dt). If the rate can be negative, the "chance" is the mean of that weight.
    guide : callable, optional
        A drift ``guide(t, x)`` that broadcasts to x. It steers the noise, as far as there is any.
        The weights undo it exactly, so it changes only the error. The noise must be Brownian.
    log_weights : dict, optional
        Maps times to functions of x, which give shape (paths,). At each time, that is added to the
        logarithm of a path's weight, and −inf kills the path. The times join the grid. With the
        log-likelihoods of observations, the "chance" is their marginal likelihood.
    x_end : array_like, shape (particles,), optional
        The paths end at this row, and the "chance" is the transition density there. It must have
        no ties and touch no wall. The last steps are cut into shorter ones if its gaps need that.
    paths : int, optional
        At least 2. By default, as many as there are starts.
    t_end, steps, dt, grid, t_start, save_at, workers, executor, progress
        As for `Simulator.run`. Steps that are left out are also made so fine that their bias of
        the logarithm is within twice its standard error.
    bias : bool, default True
        On given steps, estimate their bias too, and warn if it is well beyond the standard error.
        That adds a quarter to the time, and up to four times if there is a sign of a bias.

    Returns
    -------
    ConditionedSample

    Raises
    ------
    AccuracyError
        If so few first paths have descendants that no error can be stated; if hardly any path
        explains an observation; or if the steps are to be chosen, and the chance does not settle.
    SolverError
        If no path survives.
    ArgumentError
        If there is no density at `x_end`: under singular noise, or jumps that move x.

    Warns
    -----
    AccuracyWarning
        If given steps are too long, or the bound on the work ends before chosen ones will do.
    """
    instance("simulator", simulator, Simulator)
    options = Options(margin, rate, guide, log_weights, x_end)
    if all(option is None for option in options):
        raise ArgumentError(
            "Give a margin, a rate or both, or any of guide, log_weights and x_end. With none of "
            "them, use simulator.run."
        )
    for name, function in ("margin", margin), ("rate", rate), ("guide", guide):
        optional(taking("t", "x", or_y=True))(name, function)
    runner = Runner(workers, executor, progress)
    times = Times(t_start, t_end, steps, dt, grid, may_be_chosen=True)
    request = Request(simulator, x0, y0, times, paths, save_at, runner)
    job, rounding = request.job(), rounding_of(t_start, t_end, grid)
    paths = integer("paths", len(job.paths), minimum=2)

    def plan_for(other: Job) -> SavePlan:
        remedy = "Save fewer times or paths."
        plan = request.plan(other, held=None, remedy=remedy)
        require_output_fits(
            paths, len(plan.times), job.variables, remedy, copies=_COPIES_AT_THE_PEAK
        )
        return plan

    def run_on(other: Job) -> Run:
        populations = problem.populations(other, plan_for(other), runner)
        return Run(other, populations, chance_of(populations, other))

    def chance_on(other: Job) -> Chance:
        return chance_of(problem.populations(other, plan_saves(other.grid, None), runner), other)

    with np.errstate(all="ignore"):
        if is_chosen := "steps" in job.chosen:
            _, job = suited(job, lambda own: _on_chosen_steps(options, request, own, rounding))
        what = f"The list of {job.grid.steps} steps"
        require_memory(_BYTES_A_STEP * job.grid.steps, what, "Take fewer steps.")
        _, (problem, job) = suited(job, lambda own: posed(options, own, rounding))
        run, others = run_on(job), OtherRuns(job, chance_on, problem.completed)
        measured, obstacle = None, None
        if is_chosen:
            run, measured, obstacle = refined(run, others, run_on)
        job, populations, chance = run
        fault, plan = scarcity(problem, job, populations, chance), plan_for(job)
        output, founders, ancestors = _pooled(populations, job)
        if problem.end:
            _put_on_the_end(output, problem.end, job, plan)
        families = np.unique(families_of_founders(job)[founders], return_inverse=True)[1]
        worth = independent_paths(job, output.saved, families, ancestors)
        if bias and not (fault or is_chosen):
            measured = _given_steps_bias(options, run, others)
    starts = job.starts if job.starts.ndim == 1 else job.starts[founders]
    result = result_from(request, attrs.evolve(job, starts=starts, families=families), plan, output)
    estimate = Estimate(
        mean=chance.log,
        standard_error=chance.standard_error,
        paths=paths,
        collided=0,
        non_finite=0,
        bias=measured and measured.value.item(),
        bias_standard_error=measured and measured.error.item(),
        **how_it_stepped(job),
    )
    sample = ConditionedSample._of(result, estimate, worth, **_notes_on(problem))
    if obstacle and not (measured and estimate.error < np.inf):
        fault = fault or f"The chance had not settled on {job.grid.steps} steps. {obstacle}"
    if fault:
        raise AccuracyError(fault, partial=sample)
    if obstacle:
        finding = f"the logarithm's error is about {estimate.error:.2g}"
        warn_of_unmet("a bias within the standard error", finding, obstacle)
    return sample
