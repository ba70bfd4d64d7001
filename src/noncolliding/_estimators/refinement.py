"""Adding samples and levels until a goal is met."""

import abc
import functools
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from .._support.arrays import Array
from .ladder import Ladder, samples_for

NOT_FINITE = "Some paths gave values that are not finite."
CHECK_UNFINISHED = " The check on far finer steps was not finished."
COUPLED_COST = 1.5  # of a path together with its copy on half the steps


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


class Work(NamedTuple):
    """The next sample that a goal needs."""

    cost: float  # in steps of one path
    finest: int  # the steps of a new level; 0 if it adds none
    draw: Callable[[], None]
    if_unaffordable: str = ""  # what to add to the message


class Goal(abc.ABC):
    """An error to meet, with the samples that have been drawn towards it."""

    @property
    @abc.abstractmethod
    def cost(self) -> int:
        """The steps that those took."""

    @abc.abstractmethod
    def next_work(self) -> Work | str | None:
        """None if the goal is met, and the reason if it cannot be."""


def refine(goal: Goal, limits: Limits) -> str | None:
    """Return what prevented the goal from being met, if anything did."""
    while isinstance(work := goal.next_work(), Work):
        if obstacle := limits.obstacle(work.finest, goal.cost + work.cost):
            return obstacle + work.if_unaffordable
        work.draw()
    return work


class MeanGoal(Goal):
    """An `error` of an expectation, and what that asks of a ladder."""

    def __init__(self, ladder: Ladder, error: float, limits: Limits) -> None:
        self.ladder, self.error, self._limits = ladder, error, limits

    @property
    def cost(self) -> int:
        return self.ladder.cost

    def prune(self) -> None:
        """Leave out levels that do not serve. By default all do."""

    @abc.abstractmethod
    def missing_samples(self) -> Array:
        """For each level."""

    @abc.abstractmethod
    def needs_finer_steps(self) -> bool: ...

    def tighten(self) -> bool:
        """If the goal is approached in stages, begin the next; tell whether there was one."""
        return False

    def next_work(self) -> Work | str | None:
        ladder, limits = self.ladder, self._limits
        while True:
            self.prune()
            if not np.isfinite(ladder.column("variance")).all():
                return NOT_FINITE
            if (missing := self.missing_samples()).any():
                # These are drawn as far as the budget goes, since a part of them still serves.
                if not ladder.top_up(missing, limits.max_cost - ladder.cost):
                    return ladder.blindness or limits.over_budget
            elif self.needs_finer_steps():
                finest = 2 * int(ladder.steps[-1])
                paths = samples_for(limits.pilot_paths, ladder.group)
                draw = functools.partial(ladder.draw, len(ladder.levels), paths)
                return Work(COUPLED_COST * paths * ladder.group * finest, finest, draw)
            elif not self.tighten():
                break
        paths, price = ladder.check_shortfall(self.error / 2)
        if not paths:
            return ladder.blindness
        return Work(paths * price, 0, functools.partial(ladder.draw_check, paths), CHECK_UNFINISHED)
