"""Strong rates of convergence."""

import functools
from collections.abc import Sequence
from typing import Any, Literal

from numpy.typing import ArrayLike

from .._checks.noise_law import warn_of_sums
from .._estimators.sample import report_trouble, sample_job, total
from .._runs.prepare import Times
from .._support.arguments import fraction, positive
from .._support.signatures import explains_arguments
from .._workers.runner import Runner
from ..result import Result
from ..simulator import Simulator
from .rates import ConvergenceStudy, make_study, without_rate_if_exact
from .step_counts import checked_dense_steps, checked_steps, paired_levels, strong_errors


@explains_arguments
def strong_convergence(
    simulator: Simulator,
    x0: ArrayLike | Result,
    *,
    t_end: float,
    steps: Sequence[int],
    paths: int | None = None,
    error: Literal["final", "grid", "sup"] = "final",
    p: float = 2.0,
    reference: int | None = None,
    dense_steps: int | None = None,
    confidence: float = 0.95,
    t_start: float | None = None,
    workers: int | None = None,
    executor: Any = None,
    progress: bool | None = None,
) -> ConvergenceStudy:
    """Measure the strong rate. The defaults are the experiment of Luong & Ngo.

    All step counts advance together on sums of the same finest increments, so any source of
    Brownian motion will do, and memory depends on neither the steps nor the paths.

    Parameters
    ----------
    simulator : Simulator
    x0 : array_like, shape (particles,) or (paths, particles), or Result
    t_end : float
    steps : sequence of int
        Increasing. Without `reference`, at least three that grow by one whole factor.
    paths : int
    error : {"final", "grid", "sup"}, default "final"
        The Euclidean distance at `t_end`, its maximum over the coarser grid, or its maximum over
        a finer grid of `dense_steps` steps, through the dense output.
    p : float, default 2
        Report the L^p norm of that distance.
    reference : int, optional
        Compare each step count with this one, a multiple of them all, and not with the next.
        Unless it is much finer, the rate comes out too high.
    dense_steps : int, optional
        For ``error="sup"``. By default `reference`, or 8 times the finest of `steps`.
    confidence : float, default 0.95
    t_start, workers, executor, progress
        As for `Simulator.run`.

    Returns
    -------
    ConvergenceStudy
    """
    counts, reference = checked_steps(steps, reference, paired=reference is None)
    finest = reference or counts[-1]
    dense_steps = checked_dense_steps(error, dense_steps, finest, reference or 8 * finest)
    p, confidence = positive("p", p), fraction("confidence", confidence)
    runner = Runner(workers, executor, progress)
    job = sample_job(simulator, x0, Times(t_start, t_end, dense_steps or finest), paths)
    warn_of_sums(job)
    levels, pairs = paired_levels(job, counts, reference)
    moments = total(runner, functools.partial(strong_errors, levels, pairs, error, p), job)
    report_trouble(job, moments)
    fields = {"error": error, "reference": reference or "next", "dense_steps": dense_steps}
    study = make_study(job, moments, counts[: len(pairs)], 0, p, confidence, **fields)
    return without_rate_if_exact(study, job)
