"""The L² error of the final state on 1, 2, 4, … steps, until one of them is small enough."""

import functools
import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._engine.job import Job
from .._engine.loop import march
from .._engine.trajectories import Trajectories
from .._support.arrays import Array
from .._workers.runner import Runner
from .extrapolation import FEWEST_CORRECTIONS, extrapolated, remainder
from .ladder import COUPLED_COST, PATHS_A_LEVEL, samples_for, sums_above
from .limits import Limits, check_factor
from .moments import Moments, total
from .other_steps import resampled
from .refinement import CHECK_UNFINISHED, Goal, TooCoarse, Work, refine

ALLOWANCE = 2.0  # standard errors that are added to each error, so that 1 in 40 is too low
_HIGHEST_STRONG_ORDER = 2.0
_ROUNDING = 1e-11  # of the state's norm; the solver's tolerance, gathered over the steps
_DISTANCE_MARKUP = 1.05  # for the part beyond the check's steps, which is extrapolated
_VAGUE = 0.08  # a relative standard error at which the check is doubled, if the answer hangs on it
_AMPLE = 16  # times the finest steps, or times the cost that is always allowed, for the check
_NEAR = 2.0  # times the steps of a level, up to which its rate is trusted in a race
_MOST_CHECK_PILOTS = 16  # the check's paths, in pilots. Heavy tails stay vague at any number.


class Profile(NamedTuple):
    """What the pilot runs saw. `errors` include an allowance for their own uncertainty."""

    steps: NDArray[np.int64]
    paths: NDArray[np.int64]
    changes: Array  # from half as many steps
    errors: Array
    check: tuple[int, int]  # its steps and paths; zeros if it was not made
    cost: int
    obstacle: str | None

    def fewest(self, error: float) -> tuple[int, float]:
        """Steps and their error. It is interpolated only where it falls as a power would."""
        level, errors = first_good(self.errors, error), self.errors
        steps = int(self.steps[level])
        if level < 2:
            return steps, float(errors[level])
        with np.errstate(all="ignore"):
            before, rate = np.log2(errors[level - 2 : level] / errors[level - 1 : level + 1])
        if not (0.1 < rate < 2.5 and abs(before - rate) < 0.5):
            return steps, float(errors[level])
        fewer = min(steps, math.ceil(steps * (errors[level] / error) ** (1 / rate)))
        return fewer, float(errors[level] * (steps / fewer) ** rate)


def first_good(errors: Array, error: float) -> int:
    """The first level from which on all meet the error; a coarser one may do so by chance."""
    return int(np.flatnonzero(~(errors <= error)).max(initial=-1)) + 1


def _squared_distances(strides: Sequence[int], job: Job) -> Moments:
    """From the final state on every step of the grid to those on each stride."""
    followers = [Trajectories(job, stride) for stride in (1, *strides)]
    for _ in march(job, followers):
        pass
    fine, *coarse = (job.split(follower.variables())[0] for follower in followers)
    squares = [((each - fine) ** 2).sum(axis=1) for each in coarse]
    return Moments.of(np.column_stack([*squares, (fine**2).sum(axis=1)]), followers)


def _norms(moments: Moments) -> tuple[Array, Array]:
    """The L² distances, and their standard errors."""
    if not np.isfinite(moments.mean).all():
        raise TooCoarse
    norms = np.sqrt(moments.mean[:-1])
    return norms, np.sqrt(moments.variance[:-1] / moments.count) / np.maximum(2 * norms, 1e-300)


class _SmallDistance(Goal):
    """Successive differences say when to stop; the check then measures every level's error."""

    def __init__(self, job: Job, error: float, runner: Runner, limits: Limits) -> None:
        self._job, self._error, self._runner, self.limits = job, error, runner, limits
        self._pilot = job.group * samples_for(limits.pilot_paths, job.group)
        self._steps, self._changes, self._spreads = [job.grid.steps], [math.nan], [math.nan]
        self._cost, self._rounding, self._mean_steps = 0, 0.0, 0.0
        self._check: Moments | None = None

    @property
    def cost(self) -> int:
        return self._cost

    @property
    def _check_steps(self) -> int:
        finest, limits, affordable = self._steps[-1], self.limits, math.inf
        if limits.check_cost < math.inf:  # the limits are ours, and the scan has been made
            affordable = max(_AMPLE * finest, _AMPLE * limits.check_cost / self._pilot)
            affordable = min(affordable, limits.max_cost / (_MOST_CHECK_PILOTS * self._pilot))
        return finest * check_factor(finest, affordable)  # type: ignore[no-any-return]

    def _sample(self, fine: int, coarse: list[int], first: int, paths: int) -> Moments:
        first -= first % self._job.group
        self._cost += paths * (fine + sum(coarse))
        work = functools.partial(_squared_distances, [fine // count for count in coarse])
        return total(self._runner, work, resampled(self._job, fine, range(first, first + paths)))

    def _draw_level(self) -> None:
        finest, first = 2 * self._steps[-1], len(self._steps) * PATHS_A_LEVEL
        moments = self._sample(finest, self._steps[-1:], first, self._pilot)
        (change,), (spread,) = _norms(moments)
        self._steps.append(finest)
        self._changes.append(change)
        self._spreads.append(spread)
        self._mean_steps = moments.steps_taken[0] / moments.paths
        self._rounding, self._check = _ROUNDING * moments.mean[-1] ** 0.5, None

    def _draw_check(self, paths: int) -> None:
        drawn = self._check.paths if self._check else 0
        first = (len(self._steps) - 1) * PATHS_A_LEVEL + PATHS_A_LEVEL // 2 + drawn
        new = self._sample(self._check_steps, self._steps, first, paths)
        self._check = self._check + new if self._check else new

    def _decay(self) -> tuple[float, float]:
        """The ratio of successive changes, and the sum of those still to come."""
        changes, spreads = np.array([self._changes, self._spreads])[:, 1:, None]
        if len(changes) < FEWEST_CORRECTIONS:
            return 2.0, math.inf
        found = remainder(changes, np.hypot(spreads, self._rounding), _HIGHEST_STRONG_ORDER)
        return 2 ** found.order.item(), found.size.item()

    def _errors(self) -> Array:
        ratio, to_come = self._decay()
        if self._check is None:
            return sums_above(np.nan_to_num(self._changes)) + to_come
        norms, noise = _norms(self._check)
        most = _DISTANCE_MARKUP * (norms + ALLOWANCE * noise)
        factors = self._check_steps / np.array(self._steps)
        return extrapolated(most, math.log2(ratio), factors)  # type: ignore[no-any-return]

    def _missing_check_paths(self) -> int:
        if self._check is None:
            ratio, to_come = self._decay()
            # Changes that are independent of each other add up to less than their sum.
            may_do = to_come * math.sqrt((ratio - 1) / (ratio + 1)) <= self._error
            return self._pilot if may_do else 0
        norms, noise = _norms(self._check)
        is_near = abs(norms - self._error) < ALLOWANCE * noise + self._error / 2
        is_vague = (is_near & (noise > _VAGUE * norms)).any()
        has_room = self._check.paths < _MOST_CHECK_PILOTS * self._pilot
        return self._check.paths if is_vague and has_room else 0

    def next_work(self) -> Work | None:
        finest = self._steps[-1]
        if paths := self._missing_check_paths():
            cost = paths * (self._check_steps + 2 * finest)
            return Work(cost, 0, functools.partial(self._draw_check, paths), CHECK_UNFINISHED)
        if self._check and self._errors()[-1] <= self._error:
            return None
        return Work(COUPLED_COST * self._pilot * 2 * finest, 2 * finest, self._draw_level)

    def outlook(self) -> float:
        """The mean steps that would meet the error, at the rate of the last changes."""
        while len(self._steps) <= FEWEST_CORRECTIONS:
            self._draw_level()
        seen = np.log(np.float64(self._changes[-3]) / self._changes[-1]) / math.log(4)
        order = np.fmin(np.maximum(seen, 0.5), self._job.scheme.strong_order)
        excess = self._changes[-1] / math.sqrt(4**order - 1) / self._error
        return float(self._mean_steps * excess ** (1 / order))

    def has_more_to_show(self) -> bool:
        """Whether the outlook is still far from the levels. If so, it draws the next."""
        is_far = self.outlook() > _NEAR * self._mean_steps and self.cost < self.limits.max_cost / 16
        if is_far:
            self._draw_level()
        return is_far

    def profile(self, obstacle: str | None) -> Profile:
        check = (self._check_steps, self._check.paths) if self._check else (0, 0)
        steps, paths = np.array(self._steps), np.full(len(self._steps), self._pilot)
        changes = np.array(self._changes)
        return Profile(steps, paths, changes, self._errors(), check, self._cost, obstacle)


def path_profile(job: Job, error: float, runner: Runner, limits: Limits) -> Profile:
    goal = _SmallDistance(job, error, runner, limits)
    return goal.profile(refine(goal, runner.progress))


def soonest(
    prices: Mapping[Job, float], error: float, runner: Runner, limits: Limits
) -> tuple[Job, float]:
    """The job that meets the error at least cost, for these prices of a step; and its mean steps.

    The one that promises most takes finer steps, until it has nearly kept that promise.
    """
    goals = {job: _SmallDistance(job, error, runner, limits) for job in prices}
    with np.errstate(all="ignore"):
        while True:
            best = min(goals, key=lambda job: prices[job] * goals[job].outlook())
            if len(goals) == 1 or not goals[best].has_more_to_show():
                return best, goals[best].outlook()
