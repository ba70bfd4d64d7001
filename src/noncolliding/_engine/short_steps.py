"""The steps of an adaptive scheme. `_kernels/tape/halving.py` has the walk, and this what it needs.

That is a step or a rule which has no compiled form or has failed, and a look at each short step.
"""

import functools
import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from .._calling.read_only import ArgumentChanged, ReadOnlyCaller
from .._calling.values import PathFault
from .._kernels.bookkeeping import new_counters
from .._kernels.language.worker import this_worker
from .._kernels.tape import halving
from .._kernels.tape.halving import LEAF, MOST_HALVINGS, MOST_UNMET, NODE, Course, Need, Walk
from .._kernels.tape.step_loop import Steps
from .._support.arrays import Array, Mask
from .._support.context import current, stop_if_cancelled
from .._support.wording import show
from ..brownian.levy import BrownianInterval
from ..errors import ContractError
from ..grid import warps
from .blocks import Batch
from .compiled.program_runner import ProgramRunner
from .job import Job
from .short_noise import Rows, ShortNoise
from .stepper import Stepper

_STEPPERS_KEPT = 32  # for as many numbers of paths

# It takes the one step of a batch, lowers the clearances, and tells which paths are lost.
Take = Callable[[Stepper, Batch, Array], Mask | None]


class Leaf(NamedTuple):
    """One step of some paths."""

    rows: Rows
    start: float
    length: float
    end: float  # exactly the start of their next
    states: tuple[Array, Array]  # before and after


class ShortSteps:
    """For a block of paths, which takes `stride` steps of the grid as one before it halves them."""

    def __init__(self, job: Job, stride: int, collided: Mask) -> None:
        self._job, self._stride, self._collided = job, stride, collided
        self._step, self._noise = job.step.on_its_route(), ShortNoise(job, stride)
        self._stepper = functools.lru_cache(_STEPPERS_KEPT)(functools.partial(Stepper, job))
        self._caller, self._oldest = ReadOnlyCaller(), len(job.step.memories) - 1
        self.taken: Rows = np.zeros(len(job.paths), np.int64)  # each path's steps
        self._taken_before: dict[int, Rows] = {}  # the first few steps, as they set a memory's age
        self._walk = self._new_walk()

    def _new_walk(self) -> Walk:
        step, noise, paths, depth = self._step, self._noise, len(self.taken), LEAF + 1
        latest = step.route.programs[-1] if step.route.programs and noise.sources else None
        stepping, ruling = (
            ProgramRunner(program, step, paths).of_any_width() if program else None
            for program in (latest, step.route.rule)
        )
        return Walk(
            step=stepping,
            rule=ruling,
            oldest=self._oldest,
            numbers=np.array(step.remembered_numbers(), np.int64).reshape(-1, 2),
            sources=noise.sources,
            first_path=self._job.paths.start,
            cell_root=noise.cells[0],
            cell=noise.cells[1],
            motion_rows=noise.rows,
            nodes=np.zeros(depth, NODE),
            members=np.empty((depth, paths), np.int64),
            motions=np.empty((depth, len(noise.rows) * paths)),
            place=np.zeros(2, np.int64),
            clock=np.zeros(3),
            places=np.empty((2, paths), np.int64),
            listed=np.empty(len(noise.rows) * paths),
            before=np.empty(step.layout.size * paths),
            after=np.empty(step.layout.size * paths),
            noise=np.empty(step.noise.layout.size * paths),
            figures=np.zeros((3, paths)),
            longest=np.empty(paths),
            unmet=np.zeros(paths, np.int64),
        )

    def _course(self, batch: Batch, first: int, smallest: Array, *, is_watched: bool) -> Course:
        number, taken, until, lengths = batch.numbers[first], self.taken, math.inf, batch.lengths
        if batch.whole:  # the step is taken again, and counts only once
            taken = self._taken_before.get(number, taken + self._oldest).copy()
            until, lengths = batch.times.item(0) + lengths.item(0), np.array([batch.whole])
        elif number < self._oldest:
            self._taken_before[number] = taken.copy()
        steps = Steps(
            states=batch.states,
            noises=batch.noises,
            times=batch.times,
            lengths=lengths,
            smallest_clearance=smallest,
            counters=new_counters() if current.counters is None else current.counters,
        )
        points = self._stride * (batch.numbers[0] + np.arange(len(lengths)))
        return Course(
            steps=steps,
            warps=warps(self._job.grid, points, self._stride),
            first=batch.numbers[0],
            until=until,
            taken=taken,
            is_watched=is_watched,
        )

    def run(
        self,
        batch: Batch,
        steps: range,
        smallest: Array,
        take: Take,
        watch: Callable[[Leaf], None] | None,
    ) -> tuple[int, Mask]:
        """Take those of the batch, but none after a path is lost. Return the end, and the lost."""
        walk, worker, lost = self._walk, this_worker(), np.zeros(len(self.taken), bool)
        last = steps.start + 1 if batch.numbers[steps.start] < self._oldest else steps.stop
        course = self._course(batch, steps.start, smallest, is_watched=bool(watch))
        walk.place[:] = steps.start - 1, -1
        while (need := walk.go(worker, course, last)) != Need.NOTHING:
            stop_if_cancelled()
            batch.current, node = int(walk.place[halving.STEP]), walk.nodes[LEAF]
            if need == Need.GIVE_UP:
                self._give_up(batch)
            leaf = self._leaf(batch)
            if need == Need.STEP and self._take(batch, course, leaf, take, lost):
                last = batch.current + 1
            if need <= Need.RULE and node["share"] + node["width"] < 1 and leaf.end < course.until:
                walk.figures[2, : len(leaf.rows)] = self._ruled(
                    leaf, course.steps.lengths.item(batch.current)
                )
            if watch and node["width"]:
                watch(leaf)
        return last, lost

    def _leaf(self, batch: Batch) -> Leaf:
        walk, grid, size = self._walk, self._job.grid, self._step.layout.size
        share, width, _, count = walk.nodes[LEAF].item()
        start, length, end = walk.clock.tolist()
        if share + width == 1:
            end = grid.time(min(self._stride * (batch.numbers[batch.current] + 1), grid.steps))
        before, after = (
            each[: size * count].reshape(size, -1) for each in (walk.before, walk.after)
        )
        return Leaf(walk.members[LEAF, :count].copy(), start, length, end, (before, after))

    def _take(self, batch: Batch, course: Course, leaf: Leaf, take: Take, lost: Mask) -> bool:
        """Tell whether any path was lost."""
        walk, (rows, start, length, end, states) = self._walk, leaf
        number, size = batch.numbers[batch.current], self._step.noise.motion_size
        noise = walk.noise[: batch.noises.shape[1] * len(rows)].reshape(-1, len(rows))
        if not self._noise.sources:
            whole, stop = batch.noises[batch.current, :size], min(end, course.until)
            noise[:size] = self._noise.from_bridge(number, whole, rows, start, stop)
        elif end > course.until:
            interval = BrownianInterval(start, end, int(walk.nodes[LEAF]["label"]), noise[:size])
            noise[:size] = self._noise.cut_short(interval, rows, course.until)
        length = course.until - start if end > course.until else length
        number = max(number, min(int(course.taken[rows[0]]), self._oldest))  # it tells the age
        one = Batch.of_one_step(number, start, length, states[0], noise)
        one.rows, clearances = rows, walk.figures[1, : len(rows)]
        clearances[:] = np.inf
        if (failed := take(self._stepper(len(rows)), one, clearances)) is not None:
            lost[rows] |= failed
        states[1][...] = one.states[1]
        return bool(lost.any())

    def _ruled(self, leaf: Leaf, h: float) -> Array:
        """Beyond the chamber, a rule need not be defined."""
        step, rows, state = self._step, leaf.rows, leaf.states[1]
        title = f"{type(step.scheme).__name__}.longest_step"
        try:
            values = self._caller(lambda own: step.longest(leaf.end, h, step.fields(own)), state)
        except ArgumentChanged:
            raise ContractError(f"{title} changed x in place. Work on a copy.") from None
        except PathFault as fault:
            raise ContractError(f"{self._where(rows[fault.path], leaf.end)}: {fault}") from None
        values = np.where(self._collided[rows] & ~(values > 0), h, values)
        for row in np.flatnonzero(~(values > 0))[:1]:
            raise ContractError(
                f"{self._where(rows[row], leaf.end)}: {title} gave "
                f"{'NaN' if np.isnan(values[row]) else values[row]} at x = "
                f"{show(step.positions(state)[row])}, but a length must be positive. Where a gap "
                "can be 0, set a floor, as in np.maximum(length, h / 1000)."
            )
        return values  # type: ignore[no-any-return]

    def _where(self, row: int, t: float) -> str:
        return f"path {self._job.paths[row]}, t = {t:g}"

    def _give_up(self, batch: Batch) -> None:
        walk, row = self._walk, int(self._walk.unmet.argmax())
        raise ContractError(
            f"{self._where(row, walk.clock[halving.END])}: {type(self._step.scheme).__name__}."
            f"longest_step has asked for less than {walk.clock[halving.SPAN]:.3g} on {MOST_UNMET} "
            f"steps in a row. That is the grid's step of {batch.lengths[batch.current]:g} halved "
            f"{MOST_HALVINGS} times, which is the limit. Give the rule a floor, or take more steps."
        )
