"""Samples of some quantities on steps that double, each level coupled to the one below.

Levels that agree are no evidence by themselves: all may be too coarse to see what matters. So
independent paths on far finer steps, the *check*, must agree too.
"""

import functools
import math
from collections.abc import Callable
from typing import NamedTuple

import attrs
import numpy as np
from numpy.typing import NDArray

from .._engine.block_size import default_block_size
from .._engine.job import Job
from .._engine.trajectories import Trajectories
from .._support.arrays import Array, Mask
from .._workers.runner import Runner
from ..brownian.sobol import LARGEST_GROUP
from .extrapolation import Remainder, extrapolated, remainder
from .moments import Moments, student_quantile, total
from .other_steps import resampled, with_sobol_sets
from .tails import Tails

# Each level draws from its own range of path numbers, which makes the levels independent.
PATHS_A_LEVEL, MOST_LEVELS = 2**35, 32
COUPLED_COST = 1.5  # of a path together with its copy on half the steps
_FEWEST_GROUPS = 16
_SOBOL_SETS, _SOBOL_GROWTH = 32, 4  # of a level
_SAMPLES_FOR_A_SPREAD = 4000
_ROUNDING = 1e-11  # of a value: the solver's tolerance, gathered over the steps
_VANISHING = 0.6  # a variance that falls so far at each level is only that of the steps' error


class Observed(NamedTuple):
    values: list[Array]  # for each follower: (paths, quantities)
    outlasting: Array  # for each observable, the first follower's paths whose time was cut off


Measure = Callable[[Job, list[Trajectories]], Observed]


@attrs.frozen(eq=False)
class Rung:
    """A sample on one grid. `+` pools two."""

    values: Moments
    changes: Moments | None  # from coarser steps, for those paths that took them too
    tails: Tails
    outlasting: Array

    @classmethod
    def of(cls, observed: Observed, followers: list[Trajectories]) -> "Rung":
        fine, *coarse = observed.values
        changes = Moments.of(fine - coarse[0], followers) if coarse else None
        tails = Tails.of(fine, followers[0].job.group)
        return cls(Moments.of(fine, followers[:1]), changes, tails, observed.outlasting)

    def __add__(self, other: "Rung") -> "Rung":
        changes = self.changes or other.changes
        if self.changes and other.changes:
            changes = self.changes + other.changes
        values, tails = self.values + other.values, self.tails + other.tails
        return Rung(values, changes, tails, self.outlasting + other.outlasting)


def _block(measure: Measure, strides: tuple[int, ...], job: Job) -> Rung:
    followers = [Trajectories(job, stride) for stride in strides]
    return Rung.of(measure(job, followers), followers)


def samples_for(paths: int, group: int) -> int:
    """The groups that stand for a sample of that many paths. Few would not show their spread."""
    return paths if group == 1 else max(math.ceil(paths / group), _FEWEST_GROUPS)


def _set_size(paths: float, sets: int) -> int:
    """The largest power of two that leaves so many sets."""
    return 1 << max(int(paths // sets).bit_length() - 1, 0)


def sums_above(terms: Array) -> Array:
    """For each level, the sum of the terms of all finer ones."""
    return np.cumsum([0 * terms[0], *terms[:0:-1]], axis=0)[::-1]


def significant(sample: Moments) -> float:
    """The standard errors that chance seldom exceeds, in any of the quantities."""
    return float(student_quantile(1 - 0.05 / max(sample.mean.size, 1) ** 1.5, sample.independent))


def column(moments: list[Moments], name: str) -> Array:
    return np.array([getattr(each, name) for each in moments])


@attrs.define(eq=False)
class Ladder:
    """The samples drawn so far. A mean is that of level `first` plus the corrections above it.

    A sample is a group of paths, which is usually one. `paths` and the arguments count those.
    Arrays are (levels, quantities) or (quantities,), and a cost is in steps of one path.
    """

    job: Job
    measure: Measure
    runner: Runner
    # By how much a rare path can differ, which a sample may miss; NaN to tell from the sample.
    known_jumps: Array | float = 0.0
    overhead: float = 0.0  # the paths that cost as much as Python's own work on a step
    paths_a_level: int = PATHS_A_LEVEL
    sobol_from: float = math.inf  # the cost of further samples at which Sobol points are taken up
    uses_sobol: bool = False
    levels: list[Rung] = attrs.field(factory=list)
    first: int = 0
    cost: float = 0
    check: Rung | None = None
    check_factor: int = 0  # its steps, over the finest level's
    unexplained: Array | float = 0.0  # what earlier checks saw, halved for each level since

    @property
    def steps(self) -> NDArray[np.int64]:
        return self.job.grid.steps * 2 ** np.arange(self.first, len(self.levels))

    @property
    def values(self) -> list[Moments]:
        return [level.values for level in self.levels[self.first :]]

    @property
    def terms(self) -> list[Moments]:
        above = (level.changes for level in self.levels[self.first + 1 :])
        return [self.levels[self.first].values, *filter(None, above)]

    @property
    def paths(self) -> NDArray[np.int64]:
        return column(self.terms, "count").astype(np.int64)

    @property
    def prices(self) -> Array:
        """The steps that one sample of each level takes."""
        is_coupled = self.steps > self.job.grid.steps
        return np.where(is_coupled, COUPLED_COST, 1.0) * (self.steps * self.job.group)

    def _sample(self, steps: int, strides: tuple[int, ...], samples: range, sobol: int) -> Rung:
        group = self.job.group
        job = resampled(self.job, steps, range(samples.start * group, samples.stop * group))
        job = with_sobol_sets(job, sobol)
        self.cost += (len(job.paths) + self.overhead) * sum(steps // stride for stride in strides)
        work = functools.partial(_block, self.measure, strides)
        # A bar that was asked for is that of the whole climb.
        runner = attrs.evolve(self.runner, progress=False) if self.runner.progress else self.runner
        return total(runner, work, job, max(default_block_size(job), 2 * group))

    def draw(self, level: int, paths: int) -> None:
        if not (known := level < len(self.levels)):
            self.unexplained = (
                self._miss(self.remainder()) if self.check else self.unexplained
            ) / 2
            self.check = None
        old = self.levels[level] if known else None
        size, first = (old.values.sobol_set, old.values.count) if old else (1, 0)
        if begins_again := old and self._outgrows_its_sets(old, paths):
            size, first = min(_set_size(paths, _SOBOL_SETS), LARGEST_GROUP), 0
        first += level * (self.paths_a_level // self.job.group)
        is_coupled = level > (self.first if size > 1 else 0)
        samples = range(first, first + size * -(-paths // size))
        new = self._sample(self.job.grid.steps << level, (1, 2)[: 1 + is_coupled], samples, size)
        if old and begins_again:
            new = attrs.evolve(new, changes=new.changes or old.changes)
        self.levels[level : level + 1] = [old + new if old and not begins_again else new]

    def _outgrows_its_sets(self, rung: Rung, more: float) -> bool:
        """Whether to begin the level again, with larger sets of Sobol points."""
        own = rung.values
        has_room = self.uses_sobol and own.sobol_set < LARGEST_GROUP
        return has_room and more >= 2 * max(own.count, _SOBOL_SETS)

    def draw_check(self, paths: int, factor: int) -> None:
        """Its paths come from the top of the finest level's range."""
        end = len(self.levels) * (self.paths_a_level // self.job.group)
        size = min(_set_size(paths, _FEWEST_GROUPS), LARGEST_GROUP) if self.uses_sobol else 1
        if self.check:
            end, size = end - self.check.values.count, self.check.values.sobol_set
        samples = range(end - size * max(paths // size, 1), end)
        new = self._sample(int(self.steps[-1]) * factor, (1, factor), samples, size)
        self.check, self.check_factor = self.check + new if self.check else new, factor

    @property
    def check_size(self) -> tuple[int, int]:
        """The check's steps and paths; zeros if there is none."""
        steps = int(self.steps[-1]) * self.check_factor
        return (steps, self.check.values.paths) if self.check else (0, 0)

    def checked_difference(self) -> tuple[Array, Array]:
        """The check's mean difference, and its standard error."""
        if not (changes := self.check and self.check.changes):
            return np.nan * self.mean, np.nan * self.mean
        variance = np.maximum(changes.variance, self.jumps() ** 2 / changes.count)
        return changes.mean, np.sqrt(variance / changes.count)

    def extremes(self) -> tuple[Array, Array]:
        values = [*self.values, *([self.check.values] if self.check else [])]
        return column(values, "lowest").min(axis=0), column(values, "highest").max(axis=0)

    def jumps(self) -> Array:
        """For a quantity with at most two values, the size of an event that a sample can miss."""
        is_unknown = np.broadcast_to(np.isnan(self.known_jumps), self.levels[0].values.mean.shape)
        if not is_unknown.any():
            return self.known_jumps + np.zeros(is_unknown.shape)
        (low, high), has_two = self.extremes(), is_unknown.copy()
        for each in self.values:
            has_two &= ~np.isnan(each.two_values()[0]) | (each.lowest == each.highest)
        seen = np.where(low < high, high - low, np.where(high == 0, 1.0, np.abs(high)))
        return np.where(is_unknown, np.where(has_two, seen, 0.0), self.known_jumps)

    @property
    def mean(self) -> Array:
        return column(self.terms, "mean").sum(axis=0)  # type: ignore[no-any-return]

    def variances(self) -> Array:
        """Of each term; at least what one more jump in the sample would make it."""
        return np.maximum(column(self.terms, "variance"), self.jumps() ** 2 / self.paths[:, None])  # type: ignore[no-any-return]

    def noises(self) -> Array:
        """The standard error of each term."""
        return np.sqrt(self.variances() / self.paths[:, None])  # type: ignore[no-any-return]

    def standard_error(self) -> Array:
        return np.linalg.norm(self.noises(), axis=0)  # type: ignore[no-any-return]

    def changes_above(self, standard_errors: float) -> Array:
        """For each level, the size of the corrections above it, moved by that many of their errors.

        It is the level's bias, but for the finest one's own.
        """
        noise = np.sqrt(sums_above(self.noises() ** 2))
        return np.abs(sums_above(column(self.terms, "mean"))) + standard_errors * noise  # type: ignore[no-any-return]

    def spread(self) -> Array:
        """Of one path's value, from the finest levels that have enough paths together."""
        counts = column(self.values, "count")
        counts = counts * (sums_above(counts) < _SAMPLES_FOR_A_SPREAD)
        variance = counts @ column(self.values, "own_variance") / counts.sum()
        return np.sqrt(self.job.group * np.maximum(variance, self.jumps() ** 2 / self.paths.max()))  # type: ignore[no-any-return]

    def is_certain(self) -> Mask:
        """Whether a quantity has no spread in the limit."""
        variances, finest = column(self.values[-3:], "own_variance"), self.values[-1]
        is_vanishing = (variances[1:] <= _VANISHING * variances[:-1]).all(axis=0)
        return is_vanishing | (finest.own_variance <= (100 * _ROUNDING * finest.mean) ** 2)  # type: ignore[no-any-return]

    def drop_useless_levels(self, tolerance: Array) -> None:
        """Start higher if steps that are too coarse add far more variance than they save."""
        spreads = column(self.values, "own_variance")
        # What Sobol points gain on one level's values, they would on the others'.
        shares = np.fmin.reduce(column(self.values, "variance") / spreads, initial=1.0)
        terms, values = (
            np.sqrt((variances / tolerance**2).max(axis=1) * self.prices)
            for variances in (column(self.terms, "variance"), shares * spreads)
        )
        work = np.where(values > 0, values + sums_above(np.nan_to_num(terms, nan=np.inf)), np.inf)
        work = work[: max(len(work) - 2, 1)]  # the bias needs corrections above it
        if (1.1 if self.uses_sobol else 1.5) * work.min() < terms.sum():
            self.first += int(work.argmin())

    def shortfall(self, error: Array, lowest: int = 0) -> Array:
        """The further samples that give the terms from `lowest` up this error at least cost."""
        variances, prices = (self.variances() / error**2).max(axis=1), self.prices
        # A variance that is only the allowance for a missed jump falls as the sample grows.
        guessed = (column(self.terms, "variance") / error**2).max(axis=1) < variances
        # A pilot can miss a rare large correction; the variance rarely falls faster than 4-fold.
        for level in range(2, len(variances)):
            variances[level] = max(variances[level], variances[level - 1] / 8)
        variances[:lowest] = 0
        if (variances / self.paths).sum() <= 1:
            return np.zeros(len(prices))
        wanted = np.sqrt(variances / prices) * np.sqrt(variances * prices).sum()
        missing = np.maximum(np.ceil(wanted) - self.paths, 0)
        return np.where(guessed, np.minimum(missing, self.paths), missing)

    def expect(self, cost: float) -> None:
        """Take up Sobol points if plain paths of this cost are to come, and that is worth it."""
        self.uses_sobol |= bool(cost >= self.sobol_from)

    def rounded_up(self, missing: Array) -> tuple[Array, float]:
        """So that each draw is worth its overhead; and the cost of all.

        Sobol points may gain so much that all else changes. So then only one level grows, and by a
        few times: that which gains most for its cost, as in Giles and Waterhouse's method.
        """
        self.expect(float(missing @ self.prices))
        k = (missing / self.paths).argmax()
        if self._outgrows_its_sets(self.levels[self.first + k], missing[k]):
            size = _set_size(2 * _SOBOL_GROWTH * self.paths[k] - 1, _SOBOL_SETS)
            missing = (np.arange(len(missing)) == k) * float(_SOBOL_SETS * size)
        fixed = (missing > 0) * self.overhead / self.job.group
        missing = np.where(missing > 0, np.maximum(missing, np.maximum(fixed, self.paths // 16)), 0)
        return missing, float((missing + fixed) @ self.prices)

    def top_up(self, missing: Array) -> None:
        for level in np.flatnonzero(missing >= 1):
            self.draw(self.first + int(level), int(missing[level]))

    def remainder(self, known: int = 0) -> Remainder:
        """That of the level so many below the finest. Its error covers what the check saw."""
        changes = [level.changes for level in self.levels[self.first :] if level.changes]
        if not changes:
            return Remainder(0 * self.mean, np.inf + 0 * self.mean, 1 + 0 * self.mean)
        counts, finest = column(changes, "count")[:, None], self.values[-1]
        variances = np.maximum(column(changes, "variance"), self.jumps() ** 2 / counts)
        errors = np.hypot(np.sqrt(variances / counts), _ROUNDING * np.abs(finest.mean))
        found = remainder(column(changes, "mean"), errors, self.job.scheme.weak_order, known=known)
        return found if known else found._replace(error=np.maximum(found.error, self._miss(found)))

    def _miss(self, found: Remainder) -> Array | float:
        """How far the checks plainly differ from what was predicted."""
        if not self.check:
            return self.unexplained
        (difference, noise), factor = self.checked_difference(), self.check_factor
        miss = np.abs(difference - found.value / extrapolated(1, found.order, factor))
        miss = extrapolated(miss - significant(self.check.values) * noise, found.order, factor)
        return np.maximum(np.nan_to_num(miss, nan=np.inf), self.unexplained)  # type: ignore[no-any-return]
