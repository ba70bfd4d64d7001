"""Multilevel Monte Carlo."""

from __future__ import annotations

import math
from typing import Any

import attrs
import numpy as np
from numpy.typing import ArrayLike, NDArray

from .._checks.outcome import warn_of_collisions
from .._ladder.ladder import COUPLED_COST, MOST_LEVELS, PATHS_A_LEVEL, Ladder, column
from .._ladder.limits import Limits
from .._ladder.refinement import SmallError, refine, warn_of_unmet
from .._runs.prepare import Times
from .._support.arguments import integer, positive
from .._support.arrays import Array
from .._support.signatures import explains_arguments
from .._support.tables import Report, Table
from .._workers.runner import Runner
from ..errors import ArgumentError
from ..result import Result
from ..simulator import Simulator
from .observables import Functional
from .quantities import Quantities
from .sample import open_ended_job

_FIRST_LEVELS = 4
_USUAL_LEVELS = 16


@attrs.frozen(kw_only=True, eq=False, repr=False)
class MultilevelEstimate(Report):
    """The outcome of `multilevel`. It prints as a table of the levels.

    Attributes
    ----------
    mean : float
    standard_error : float
        The statistical error.
    bias : float
        The size of the finest level's bias, from the last corrections and the check. Infinite if
        the corrections were not seen to shrink.
    rmse : float
        The two together: the estimated root-mean-square error.
    converged : bool
        Whether that meets the request, and the check was made and agreed.
    message : str
        Why the estimator stopped.
    cost : int
        Time steps taken, over all paths and levels, the check included.
    steps, paths : ndarray of int, shape (levels,)
        Coarse levels that would only add variance are left out.
    corrections, variances : ndarray, shape (levels,)
        The mean and variance of a level's value minus that of the level below. If the noise has
        groups, a variance is that of a group's mean, times its paths.
    value_variances : ndarray, shape (levels,)
        The variance of the level's own value, which plain Monte Carlo would face.
    collided : ndarray of int, shape (levels,)
    seed : int or None
    check_steps, check_paths : int
        The independent sample on far finer steps; 0 if it was not reached.
    check_difference : tuple of float
        Its mean difference from the finest level, and the standard error of that.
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
    check_steps: int
    check_paths: int
    check_difference: tuple[float, float]

    @property
    def error(self) -> float:
        """The same as `rmse`, by the name that `StepChoice` has for its own."""
        return self.rmse

    def _table(self) -> Table:
        columns = self.steps, self.paths, self.corrections, self.variances, self.collided
        difference, spread = self.check_difference
        check = (
            f"Check: {self.check_paths} other paths on {self.check_steps} steps differ by "
            f"{difference:.2g} ± {spread:.2g}."
        )
        return Table(
            f"{self.mean:.6g} ± {self.rmse:.2g} (root-mean-square error: standard error "
            f"{self.standard_error:.2g}, bias {self.bias:.2g})",
            ["steps", "paths", "correction", "variance", "crossed"],
            [
                [str(steps), str(paths), f"{mean:.3e}", f"{variance:.2e}", str(crossed)]
                for steps, paths, mean, variance, crossed in zip(*columns, strict=True)
            ],
            (check,) * bool(self.check_paths)
            + (f"{self.message} Cost {self.cost:.3g} steps, seed {self.seed}.",),
        )


@explains_arguments
def multilevel(
    simulator: Simulator,
    x0: ArrayLike | Result,
    observable: Functional,
    *,
    t_end: float,
    error: float,
    coarsest_steps: int = 4,
    pilot_paths: int = 1000,
    max_cost: float = 1e10,
    max_steps: int | None = None,
    y0: ArrayLike | None = None,
    t_start: float | None = None,
    workers: int | None = None,
    executor: Any = None,
    progress: bool | None = None,
) -> MultilevelEstimate:
    """Estimate an expectation of the true process to a root-mean-square error, bias included.

    Each level doubles the steps. Paths are added until the standard error is below error/√2, and
    levels until the bias is: the corrections must be seen to shrink, and a small independent
    sample on far finer steps must agree. At strong order 1 the cost grows as error⁻².

    Parameters
    ----------
    simulator : Simulator
    x0 : array_like, shape (particles,) or (starts, particles), or Result
        With several starts, each path draws one of them at random. The error is then that of the
        mean over these starts, and leaves out any error that they have as a sample.
    y0 : array_like, optional
        As for `Simulator.run`.
    observable : Observable or callable
        One number for each path; see `Final`.
    t_end : float
    error : float
        The root-mean-square error to meet.
    coarsest_steps : int, default 4
    pilot_paths : int, default 1000
        The first sample of each level. It must be large enough to see any rare event.
    max_cost : float, default 1e10
        The budget, in time steps over all paths.
    max_steps : int, optional
        The most steps of a level. By default there are up to 16 levels.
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
    error, max_cost = positive("error", error), positive("max_cost", max_cost)
    pilot = integer("pilot_paths", pilot_paths, minimum=2)
    coarsest_steps = integer("coarsest_steps", coarsest_steps)
    max_steps = coarsest_steps << (_USUAL_LEVELS - 1) if max_steps is None else max_steps
    max_steps = integer("max_steps", max_steps, minimum=coarsest_steps << (_FIRST_LEVELS - 1))
    if max_cost > (most := PATHS_A_LEVEL * coarsest_steps):
        raise ArgumentError(f"max_cost={max_cost:g} must be at most {most:.3g}.")
    job = open_ended_job("multilevel", simulator, x0, Times(t_start, t_end, coarsest_steps), y0=y0)
    quantities = Quantities.checked(observable, job, scalar=True)
    pilot_cost = pilot * job.grid.steps * (COUPLED_COST * 2**_FIRST_LEVELS - 2)
    affordable = min(pilot, int(pilot * max_cost / pilot_cost))
    if affordable < 2:
        raise ArgumentError(
            f"max_cost={max_cost:g} buys no pilot run. Raise it to {pilot_cost:g} or more."
        )
    too_many = f"The bias needs more than max_steps={max_steps}."
    finest = min(max_steps, coarsest_steps << (MOST_LEVELS - 1))
    limits = Limits.given(affordable, max_cost, finest, too_many)
    ladder = quantities.ladder(quantities.job, Runner(workers, executor, progress))
    goal = SmallError(ladder, lambda _: np.array([error]), limits)
    return _outcome(quantities, ladder, error, refine(goal, progress))


@np.errstate(all="ignore")
def _outcome(
    quantities: Quantities, ladder: Ladder, rmse: float, obstacle: str | None
) -> MultilevelEstimate:
    job, blindness = quantities.job, quantities.blindness(ladder)
    standard_error, bias = ladder.standard_error().item(), ladder.remainder().size.item()
    reached = math.inf if blindness else math.hypot(standard_error, bias)
    message = f"The requested error {rmse:g} was met."
    if job.x0.ndim == 2:
        message += f" Any error of the {len(job.x0)} starts, as a sample, comes on top."
    if obstacle := blindness or obstacle:
        found = (
            f"the error is about {reached:.2g}" if reached < math.inf else "the error is unknown"
        )
        if bias == math.inf and not blindness:
            found += ", as the corrections were not seen to shrink"
        message = warn_of_unmet(f"the requested {rmse:g}", found, obstacle)
    quantities.warn_of_unseen(ladder.levels[-1], np.array(rmse), was_met=True)
    collided = np.array([term.collided.max() for term in ladder.terms])
    paths = ladder.paths * job.group
    warn_of_collisions(job, int(collided.sum()), int(paths.sum()), 0, "They are all counted.")
    (check_steps, check_paths), (difference, noise) = ladder.check_size, ladder.checked_difference()
    return MultilevelEstimate(
        mean=ladder.mean.item(),
        standard_error=standard_error,
        bias=bias,
        rmse=reached,
        converged=obstacle is None,
        message=message,
        cost=int(ladder.cost),
        steps=ladder.steps,
        paths=paths,
        corrections=column(ladder.terms, "mean")[:, 0],
        variances=column(ladder.terms, "variance")[:, 0] * job.group,
        value_variances=column(ladder.values, "variance")[:, 0] * job.group,
        collided=collided,
        seed=job.seed,
        check_steps=check_steps,
        check_paths=check_paths,
        check_difference=(difference.item(), noise.item()),
    )
