"""Multilevel Monte Carlo."""

import functools
import math
from typing import Any

import attrs
import numpy as np
from numpy.typing import ArrayLike, NDArray

from .._arguments import Array, explains_arguments, integer, positive, warn
from .._table import Report, Table
from ..errors import AccuracyWarning, ArgumentError
from ..execution.collect import seed_of, warn_of_collisions
from ..execution.job import Job
from ..execution.loop import Walker
from ..execution.runner import Runner
from ..grid import TimeGrid
from ..simulator import Simulator
from .moments import Moments, total
from .monte_carlo import Functional
from .observables import Observable, as_observable, observe
from .sampling import sample_job

_FIRST_LEVELS = 4
# Each level draws from its own range of path numbers, which makes the levels independent.
_PATHS_A_LEVEL, _MOST_LEVELS = 2**35, 32


@attrs.frozen(kw_only=True, eq=False, repr=False)
class MultilevelEstimate(Report):
    """The outcome of `multilevel`. It prints as a table of the levels.

    Attributes
    ----------
    mean : float
    standard_error : float
        The statistical error.
    bias : float
        The size of the finest level's bias, extrapolated from the last corrections.
    rmse : float
        The two together: the estimated root-mean-square error.
    converged : bool
        Whether that meets the request.
    message : str
        Why the estimator stopped.
    cost : int
        Time steps taken, over all paths and levels.
    steps, paths : ndarray of int, shape (levels,)
    corrections, variances : ndarray, shape (levels,)
        The mean and variance of a level's value minus that of the level below.
    value_variances : ndarray, shape (levels,)
        The variance of the level's own value, which plain Monte Carlo would face.
    collided : ndarray of int, shape (levels,)
    seed : int or None
    """

    mean: float
    standard_error: float
    bias: float
    rmse: float
    converged: bool
    message: str
    cost: int
    steps: NDArray[np.int64]
    paths: NDArray[np.int64]
    corrections: Array
    variances: Array
    value_variances: Array
    collided: NDArray[np.int64]
    seed: int | None

    def _table(self) -> Table:
        columns = self.steps, self.paths, self.corrections, self.variances, self.collided
        return Table(
            f"{self.mean:.6g} ± {self.rmse:.2g} (root-mean-square error: standard error "
            f"{self.standard_error:.2g}, bias {self.bias:.2g})",
            ["steps", "paths", "correction", "variance", "crossed"],
            [
                [str(steps), str(paths), f"{mean:.3e}", f"{variance:.2e}", str(crossed)]
                for steps, paths, mean, variance, crossed in zip(*columns, strict=True)
            ],
            (f"{self.message} Cost {self.cost:.3g} steps, seed {self.seed}.",),
        )


def _block(observable: Observable, strides: tuple[int, ...], job: Job) -> Moments:
    walkers = [Walker(job, stride) for stride in strides]
    fine, *coarse = observe(job, walkers, [observable])
    return Moments.of(np.hstack([fine - sum(coarse), fine]), walkers)


class _Levels:
    """The samples drawn so far."""

    def __init__(self, job: Job, observable: Observable, runner: Runner) -> None:
        self._job, self._observable, self._runner = job, observable, runner
        self.moments: list[Moments] = []

    def steps(self, count: int) -> NDArray[np.int64]:
        return self._job.grid.steps * 2 ** np.arange(count)

    def prices(self, count: int) -> Array:
        """The steps that one sample of each level takes."""
        return np.where(np.arange(count) > 0, 1.5, 1.0) * self.steps(count).astype(float)

    def column(self, name: str, index: int = 0) -> Array:
        return np.array([getattr(level, name)[index] for level in self.moments])

    @property
    def paths(self) -> NDArray[np.int64]:
        return np.array([level.count for level in self.moments], np.int64)

    @property
    def cost(self) -> int:
        return int((self.paths * self.prices(len(self.moments))).sum())

    def draw(self, level: int, paths: int) -> None:
        known = level < len(self.moments)
        first = level * _PATHS_A_LEVEL + (self.moments[level].count if known else 0)
        start = self._job.grid
        grid = TimeGrid.uniform(start.t_end, start.steps * 2**level, t_start=start.t_start)
        job = attrs.evolve(self._job, grid=grid, paths=range(first, first + paths))
        work = functools.partial(_block, self._observable, (1, 2) if level else (1,))
        new = total(self._runner, work, job)
        self.moments[level : level + 1] = [self.moments[level] + new if known else new]

    def shortfall(self, variance: float) -> Array:
        """The further samples that reach this variance at least cost."""
        variances, prices = self.column("variance"), self.prices(len(self.moments))
        # A pilot can miss a rare large correction; the variance rarely falls faster than 4-fold.
        for level in range(2, len(variances)):
            variances[level] = max(variances[level], variances[level - 1] / 8)
        wanted = np.sqrt(variances / prices) * np.sqrt(variances * prices).sum() / variance
        return np.maximum(np.ceil(wanted) - self.paths, 0)

    def standard_error(self) -> float:
        return math.sqrt((self.column("variance") / self.paths).sum())

    def bias(self) -> float:
        """Sum the corrections still to come as a geometric series of weak order ½ to 1."""
        last = np.abs(self.column("mean")[-3:])
        with np.errstate(all="ignore"):
            ratio = float(np.clip(np.nan_to_num(np.sqrt(last[0] / last[2]), nan=2.0), 2**0.5, 2))
        return float((last / ratio ** np.arange(2, -1, -1)).max() / (ratio - 1))


def _refine(
    levels: _Levels, rmse: float, pilot: int, max_cost: float, max_levels: int
) -> str | None:
    """Add samples and levels until the error is met; otherwise return what prevented it.

    The error is approached in stages, so a budget that ends early leaves a balanced estimate.
    """
    over_budget = f"The budget max_cost={max_cost:.3g} ended first."
    target = math.inf
    while np.isfinite(levels.column("variance")).all():
        count, left = len(levels.moments), max_cost - levels.cost
        missing, prices = levels.shortfall(target**2 / 2), levels.prices(count + 1)
        if missing.any():
            affordable = min(1.0, left / (missing * prices[:-1]).sum())
            for level in np.flatnonzero(missing * affordable >= 1):
                levels.draw(int(level), int(missing[level] * affordable))
            if affordable < 1:
                return over_budget
        elif levels.bias() > target / math.sqrt(2):
            if count == max_levels:
                return f"The bias needs more than max_levels={max_levels}."
            if pilot * prices[-1] > left:
                return over_budget
            levels.draw(count, pilot)
        elif target > rmse:
            target = max(rmse, min(target, math.hypot(levels.standard_error(), levels.bias())) / 2)
        else:
            return None
    return "Some paths gave values that are not finite."


@explains_arguments
def multilevel(
    simulator: Simulator,
    x0: ArrayLike,
    observable: Functional,
    *,
    t_end: float,
    rmse: float,
    coarsest_steps: int = 4,
    pilot_paths: int = 1000,
    max_cost: float = 1e10,
    max_levels: int = 16,
    t_start: float = 0.0,
    workers: int | None = None,
    executor: Any = None,
    progress: bool | None = None,
) -> MultilevelEstimate:
    """Estimate an expectation of the true process to a root-mean-square error, bias included.

    Each level doubles the steps. Levels are added until the extrapolated bias is below rmse/√2,
    and paths until the standard error is. At strong order 1 the cost grows as rmse⁻².

    Parameters
    ----------
    simulator : Simulator
    x0 : array_like, shape (particles,)
    observable : Observable or callable
        One number for each path; see `Final`.
    t_end : float
    rmse : float
    coarsest_steps : int, default 4
    pilot_paths : int, default 1000
        The first sample of each level. It must be large enough to see any rare event.
    max_cost : float, default 1e10
        The budget, in time steps over all paths.
    max_levels : int, default 16
        From 4 to 32.
    t_start, workers, executor, progress
        As for `Simulator.run`.

    Returns
    -------
    MultilevelEstimate

    Warns
    -----
    AccuracyWarning
        If the error was not met. The result then has ``converged=False`` and the error reached.
    """
    rmse, max_cost = positive("rmse", rmse), positive("max_cost", max_cost)
    pilot = integer("pilot_paths", pilot_paths, minimum=2)
    max_levels = integer("max_levels", max_levels, minimum=_FIRST_LEVELS)
    if max_levels > _MOST_LEVELS or max_cost > _PATHS_A_LEVEL * integer(
        "coarsest_steps", coarsest_steps
    ):
        raise ArgumentError(
            f"max_levels={max_levels} must be at most {_MOST_LEVELS}, and max_cost={max_cost:g} at "
            f"most {_PATHS_A_LEVEL:.3g} × coarsest_steps."
        )
    if np.ndim(x0) > 1:
        raise ArgumentError(f"x0 must be one start, shape (particles,); got shape {np.shape(x0)}.")
    job = sample_job(simulator, x0, TimeGrid.uniform(t_end, coarsest_steps, t_start=t_start), 2)
    if job.brownian.path_count is not None:
        raise ArgumentError(
            f"multilevel draws as many paths as it needs, but {type(job.brownian).__name__} has "
            f"only {job.brownian.path_count}. Use Simulator(..., seed=...)."
        )
    observable, _ = as_observable("observable", observable, job, scalar=True)
    levels = _Levels(job, observable, Runner(workers, executor, progress))
    pilot_cost = pilot * levels.prices(_FIRST_LEVELS).sum()
    affordable = min(pilot, int(pilot * max_cost / pilot_cost))
    if affordable < 2:
        raise ArgumentError(
            f"max_cost={max_cost:g} buys no pilot run. Raise it to {pilot_cost:g} or more."
        )
    for level in range(_FIRST_LEVELS):
        levels.draw(level, affordable)
    obstacle = _refine(levels, rmse, pilot, max_cost, max_levels)
    return _outcome(levels, job, rmse, obstacle)


def _outcome(levels: _Levels, job: Job, rmse: float, obstacle: str | None) -> MultilevelEstimate:
    standard_error = levels.standard_error()
    reached = math.hypot(standard_error, levels.bias())
    converged = reached <= rmse
    message = f"The requested error {rmse:g} was met."
    if not converged:
        message = (
            f"NOT converged: the error is {reached:.2g}, not the requested {rmse:g}. {obstacle}"
        )
        warn(message, AccuracyWarning)
    collided = np.array([level.collided.max() for level in levels.moments])
    warn_of_collisions(
        job, int(collided.sum()), int(levels.paths.sum()), 0, "They are all counted."
    )
    return MultilevelEstimate(
        mean=float(levels.column("mean").sum()),
        standard_error=standard_error,
        bias=levels.bias(),
        rmse=reached,
        converged=converged,
        message=message,
        cost=levels.cost,
        steps=levels.steps(len(levels.moments)),
        paths=levels.paths,
        corrections=levels.column("mean"),
        variances=levels.column("variance"),
        value_variances=levels.column("variance", 1),
        collided=collided,
        seed=seed_of(job),
    )
