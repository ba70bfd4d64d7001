"""The time loop. Runs, studies and estimators all consume `march`."""

from collections.abc import Iterator, Sequence

import numpy as np
from numpy.typing import NDArray

from .._calling.read_only import ArgumentChanged
from .._kernels.bookkeeping import add_increments, lower_to
from .._kernels.language.views import by_particle
from .._support.arrays import Array, Mask
from .._support.context import current, stop_if_cancelled
from ..errors import SolverError
from ..models.base import changes_variables
from .blame import Attempt
from .blocks import Batch
from .job import Job
from .stepper import Stepper
from .suspects import Suspects
from .watch import StepWatch

_ELEMENTS_A_BATCH, _ROOM = 2**16, 2**18


class Walker:
    """One scheme's states for a block of paths. It takes a step every `stride` steps of the grid.

    Its last step is shorter if the stride does not divide them. A path that leaves the chamber is
    `collided` and goes on by the same formula. One that also leaves the coefficients' domain, or
    overflows, is `lost`: it is held still and reads as NaN.
    """

    def __init__(self, job: Job, stride: int = 1, *, watched: bool = False) -> None:
        self.job, self.stride, self._stepper = job, stride, Stepper(job)
        start = job.working_start()
        margin = job.model.interaction.clearance(start.copy(order="F"))
        self.smallest_margin = np.where(margin > 0, margin, np.inf)
        self._watch = StepWatch(start, job.grid.steps, self._stepper.clearance) if watched else None
        start = self._stepper.eased_start(job.grid.t_start, start, job.grid.span(0, stride))
        self.states = self._room = start.T[None]  # of the latest batch, as (step, particle, path)
        self._first, self._carry = 0, np.empty(start.size)  # the step of states[0]; noise so far
        self.collided, self.lost = np.zeros((2, len(start)), bool)
        self._lost_at, self._any_lost = np.full(len(start), np.inf), False

    @property
    def suspects(self) -> Suspects:
        """Steps to take again. Paths that collided have a warning of their own."""
        return self._watch.suspects if self._watch and not self.collided.any() else Suspects()

    def feed(self, k: int, increments: Array) -> None:
        """Take in the increments (step, particle, path) of the grid's steps from k on."""
        first, count = k // self.stride, (k % self.stride + len(increments)) // self.stride
        end = k + len(increments)
        if self.stride > 1:
            given, increments = increments, np.empty((count, *increments.shape[1:]))
            flat = given.reshape(len(given), -1), increments.reshape(count, self._carry.size)
            add_increments(flat[0], k % self.stride, self.stride, self._carry, flat[1])
        clock = self.job.grid._steps_at(first * self.stride, count, self.stride)
        if end == self.job.grid.steps and (left := end % self.stride):
            increments = np.concatenate([increments, self._carry.reshape(1, *increments.shape[1:])])
            last = self.job.grid._steps_at(end - left, 1, left)
            clock, count = (np.append(clock[0], last[0]), np.append(clock[1], last[1])), count + 1
        if not count:
            return
        if len(self._room) <= count:  # room for a few batches saves copying the state for each
            self._room = np.empty(
                (1 + max(count, min(4, _ROOM // self._carry.size)), *increments.shape[1:])
            )
            self._room[0] = self.states[-1]
        self.states, self._room, self._first = self._room[: count + 1], self._room[count:], first
        batch, done = Batch(self.states, increments, *clock), 0
        while done < count:
            done, lost = self._advance(batch, first, done, self.smallest_margin)
            if lost is not None:
                self._lost_at[lost & ~self.lost] = first + done
                self.lost, self._any_lost = lost, True
        if self._watch:
            self._watch.see(batch, first)

    def replace_paths(self, rows: NDArray[np.intp]) -> None:
        """Let each path go on from the state of another, between two batches."""
        self._room[0] = self.states[-1].take(rows, axis=1)

    def steps_within(self, first: int, last: int) -> Iterator[tuple[int, int]]:
        """The grid points at both ends of each of its steps that ends after `first`, by `last`."""
        for start in range(first - first % self.stride, last, self.stride):
            if (end := min(start + self.stride, self.job.grid.steps)) <= last:
                yield start, end

    def positions(self, k: int | None = None) -> Array:
        """The natural state at grid point k of the latest batch, or at its end. Read-only."""
        index = len(self.states) - 1 if k is None else -(-k // self.stride) - self._first
        return self._natural(self.states[index].T, self._lost_at <= self._first + index)

    def positions_at(self, points: NDArray[np.intp]) -> Array:
        """Likewise for several grid points, as (paths, points, particles)."""
        steps, particles = points // self.stride, self.states.shape[1]
        columns = self.states.transpose(1, 0, 2)[:, steps - self._first].reshape(particles, -1)
        positions = self._natural(columns.T, (self._lost_at <= steps[:, None]).ravel())
        return positions.T.reshape(particles, len(points), -1).T

    def between(self, k: int, time: float, dw: Array) -> Array:
        """The dense output in the step that holds grid step k; `dw` runs from that step's start."""
        step = k // self.stride
        t, x = self.job.grid.time(step * self.stride), self.states[step - self._first].T
        batch = Batch.of(x, by_particle(dw)[None], np.array([t]), np.array([time - t]))
        lost = self._advance(batch, step, 0, np.empty(len(dw)))[1]
        return self._natural(batch.states[1].T, np.zeros(len(dw), bool) if lost is None else lost)

    def _natural(self, x: Array, lost: Mask) -> Array:
        if changes_variables(self.job.model):
            x = np.asarray(self.job.model.to_natural(x.copy(order="K")))
        positions = np.where(lost[:, None], np.nan, x) if lost.any() else x.view()
        positions.setflags(write=False)
        return positions

    def _advance(
        self, batch: Batch, first: int, done: int, smallest: Array
    ) -> tuple[int, Mask | None]:
        """Take steps of the batch until one needs a look. Return the steps done, and any lost."""
        any_lost = self._any_lost and bool(self._lost_at.min() <= first + done)
        last = done + 1 if any_lost else len(batch.times)
        try:
            step = self._stepper.run(batch, done, last, smallest)
            if step == last and not any_lost:
                return last, None
            step = batch.current
            x, origin = batch.states[step + 1].T, batch.states[step].T
            clearance = self._stepper.clearance(x)
        except (SolverError, ArgumentChanged) as error:
            self._attempt(batch, first).blame_for_error(error)
        if lower_to(smallest, clearance) and not any_lost:
            return step + 1, None
        self._attempt(batch, first).blame_for_leaving(x, ~(clearance > 0), self.collided)
        self.collided |= ~(clearance > 0)
        low, high = self.job.model.interaction.bounds
        lost = (self._lost_at <= first + done) | ~(np.isfinite(x) & (x >= low) & (x <= high)).all(
            axis=1
        )
        x[lost] = origin[lost]
        return step + 1, lost if lost.any() else None

    def _attempt(self, batch: Batch, first: int) -> Attempt:
        k = batch.current
        t, h = float(batch.times[k]), float(batch.lengths[k])
        return Attempt(self.job, first + k, t, batch.states[k].T, h, batch.increments[k].T)


def march(
    job: Job, walkers: Sequence[Walker], most_steps: int | None = None
) -> Iterator[tuple[int, Array]]:
    """Drive the walkers with the job's Brownian motion, a batch of steps at a time.

    After each, yield its first step and its increments (step, particle, path).
    """
    elements, k = max(len(job.paths) * job.particles, 8), 0
    size = max(1, min(_ELEMENTS_A_BATCH // elements, max(16, _ELEMENTS_A_BATCH // 2 // elements)))
    for increments in job.brownian._batches(job.grid, job.paths, job.particles, most_steps or size):
        stop_if_cancelled()
        for walker in walkers:
            walker.feed(k, increments)
        if current.advance is not None:
            current.advance(len(increments) / job.grid.steps)
        yield k, increments
        k += len(increments)
