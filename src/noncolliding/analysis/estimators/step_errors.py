"""The error of each of 1, 2, 4, … steps, measured until one of them is small enough."""

import functools
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..._support.arrays import Array
from ...execution.job import Job
from ...execution.loop import Walker, march
from ...execution.runner import Runner
from ..sample import Moments, total
from .evidence import check_factor, decay, sums_above
from .ladder import PATHS_A_LEVEL, Ladder, resampled
from .observables import Observable
from .refinement import NOT_FINITE, Goal, Limits, refine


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


class _SmallBias(Goal):
    def missing_samples(self, ladder: Ladder) -> Array:
        # Only the corrections above the levels that might do need to be precise.
        lowest = min(first_good(_biases(ladder, -2), self.error) + 1, len(ladder.levels) - 1)
        missing = np.minimum(ladder.shortfall((self.error / 8) ** 2, lowest), 3 * ladder.paths)
        noise = np.sqrt(ladder.variances() / ladder.paths)[-1]
        is_plainly_too_coarse = abs(ladder.column("mean")[-1]) - 2 * noise >= self.error
        return np.zeros_like(missing) if is_plainly_too_coarse else missing

    def needs_finer_steps(self, ladder: Ladder) -> bool:
        return ladder.bias() > 0.6 * self.error


def bias_profile(
    job: Job, observable: Observable, error: float, runner: Runner, limits: Limits
) -> Profile:
    ladder = Ladder(job, observable, runner)
    for level in range(4):
        ladder.draw(level, limits.pilot_paths)
    obstacle = refine(ladder, _SmallBias(error), limits)
    if obstacle == NOT_FINITE:
        raise TooCoarse
    changes = np.append(np.nan, ladder.column("mean")[1:])
    errors = _biases(ladder, 2) + (math.inf if ladder.blindness else 1.15 * ladder.bias())
    return Profile(
        ladder.steps, ladder.paths, changes, errors, ladder.check_size, ladder.cost, obstacle
    )


def _squared_distances(strides: Sequence[int], job: Job) -> Moments:
    """From the final state on every step of the grid to those on each stride."""
    walkers = [Walker(job, stride) for stride in (1, *strides)]
    for _ in march(job, walkers):
        pass
    fine, *coarse = (walker.positions() for walker in walkers)
    squares = [((each - fine) ** 2).sum(axis=1) for each in coarse]
    return Moments.of(np.column_stack([*squares, (fine**2).sum(axis=1)]), walkers)


def _norms(moments: Moments) -> tuple[Array, Array]:
    """The L² distances, and their standard errors."""
    if not np.isfinite(moments.mean).all():
        raise TooCoarse
    norms = np.sqrt(moments.mean[:-1])
    return norms, np.sqrt(moments.variance[:-1] / moments.count) / np.maximum(2 * norms, 1e-300)


def path_profile(job: Job, error: float, runner: Runner, limits: Limits) -> Profile:
    """Successive differences say when to stop; the check then measures every level's error."""
    steps, changes, spreads = [job.grid.steps], [math.nan], [math.nan]
    cost, check, obstacle, bounds = 0, (0, 0), None, np.array([math.inf])

    def sample(fine: int, coarse: list[int], first: int, paths: int) -> Moments:
        nonlocal cost
        cost += paths * (fine + sum(coarse))
        work = functools.partial(_squared_distances, [fine // count for count in coarse])
        return total(runner, work, resampled(job, fine, range(first, first + paths)))

    while not (check[0] and bounds[-1] <= error):
        finest, first = 2 * steps[-1], len(steps) * PATHS_A_LEVEL
        if obstacle := limits.obstacle(finest, cost + 1.5 * finest * limits.pilot_paths):
            break
        moments = sample(finest, steps[-1:], first, limits.pilot_paths)
        (change,), (spread,) = _norms(moments)
        steps, changes, spreads = [*steps, finest], [*changes, change], [*spreads, spread]
        check, bounds = (0, 0), np.full(len(steps), math.inf)
        if len(steps) < 4:
            continue
        seen, rounding = np.array(changes[1:]), 1e-11 * moments.mean[-1] ** 0.5
        found = decay(seen, np.array(spreads[1:]), seen, 2.0, rounding)
        bounds = sums_above(np.array(changes)) + found.remainder
        # Changes that are independent of each other add up to less than their sum.
        if found.remainder * math.sqrt((found.ratio - 1) / (found.ratio + 1)) > error:
            continue
        fine, paths, sampled = finest * check_factor(finest), limits.pilot_paths, None
        while paths and not (obstacle := limits.obstacle(0, cost + paths * (fine + 2 * finest))):
            new = sample(fine, steps, first + PATHS_A_LEVEL // 2 + check[1], paths)
            sampled = sampled + new if sampled else new
            norms, noise = _norms(sampled)
            covered = 1 - found.ratio ** -np.log2(fine / np.array(steps))
            check, bounds = (fine, sampled.count), 1.05 * (norms + 2 * noise) / covered
            vague = (noise > 0.08 * norms) & (abs(norms - error) < 2 * noise + error / 2)
            paths = sampled.count if vague.any() and sampled.count < 16 * limits.pilot_paths else 0
        if obstacle:
            break
    counts = np.full(len(steps), limits.pilot_paths)
    return Profile(np.array(steps), counts, np.array(changes), bounds, check, cost, obstacle)
