"""Plain Monte Carlo in constant memory."""

import contextlib
import functools
import math
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, TypeVar, overload

import attrs
import numpy as np
from numpy.typing import ArrayLike

from .._checks.outcome import check_steps
from .._checks.sharp_drift import warn_of_sharp_drift
from .._engine.job import Job
from .._engine.trajectories import Trajectories
from .._runs.prepare import Times
from .._support.arrays import Array, Mask
from .._support.authorship import marking_users_faults, skippable
from .._support.signatures import explains_arguments
from .._support.wording import warn
from .._workers.runner import Runner
from ..errors import AccuracyWarning, ArgumentError, NoncollidingError
from ..grid import TimeGrid
from ..result import Result
from ..simulator import Simulator
from .bias import (
    Bias,
    Evidence,
    block_size,
    halved_blocks,
    measure_bias,
    warn_of_bias,
    with_halving,
)
from .intervals import Sample
from .observables import Functional, Observable, as_observable, observe, warn_if_never_met
from .passage import warn_if_cut_short
from .point_estimate import Estimate
from .sample import Moments, report_trouble, sample_job, total
from .tails import Tails

Key = TypeVar("Key")

_FEWEST_CARRIERS = 3  # with fewer, the standard error is only that of the largest value


def _entry_names(key: str | None, shape: tuple[int, ...]) -> list[str]:
    whole = "the mean" if key is None else f"the mean of {key!r}"
    return [f"entry {list(index)} of {whole}" if index else whole for index in np.ndindex(shape)]


@attrs.frozen(eq=False)
class _Tally:
    moments: Moments
    tails: Tails
    halving: Moments | None  # of the changes on half the steps
    outlasting: Array  # for each observable, the paths that were still going at the end

    def __add__(self, other: "_Tally") -> "_Tally":
        halving = self.halving or other.halving
        if self.halving and other.halving:
            halving = self.halving + other.halving
        moments, tails = self.moments + other.moments, self.tails + other.tails
        return _Tally(moments, tails, halving, self.outlasting + other.outlasting)


def _block(
    observables: Sequence[Observable], halved: frozenset[int], is_comparable: Mask, job: Job
) -> _Tally:
    is_halved = job.paths.start in halved
    if is_halved:
        # Half the steps may be too few for the model. If the fault is the run's, it recurs below.
        with contextlib.suppress(NoncollidingError), marking_users_faults():
            followers = [Trajectories(job, watched=True), Trajectories(job, 2)]
            (own, coarse), outlasting = observe(job, followers, observables)
            changes = Moments.of(np.where(is_comparable, coarse - own, 0.0), followers)
            return _Tally(
                Moments.of(own, followers[:1]), Tails.of(own, job.group), changes, outlasting
            )
    followers = [Trajectories(job, watched=True)]
    (own,), outlasting = observe(job, followers, observables)
    halving = Moments.of(own * np.nan, 2 * followers) if is_halved else None
    return _Tally(Moments.of(own, followers), Tails.of(own, job.group), halving, outlasting)


def _sample_of(tally: _Tally, checked: Iterable[tuple[Observable, tuple[int, ...]]]) -> Sample:
    """With a flat entry for each quantity."""
    limits = np.vstack([np.tile(each._limits(), (math.prod(shape), 1)) for each, shape in checked])
    moments = tally.moments
    is_heavy = tally.tails.are_heavy(moments.count, moments.mean, moments.scatter)
    below, above = is_heavy & np.isnan(limits.T)
    return Sample(
        paths=moments.worth(),
        mean=moments.mean,
        standard_error=np.sqrt(moments.variance / moments.count),
        two_values=moments.two_values(),
        extremes=(moments.lowest, moments.highest),
        limits=(limits[:, 0], limits[:, 1]),
        heavy_tails=(below, above),
    )


def _estimate_of(
    job: Job,
    moments: Moments,
    sample: Sample,
    bias: Bias | None,
    part: slice,
    shape: tuple[int, ...],
) -> Estimate:
    def own(column: Array) -> Any:
        return column[part].reshape(shape) if shape else column[part.start].item()

    def own_pair(columns: tuple[Array, Array]) -> tuple[Any, Any]:
        return own(columns[0]), own(columns[1])

    return Estimate(
        mean=own(sample.mean),
        standard_error=own(sample.standard_error),
        paths=moments.paths,
        group=moments.group,
        collided=int(moments.collided[0]),
        non_finite=int(moments.non_finite[part].max(initial=0)),
        seed=job.seed,
        bias=bias and own(bias.value),
        bias_standard_error=bias and own(bias.standard_error),
        worth=own(sample.paths),
        heavy_tails=own_pair(sample.heavy_tails),
        two_values=own_pair(sample.two_values),
        extremes=own_pair(sample.extremes),
        limits=own_pair(sample.limits),
    )


def _warn_of_few_carriers(sample: Sample, names: Sequence[str], is_survival: Mask) -> None:
    carriers = np.nan_to_num(sample.carriers(0))
    rests_on_few = sample.rests_on_few(0) | (is_survival & (sample.extremes[0] == 0))
    for k in np.flatnonzero(rests_on_few & (carriers < _FEWEST_CARRIERS))[:1]:
        remedy = (
            "conditioned(), which reaches far rarer survivals"
            if is_survival[k]
            else "many more paths"
        )
        warn(
            f"In effect {carriers[k]:.1f} of the {sample.paths[k]:.0f} paths carry {names[k]}, "
            f"{sample.mean[k]:.3g}, so it may be far too low, and its standard error means little. "
            f"Use its interval(), or {remedy}.",
            AccuracyWarning,
        )


@overload
def estimate(
    simulator: Simulator,
    x0: ArrayLike | Result,
    observable: Mapping[Key, Functional],
    *,
    t_end: float | None = ...,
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

    Parameters
    ----------
    simulator : Simulator
    x0 : array_like, shape (particles,) or (paths, particles), or Result
    y0 : array_like, optional
        As for `Simulator.run`.
    observable : Observable, callable, or dict of them
        A callable is a function of the final positions; see `Final`. Those in a dict are all
        computed on the same paths.
    t_end, steps, dt, grid, t_start, paths, workers, executor, progress
        As for `Simulator.run`.
    bias : bool, default True
        Estimate the bias too, and warn if it is beyond twice the standard error. That repeats
        some paths on other steps. It adds about a fifth to the time of a large run, and up to four
        times that run's time if there is a sign of a bias that is hard to size.

    Returns
    -------
    Estimate, or dict of Estimate
    """
    runner = Runner(workers, executor, progress)
    job = sample_job(simulator, x0, Times(t_start, t_end, steps, dt, grid), paths, y0=y0)
    several = isinstance(observable, Mapping)
    named: dict[Any, Functional]
    named = dict(observable) if isinstance(observable, Mapping) else {"": observable}
    if not named:
        raise ArgumentError("observable is an empty dict. Name at least one.")
    checked = {
        key: as_observable(f"observable[{key!r}]" if several else "observable", value, job)
        for key, value in named.items()
    }
    observables = [each for each, _ in checked.values()]
    halved, size = halved_blocks(job) if bias else frozenset(), block_size(job)
    is_comparable = np.concatenate(
        [each._survives_halving(job, shape).ravel() for each, shape in checked.values()]
    )
    tally = total(runner, functools.partial(_block, observables, halved, is_comparable), job, size)
    moments, sample = tally.moments, _sample_of(tally, checked.values())
    rounding = 1e-9 * np.maximum(np.abs(moments.mean), min(np.abs(job.x0).max(), 1))
    is_indicator = ~np.isnan(sample.two_values[0]) & np.isnan(sample.limits[0])
    never_happened = is_indicator & (moments.lowest == moments.highest)
    evidence = Evidence(moments, sample.scale() + rounding, tally.halving, never_happened)
    measured = measure_bias(job, observables, runner, evidence) if bias else None
    reported = measured and with_halving(measured, evidence)
    estimates, names, start, is_survival = {}, [], 0, np.zeros(len(moments.mean), bool)
    for (key, (each, shape)), outlasting in zip(checked.items(), tally.outlasting, strict=True):
        part = slice(start, start + math.prod(shape))
        estimates[key] = _estimate_of(job, moments, sample, reported, part, shape)
        warn_if_never_met(each, job, moments.lowest[part], moments.highest[part])
        warn_if_cut_short(job, outlasting / moments.paths, evidence.scale[part].max(initial=0))
        names += _entry_names(key if several else None, shape)
        is_survival[part], start = each._may_be_a_rare_survival(job), part.stop
    report_trouble(job, moments)
    check_steps(job, moments.suspects)
    _warn_of_few_carriers(sample, names, is_survival)
    if bias:
        with skippable("the bias from narrow features"), np.errstate(all="ignore"):
            for each in observables:
                each._warn_of_narrow_features(job, evidence.scale.max(initial=0))
        if not warn_of_sharp_drift(job):
            warn_of_bias(job, observables, measured, evidence, names)
    return estimates if several else estimates[""]
