"""The steps and states of a run that are most worth a second look; see `_checks/long_steps.py`."""

from collections.abc import Callable
from typing import NamedTuple

import attrs
import numpy as np

from .._kernels.bookkeeping import find_longer_move
from .._support.arrays import Array
from .blocks import Batch
from .job import Job


class TakenStep(NamedTuple):
    """One step of one path."""

    number: int
    state: Array  # before it; this and the next two are blocks
    noise: Array
    outcome: Array
    start: Array  # of the whole path; this and the rest are working positions, (particles,)
    before: Array
    after: Array

    @property
    def move(self) -> float:
        return float(np.abs(self.after - self.before).max())


class Tight(NamedTuple):
    clearance: float
    state: Array  # a block of one path


@attrs.frozen(eq=False)
class Suspects:
    """An overshoot shows in the longest move, and a fault of every step in the last one.

    A collapse shows in the tightest final state. `+` pools two blocks.
    """

    longest: TakenStep | None = None
    last: TakenStep | None = None
    tightest: Tight | None = None

    def __add__(self, other: "Suspects") -> "Suspects":
        known = filter(None, (self.longest, other.longest))
        longest = max(known, key=lambda step: step.move, default=None)
        states = filter(None, (self.tightest, other.tightest))
        tightest = min(states, key=lambda state: state.clearance, default=None)
        return Suspects(longest, self.last or other.last, tightest)


class StepWatch:
    """Picks a block's suspects, as it is shown the batches in turn."""

    def __init__(self, job: Job, start: Array, clearance: Callable[[Array], Array]) -> None:
        self._job, self._clearance = job, clearance
        self._start = job.step.positions(start).copy(order="K")
        self._longest_move, self.suspects = 0.0, Suspects()

    def see(self, batch: Batch) -> None:
        x = self._job.step.stacked_positions(batch.states)

        def step_of(k: int, path: int) -> TakenStep:
            blocks = (b[:, [path]] for b in (batch.states[k], batch.noises[k], batch.states[k + 1]))
            before, after = x[k : k + 2, :, path].copy()
            return TakenStep._make(
                [batch.numbers[k], *blocks, self._start[path].copy(), before, after]
            )

        size = batch.states[0].size
        place = find_longer_move(batch.states.ravel(), size, self._start.size, self._longest_move)
        if place >= 0:
            longest = step_of(place // size, place % len(self._start))
            self.suspects, self._longest_move = Suspects(longest), longest.move
        if batch.numbers[-1] + 1 == self._job.grid.steps:
            clearances = self._clearance(batch.states[-1])
            tightest = Tight(float(clearances.min()), batch.states[-1][:, [clearances.argmin()]])
            last = step_of(len(batch.times) - 1, 0)
            self.suspects = Suspects(self.suspects.longest, last, tightest)
