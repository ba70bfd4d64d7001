"""A block of paths, which takes its steps as the time loop feeds it their noise."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._calling.read_only import ArgumentChanged, read_only
from .._calling.values import PathFault
from .._kernels.bookkeeping import lower_to
from .._support.arrays import Array, Mask
from ..errors import SolverError
from ..models.base import changes_variables
from ..schemes.base import is_adaptive
from .blame import FailedStep
from .blocks import Batch
from .job import Job
from .jumps import Jumps
from .noise import Coarsening
from .short_noise import Rows
from .short_steps import Leaf, ShortSteps
from .stepper import Stepper

_ELEMENTS_OF_ROOM = 2**18


class Stretch(NamedTuple):
    """Consecutive steps, by their ends."""

    times: Array
    lengths: Array
    variables: Array  # natural x, and y: (steps, paths, variables)

    def each(self) -> Iterator[tuple[float, float, Array]]:
        return zip(self.times.tolist(), self.lengths.tolist(), self.variables, strict=True)

    def rows(self) -> Array:
        """All paths of the first step, then of the second, and so on."""
        return self.variables.reshape(-1, self.variables.shape[2])


class Trajectories:
    """A block of paths under one scheme, which takes a step every `stride` steps of the grid.

    A path that leaves the chamber is `collided` and goes on by the same formula. One that also
    leaves the coefficients' domain, or overflows, is `lost`: it is held still and reads as NaN.
    """

    def __init__(self, job: Job, stride: int = 1) -> None:
        self.job, self.stride, paths = job, stride, len(job.paths)
        self._stepper, start = Stepper(job), job.start()
        self._coarsening = Coarsening(job.step.noise, job.grid, job.paths, stride)
        margin = self._stepper.clearance(start)
        self.smallest_margin = np.where(margin > 0, margin, np.inf)
        self._stepper.step.ease_start(job.grid.t_start, job.grid.span(0, stride), start)
        self.states = self._room = start[None]  # of the latest batch, and room for the next
        self._shown = self.states  # the same, but for ties that jumps have left
        self._first = 0  # the step of states[0]
        self.collided, self.lost = np.zeros((2, paths), bool)
        self._lost_at, self._any_lost = np.full(paths, np.inf), False
        self._jumps = None if (key := job.step.noise.jumps_key) is None else Jumps(job, key)
        self._short = ShortSteps(job, stride, self.collided) if is_adaptive(job.scheme) else None
        # Under an adaptive scheme it is shown each step of some paths, with their start.
        self.watcher: Callable[[Rows, float, Array, Stretch], None] | None = None

    @property
    def steps_taken(self) -> int:
        """By all paths together, at the end of the run."""
        whole = -(-self.job.grid.steps // self.stride)
        return int(self._short.taken.sum()) if self._short else whole * len(self.lost)

    def feed(self, k: int, motions: Array) -> None:
        """Take in the motions of the grid's steps from k on."""
        steps = self._latest = self._coarsening.feed(k, motions)
        if not (count := len(steps.times)):
            return
        if len(self._room) <= count:  # room for a few batches saves copying the state for each
            state = self.states[-1]
            spare = min(4, _ELEMENTS_OF_ROOM // state.size)
            self._room = np.empty((1 + max(count, spare), *state.shape))
            self._room[0] = state
        self.states, self._room = self._room[: count + 1], self._room[count:]
        self._first, batch, done = k // self.stride, Batch(self.states, *steps), 0
        while done < count:
            done, lost = self._advance(batch, done, self.smallest_margin)
            if lost is not None:
                self._lost_at[lost & ~self.lost] = self._first + done
                self.lost, self._any_lost = lost, True
        self._shown = self._jumps.shown(self.states) if self._jumps else self.states

    def replace_paths(self, paths: NDArray[np.intp]) -> None:
        """Let each path go on from the state of another, between two batches."""
        self._room[0] = self.states[-1].take(paths, axis=1)

    def latest(self) -> Stretch:
        """The steps that the last motions completed. There may be none."""
        steps, grid = self._latest, self.job.grid
        points = self.stride * np.arange(steps.numbers.start + 1, steps.numbers.stop + 1)
        last = grid.time(min(self.stride * steps.numbers.stop, grid.steps))
        ends = np.append(steps.times, last)[1:]
        return Stretch(ends, steps.lengths, self.variables_at(points).transpose(1, 0, 2))

    def variables(self, k: int | None = None) -> Array:
        """Natural x, and y, at grid point k of the latest batch or at its end. Read-only."""
        index = len(self.states) - 1 if k is None else -(-k // self.stride) - self._first
        variables = self.job.step.variables(self._shown[index])
        return self._natural(variables, self._lost_at <= self._first + index)

    def variables_at(self, points: NDArray[np.intp]) -> Array:
        """Likewise for several grid points, as (paths, points, variables)."""
        steps, count = points // self.stride, self.job.variables
        by_variable = self.job.step.variables(self._shown).transpose(1, 2, 0)
        columns = by_variable[:, steps - self._first].reshape(count, -1)
        variables = self._natural(columns.T, (self._lost_at <= steps[:, None]).ravel())
        return variables.T.reshape(count, len(points), len(self.lost)).T

    def between(self, k: int, time: float, motion: Array) -> Array:
        """The dense output in the step that holds grid step k, for the motion since its start."""
        self.job.step.require_any_length(f"the time {time:g} lies within a step")
        step, paths = k // self.stride, len(self.lost)
        t = self.job.grid.time(step * self.stride)
        (noise,) = self._coarsening.labelled(motion[None], step)
        batch = Batch.of_one_step(step, t, time - t, self.states[step - self._first], noise)
        if self._short:  # it takes the step again as far as that time, which needs all its noise
            own = slice(step - self._first, step - self._first + 1)
            batch.noises, batch.whole = self._latest.noises[own], self._latest.lengths[own].item()
        _, lost = self._advance(batch, 0, np.empty(paths))
        states = self._jumps.shown(batch.states) if self._jumps else batch.states
        variables = self.job.step.variables(states[1])
        return self._natural(variables, np.zeros(paths, bool) if lost is None else lost)

    def _natural(self, x: Array, lost: Mask) -> Array:
        if changes_variables(self.job.model):  # such a model has no y
            x = np.asarray(self.job.model.to_natural(x.copy(order="K")))
        return read_only(np.where(lost[:, None], np.nan, x) if lost.any() else x)

    def _advance(self, batch: Batch, done: int, smallest: Array) -> tuple[int, Mask | None]:
        """Take steps of the batch until one needs a look. Return the steps done, and any lost."""
        last = len(batch.times)
        if self._jumps:
            self._jumps.prepare(batch, keep_from=self.job.grid.time(self._first * self.stride))
            if (last := self._jumps.next_step(batch, done)) == done:
                with self._jumps.around(
                    batch, done, self._lost_at <= batch.numbers[done], smallest
                ):
                    return self._go(batch, done, done + 1, smallest)
        return self._go(batch, done, last, smallest)

    def _go(self, batch: Batch, done: int, last: int, smallest: Array) -> tuple[int, Mask | None]:
        if not self._short:
            return self._take(self._stepper, batch, done, last, smallest)

        def take(stepper: Stepper, leaf: Batch, clearances: Array) -> Mask | None:
            return self._take(stepper, leaf, 0, 1, clearances)[1]

        watch = self._show if self.watcher else None
        done, lost = self._short.run(batch, range(done, last), smallest, take, watch)
        lost |= self._lost_at <= batch.numbers[done - 1]
        return done, lost if lost.any() else None

    def _show(self, leaf: Leaf) -> None:
        assert self.watcher is not None
        rows, start, length, end, states = leaf
        before, after = (
            self._natural(self.job.step.variables(each).copy("F"), self.lost[rows])
            for each in states
        )
        self.watcher(rows, start, before, Stretch(np.array([end]), np.array([length]), after[None]))

    def _take(
        self, stepper: Stepper, batch: Batch, done: int, last: int, smallest: Array
    ) -> tuple[int, Mask | None]:
        rows, number = batch.rows, batch.numbers[done]
        any_lost = self._any_lost and bool(self._lost_at[rows].min() <= number)
        last = done + 1 if any_lost else last
        try:
            if stepper.run(batch, done, last, smallest) == last and not any_lost:
                return last, None
            step = batch.current
            clearance = stepper.clearance(batch.states[step + 1])
        except (SolverError, PathFault, ArgumentChanged) as error:
            FailedStep(self.job, batch).blame_for_error(error)
        if lower_to(smallest, clearance) and not any_lost:
            return step + 1, None
        FailedStep(self.job, batch).blame_for_leaving(~(clearance > 0), self.collided[rows])
        self.collided[rows] |= ~(clearance > 0)
        lost = self.job.step.is_lost(batch.states[step + 1]) | (self._lost_at[rows] <= number)
        self.job.step.numbered(batch.numbers[step]).hold(lost, *batch.states[step : step + 2])
        return step + 1, lost if lost.any() else None
