"""Adding samples and levels to a ladder until a goal is met."""

import abc
from typing import NamedTuple

import numpy as np

from ..._support.arrays import Array
from .ladder import Ladder

NOT_FINITE = "Some paths gave values that are not finite."


class Limits(NamedTuple):
    pilot_paths: int
    max_cost: float
    max_steps: int
    too_many_steps: str  # what to say on reaching that limit

    @property
    def over_budget(self) -> str:
        return f"The budget max_cost={self.max_cost:.3g} ended first."

    def obstacle(self, steps: int, cost: float) -> str | None:
        if steps > self.max_steps:
            return self.too_many_steps
        return self.over_budget if cost > self.max_cost else None


class Goal(abc.ABC):
    """An `error` to meet, and what that asks of a ladder."""

    def __init__(self, error: float) -> None:
        self.error = error

    def prune(self, ladder: Ladder) -> None:  # noqa: B027
        """Leave out levels that do not serve. By default all do."""

    @abc.abstractmethod
    def missing_samples(self, ladder: Ladder) -> Array:
        """For each level."""

    @abc.abstractmethod
    def needs_finer_steps(self, ladder: Ladder) -> bool: ...

    def tighten(self, ladder: Ladder) -> bool:
        """If the goal is approached in stages, begin the next; tell whether there was one."""
        return False


def refine(ladder: Ladder, goal: Goal, limits: Limits) -> str | None:
    """Return what prevented the goal from being met, if anything did."""
    while True:
        goal.prune(ladder)
        if not np.isfinite(ladder.column("variance")).all():
            return NOT_FINITE
        finest, missing = int(ladder.steps[-1]), goal.missing_samples(ladder)
        if missing.any():
            if not ladder.top_up(missing, limits.max_cost - ladder.cost):
                return ladder.blindness or limits.over_budget
        elif goal.needs_finer_steps(ladder):
            cost = ladder.cost + 3 * limits.pilot_paths * finest
            if obstacle := limits.obstacle(2 * finest, cost):
                return obstacle
            ladder.draw(len(ladder.levels), limits.pilot_paths)
        elif not goal.tighten(ladder):
            paths, price = ladder.check_shortfall(goal.error / 2)
            if not paths:
                return ladder.blindness
            if ladder.cost + paths * price > limits.max_cost:
                return f"{limits.over_budget} The check on far finer steps was not finished."
            ladder.draw_check(paths)
