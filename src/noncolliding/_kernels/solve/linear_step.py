"""The part of a Newton iteration that knows the pair force."""

from typing import NamedTuple

from ..core.structs import Struct, Width, compiled
from ..core.views import Rows
from ..core.worker import Worker


class StepReport(NamedTuple):
    """One row each, which is 0 until an iterative method writes it."""

    accuracy: Rows  # the relative error that may be left
    iterations: Rows


class LinearStep(Struct):
    width: Width

    @compiled
    def step(
        self, worker: Worker, x: Rows, h: float, excess: Rows, rhs: Rows, report: StepReport
    ) -> None:
        """Add h times the pair force at x to rhs, then solve (diag(excess) + h·Hessian) v = rhs.

        v is left in rhs, as NaN if it was not found. `excess` is overwritten.
        """
