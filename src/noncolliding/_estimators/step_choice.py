"""Choosing the number of steps for a given error."""

import functools
import math
from collections.abc import Callable
from typing import Any

import attrs
import numpy as np
from numpy.typing import ArrayLike, NDArray

from .._engine.job import Job
from .._runs.prepare import Times
from .._support.arguments import integer, positive
from .._support.arrays import Array
from .._support.signatures import explains_arguments
from .._support.tables import Report, Table
from .._support.wording import warn
from .._workers.runner import Runner
from ..errors import AccuracyWarning, ArgumentError, ContractError, SolverError
from ..result import Result
from ..simulator import Simulator
from .ladder import PATHS_A_LEVEL
from .observables import Functional, as_observable
from .other_steps import resampled
from .refinement import Limits
from .sample import open_ended_job
from .step_errors import Profile, TooCoarse, bias_profile, first_good, path_profile

# A failure on this many steps is not put down to their length.
_MOST_STEPS_TO_FAIL = 4096


@attrs.frozen(kw_only=True, eq=False, repr=False)
class StepChoice(Report):
    """The outcome of `choose_steps`. It prints as a table of what the pilot runs saw.

    Attributes
    ----------
    steps : int
        The steps to take. If not `converged`, the most that were tried.
    error : float
        Their estimated error, with an allowance for its uncertainty. Infinite if unknown.
    converged : bool
        Whether that meets the request, and a check on far finer steps agreed.
    message : str
    tried, paths : ndarray of int, shape (levels,)
        The step counts of the pilot runs, and their paths.
    changes : ndarray, shape (levels,)
        The L² distance, or the mean difference, from half as many steps; NaN for the first.
    errors : ndarray, shape (levels,)
        As `error`, for each count tried.
    check_steps, check_paths : int
        The independent sample on far finer steps; 0 if it was not reached.
    cost : int
        Time steps taken, over all paths.
    seed : int or None
    """

    steps: int
    error: float
    converged: bool
    message: str
    tried: NDArray[np.int64]
    paths: NDArray[np.int64]
    changes: Array
    errors: Array
    check_steps: int
    check_paths: int
    cost: int
    seed: int | None

    def _table(self) -> Table:
        columns = self.tried, self.paths, self.changes, self.errors
        check = f"Checked with {self.check_paths} other paths on {self.check_steps} steps. "
        return Table(
            self.message,
            ["steps", "paths", "change", "error"],
            [
                [
                    str(steps),
                    str(paths),
                    "" if np.isnan(change) else f"{change:.2e}",
                    f"{error:.2e}",
                ]
                for steps, paths, change, error in zip(*columns, strict=True)
            ],
            (f"{check * bool(self.check_paths)}Cost {self.cost:.3g} steps, seed {self.seed}.",),
        )


def _fewest(profile: Profile, error: float) -> tuple[int, float]:
    """Between two levels, interpolate only if the error falls there as a power would."""
    level, errors = first_good(profile.errors, error), profile.errors
    steps = int(profile.steps[level])
    if level < 2:
        return steps, float(errors[level])
    with np.errstate(all="ignore"):
        before, rate = np.log2(errors[level - 2 : level] / errors[level - 1 : level + 1])
    if not (0.1 < rate < 2.5 and abs(before - rate) < 0.5):
        return steps, float(errors[level])
    fewer = min(steps, math.ceil(steps * (errors[level] / error) ** (1 / rate)))
    return fewer, float(errors[level] * (steps / fewer) ** rate)


@explains_arguments
def choose_steps(
    simulator: Simulator,
    x0: ArrayLike | Result,
    observable: Functional | None = None,
    *,
    t_end: float,
    error: float,
    pilot_paths: int = 256,
    max_steps: int = 2**17,
    max_cost: float = 1e9,
    y0: ArrayLike | None = None,
    t_start: float | None = None,
    workers: int | None = None,
    executor: Any = None,
    progress: bool | None = None,
) -> StepChoice:
    """Find how many steps meet an error, from pilot runs on 1, 2, 4, … steps.

    As in `multilevel`, the differences between step counts must be seen to shrink, and independent
    paths on far finer steps must agree.

    Parameters
    ----------
    simulator : Simulator
    x0 : array_like, shape (particles,) or (paths, particles), or Result
    y0 : array_like, optional
        As for `Simulator.run`.
    t_end : float
    error : float
        The L² norm, over paths, of the Euclidean error of the final state. With `observable`, the
        bias of its expectation.
    observable : Observable or callable, optional
        One number for each path; see `Final`.
    pilot_paths : int, default 256
        The first sample of each step count. It must be large enough to see any rare event.
    max_steps : int, default 131072
    max_cost : float, default 1e9
        The budget, in time steps over all paths.
    t_start, workers, executor, progress
        As for `Simulator.run`.

    Returns
    -------
    StepChoice

    Warns
    -----
    AccuracyWarning
        If the error was not met. The result then has ``converged=False``.
    """
    error, runner = positive("error", error), Runner(workers, executor, progress)
    max_steps = min(integer("max_steps", max_steps, minimum=8), 2**28)
    limits = Limits(
        pilot_paths=integer("pilot_paths", pilot_paths, minimum=2),
        max_cost=min(positive("max_cost", max_cost), PATHS_A_LEVEL / 2),
        max_steps=max_steps,
        too_many_steps=f"It needs more than max_steps={max_steps}.",
    )
    job = open_ended_job("choose_steps", simulator, x0, Times(t_start, t_end, steps=1), y0=y0)
    measure: Callable[[Job], Profile] = functools.partial(
        path_profile, error=error, runner=runner, limits=limits
    )
    if observable is not None:
        observable, _ = as_observable("observable", observable, job, scalar=True)
        measure = functools.partial(
            bias_profile, observable=observable, error=error, runner=runner, limits=limits
        )
    profile = _from_stable_steps(measure, job, min(_MOST_STEPS_TO_FAIL, limits.max_steps // 8))
    what = "an L² error" if observable is None else "a bias"
    if profile.obstacle:
        steps, reached = int(profile.steps[-1]), float(profile.errors[-1])
        seen = (
            f"about {reached:.2g}" if reached < math.inf else "an error that was not seen to shrink"
        )
        message = (
            f"NOT converged to {what} of {error:g}: {steps} steps give {seen}. {profile.obstacle}"
        )
        warn(message, AccuracyWarning)
    else:
        steps, reached = _fewest(profile, error)
        count, verb = ("1 step", "meets") if steps == 1 else (f"{steps} steps", "meet")
        message = f"{count} of {type(job.scheme).__name__} {verb} {what} of {error:g}."
    return StepChoice(
        steps=steps,
        error=reached,
        converged=not profile.obstacle,
        message=message,
        tried=profile.steps,
        paths=profile.paths,
        changes=profile.changes,
        errors=profile.errors,
        check_steps=profile.check[0],
        check_paths=profile.check[1],
        cost=profile.cost,
        seed=job.seed,
    )


def _from_stable_steps(measure: Callable[[Job], Profile], job: Job, most: int) -> Profile:
    """Begin again on finer steps as long as the coarse ones blow up."""
    while True:
        try:
            with np.errstate(all="ignore"):
                return measure(job)
        except (SolverError, ContractError, TooCoarse) as failure:
            if 4 * job.grid.steps > most:
                if not isinstance(failure, TooCoarse):
                    raise
                raise ArgumentError(
                    f"Some paths of {type(job.scheme).__name__} gave values that are not finite "
                    f"even on {job.grid.steps} steps or more, so there is no error to meet. Use a "
                    "scheme that keeps the order, and an observable that is defined everywhere."
                ) from None
        job = resampled(job, 4 * job.grid.steps, job.paths)
