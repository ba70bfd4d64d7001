"""The part of a Newton iteration that knows the pair force."""

from typing import NamedTuple

from ..core.structs import Struct, Width, compiled
from ..core.views import Rows
from ..core.worker import Worker


class StepReport(NamedTuple):
    accuracy: float  # the relative error that an iterative method may have left
    iterations: int


class LinearStep(Struct):
    width: Width

    @compiled
    def step(self, worker: Worker, x: Rows, h: float, excess: Rows, rhs: Rows) -> StepReport:
        """Add h times the pair force at x to rhs, then solve (diag(excess) + h·Hessian) v = rhs.

        v is left in rhs, as NaN if it was not found. `excess` is overwritten.
        """
        raise NotImplementedError
