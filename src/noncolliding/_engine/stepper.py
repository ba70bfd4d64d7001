"""Taking the steps of a batch: by the record where there is one, and otherwise through numpy."""

import functools
from typing import Any

import numpy as np

from .._calling.read_only import ReadOnlyCaller
from .._support.arrays import Array
from .._support.context import stop_if_cancelled, using
from ..solvers.base import naming_rows
from .blocks import Batch
from .compiled.program_runner import ProgramRunner
from .job import Job


class Stepper:
    def __init__(self, job: Job, paths: int | None = None) -> None:
        """For the job's paths, or for some other `paths` with the kernels that it has compiled."""
        self.step, self._caller = job.step.on_its_route(), ReadOnlyCaller()
        program, own = job.step.route.program, len(job.paths)
        self._runner = program and ProgramRunner(program, self.step, paths or own, own)

    def run(self, batch: Batch, first: int, last: int, smallest: Array) -> int:
        """As `ProgramRunner.run`, but the step whose number is returned has its whole outcome."""
        if not self._runner:
            stop_if_cancelled()
            batch.current = first
            self._through_numpy(batch, slice(None))
            return first
        step, skipped = self._runner.run(batch, first, last, smallest)
        batch.current = min(step, last - 1)
        if skipped is not None:
            # numpy may mend a derivative there, and otherwise tells what went wrong.
            with using(counters=None), naming_rows(np.flatnonzero(skipped)):
                self._through_numpy(batch, skipped)
        return step

    def _through_numpy(self, batch: Batch, paths: Any) -> None:
        k = batch.current
        take = functools.partial(self.step.take, batch.times.item(k), batch.lengths.item(k))
        outcome = self._caller(take, batch.states[k][:, paths], batch.noises[k][:, paths])
        for name, field in self.step.layout.fields(batch.states[k + 1]).items():
            field[paths] = outcome[name]

    def clearance(self, state: Array) -> Array:
        values = self._caller(self.step.model.interaction.clearance, self.step.positions(state))
        return np.ascontiguousarray(values, float).reshape(state.shape[1])
