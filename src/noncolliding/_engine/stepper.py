"""Taking the steps of a batch: by the record where there is one, and otherwise through numpy."""

from typing import Any

import numpy as np

from .._calling.read_only import ReadOnlyCaller
from .._calling.values import real_array
from .._support.arrays import Array
from .._support.context import stop_if_cancelled, using
from .._support.copies import copy_with
from .._support.wording import show
from ..errors import ContractError, SolverError
from .blocks import Batch
from .compiled.program_runner import ProgramRunner
from .job import Job


class Stepper:
    def __init__(self, job: Job, rows: int | None = None) -> None:
        """For the job's paths, or for some other `rows` with the kernels that it has compiled."""
        self._scheme, self._solver, self._model = job.scheme, job.solver, job.model
        self._interaction, program = job.route.interaction, job.route.program
        if self._interaction is not job.model.interaction:
            self._model = copy_with(job.model, interaction=self._interaction)
        shape = rows or len(job.paths), job.particles
        self._runner = program and ProgramRunner(
            program, self._model, self._interaction, self._solver, shape, len(job.paths)
        )
        self._caller = ReadOnlyCaller()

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
            try:
                with using(counters=None):
                    self._through_numpy(batch, skipped)
            except SolverError as error:
                error.path = int(np.flatnonzero(skipped)[error.path or 0])
                raise
        return step

    def _through_numpy(self, batch: Batch, rows: Any) -> None:
        k = batch.current
        t, h = float(batch.times[k]), float(batch.lengths[k])

        def step(x: Array, dw: Array) -> Array:
            return self._scheme.step(self._model, self._solver, t, x, h, dw)

        x = batch.states[k].T[rows]
        outcome = self._caller(step, x, batch.increments[k].T[rows])
        if getattr(outcome, "shape", None) != x.shape:
            raise ContractError(
                f"{type(self._scheme).__name__}.step must return an array of shape {x.shape}, got "
                f"{show(outcome)}."
            )
        batch.states[k + 1].T[rows] = self._interaction.reflect(real_array("The step", outcome))

    def eased_start(self, t: float, x: Array, h: float) -> Array:
        return self._scheme._eased_start(self._model, self._solver, t, x, h)

    def clearance(self, x: Array) -> Array:
        return np.ascontiguousarray(self._caller(self._interaction.clearance, x), float).reshape(
            len(x)
        )
