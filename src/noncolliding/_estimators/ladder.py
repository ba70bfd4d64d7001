"""Samples of an observable on steps that double, each level coupled to the one below."""

import functools
import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._engine.job import Job
from .._engine.trajectories import Trajectories
from .._support.arrays import Array
from .._workers.runner import Runner
from .evidence import FEWEST_CHECK_PATHS, Decay, check_factor, decay, sums_above
from .observables import NEVER_MET, Observable, is_indicator, observe
from .other_steps import resampled
from .sample import Moments, total

# Each level draws from its own range of path numbers, which makes the levels independent.
PATHS_A_LEVEL, MOST_LEVELS = 2**35, 32
_FEWEST_GROUPS = 16
_ALL_ZERO = "Every path gave 0. If the event is rare, raise pilot_paths."


def _block(observable: Observable, strides: tuple[int, ...], job: Job) -> Moments:
    """The columns are the correction, the finer value, and the share of paths that outlast it."""
    followers = [Trajectories(job, stride) for stride in strides]
    (fine, *coarse), outlasting = observe(job, followers, [observable])
    shares = np.full(fine.shape, outlasting / len(fine))
    return Moments.of(np.hstack([fine - sum(coarse), fine, shares]), followers)


def samples_for(paths: int, group: int) -> int:
    """The groups that stand for a sample of that many paths. Few would not show their spread."""
    return paths if group == 1 else max(math.ceil(paths / group), _FEWEST_GROUPS)


class Check(NamedTuple):
    """Independent paths on the finest level and on `factor` times its steps."""

    factor: int
    moments: Moments


class Ladder:
    """The samples drawn so far. The estimate is level `first` plus the corrections above it.

    A sample is a group of paths, which is usually one. `paths` and the arguments count those.
    """

    def __init__(self, job: Job, observable: Observable, runner: Runner) -> None:
        self._job, self._observable, self._runner = job, observable, runner
        self.group = job.group
        self._indicator = is_indicator(observable, job)
        self.levels: list[Moments] = []
        self.first = self.cost = 0
        self.check: Check | None = None

    @property
    def steps(self) -> NDArray[np.int64]:
        return self._job.grid.steps * 2 ** np.arange(self.first, len(self.levels))

    @property
    def paths(self) -> NDArray[np.int64]:
        return np.array([level.count for level in self.levels[self.first :]], np.int64)

    @property
    def prices(self) -> Array:
        """The steps that one sample of each level takes."""
        return np.where(self.steps > self._job.grid.steps, 1.5, 1.0) * (self.steps * self.group)

    def column(self, name: str, *, values: bool = False) -> Array:
        """A statistic of each term of the estimate, or of each level's own values."""
        rows = [getattr(level, name) for level in self.levels[self.first :]]
        return np.array([row[int(values or not k)] for k, row in enumerate(rows)])

    def _sample(self, steps: int, strides: tuple[int, ...], paths: range) -> Moments:
        paths = range(paths.start * self.group, paths.stop * self.group)
        self.cost += len(paths) * sum(steps // stride for stride in strides)
        work = functools.partial(_block, self._observable, strides)
        return total(self._runner, work, resampled(self._job, steps, paths))

    def draw(self, level: int, paths: int) -> None:
        known = level < len(self.levels)
        first = level * (PATHS_A_LEVEL // self.group) + (self.levels[level].count if known else 0)
        strides = (1, 2) if level else (1,)
        new = self._sample(self._job.grid.steps << level, strides, range(first, first + paths))
        self.levels[level : level + 1] = [self.levels[level] + new if known else new]
        self.check = self.check if known else None

    def check_shortfall(self, spread: float) -> tuple[int, int]:
        """The further paths that give the check this standard error, and the steps of each."""
        steps = int(self.steps[-1])
        price = steps * (check_factor(steps) + 1) * self.group
        if self.check is None:
            # The differences to all finer levels add up to about twice the last one's variance.
            expected = self.column("variance")[-1] / spread**2 + self._jump() / spread
            fewest = samples_for(FEWEST_CHECK_PATHS, self.group)
            return max(fewest, math.ceil(min(expected, PATHS_A_LEVEL))), price
        moments, (difference, found) = self.check.moments, self.checked_difference()
        if found <= spread or not abs(difference) <= 2 * spread + 3 * found:
            return 0, price  # precise enough, or plainly in disagreement
        return math.ceil(moments.count * min(1.2 * (found / spread) ** 2 - 1, 8)), price

    def draw_check(self, paths: int) -> None:
        steps = int(self.steps[-1])
        factor, drawn = check_factor(steps), self.check.moments.count if self.check else 0
        # They come from the top of the finest level's range.
        end = len(self.levels) * (PATHS_A_LEVEL // self.group) - drawn
        new = self._sample(steps * factor, (1, factor), range(end - paths, end))
        self.check = Check(factor, self.check.moments + new if self.check else new)

    @property
    def check_size(self) -> tuple[int, int]:
        """The check's steps and paths; zeros if there is none."""
        if self.check is None:
            return 0, 0
        return int(self.steps[-1]) * self.check.factor, self.check.moments.paths

    def checked_difference(self) -> tuple[float, float]:
        """The check's mean difference, and its standard error."""
        if self.check is None:
            return math.nan, math.nan
        moments = self.check.moments
        variance = max(moments.variance[0], self._jump() ** 2 / moments.count)
        return float(moments.mean[0]), math.sqrt(variance / moments.count)

    @property
    def blindness(self) -> str | None:
        """Why the samples say nothing of the error, if they all had a value that shows no event."""
        seen = [*self.levels, *([self.check.moments] if self.check else [])]
        values = {value for moments in seen for value in (moments.lowest[1], moments.highest[1])}
        if values == {self._observable._value_if_never_met(self._job)}:
            return NEVER_MET
        return _ALL_ZERO if values == {0} and not self._indicator else None

    @property
    def outlasting(self) -> float:
        """On the finest level, the share of paths for which a time was cut off."""
        return float(self.levels[-1].mean[2])

    def _jump(self) -> float:
        """For a quantity with at most two values, the size of an event that a sample can miss."""
        low, high = self.column("lowest", values=True), self.column("highest", values=True)
        if self._indicator or low.min() == high.max():
            return 1 / self.group if self._indicator and self.group > 1 else abs(high.max()) or 1.0
        two = [level.two_values()[0][1] for level in self.levels[self.first :]]
        return float(high.max() - low.min()) if (~np.isnan(two) | (low == high)).all() else 0.0

    def variances(self) -> Array:
        """Of each term; at least what one more jump in the sample would make it."""
        return np.maximum(self.column("variance"), self._jump() ** 2 / self.paths)

    def drop_useless_levels(self) -> None:
        """Start higher if steps that are too coarse add far more variance than they save."""
        with np.errstate(all="ignore"):
            terms = np.nan_to_num(np.sqrt(self.variances() * self.prices), nan=np.inf)
            values = np.sqrt(self.column("variance", values=True) * self.prices)
        work = np.where(values > 0, values + sums_above(terms), np.inf)
        best = int(work.argmin())
        if 3 * work[best] < terms.sum():
            self.first += best

    def shortfall(self, variance: float, lowest: int = 0) -> Array:
        """The further samples that give the terms from `lowest` up this variance at least cost."""
        variances, prices = self.variances(), self.prices
        # A pilot can miss a rare large correction; the variance rarely falls faster than 4-fold.
        for level in range(2, len(variances)):
            variances[level] = max(variances[level], variances[level - 1] / 8)
        variances[:lowest] = 0
        wanted = np.sqrt(variances / prices) * np.sqrt(variances * prices).sum() / variance
        missing = np.maximum(np.ceil(wanted) - self.paths, 0)
        # A variance that is only the allowance for a missed jump falls as the sample grows.
        guessed = self.column("variance") < self.variances()
        return np.where(guessed, np.minimum(missing, self.paths), missing)

    def top_up(self, missing: Array, budget: float) -> bool:
        """Draw these further samples, or an equal share of each; tell whether all were drawn."""
        affordable = min(1.0, budget / (missing * self.prices).sum())
        for level in np.flatnonzero(missing * affordable >= 1):
            self.draw(self.first + int(level), int(missing[level] * affordable))
        return affordable == 1

    def standard_error(self) -> float:
        return math.sqrt((self.variances() / self.paths).sum())

    def decay(self) -> Decay:
        means, variances = self.column("mean")[1:], self.column("variance")[1:]
        if len(means) < 3:
            return Decay(2.0, math.inf)
        scale = math.hypot(self.levels[-1].mean[1], self.levels[-1].variance[1] ** 0.5)
        errors, sizes = np.sqrt(variances / self.paths[1:]), np.sqrt(means**2 + variances)
        return decay(means, errors, sizes, self._job.scheme.weak_order, 1e-11 * scale)

    def bias(self) -> float:
        """The size of the finest level's bias; infinite if there is no evidence of it."""
        if self.check is None:
            return self.decay().remainder
        difference, spread = self.checked_difference()
        if not math.isfinite(difference):
            return math.inf
        return self.decay().checked(difference, spread, self.check.factor)
