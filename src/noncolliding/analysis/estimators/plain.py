"""Plain Monte Carlo in constant memory."""

import functools
import math
from collections.abc import Mapping, Sequence
from typing import Any

import attrs
import numpy as np
from numpy.typing import ArrayLike

from ..._support.arguments import fraction
from ..._support.signatures import explains_arguments
from ..._support.tables import plain
from ...errors import ArgumentError
from ...execution.job import Job
from ...execution.loop import Walker
from ...execution.runner import Runner
from ...grid import TimeGrid
from ...result import Result
from ...runs.long_steps import warn_of_long_steps
from ...runs.metadata import seed_of
from ...runs.prepare import grid_for
from ...simulator import Simulator
from ..sample import Moments, report_trouble, sample_job, student_quantile, total
from .bias import measure_bias, warn_of_bias
from .observables import Functional, Observable, as_observable, observe, warn_if_never_met


@attrs.frozen(kw_only=True, eq=False, repr=False)
class Estimate:
    """A sample mean with its statistical error, and the bias that the steps add to that.

    Attributes
    ----------
    mean, standard_error : float or ndarray
        With the shape of one path's value.
    bias, bias_standard_error : float or ndarray, or None
        About this mean less its limit for fine steps, from a few paths repeated on finer ones.
        `mean` and `interval` are not corrected for it. None with ``bias=False``, with fewer than
        32 paths, or if the noise or the model cannot be had on eight times the steps.
    paths : int
    collided : int
        Paths that left the chamber. They are part of the mean.
    non_finite : int
        Paths whose value was not finite. They are part of the mean too, and spoil it.
    seed : int or None
    """

    mean: Any
    standard_error: Any
    paths: int
    collided: int
    non_finite: int
    seed: int | None
    bias: Any = None
    bias_standard_error: Any = None
    _two_values: tuple[Any, Any] = (math.nan, math.nan)

    def interval(self, confidence: float = 0.95) -> tuple[Any, Any]:
        """Return the lower and upper end of a confidence interval, each shaped like `mean`.

        It is Student's. For an indicator, or any quantity that took just two values, it is Clopper
        and Pearson's, which covers however rare the event is, even with no hits.
        """
        from scipy.special import betaincinv  # slow to import

        half = (
            student_quantile(fraction("confidence", confidence), self.paths) * self.standard_error
        )
        (low, high), tail = self._two_values, (1 - confidence) / 2
        hits = np.round((self.mean - low) / (high - low) * self.paths)
        misses = self.paths - hits
        shares = (
            np.where(hits == 0, 0.0, betaincinv(hits, misses + 1, tail)),
            np.where(misses == 0, 1.0, betaincinv(hits + 1, misses, 1 - tail)),
        )
        lower, upper = (
            np.where(np.isnan(low), student, low + (high - low) * share)
            for student, share in zip((self.mean - half, self.mean + half), shares, strict=True)
        )
        return (lower, upper) if lower.ndim else (float(lower), float(upper))

    def to_dict(self) -> dict[str, Any]:
        """Return the attributes as JSON data, with None for a value that is not finite."""
        return plain(self)

    def __repr__(self) -> str:
        value = _with_error(self.mean, self.standard_error, digits=6)
        bias = "not estimated"
        if self.bias is not None:
            bias = _with_error(self.bias, self.bias_standard_error, digits=2)
        trouble = f", {self.collided} collided" if self.collided else ""
        trouble += f", {self.non_finite} not finite" if self.non_finite else ""
        return f"{value} (standard error; {self.paths} paths{trouble}), bias {bias}"


def _with_error(value: Any, error: Any, digits: int) -> str:
    return f"{value} ± {error}" if np.ndim(value) else f"{value:.{digits}g} ± {error:.2g}"


def _entry_names(key: str | None, shape: tuple[int, ...]) -> list[str]:
    whole = "the mean" if key is None else f"the mean of {key!r}"
    return [f"entry {list(index)} of {whole}" if index else whole for index in np.ndindex(shape)]


def _block(observables: Sequence[Observable], job: Job) -> Moments:
    walkers = [Walker(job, watched=True)]
    return Moments.of(observe(job, walkers, observables)[0], walkers)


@explains_arguments
def estimate(
    simulator: Simulator,
    x0: ArrayLike | Result,
    observable: Functional | Mapping[str, Functional],
    *,
    t_end: float | None = None,
    steps: int | None = None,
    dt: float | None = None,
    grid: ArrayLike | TimeGrid | None = None,
    t_start: float | None = None,
    paths: int | None = None,
    bias: bool = True,
    workers: int | None = None,
    executor: Any = None,
    progress: bool | None = None,
) -> Any:
    """Estimate expectations by Monte Carlo, in memory that does not grow with `paths`.

    Parameters
    ----------
    simulator : Simulator
    x0 : array_like, shape (particles,) or (paths, particles), or Result
    observable : Observable, callable, or dict of them
        A callable is a function of the final positions; see `Final`. Those in a dict are all
        computed on the same paths.
    t_end, steps, dt, grid, t_start, paths, workers, executor, progress
        As for `Simulator.run`.
    bias : bool, default True
        Estimate the bias too, and warn if it is plainly beyond the standard error. That repeats
        one path in 140 on finer steps, and adds about a tenth to the time of a large run.

    Returns
    -------
    Estimate, or dict of Estimate
    """
    runner = Runner(workers, executor, progress)
    job = sample_job(simulator, x0, grid_for(simulator, x0, t_start, t_end, steps, dt, grid), paths)
    several = isinstance(observable, Mapping)
    named = dict(observable) if isinstance(observable, Mapping) else {"": observable}
    if not named:
        raise ArgumentError("observable is an empty dict. Name at least one.")
    checked = {
        key: as_observable(f"observable[{key!r}]" if several else "observable", value, job)
        for key, value in named.items()
    }
    observables = [each for each, _ in checked.values()]
    moments = total(runner, functools.partial(_block, observables), job)
    measured = measure_bias(job, observables, runner, moments) if bias else None
    columns = {"mean": moments.mean, "standard_error": np.sqrt(moments.variance / moments.count)}
    columns["low"], columns["high"] = moments.two_values()
    if measured:
        columns |= {"bias": measured.value, "bias_standard_error": measured.standard_error}
    estimates, names, start = {}, [], 0
    for key, (each, shape) in checked.items():
        part = slice(start, start + math.prod(shape))
        own: dict[str, Any] = {
            name: column[part].reshape(shape) if shape else float(column[start])
            for name, column in columns.items()
        }
        estimates[key] = Estimate(
            two_values=(own.pop("low"), own.pop("high")),
            paths=moments.count,
            collided=int(moments.collided[0]),
            non_finite=int(moments.non_finite[part].max(initial=0)),
            seed=seed_of(job),
            **own,
        )
        warn_if_never_met(each, job, moments.lowest[part], moments.highest[part])
        names += _entry_names(key if several else None, shape)
        start = part.stop
    report_trouble(job, moments)
    warn_of_long_steps(job, moments.suspects)
    if measured:
        warn_of_bias(job, measured, moments, names)
    return estimates if several else estimates[""]
