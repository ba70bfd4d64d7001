"""Keeping what a run has that is most worth a second look; see `runs.long_steps`."""

from collections.abc import Callable
from typing import NamedTuple

import attrs
import numpy as np

from .._kernels.bookkeeping import find_longer_move
from .._support.arrays import Array
from .batch import Batch


class Step(NamedTuple):
    """One step of one path. The arrays have an entry for each particle, in working coordinates."""

    number: int
    start: Array  # of the whole path
    before: Array
    increment: Array
    after: Array

    @property
    def move(self) -> float:
        return float(np.abs(self.after - self.before).max())


class Tight(NamedTuple):
    clearance: float
    state: Array  # of one path


@attrs.frozen(eq=False)
class Suspects:
    """An overshoot shows in the longest move, and a fault of every step in the last one.

    A collapse shows in the tightest final state. `+` pools two blocks.
    """

    longest: Step | None = None
    last: Step | None = None
    tightest: Tight | None = None

    def __add__(self, other: "Suspects") -> "Suspects":
        known = filter(None, (self.longest, other.longest))
        longest = max(known, key=lambda step: step.move, default=None)
        states = filter(None, (self.tightest, other.tightest))
        tightest = min(states, key=lambda state: state.clearance, default=None)
        return Suspects(longest, self.last or other.last, tightest)


class StepWatch:
    """Is shown a block's batches in turn."""

    def __init__(self, start: Array, steps: int, clearance: Callable[[Array], Array]) -> None:
        self._start, self._steps, self._clearance = start, steps, clearance
        self._record = 0.0
        self.suspects = Suspects()

    def see(self, batch: Batch, first: int) -> None:
        """`first` is the number of the batch's first step."""
        paths, particles = self._start.shape

        def step_of(k: int, path: int) -> Step:
            before, after = batch.states[k : k + 2, :, path].copy()
            increment = batch.increments[k, :, path].copy()
            return Step(first + k, self._start[path].copy(), before, increment, after)

        place = find_longer_move(batch.states.reshape(-1), paths * particles, self._record)
        if place >= 0:
            longest = step_of(place // (paths * particles), place % paths)
            self.suspects, self._record = Suspects(longest), longest.move
        if first + len(batch.times) == self._steps:
            final = batch.states[-1].T
            clearances = self._clearance(final)
            tightest = Tight(float(clearances.min()), final[clearances.argmin()].copy())
            last = step_of(len(batch.times) - 1, 0)
            self.suspects = Suspects(self.suspects.longest, last, tightest)
