"""Weak rates of convergence."""

from __future__ import annotations

import functools
import math
from collections.abc import Sequence
from typing import Any

import attrs
import numpy as np
from numpy.typing import ArrayLike

from .._checks.noise_law import require_sums
from .._engine.job import Job
from .._estimators.observables import Functional
from .._estimators.observing import BoundObservable, observe
from .._estimators.quantities import NEVER_MET, Quantities
from .._estimators.sample import report_trouble, sample_job
from .._ladder.extrapolation import extrapolated
from .._ladder.moments import Moments, total
from .._runs.prepare import Times
from .._support.arguments import fraction, real
from .._support.arrays import Array
from .._support.signatures import explains_arguments
from .._support.wording import warn
from .._workers.runner import Runner
from ..errors import AccuracyWarning, ArgumentError
from ..result import Result
from ..simulator import Simulator
from .rates import ROUNDING, ConvergenceStudy, as_exact, make_study
from .reference import confirmed
from .step_counts import Level, checked_steps, paired_levels, require_halvings


def weak_errors(
    levels: list[Level], weights: Array, observable: BoundObservable, exact: float, job: Job
) -> Moments:
    """Of sums of the levels' values, each with a row of weights; their squares; the last value."""
    followers = [level.trajectories(job) for level in levels]
    values = observe(job, followers, [observable]).values
    sums = [sum(w * v for w, v in zip(row, values, strict=True) if w) for row in weights]
    differences = np.hstack(sums) - exact
    columns = [differences, differences**2, values[-1]]
    return Moments.of(np.hstack(columns), followers, covariances=True)


def _limit(moments: Moments, steps: Sequence[int], order: float) -> tuple[float, float]:
    """Richardson's extrapolation from the last two step counts, and its standard error."""
    weights, entries = np.zeros(len(moments.mean)), len(moments.mean) // 2
    # The limit is the coarser value less its error, and that value is the finer plus the change.
    weights[[entries - 1, -1]] = 1 - extrapolated(1.0, order, steps[-1] / steps[-2]), 1
    spread = abs(weights @ moments.variance @ weights / moments.count) ** 0.5
    return float(weights @ moments.mean), float(spread)


@explains_arguments
def weak_convergence(
    simulator: Simulator,
    x0: ArrayLike | Result,
    observable: Functional,
    *,
    t_end: float,
    steps: Sequence[int],
    paths: int | None = None,
    reference: int | None = None,
    exact: float | None = None,
    confidence: float = 0.95,
    y0: ArrayLike | None = None,
    t_start: float | None = None,
    workers: int | None = None,
    executor: Any = None,
    progress: bool | None = None,
) -> ConvergenceStudy:
    """Measure the rate at which the bias of an expectation vanishes.

    Parameters
    ----------
    simulator : Simulator
    x0 : array_like, shape (particles,) or (paths, particles), or Result
    y0 : array_like, optional
        As for `Simulator.run`.
    observable : Observable or callable
        One number for each path; see `Final`.
    t_end, steps, paths, reference, confidence, t_start, workers, executor, progress
        As for `strong_convergence`.
    exact : float, optional
        Compare with this value instead. Nothing cancels the noise then, so it takes far more
        paths than differences do.

    Returns
    -------
    ConvergenceStudy
        With a reliable rate and no `exact`, it has the extrapolated expectation in ``limit``.

    Warns
    -----
    AccuracyWarning
        If a bias cannot be told from zero, or the biases differ in sign. If they are mere rounding,
        there is no rate.
    """
    if exact is not None and reference is not None:
        raise ArgumentError(f"Give exact={exact} or reference={reference}, not both.")
    exact = None if exact is None else real("exact", exact)
    counts, reference = checked_steps(steps, reference, paired=reference is None and exact is None)
    confidence, runner = fraction("confidence", confidence), Runner(workers, executor, progress)
    job = sample_job(
        simulator, x0, Times(t_start, t_end, reference or math.lcm(*counts)), paths, y0=y0
    )
    quantities = Quantities.checked(observable, job, scalar=True)
    job, (bound,) = quantities.job, quantities.observables
    require_sums(job)
    require_halvings(job.scheme, [*counts, job.grid.steps])
    if exact is None:
        job, reference = confirmed(runner, job, counts, reference, is_named=bool(reference))
    levels, pairs = paired_levels(job, counts, reference)
    weights = np.eye(len(levels))
    if exact is None:
        weights = np.array([weights[coarse] - weights[fine] for coarse, fine in pairs])
    moments = total(runner, functools.partial(weak_errors, levels, weights, bound, exact or 0), job)
    report_trouble(job, moments)
    doubt = NEVER_MET if quantities.never_met(moments.lowest[-1:], moments.highest[-1:]) else None
    entries = len(moments.mean) // 2
    against = reference or ("next" if exact is None else "exact")
    fields = {"error": "weak", "reference": against, "dense_steps": None}
    study = make_study(job, moments, counts[:entries], 0, 1.0, confidence, **fields)
    if not doubt and study.errors.max() <= ROUNDING * np.hypot(
        moments.mean[-1], moments.variance[-1, -1] ** 0.5
    ):
        return as_exact(study)
    unclear = study.steps[study.errors <= 3 * study.standard_errors].tolist()
    if unclear and not doubt:
        doubt = (
            f"The bias at steps={unclear} is within 3 standard errors of 0, so the rate is "
            "unreliable. Use more paths or fewer steps."
        )
    if doubt or np.ptp(np.sign(moments.mean[:entries])) > 0:
        doubt = doubt or "The bias changes sign, so the rate is unreliable. Use more steps."
        warn(doubt, AccuracyWarning)
    elif exact is None and study.rate > 0:
        order = min(study.rate, job.scheme.weak_order)
        study = attrs.evolve(study, limit=_limit(moments, [level.steps for level in levels], order))
    return study
