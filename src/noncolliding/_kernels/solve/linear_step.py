"""The part of a Newton iteration that knows the pair force."""

from typing import NamedTuple

from ..language.structs import Struct, Width, compiled
from ..language.views import Rows
from ..language.worker import Worker


class StepReport(NamedTuple):
    # One row each, which is 0 until an iterative method writes it.
    accuracy: Rows  # the relative error that may be left
    iterations: Rows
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
