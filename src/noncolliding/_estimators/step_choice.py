"""Choosing the number of steps for a given error."""

from __future__ import annotations

import functools
import math
from collections.abc import Callable
from typing import Any

import attrs
import numpy as np
from numpy.typing import ArrayLike, NDArray

from .._engine.job import Job
from .._ladder.distances import ALLOWANCE, Profile, first_good, path_profile
from .._ladder.ladder import PATHS_A_LEVEL, column
from .._ladder.limits import Limits
from .._ladder.refinement import MOST_GROWTH, SmallBias, from_stable_steps, met, warn_of_unmet
from .._runs.prepare import Times
from .._support.arguments import integer, positive
from .._support.arrays import Array
from .._support.signatures import explains_arguments
from .._support.tables import Report, Table
from .._workers.runner import Runner
from ..result import Result
from ..simulator import Simulator
from .observables import Functional
from .quantities import Quantities
from .sample import open_ended_job

_MOST_STEPS_TO_FAIL = 4096  # a failure on this many steps is not put down to their length
# For a bias, the requested error is shared out. The noise may take a quarter of it, as twice an
# eighth. The finest level's own bias may take 0.6, and is raised by 15%, as it is extrapolated.
_NOISE_SHARE, _REMAINDER_SHARE, _REMAINDER_MARKUP = 1 / 8, 0.6, 1.15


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


class _FewestSteps(SmallBias):
    """The corrections above the levels that might do must be precise too."""

    def allowed_bias(self) -> Array:
        return _REMAINDER_SHARE * self.tolerance

    def missing_samples(self) -> Array:
        ladder, error = self.ladder, self.tolerance.item()
        if abs(ladder.terms[-1].mean) - ALLOWANCE * ladder.noises()[-1] >= error:  # too coarse
            return super().missing_samples()
        least_biases = ladder.changes_above(-ALLOWANCE)[:, 0]
        lowest = min(first_good(least_biases, error) + 1, len(ladder.levels) - 1)
        missing = ladder.shortfall(_NOISE_SHARE * self.tolerance, lowest)
        return np.minimum(missing, MOST_GROWTH * ladder.paths)


def _bias_profile(
    job: Job, quantities: Quantities, error: float, runner: Runner, limits: Limits
) -> Profile:
    ladder = quantities.ladder(job, runner)
    obstacle = met(_FewestSteps(ladder, lambda _: np.array([error]), limits))
    blindness, changes = quantities.blindness(ladder), column(ladder.terms, "mean")[1:]
    to_come = math.inf if blindness else _REMAINDER_MARKUP * ladder.remainder().size
    rows = ladder.steps, ladder.paths * job.group, np.append(np.nan, changes)
    errors = ladder.changes_above(ALLOWANCE)[:, 0] + to_come
    return Profile(*rows, errors, ladder.check_size, int(ladder.cost), blindness or obstacle)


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
    limits = Limits.given(
        integer("pilot_paths", pilot_paths, minimum=2),
        min(positive("max_cost", max_cost), PATHS_A_LEVEL / 2),
        max_steps,
        f"It needs more than max_steps={max_steps}.",
    )
    job = open_ended_job("choose_steps", simulator, x0, Times(t_start, t_end, steps=1), y0=y0)
    measure: Callable[..., Profile] = path_profile
    if observable is not None:
        quantities = Quantities.checked(observable, job, scalar=True)
        job, measure = quantities.job, functools.partial(_bias_profile, quantities=quantities)
    attempt = functools.partial(measure, error=error, runner=runner, limits=limits)
    profile = from_stable_steps(attempt, job, min(_MOST_STEPS_TO_FAIL, limits.max_steps // 8))
    what = "an L² error" if observable is None else "a bias"
    if profile.obstacle:
        steps, reached = int(profile.steps[-1]), float(profile.errors[-1])
        seen = (
            f"about {reached:.2g}" if reached < math.inf else "an error that was not seen to shrink"
        )
        message = warn_of_unmet(
            f"{what} of {error:g}", f"{steps} steps give {seen}", profile.obstacle
        )
    else:
        steps, reached = profile.fewest(error)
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
