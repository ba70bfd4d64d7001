"""Products with a Hessian whose pair stiffness has been computed elsewhere."""

from ..language.structs import compiled
from ..language.views import Vector, as_block
from ..language.worker import Worker, spend
from .pair_sums import PairSums


class PrecomputedSums(PairSums):
    """Its workspace is the (d, d) matrix of stiffness, which the caller fills. It has no force."""

    @compiled
    def product(self, worker: Worker, x: Vector, workspace: Vector, v: Vector, out: Vector) -> None:
        stiffness = as_block(workspace, v.size, v.size)
        spend(worker, stiffness.size)
        for i in range(v.size):
            total = 0.0
            for j in range(v.size):
                total += stiffness[i, j] * (v[i] - v[j])
            out[i] = total
