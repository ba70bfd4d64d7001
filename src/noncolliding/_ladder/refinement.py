"""Adding samples and levels until a goal is met."""

import abc
import contextlib
import functools
import math
from collections.abc import Callable
from typing import NamedTuple, TypeVar

import numpy as np

from .._checks.suitability import BetterScheme
from .._engine.job import Job
from .._support.arrays import Array
from .._support.authorship import marking_users_faults
from .._support.wording import warn
from .._workers.progress import Progress
from ..errors import AccuracyError, AccuracyWarning, ContractError, SolverError
from ..schemes.semi_implicit_milstein import SemiImplicitMilstein
from ..schemes.strang_splitting import StrangSplitting
from .extrapolation import FEWEST_CORRECTIONS, Remainder
from .ladder import COUPLED_COST, Ladder, column, samples_for, significant
from .limits import Limits, check_factor
from .other_steps import resampled

T = TypeVar("T")
NOT_FINITE = "Some paths gave values that are not finite."
CHECK_UNFINISHED = " The check on far finer steps was not finished."
MOST_GROWTH = 3  # further samples for each that a level has, since a pilot's variance is unsure
_NOISE_SHARE = 0.3  # of the allowed bias, for the last correction
_PLAIN = 1.3  # a remainder, over its error
_AMPLE = 64  # times the work so far, scaled to the error: a budget that needs no stages
_MOST_STEPS_TO_FAIL = 2**16  # a failure on so many steps is not put down to their length


class Work(NamedTuple):
    """The next sample that a goal needs."""

    cost: float  # in steps of one path
    finest: int  # the steps of a new level; 0 if it adds none
    draw: Callable[[], object]
    if_unaffordable: str = ""  # what to add to the message


class Goal(abc.ABC):
    """An error to meet, with the samples that have been drawn towards it."""

    limits: Limits

    @property
    @abc.abstractmethod
    def cost(self) -> float:
        """The steps that those took."""

    @abc.abstractmethod
    def next_work(self) -> Work | str | None:
        """None if the goal is met, and the reason if it cannot be."""


@np.errstate(all="ignore")
def refine(goal: Goal, progress: bool | None) -> str | None:
    """Return what prevented the goal from being met, if anything did. The bar shows the budget."""
    with contextlib.closing(Progress(1, progress)) as bar:
        shown = 0.0
        while isinstance(work := goal.next_work(), Work):
            if obstacle := goal.limits.obstacle(work.finest, goal.cost + work.cost):
                return obstacle + work.if_unaffordable
            work.draw()
            bar.advance((goal.cost - shown) / goal.limits.max_cost)
            shown = goal.cost
    return work


def warn_of_unmet(request: str, finding: str, obstacle: str) -> str:
    """Return the message."""
    warn(message := f"NOT converged to {request}: {finding}. {obstacle}", AccuracyWarning)
    return message


class TooCoarse(Exception):
    """Values were not finite."""


def from_stable_steps(attempt: Callable[[Job], T], job: Job, most: int = _MOST_STEPS_TO_FAIL) -> T:
    """Begin again on finer steps as long as the coarse ones blow up."""
    while 4 * job.grid.steps <= most:
        try:
            with marking_users_faults():
                return attempt(job)
        except ContractError:  # its trial points, which are out of order, may have left a domain
            if "scheme" in job.chosen and type(job.scheme) is StrangSplitting:
                raise BetterScheme(SemiImplicitMilstein) from None
        except (SolverError, TooCoarse):
            pass
        job = resampled(job, 4 * job.grid.steps, job.paths)
    try:
        return attempt(job)
    except SolverError as error:
        if "steps" not in job.chosen:
            raise
        reason = f"Even on {job.grid.steps} steps or more, a step failed at t = {error.time:g}."
        raise AccuracyError(f"{reason} The solution may end there, by blowing up.") from error
    except TooCoarse:
        raise AccuracyError(
            f"Some paths of {type(job.scheme).__name__} gave values that are not finite even on "
            f"{job.grid.steps} steps or more, so there is no error to meet. Use a scheme that "
            "keeps the order, and an observable that is defined everywhere."
        ) from None


class SmallBias(Goal):
    """That the finest level's bias is within a tolerance, which may follow the samples."""

    def __init__(self, ladder: Ladder, tolerance: Callable[[Ladder], Array], limits: Limits):
        self.ladder, self.limits, self._tolerance = ladder, limits, tolerance
        with np.errstate(all="ignore"):
            for level in range(FEWEST_CORRECTIONS + 1):
                ladder.draw(level, self._pilot(ladder.job.grid.steps << level))

    @property
    def cost(self) -> float:
        return self.ladder.cost

    @property
    def tolerance(self) -> Array:
        return np.maximum(self._tolerance(self.ladder), 1e-150)  # type: ignore[no-any-return]

    def _pilot(self, steps: int) -> int:
        paths = min(max(self.limits.pilot_on(steps), self.ladder.overhead), self.limits.pilot_paths)
        return samples_for(int(paths), self.ladder.job.group)

    def remainder(self) -> Remainder:
        return self.ladder.remainder()

    def allowed_bias(self) -> Array:
        return self.tolerance

    def missing_samples(self) -> Array:
        """For each level, beyond those that the bias needs."""
        return np.zeros(len(self.ladder.steps))

    def tighten(self) -> bool:
        """If the goal is approached in stages, begin the next; tell whether there was one."""
        return False

    def _samples_against_noise(self, allowed: Array) -> Array:
        """Zero if finer steps are needed, whatever the noise of the last corrections."""
        ladder = self.ladder
        noises, missing = ladder.noises()[1:][-FEWEST_CORRECTIONS:], np.zeros(len(ladder.steps))
        found, unmet = ladder.remainder(), ~(self.remainder().size < allowed)
        if not (len(noises) and unmet.any()):
            return missing
        sizes, errors = np.abs(found.value[unmet]), found.error[unmet]
        if np.mean(sizes / errors) > _PLAIN and (sizes - errors > allowed[unmet]).any():
            return missing
        last = ladder.terms[-1]
        may_do = np.abs(last.mean) < allowed / 2 + significant(last) * noises[-1]
        excess = (noises / (_NOISE_SHARE * allowed))[:, unmet] ** 2
        if may_do[unmet].all() and (excess[-1] > 1).any():
            excess = excess.max(axis=1) / 2.0 ** np.arange(len(noises))[::-1]
            growth = np.where(excess > 1, np.minimum(1.3 * excess - 1, MOST_GROWTH), 0)
            missing[-len(noises) :] = np.ceil(growth * ladder.paths[-len(noises) :])
        return missing

    def _check(self) -> Work | None:
        """Its standard error should be half the tolerance."""
        ladder, limits, wanted = self.ladder, self.limits, self.tolerance / 2
        steps, group = int(ladder.steps[-1]), ladder.job.group
        drawn = ladder.check.values.count if ladder.check else 0
        fewest = samples_for(limits.fewest_paths, group)
        # Only a rare event leaves the levels cheap at an error that calls for Sobol points.
        is_smooth = ladder.uses_sobol and not ladder.jumps().any()
        allowance = max(0 if is_smooth else limits.check_cost, ladder.cost / 4)
        if drawn:
            factor, (difference, found) = ladder.check_factor, ladder.checked_difference()
            is_open = (found > wanted) & (np.abs(difference) <= 2 * wanted + 3 * found)
            excess = float((found / wanted).max(where=is_open, initial=0))
            paths = drawn * min(1.2 * excess**2 - 1, 8)
        else:  # the differences to all finer levels add up to about twice the last one's variance
            affordable = allowance / (fewest * group + ladder.overhead) / 2
            factor = check_factor(steps, affordable, needs_many=ladder.uses_sobol)
            paths = (ladder.terms[-1].variance / wanted**2 + ladder.jumps() / wanted).max()
        price = steps * (factor + 1)
        paths = min(paths, allowance / (price * group) - 2 * drawn, ladder.paths_a_level)
        if (count := max(math.ceil(paths), fewest - drawn)) < max(drawn // 8, 1):
            return None
        draw = functools.partial(ladder.draw_check, count, factor)
        if limits.check_cost < math.inf:  # then it has been cut to size, and is always made
            return Work(-math.inf, 0, draw)
        return Work(count * group * price, 0, draw, CHECK_UNFINISHED)

    def next_work(self) -> Work | str | None:
        ladder, limits = self.ladder, self.limits
        while np.isfinite(column(ladder.terms, "variance")).all():
            missing, allowed = self.missing_samples(), self.allowed_bias()
            against_noise = self._samples_against_noise(allowed)
            paths = self._pilot(finest := 2 * int(ladder.steps[-1]))
            cost = COUPLED_COST * (paths * ladder.job.group + ladder.overhead) * finest
            is_coarse = not ((self.remainder().size < allowed).all() or against_noise.any())
            missing, price = ladder.rounded_up(missing if missing.any() else against_noise)
            # A new level changes how samples are best shared out, so it comes first if it is cheap.
            can_wait = price and (cost > price or limits.obstacle(finest, ladder.cost + cost))
            if is_coarse and not can_wait:
                return Work(cost, finest, functools.partial(ladder.draw, len(ladder.levels), paths))
            if price > (budget := limits.max_cost - ladder.cost) and price:
                ladder.top_up(missing * budget / price)  # a part of them still serves
                return limits.over_budget
            if price:
                return Work(price, 0, functools.partial(ladder.top_up, missing))
            if not self.tighten():
                return self._check()
        return NOT_FINITE


class SmallError(SmallBias):
    """A root-mean-square error of the mean, shared equally by its noise and its bias.

    It is approached in stages, so a budget that ends early leaves a balanced estimate.
    """

    _stage = math.inf  # times the tolerance

    def allowed_bias(self) -> Array:
        return self._stage * self.tolerance / math.sqrt(2)

    def allowed_noise(self) -> Array:
        return self.allowed_bias()

    def missing_samples(self) -> Array:
        self.ladder.drop_useless_levels(self.tolerance)
        return self.ladder.shortfall(self.allowed_noise())

    def reached(self) -> Array:
        return np.hypot(self.ladder.standard_error(), self.remainder().size)  # type: ignore[no-any-return]

    def tighten(self) -> bool:
        if self._stage <= 1:
            return False
        stage = max(1, min(self._stage, (self.reached() / self.tolerance).max()) / 2)
        self._stage = 1 if self.cost * stage**2 < self.limits.max_cost / _AMPLE else stage
        return True


class SmallExtrapolatedError(SmallError):
    """Likewise, for the mean with its remainder added."""

    def remainder(self) -> Remainder:
        return self.ladder.remainder().added()

    def _is_met(self) -> bool:
        return bool((self.reached() <= self.tolerance).all())

    def next_work(self) -> Work | str | None:
        """Once the error is met, it does not matter how it is shared."""
        if self._stage == 1 and self._is_met():
            return self._check()
        work = super().next_work()  # which may meet it with the last of the budget
        return self._check() if isinstance(work, str) and self._is_met() else work

    def allowed_noise(self) -> Array:
        """It may have what the bias leaves of its half."""
        half = self.allowed_bias() ** 2
        return np.sqrt(half + np.fmax(half - self.remainder().size ** 2, 0) / 2)  # type: ignore[no-any-return]


def met(goal: SmallBias) -> str | None:
    """`refine`, within `from_stable_steps`."""
    if (obstacle := refine(goal, goal.ladder.runner.progress)) == NOT_FINITE:
        raise TooCoarse
    return obstacle
