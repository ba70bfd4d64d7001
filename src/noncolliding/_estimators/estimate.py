"""`estimate`: expectations in constant memory, on given steps or to an error."""

from __future__ import annotations

import functools
import math
from collections.abc import Mapping
from typing import Any, TypeVar, overload

import attrs
import numpy as np
from numpy.typing import ArrayLike

from .._checks.long_steps import warn_of_long_steps
from .._checks.outcome import warn_of_collisions
from .._engine.job import Job
from .._ladder.ladder import Ladder, Rung, column
from .._ladder.moments import total
from .._ladder.refinement import warn_of_unmet
from .._runs.prepare import Times, make_job, start_time, suited
from .._support.arguments import instance, integer, optional, positive, real
from .._support.signatures import explains_arguments
from .._support.wording import warn
from .._workers.runner import Runner
from ..errors import AccuracyError, AccuracyWarning, ArgumentError
from ..grid import TimeGrid, with_steps
from ..result import Result
from ..simulator import Simulator
from .bias import Bias, block, halved_blocks, measure_bias, warn_of_bias
from .chosen_levels import USUAL_PATHS, Climb, ErrorRequest, climbed, until_all_have_left
from .intervals import Sample
from .observables import Functional
from .point_estimate import Estimate, how_it_stepped
from .quantities import Quantities
from .sample import report_trouble, require_open_end, require_sample
from .survival import ExitTime

Key = TypeVar("Key")

_FEWEST_CARRIERS = 3  # with fewer, the standard error is only that of the largest value
_FEWEST_CARRIERS_OF_A_TAIL = 30


def _sample_of(rung: Rung, quantities: Quantities) -> Sample:
    moments, limits = rung.values, quantities.each(lambda each: each.limits)
    return Sample(
        paths=moments.worth(),
        mean=moments.mean,
        standard_error=np.sqrt(moments.variance / moments.count),
        two_values=moments.two_values(),
        extremes=(moments.lowest, moments.highest),
        limits=(limits[:, 0], limits[:, 1]),
        heavy_tails=tuple(quantities.heavy_tails(rung)),
        lean=moments.lean(),
    )


def _estimates(
    quantities: Quantities, sample: Sample, bias: Bias | None, non_finite: Any, **counts: Any
) -> Any:
    """As `estimate` returns them."""

    def one(part: slice, shape: tuple[int, ...]) -> Estimate:
        def own(values: Any) -> Any:
            if isinstance(values, tuple):
                return tuple(map(own, values))
            return values[part].reshape(shape) if shape else values[part.start].item()

        fields = {name: own(values) for name, values in sample._asdict().items()}
        fields |= {"worth": fields.pop("paths")} | counts | how_it_stepped(quantities.job)
        return Estimate(
            **fields,
            non_finite=int(non_finite[part].max(initial=0)),
            bias=bias and own(bias.value),
            bias_standard_error=bias and own(bias.error),
        )

    found = list(map(one, quantities.parts(), quantities.shapes))
    return found[0] if quantities.keys is None else dict(zip(quantities.keys, found, strict=True))


def _warn_of_few_carriers(sample: Sample, quantities: Quantities) -> None:
    carriers = np.nan_to_num(sample.carriers(0))
    is_survival = quantities.each(lambda each: each.may_be_a_rare_survival(quantities.job)) > 0
    rests_on_few = sample.rests_on_few(0) | (is_survival & (sample.extremes[0] == 0))
    for k in np.flatnonzero(rests_on_few & (carriers < _FEWEST_CARRIERS))[:1]:
        remedy = "conditioned(), which reaches far rarer survivals"
        warn(
            f"In effect {carriers[k]:.1f} of the {sample.paths[k]:.0f} paths carry "
            f"{quantities.name(k)}, {sample.mean[k]:.3g}, so it may be far too low, and its "
            "standard error means little. Use its interval(), or "
            f"{remedy if is_survival[k] else 'many more paths'}.",
            AccuracyWarning,
        )


def _from_plain_paths(quantities: Quantities, runner: Runner, bias: Bias | bool) -> Any:
    """`bias` is the one that is known already, or whether to measure it."""
    job, known = quantities.job, bias if isinstance(bias, Bias) else None
    size, halved = halved_blocks(quantities)
    halved = halved if bias is True else frozenset()
    work = functools.partial(block, quantities.measure, halved, quantities.survive_halving())
    run = total(runner, work, job, size)
    moments, sample = run.values, _sample_of(run, quantities)
    scale = sample.scale() + 1e-9 * np.maximum(np.abs(moments.mean), min(np.abs(job.x0).max(), 1))
    measured = measure_bias(quantities, runner, run, scale) if bias is True else None
    quantities.warn_of_unseen(run, scale)
    report_trouble(job, moments)
    if not moments.collided.any():
        warn_of_long_steps(job)
    _warn_of_few_carriers(sample, quantities)
    if measured:
        warn_of_bias(measured, sample.mean, sample.standard_error, scale, quantities.name)
    counts = {"paths": moments.paths, "group": job.group, "collided": int(moments.collided[0])}
    return _estimates(quantities, sample, known or measured, moments.non_finite, **counts)


def _sum_of_levels(quantities: Quantities, ladder: Ladder, bias: Bias) -> tuple[Any, str | None]:
    """The estimates, and any reason to distrust their errors."""
    job, first = quantities.job, _sample_of(ladder.levels[ladder.first], quantities)
    unknown = (np.full(first.mean.shape, np.nan),) * 2
    mean, error = ladder.mean + ladder.remainder().value, ladder.standard_error()
    sample = first._replace(mean=mean, standard_error=error, two_values=unknown, extremes=unknown)
    paths = int(ladder.paths.sum()) * job.group
    collided = int(column(ladder.values, "collided").sum())
    warn_of_collisions(job, collided, paths, 0, "They are all counted.")
    counts = {"paths": paths, "group": job.group, "collided": collided}
    estimates = _estimates(quantities, sample, bias, np.zeros(mean.shape), **counts)
    carriers = np.where(first.heavy_tails[::-1], [first.carriers(0), first.carriers(1)], np.inf)
    for k in np.flatnonzero(carriers.min(axis=0) < _FEWEST_CARRIERS_OF_A_TAIL).tolist():
        return estimates, f"A few paths of a heavy tail carry {quantities.name(k)}."
    return estimates, quantities.blindness(ladder)


@np.errstate(all="ignore")
def _from_levels(climb: Climb, request: ErrorRequest, *, is_plain: bool) -> Any:
    """`is_plain` says that the levels have only chosen the steps of the job's own paths."""
    (quantities, goal, obstacle), ladder = climb, climb.goal.ladder
    job = attrs.evolve(quantities.job, grid=with_steps(ladder.job.grid, int(ladder.steps[-1])))
    quantities, tolerance = quantities._replace(job=job), request.tolerance(ladder)
    bias = Bias.of(goal.remainder(), np.array(False))
    if is_plain:
        estimates, fault = _from_plain_paths(quantities, request.runner, bias), None
    else:
        estimates, fault = _sum_of_levels(quantities, ladder, bias)
    each = estimates.values() if quantities.keys else [estimates]
    errors = np.concatenate([np.ravel(estimate.error) for estimate in each])
    is_unseen = (ladder.known_jumps > 0) & (errors > np.fmax(tolerance, ladder.mean / 3))
    if not errors.max(initial=0) < math.inf:
        fault = f"The means were not seen to settle on up to {job.grid.steps} steps. {obstacle}"
    elif obstacle and is_unseen.any():
        fault = fault or f"{obstacle} The finest steps had too few paths to see so rare an event."
    if fault:
        raise AccuracyError(f"{fault} So no error can be stated.", partial=estimates)
    if is_plain and request.error and errors.max() > request.error:
        obstacle = obstacle or f"There are only {len(job.paths)} paths."
    if obstacle:
        k = int((errors / tolerance).argmax())
        finding = f"the error of {quantities.name(k)} is about {errors[k]:.2g}"
        warn_of_unmet(f"an error of {tolerance[k]:.2g}", finding, obstacle)
    if not is_plain:
        quantities.warn_of_unseen(ladder.levels[ladder.first], errors, was_met=True)
    return estimates


@overload
def estimate(
    simulator: Simulator,
    x0: ArrayLike | Result,
    observable: Mapping[Key, Functional],
    *,
    t_end: float | None = ...,
    error: float | None = ...,
    steps: int | None = ...,
    dt: float | None = ...,
    grid: ArrayLike | TimeGrid | None = ...,
    y0: ArrayLike | None = ...,
    t_start: float | None = ...,
    paths: int | None = ...,
    bias: bool = ...,
    workers: int | None = ...,
    executor: Any = ...,
    progress: bool | None = ...,
) -> dict[Key, Estimate]: ...


@overload
def estimate(
    simulator: Simulator,
    x0: ArrayLike | Result,
    observable: Functional,
    *,
    t_end: float | None = ...,
    error: float | None = ...,
    steps: int | None = ...,
    dt: float | None = ...,
    grid: ArrayLike | TimeGrid | None = ...,
    y0: ArrayLike | None = ...,
    t_start: float | None = ...,
    paths: int | None = ...,
    bias: bool = ...,
    workers: int | None = ...,
    executor: Any = ...,
    progress: bool | None = ...,
) -> Estimate: ...


@explains_arguments
def estimate(
    simulator: Simulator,
    x0: ArrayLike | Result,
    observable: Functional | Mapping[Key, Functional],
    *,
    t_end: float | None = None,
    error: float | None = None,
    steps: int | None = None,
    dt: float | None = None,
    grid: ArrayLike | TimeGrid | None = None,
    y0: ArrayLike | None = None,
    t_start: float | None = None,
    paths: int | None = None,
    bias: bool = True,
    workers: int | None = None,
    executor: Any = None,
    progress: bool | None = None,
) -> Estimate | dict[Key, Estimate]:
    """Estimate expectations by Monte Carlo, in memory that does not grow with `paths`.

    With none of `steps`, `dt` and `grid`, the means are those of the true process, to within their
    `Estimate.error`: coupled levels of steps are added until that is met. With given steps they are
    the scheme's means, and come with their bias.

    Parameters
    ----------
    simulator : Simulator
    x0 : array_like, shape (particles,) or (paths, particles), or Result
        With several starts, each has one path, and the steps keep the bias below their error.
    y0 : array_like, optional
        As for `Simulator.run`.
    observable : Observable, callable, or dict of them
        A callable is a function of the final positions; see `Final`. Those in a dict are all
        computed on the same paths.
    t_end : float, optional
        `ExitTime` needs none, and then runs until the paths have left.
    error : float, optional
        The root-mean-square error to meet in each entry, bias included. By default a hundredth of
        the standard deviation of one path's value.
    paths : int, optional
        With no steps given, meet the error that so many plain paths have.
    steps, dt, grid, t_start, workers, executor, progress
        As for `Simulator.run`.
    bias : bool, default True
        On given steps, estimate the bias too, and warn if it is beyond twice the standard error.
        That repeats some paths on other steps. It adds about a fifth to the time of a large run,
        and up to four times that run's time if there is a sign of a bias that is hard to size.

    Returns
    -------
    Estimate, or dict of Estimate

    Raises
    ------
    AccuracyError
        If the steps are to be chosen, and no error can be stated.

    Warns
    -----
    AccuracyWarning
        If given steps bias a mean, or if the bound on the work ends before the error is met.
    """
    instance("simulator", simulator, Simulator)
    runner, error = Runner(workers, executor, progress), optional(positive)("error", error)
    times = Times(t_start, t_end, steps, dt, grid, may_be_chosen=True)
    every = observable.values() if isinstance(observable, Mapping) else [observable]
    are_exits = all(isinstance(each, ExitTime) for each in every)
    if has_no_end := t_end is None and times.are_open and are_exits:
        times = times._replace(t_end=real("t_start", start_time(x0, t_start)) + 1)
    job = make_job(simulator, x0, times, paths, y0=y0)
    if error is not None and ("steps" not in job.chosen or paths is not None):
        raise ArgumentError(
            f"error={error:g} chooses the steps and the paths, so give none of paths, steps, dt "
            "and grid, and no array of increments. Or leave error out."
        )
    is_plain = "steps" not in job.chosen or job.starts.ndim == 2 or bool(job.brownian.path_count)
    if is_plain:
        require_sample(job, x0)
    else:
        require_open_end("estimate with no steps", job)
    if "steps" not in job.chosen:
        return _from_plain_paths(Quantities.checked(observable, job), runner, bool(bias))
    count = len(job.paths) if is_plain else integer("paths", paths or USUAL_PATHS, minimum=2)
    request = ErrorRequest(error, count, runner)

    def climb_for(own: Job) -> Climb:
        if has_no_end:
            return until_all_have_left(own, observable, request, only_bias=is_plain)
        return climbed(Quantities.checked(observable, own), request, [], only_bias=is_plain)

    _, climb = suited(job, climb_for)
    return _from_levels(climb, request, is_plain=is_plain)
