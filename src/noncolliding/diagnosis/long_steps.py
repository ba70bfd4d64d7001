"""Noticing that the steps are too long for the explicit drift.

A step of length h moves the particles by Δx, over which the drift changes by Δb. If h|Δb| exceeds
|Δx|, the drift that the step used says little about where it went: a restoring drift overshoots,
and is unstable from twice |Δx|. A few paths of each block are examined, many steps at a time, so
that watching costs one more call of the drift for each batch.
"""

import contextlib

import numpy as np

from .._kernels.bookkeeping import largest_changes
from .._support.arrays import Array, Mask
from .probes import evaluate, evaluation_time
from .subject import Run

_PLAINLY = 1.5
_PATHS, _STEPS, _ELEMENTS, _LOOKS = 8, 4096, 2**15, 48


class DriftWatch:
    """Takes a block's states in turn. `doubt` becomes the warning, if one is due."""

    def __init__(self, job: Run, start: Array) -> None:
        self._job, self._first, self._filled = job, 0, 0
        self.doubt: str | None = None
        count = max(1, min(_PATHS, len(start), 4096 // job.particles))
        self._rows: slice | list[int] = slice(count)
        if job.x0.ndim == 2:
            self._rows = [*range(count), int(start[:, 0].argmin()), int(start[:, -1].argmax())]
        self._start = np.array(start[self._rows].T)
        steps = max(1, min(_STEPS, job.grid.steps, _ELEMENTS // self._start.size))
        self._states = np.empty((steps + 1, *self._start.shape))
        self._states[0], self._travel = self._start, np.zeros(self._start.shape[1])

    def add(self, states: Array, collided: Mask) -> None:
        """`states` is (step, particle, path)."""
        while len(states) and self.doubt is None:
            taken = min(len(states), len(self._states) - 1 - self._filled)
            self._states[self._filled + 1 :][:taken] = states[:taken, :, self._rows]
            self._filled, states = self._filled + taken, states[taken:]
            last = self._first + self._filled
            if self._filled == len(self._states) - 1 or last == self._job.grid.steps:
                # The drift need not be defined for states of other times, nor for the last one.
                with contextlib.suppress(Exception):
                    self._examine(self._states[: self._filled + 1], ~collided[self._rows])
                self._states[0], self._first, self._filled = self._states[self._filled], last, 0

    def _changes(self, step: int, before: Array, after: Array) -> Array:
        """The largest change of the drift between two sets of states, at one step's time."""
        job, both = self._job, np.concatenate([before, after]).transpose(1, 0, 2)
        t = evaluation_time(job.grid, step, job.time_share)
        drift = evaluate(job.model, "drift", t, both.reshape(job.particles, -1).T)
        old, new = drift.T.reshape(job.particles, 2, len(before), -1).swapaxes(0, 1)
        return np.abs(new - old).max(axis=0)  # type: ignore[no-any-return]

    def _examine(self, states: Array, inside: Mask) -> None:
        grid, first, count = self._job.grid, self._first, len(states) - 1
        t = evaluation_time(grid, first + count - 1, self._job.time_share)
        last = self._job.model.drift(t, states[-2].T.copy())
        if type(last) is float and states.shape[2] > 1:  # the same for every path, so flat
            return
        moves = np.empty((count, states.shape[2]))
        largest_changes(states, moves)
        # An overshoot is a long move, after a step that came too near what repels it.
        steps = np.arange(count)
        if count > _LOOKS:
            longest = np.argpartition(moves.max(axis=1), -_LOOKS // 2)[-_LOOKS // 2 :]
            steps = np.unique([longest, np.maximum(longest - 1, 0)])
        before, after = states[steps], states[steps + 1]
        self._travel = np.maximum(self._travel, np.abs(after - self._start).max(axis=(0, 1)))
        changes = self._changes(first + count - 1, before, after)
        if not changes.any():
            return
        lengths = grid._steps_at(first, count, 1)[1][steps]
        # A jump in b, crossed by a move that happened to be short, is no sign of trouble.
        # Nor is chatter that is small beside the way travelled, or rounding.
        floor = np.maximum(moves.mean(axis=0), 0.02 * self._travel + 1e-9 * np.abs(after).max())
        moves = np.maximum(moves[steps], floor)
        suspect = (lengths[:, None] * changes > _PLAINLY * moves) & inside
        for k, row in np.argwhere(suspect)[:8].tolist():
            step, one = first + int(steps[k]), np.s_[k : k + 1, :, row : row + 1]
            ratio = lengths[k] * self._changes(step, before[one], after[one]).item() / moves[k, row]
            if ratio > _PLAINLY:
                self.doubt = (
                    f"The step h = {lengths[k]:g} is too long for {type(self._job.model).__name__}"
                    f".drift, which is stepped explicitly: at t = {grid.time(step):g}, h times its "
                    f"slope was {ratio:.3g}, where it should be well below 1. The paths may "
                    "overshoot or be unstable. Take more steps."
                )
                return


def doubt_of(watch: DriftWatch | None) -> str | None:
    return watch.doubt if watch else None
