"""Taking the steps of a batch: by the record where there is one, and otherwise through numpy."""

import functools
from typing import Any

import numpy as np

from .._calling.read_only import ReadOnlyCaller
from .._support.arrays import Array
from .._support.context import stop_if_cancelled, using
from ..solvers.base import naming_rows
from .blocks import Batch
from .bound_step import BoundStep
from .compiled.program_runner import ProgramRunner
from .job import Job


class Stepper:
    def __init__(self, job: Job, paths: int | None = None) -> None:
        """For the job's paths, or for some other `paths` with the kernels that it has compiled."""
        self.step, self._caller = job.step.on_its_route(), ReadOnlyCaller()
        self._by_age = [self.step.numbered(k) for k in range(len(self.step.memories))]
        own = len(job.paths)
        self._runners = [
            ProgramRunner(program, self.step, paths or own, own)
            for program in self.step.route.programs
        ]

    def run(self, batch: Batch, first: int, last: int, smallest: Array) -> int:
        """As `ProgramRunner.run`, but the step whose place is returned has its whole outcome."""
        age = self.step.age_of(batch.numbers[first])
        if not self._runners:
            stop_if_cancelled()
            batch.current = first
            self._through_numpy(self._by_age[age], batch, slice(None))
            return first
        is_starting = age < len(self._by_age) - 1  # then the next step has another program
        last = first + 1 if is_starting else last
        step, skipped = self._runners[age].run(batch, first, last, smallest)
        batch.current = min(step, last - 1)
        if skipped is not None:
            # numpy may mend a derivative there, and otherwise tells what went wrong.
            with using(counters=None), naming_rows(np.flatnonzero(skipped)):
                self._through_numpy(self._by_age[age], batch, skipped)
        return first if is_starting else step

    def _through_numpy(self, step: BoundStep, batch: Batch, paths: Any) -> None:
        k = batch.current
        take = functools.partial(step.take, batch.times.item(k), batch.lengths.item(k))
        outcome = self._caller(take, batch.states[k][:, paths], batch.noises[k][:, paths])
        for name, field in step.layout.fields(batch.states[k + 1]).items():
            field[paths] = outcome.get(name, 0.0)

    def clearance(self, state: Array) -> Array:
        values = self._caller(self.step.model.interaction.clearance, self.step.positions(state))
        return np.ascontiguousarray(values, float).reshape(state.shape[1])
