"""Strong rates of convergence."""

from __future__ import annotations

import functools
import math
from collections.abc import Sequence
from typing import Any, Literal

from numpy.typing import ArrayLike

from .._checks.noise_law import require_sums
from .._checks.outcome import warn_of_collisions
from .._estimators.sample import sample_job
from .._ladder.moments import total
from .._runs.prepare import Times
from .._support.arguments import fraction, positive
from .._support.signatures import explains_arguments
from .._workers.runner import Runner
from ..result import Result
from ..simulator import Simulator
from .exact import Solution, checked_solution, require_same_start
from .rates import ConvergenceStudy, make_study, without_false_rate
from .reference import confirmed
from .step_counts import (
    checked_dense_steps,
    checked_steps,
    errors_against,
    paired_levels,
    require_halvings,
    strong_errors,
)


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
    exact: Solution | None = None,
    dense_steps: int | None = None,
    confidence: float = 0.95,
    y0: ArrayLike | None = None,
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
    y0 : array_like, optional
        As for `Simulator.run`.
    t_end : float
    steps : sequence of int
        Increasing. Without `reference` or `exact`, at least three that grow by one whole factor.
    paths : int
    error : {"final", "grid", "sup"}, default "final"
        The Euclidean distance at `t_end`, its maximum over the coarser grid, or its maximum over
        a finer grid of `dense_steps` steps, through the dense output.
    p : float, default 2
        Report the L^p norm of that distance.
    reference : int, optional
        Compare each step count with this one, a multiple of them all, and not with the next.
        Unless it is much finer, the rate comes out too high. If a few paths on far finer steps
        show that all of `steps` miss something alike, those become the default.
    exact : callable, optional
        Compare each with the solution ``exact(t, x0, w)``, in natural coordinates. `x0`, ``w`` =
        W(t) − W(t_start) and the value have the shape (paths, particles).
    dense_steps : int, optional
        For ``error="sup"``. By default `reference`, or 8 times the finest of `steps`.
    confidence : float, default 0.95
    t_start, workers, executor, progress
        As for `Simulator.run`.

    Returns
    -------
    ConvergenceStudy
    """
    solution = checked_solution(exact, reference)
    counts, reference = checked_steps(steps, reference, paired=reference is None and not solution)
    finest = reference or math.lcm(*counts)
    dense_steps = checked_dense_steps(error, dense_steps, finest, reference or 8 * finest)
    p, confidence = positive("p", p), fraction("confidence", confidence)
    runner = Runner(workers, executor, progress)
    job = sample_job(simulator, x0, Times(t_start, t_end, dense_steps or finest), paths, y0=y0)
    require_sums(job)
    require_halvings(job.scheme, [*counts, finest], error)
    if not solution:
        job, reference = confirmed(runner, job, counts, reference, is_named=bool(reference))
    levels, pairs = paired_levels(job, counts, reference)
    if solution:
        require_same_start(solution, job)
        work = functools.partial(errors_against, solution, levels, error, p)
    else:
        work = functools.partial(strong_errors, levels, pairs, error, p)
        counts = counts[: len(pairs)]
    moments = total(runner, work, job)
    collided, lost = int(moments.collided.max()), int(moments.non_finite.max())
    warn_of_collisions(job, collided, moments.paths, lost, "They are all counted.")
    against = "exact" if solution else reference or "next"
    fields = {"error": error, "reference": against, "dense_steps": dense_steps and job.grid.steps}
    return without_false_rate(make_study(job, moments, counts, 0, p, confidence, **fields), job)
