"""The steps and states of a run that are most worth a second look; see `long_steps`."""

from typing import NamedTuple

import attrs
import numpy as np

from .._support.arrays import Array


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
