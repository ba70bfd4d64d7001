"""The outcome of a convergence study, and the fit of its rate."""

import math
from collections.abc import Sequence
from typing import Any

import attrs
import numpy as np
from numpy.typing import NDArray

from .._engine.job import Job
from .._ladder.moments import Moments, student_quantile
from .._support.arrays import Array
from .._support.tables import Report, Table
from .._support.wording import warn
from ..errors import AccuracyWarning
from .labels import settings_of, with_settings
from .step_counts import ERRORS

ROUNDING = 1e-13
_OFF_THE_LINE = math.log(1.5)  # beyond twice an error's own uncertainty


@attrs.frozen(kw_only=True, eq=False, repr=False)
class ConvergenceStudy(Report):
    """Errors against the number of steps. It prints as a table.

    Attributes
    ----------
    label : str
    settings : dict of str to str
        The scheme's parameters, which tables and plots add to the label.
    error : {"final", "grid", "sup", "weak"}
    p : float
        The errors are L^p norms; 1 for weak errors.
    steps : ndarray of int, shape (entries,)
        The step count whose error each entry is. With successive differences, that is the
        coarser of each consecutive pair.
    mean_steps : ndarray, shape (entries,)
        Those that a path took, on average. Only an adaptive scheme takes more.
    reference : int, "next" or "exact"
        What each was compared with: that many steps, the next step count, or an exact value.
    reference_method : str
        In a comparison, the scheme or the label that took those steps; otherwise empty.
    dense_steps : int or None
        The grid on which the supremum was taken.
    errors, standard_errors : ndarray, shape (entries,)
    mse : ndarray, shape (entries,)
        The mean square of the pathwise difference, whatever `p` is.
    rate : float
        Minus the least-squares slope of log(errors) against log(mean_steps). NaN if an error is
        zero, not finite or off that line by over a factor of 1.5, or if a path blew up.
    rate_interval : tuple of float
        By the delta method, from the covariance between the entries. It covers the sampling
        error, not the distance from the asymptotic rate.
    confidence : float
    paths : int
    collided, non_finite : ndarray of int, shape (entries,)
        Paths that left the chamber at that step count, and whose error was not finite. None is
        dropped.
    blown_up : ndarray of int, shape (entries,)
        Paths whose error was not finite or, in a strong study, ended at over 100 times the
        distance that they had come.
    seed : int or None
    limit : tuple of float, or None
        For weak errors: the expectation extrapolated to a step of 0, and its standard error. The
        order used is `rate`, or the scheme's `weak_order` if that is lower.
    """

    label: str
    error: str
    p: float
    steps: NDArray[np.int64]
    mean_steps: Array
    reference: int | str
    dense_steps: int | None
    errors: Array
    standard_errors: Array
    mse: Array
    rate: float
    rate_interval: tuple[float, float]
    confidence: float
    paths: int
    collided: NDArray[np.int64]
    non_finite: NDArray[np.int64]
    seed: int | None
    limit: tuple[float, float] | None = None
    reference_method: str = ""
    settings: dict[str, str] = attrs.field(factory=dict)
    blown_up: NDArray[np.int64]

    def _what(self) -> str:
        what = "weak error" if self.error == "weak" else f"L^{self.p:g} error {ERRORS[self.error]}"
        dense = f" (on {self.dense_steps} steps)" if self.dense_steps else ""
        names: dict[int | str, str] = {"next": "the next step count", "exact": "the exact value"}
        against = names.get(self.reference, f"{self.reference} steps")
        against += f" of {self.reference_method}" if self.reference_method else ""
        return f"{what}{dense}, against {against}, {self.paths} paths"

    def _rate(self) -> str:
        if math.isnan(self.rate):
            return "none"
        return f"{self.rate:.3f} [{self.rate_interval[0]:.3f}, {self.rate_interval[1]:.3f}]"

    def _blow_ups(self) -> tuple[str, ...]:
        """A sentence, if there were any."""
        entries = zip(self.blown_up, self.steps, strict=True)
        places = ", ".join(f"{count} on {steps} steps" for count, steps in entries if count)
        sentence = f"Of {self.paths} paths under {self.label}, some blew up: {places}."
        return (sentence,) if places else ()

    def _notes(self) -> tuple[str, ...]:
        if self._blow_ups() or not math.isnan(self.rate):
            return self._blow_ups()
        return (f"The errors of {self.label} are not seen to lie near a line, so it has no rate.",)

    def _table(self) -> Table:
        columns = {
            "steps": map(str, self.steps),
            "mean steps": (f"{mean:.1f}" for mean in self.mean_steps),
            "error": (f"{error:.4e}" for error in self.errors),
            "std. error": (f"{spread:.1e}" for spread in self.standard_errors),
            "crossed": (percentage(count, self.paths) for count in self.collided),
            "not finite": map(str, self.non_finite),
        }
        if (self.mean_steps == self.steps).all():
            del columns["mean steps"]
        return Table(
            f"{with_settings(self.label, self.settings)}: {self._what()}",
            list(columns),
            list(map(list, zip(*columns.values(), strict=True))),
            (f"rate {self._rate()} ({self.confidence:.0%} interval), seed {self.seed}",)
            + (("extrapolated to {:.6g} ± {:.2g}".format(*self.limit),) if self.limit else ())
            + self._notes(),
        )


def percentage(count: int, paths: int) -> str:
    """A percentage in which one path in a million does not round to none."""
    return f"{100 * count / paths:.3g}%"


def fit_rate(
    steps: Array,
    means: Array,
    covariance: Array,
    p: float,
    paths: int,
    confidence: float,
) -> dict[str, Any]:
    """The fitted fields of a study, from the means of error**p and one path's covariances."""
    with np.errstate(all="ignore"):
        errors = np.abs(means) ** (1 / p)
        relative = covariance / means / means[:, None] / (paths * p**2)  # of log(errors)
        centred = np.log(steps) - np.log(steps).mean()
        weights = -centred / (centred**2).sum()
        rate = float((weights * np.log(errors)).sum())
        misses = np.abs(np.log(errors) - np.log(errors).mean() + rate * centred)
        is_near = (misses - 2 * np.sqrt(relative.diagonal()) <= _OFF_THE_LINE).all()
        rate = rate if is_near and np.ptp(steps) > steps[0] / 10 else math.nan
        spread = math.sqrt(abs((weights * relative * weights[:, None]).sum()))
        standard_errors = np.where(errors == 0, 0.0, errors * np.sqrt(relative.diagonal()))
    half = student_quantile(confidence, paths) * spread
    return {
        "mean_steps": steps,
        "errors": errors,
        "standard_errors": standard_errors,
        "rate": rate,
        "rate_interval": (rate - half, rate + half),
        "p": p,
        "paths": paths,
        "confidence": confidence,
    }


def make_study(
    job: Job,
    moments: Moments,
    counts: Sequence[int],
    first: int,
    p: float,
    confidence: float,
    **fields: Any,
) -> ConvergenceStudy:
    """A study from the columns first, first + 1, … of the moments; squares are the second half."""
    own = slice(first, first + len(counts))
    fit = fit_rate(
        moments.steps_taken[own] / moments.paths,
        moments.mean[own],
        moments.variance[own, own],
        p,
        moments.count,
        confidence,
    )
    fit |= {"paths": moments.paths, "steps": np.array(counts)}
    if "label" not in fields:
        fields |= {"label": type(job.scheme).__name__, "settings": settings_of(job.scheme)}
    return ConvergenceStudy(
        **fit,
        **fields,
        mse=moments.mean[len(moments.mean) // 2 :][own],
        collided=moments.collided[own],
        non_finite=moments.non_finite[own],
        blown_up=moments.blown_up[own],
        seed=job.seed,
    )


def without_rate(study: ConvergenceStudy, reason: str) -> ConvergenceStudy:
    warn(reason, AccuracyWarning)
    return attrs.evolve(study, rate=math.nan, rate_interval=(math.nan, math.nan))


def as_exact(study: ConvergenceStudy) -> ConvergenceStudy:
    """A slope through rounding errors would pass for a rate."""
    return without_rate(
        study,
        f"The errors of {study.label} are at the level of rounding (at most "
        f"{study.errors.max():.1e}): it is exact here, and there is no rate to fit.",
    )


def without_false_rate(study: ConvergenceStudy, job: Job) -> ConvergenceStudy:
    """For a strong study, whose errors may be rounding, or those of a few paths that blew up."""
    for blow_ups in study._blow_ups():
        reason = f"{blow_ups} They decide the errors, so no rate is fitted. Take more steps."
        return without_rate(study, reason)
    is_exact = study.errors.max() <= ROUNDING * (np.abs(job.x0).max() + _travel(job))
    return as_exact(study) if is_exact else study


def _travel(job: Job) -> float:
    """The scale of the positions' movement."""
    with np.errstate(all="ignore"):
        sigma = job.step.diffusion(job.time_in(0), job.first_start())
    return float(np.abs(sigma).max()) * math.sqrt(job.grid.span(0, job.grid.steps))
