"""Picking a block's `Suspects` as it runs."""

from collections.abc import Callable

from .._kernels.bookkeeping import find_longer_move
from .._support.arrays import Array
from .blocks import Batch
from .suspects import Step, Suspects, Tight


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
