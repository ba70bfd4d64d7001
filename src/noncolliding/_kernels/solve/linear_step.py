"""The part of a Newton iteration that knows the pair force."""

from typing import NamedTuple

from ..language.structs import Struct, Width, compiled
from ..language.views import Rows
from ..language.worker import Worker

ACCURACY, ITERATIONS = 0, 1  # rows of an outcome; the first is the relative error that may be left


class StepReport(NamedTuple):
    # Two rows, which are 0 until an iterative method writes them. They share a member because a
    # fifth one was measured to slow the step on stored pairs by a sixth.
    outcome: Rows
    # A row for each particle, or none if they are not wanted.
    residual: Rows  # rhs, once the pair force is added
    stiffness: Rows  # the diagonal of h·Hessian, or the neighbours' part of it
    # What a law keeps between iterations, if anything; at first NaN. Unless its first row is 0,
    # the law has just changed its mind, and the path has not converged.
    memory: Rows


class LinearStep(Struct):
    width: Width
    remembered: int = 0  # rows of the report's memory

    @compiled
    def step(
        self,
        worker: Worker,
        x: Rows,
        h: float,
        excess: Rows,
        rhs: Rows,
        report: StepReport,
        solves: bool,
    ) -> None:
        """Add h times the pair force at x to rhs, then solve (diag(excess) + h·Hessian) v = rhs.

        v is left in rhs, as NaN if it was not found. `excess` is overwritten. Without `solves`,
        only the report's residual is wanted.
        """
