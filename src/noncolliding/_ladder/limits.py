"""How much work a ladder may do. Costs come from a model, since no choice may follow the clock."""

import math
from typing import NamedTuple

from .._engine.job import Job
from ..schemes.base import is_adaptive

# Seconds of one core, roughly:
_A_VARIABLE, _A_PAIR, _MOST_PAIRS = 3e-8, 3.5e-9, 250  # for one step; beyond, far pairs are grouped
_THROUGH_NUMPY, _PYTHONS_STEP, _PYTHONS_UPDATE = 3.0, 1e-4, 2e-5
_BOUND, _PILOT, _CHECK, _HOPELESS = 20.0, 0.02, 0.02, 3600.0
_FEWEST_STEPS_ALLOWED, _MOST_STEPS = 2**15, 2**20
_STEPS_A_PLAIN_PATH = 128
_SHORT_STEPS = 4  # a guess at those of an adaptive scheme, in one of the grid

FEWEST_CHECK_PATHS = 64  # enough for a standard error that is good to a tenth
# The check has 16 times the steps, within these bounds on its own steps; see `check_factor`.
# The lower bound is cheap and sees a pulse of a thousandth of the run. The upper caps cost.
_USUAL_FACTOR, _LEAST_FACTOR = 16, 4
_FEWEST_CHECK_STEPS, _MOST_CHECK_STEPS = 2048, 65_536


class Price(NamedTuple):
    seconds: float  # of one step of one path
    overhead: float  # the paths that cost as much as Python's own work on a step


def price_of(job: Job, updates: int = 0) -> Price:
    """With that many calls of Python at each step, for observables that follow the path."""
    terms, seconds = (
        job.model.interaction._terms(),
        _A_VARIABLE * (job.variables + 3 * job.step.extras),
    )
    if terms is None or terms.joins_all_pairs:
        seconds += _A_PAIR * job.particles * min(job.particles, _MOST_PAIRS)
    python = _PYTHONS_UPDATE * updates
    if not job.step.route.needs_no_python or job.step.noise.jumps_key is not None:
        seconds, python = _THROUGH_NUMPY * seconds, python + _PYTHONS_STEP
    seconds += _A_VARIABLE * job.variables * updates / 8
    return Price(seconds * (_SHORT_STEPS if is_adaptive(job.scheme) else 1), python / seconds)


class Limits(NamedTuple):
    """Costs are in steps of one path."""

    pilot_paths: int
    max_cost: float
    max_steps: int
    too_many_steps: str  # what to say on reaching that limit
    over_budget: str
    fewest_paths: int = FEWEST_CHECK_PATHS  # of a sample that these two costs cut down
    pilot_cost: float = math.inf
    check_cost: float = math.inf  # if the levels have cost less than that

    @classmethod
    def given(cls, pilot_paths: int, max_cost: float, max_steps: int, too_many: str) -> "Limits":
        over_budget = f"The budget max_cost={max_cost:.3g} ended first."
        return cls(pilot_paths, max_cost, max_steps, too_many, over_budget)

    @classmethod
    def own(cls, price: Price, pilot_paths: int, fewest_paths: int) -> "Limits":
        """For a call that was given none."""
        cost = max(_BOUND / price.seconds, _FEWEST_STEPS_ALLOWED)
        reasons = f"It needs more than {_MOST_STEPS} steps.", "The bound on the work ended first."
        costs = _PILOT / price.seconds, _CHECK / price.seconds
        return cls(pilot_paths, cost, _MOST_STEPS, *reasons, fewest_paths, *costs)

    def widened(self, price: Price, paths: float) -> "Limits":
        """For a request that so many plain paths would meet, unless that is out of all reach."""
        cost = _STEPS_A_PLAIN_PATH * paths
        is_in_reach = cost * price.seconds <= _HOPELESS
        return self._replace(max_cost=max(self.max_cost, cost)) if is_in_reach else self

    def pilot_on(self, steps: int) -> int:
        return int(min(self.pilot_paths, max(self.pilot_cost / steps, self.fewest_paths)))

    def obstacle(self, steps: int, cost: float) -> str | None:
        if steps > self.max_steps:
            return self.too_many_steps
        return self.over_budget if cost > self.max_cost else None


def check_factor(steps: int, affordable: float = math.inf, *, needs_many: bool = False) -> int:
    """How many times finer the check is: less once many levels have been seen, or if it is dear.

    It is dear if it `needs_many` paths.
    """
    usual = max(_USUAL_FACTOR * steps, 0 if needs_many else _FEWEST_CHECK_STEPS)
    usual = int(min(usual, _MOST_CHECK_STEPS, affordable))
    return 1 << math.ceil(math.log2(max(usual / steps, _LEAST_FACTOR)))
