"""The error of each of 1, 2, 4, … steps, measured until one of them is small enough."""

import functools
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._engine.job import Job
from .._engine.loop import march
from .._engine.trajectories import Trajectories
from .._support.arrays import Array
from .._workers.runner import Runner
from .evidence import FEWEST_CORRECTIONS, Decay, check_factor, decay, sums_above
from .ladder import PATHS_A_LEVEL, Ladder, samples_for
from .observables import Observable
from .other_steps import extrapolated, resampled
from .refinement import (
    CHECK_UNFINISHED,
    COUPLED_COST,
    NOT_FINITE,
    Goal,
    Limits,
    MeanGoal,
    Work,
    refine,
)
from .sample import Moments, total

_ALLOWANCE = 2.0  # standard errors that are added to each error, so that 1 in 40 is too low
# For a bias, the requested error is shared out. The noise may take a quarter of it, as twice an
# eighth. The finest level's own bias may take 0.6, and is raised by 15%, as it is extrapolated.
_NOISE_SHARE, _REMAINDER_SHARE, _REMAINDER_MARKUP = 1 / 8, 0.6, 1.15
_MOST_GROWTH = 3  # further samples for each that a level has, since a pilot's variance is unsure
# For a path's error:
_HIGHEST_STRONG_ORDER = 2.0
_ROUNDING = 1e-11  # of the state's norm; the solver's tolerance, gathered over the steps
_DISTANCE_MARKUP = 1.05  # for the part beyond the check's steps, which is extrapolated
_VAGUE = 0.08  # a relative standard error at which the check is doubled, if the answer hangs on it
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


class TooCoarse(Exception):
    """Values were not finite."""


def _biases(ladder: Ladder, spreads: float) -> Array:
    """Each level's bias, from the corrections above it, moved by that many standard errors."""
    noise = np.sqrt(sums_above(ladder.variances() / ladder.paths))
    return np.abs(sums_above(ladder.column("mean"))) + spreads * noise


def first_good(errors: Array, error: float) -> int:
    """The first level from which on all meet the error; a coarser one may do so by chance."""
    return int(np.flatnonzero(~(errors <= error)).max(initial=-1)) + 1


class _SmallBias(MeanGoal):
    def missing_samples(self) -> Array:
        ladder, error = self.ladder, self.error
        noise = np.sqrt(ladder.variances() / ladder.paths)[-1]
        if abs(ladder.column("mean")[-1]) - _ALLOWANCE * noise >= error:  # plainly too coarse
            return np.zeros(len(ladder.steps))
        # Only the corrections above the levels that might do need to be precise.
        lowest = min(first_good(_biases(ladder, -_ALLOWANCE), error) + 1, len(ladder.levels) - 1)
        missing = ladder.shortfall((_NOISE_SHARE * error) ** 2, lowest)
        return np.minimum(missing, _MOST_GROWTH * ladder.paths)

    def needs_finer_steps(self) -> bool:
        return self.ladder.bias() > _REMAINDER_SHARE * self.error


def bias_profile(
    job: Job, observable: Observable, error: float, runner: Runner, limits: Limits
) -> Profile:
    ladder = Ladder(job, observable, runner)
    for level in range(FEWEST_CORRECTIONS + 1):
        ladder.draw(level, samples_for(limits.pilot_paths, job.group))
    obstacle = refine(_SmallBias(ladder, error, limits), limits)
    if obstacle == NOT_FINITE:
        raise TooCoarse
    changes = np.append(np.nan, ladder.column("mean")[1:])
    remainder = math.inf if ladder.blindness else _REMAINDER_MARKUP * ladder.bias()
    errors = _biases(ladder, _ALLOWANCE) + remainder
    return Profile(
        ladder.steps,
        ladder.paths * job.group,
        changes,
        errors,
        ladder.check_size,
        ladder.cost,
        obstacle,
    )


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

    def __init__(self, job: Job, error: float, runner: Runner, pilot_paths: int) -> None:
        self._job, self._error, self._runner = job, error, runner
        self._pilot = job.group * samples_for(pilot_paths, job.group)
        self._steps, self._changes, self._spreads = [job.grid.steps], [math.nan], [math.nan]
        self._cost, self._rounding = 0, 0.0
        self._check: Moments | None = None

    @property
    def cost(self) -> int:
        return self._cost

    @property
    def _check_steps(self) -> int:
        return self._steps[-1] * check_factor(self._steps[-1])  # type: ignore[no-any-return]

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
        self._rounding, self._check = _ROUNDING * moments.mean[-1] ** 0.5, None

    def _draw_check(self, paths: int) -> None:
        drawn = self._check.paths if self._check else 0
        first = (len(self._steps) - 1) * PATHS_A_LEVEL + PATHS_A_LEVEL // 2 + drawn
        new = self._sample(self._check_steps, self._steps, first, paths)
        self._check = self._check + new if self._check else new

    def _decay(self) -> Decay:
        changes, spreads = np.array(self._changes[1:]), np.array(self._spreads[1:])
        if len(changes) < FEWEST_CORRECTIONS:
            return Decay(2.0, math.inf)
        return decay(changes, spreads, changes, _HIGHEST_STRONG_ORDER, self._rounding)

    def _errors(self) -> Array:
        found = self._decay()
        if self._check is None:
            return sums_above(np.array(self._changes)) + found.remainder
        norms, noise = _norms(self._check)
        most = _DISTANCE_MARKUP * (norms + _ALLOWANCE * noise)
        factors = self._check_steps / np.array(self._steps)
        return extrapolated(most, math.log2(found.ratio), factors)  # type: ignore[no-any-return]

    def _missing_check_paths(self) -> int:
        if self._check is None:
            ratio, remainder = self._decay()
            # Changes that are independent of each other add up to less than their sum.
            may_do = remainder * math.sqrt((ratio - 1) / (ratio + 1)) <= self._error
            return self._pilot if may_do else 0
        norms, noise = _norms(self._check)
        is_near = abs(norms - self._error) < _ALLOWANCE * noise + self._error / 2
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

    def profile(self, obstacle: str | None) -> Profile:
        check = (self._check_steps, self._check.paths) if self._check else (0, 0)
        steps, paths = np.array(self._steps), np.full(len(self._steps), self._pilot)
        changes = np.array(self._changes)
        return Profile(steps, paths, changes, self._errors(), check, self._cost, obstacle)


def path_profile(job: Job, error: float, runner: Runner, limits: Limits) -> Profile:
    goal = _SmallDistance(job, error, runner, limits.pilot_paths)
    return goal.profile(refine(goal, limits))
