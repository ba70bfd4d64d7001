"""The sums over pairs for particles too few for a tree: every target against every source."""

from ..compiler.jit import helper
from ..language.lanes import WIDTH, fma, zeros
from ..language.structs import compiled
from ..language.views import Vector, load, store
from ..language.worker import Worker, floats
from ..laws.base import Sources
from .pair_sums import PairSums, Quantity, wanted_for
from .pair_terms import PairTerms, are_moderate, smallest_gap

_SHORTEST, _LONGEST = range(2)  # the distances in the workspace


@helper
def _sum(
    worker: Worker,
    sums: "FlatSums",
    quantity: Quantity,
    x: Vector,
    workspace: Vector,
    v: Vector,
    out: Vector,
) -> None:
    size, zero, is_product = x.size, zeros(WIDTH), quantity == Quantity.PRODUCT
    points, charges, longest = floats(worker, size), floats(worker, size), workspace[_LONGEST]
    sources = Sources(points, charges, longest, are_moderate(workspace[_SHORTEST], longest))
    for image in range(1 + sums.terms.law.mirrored):
        sign = 1.0 - 2 * image
        for j in range(size):
            points[j], charges[j] = sign * x[j], -sign * v[j] if is_product else 1.0
        for start in range(0, size, WIDTH):
            values = load(v, start, zero) if is_product else zero
            total = sums.terms.add(
                worker, wanted_for(quantity), load(x, start, zero), values, zero, sources, start
            )
            store(out, start, fma(total, sums.strength, load(out, start, zero) if image else zero))


class FlatSums(PairSums):
    """The particles may be in any order."""

    workspace_size: int = 2
    terms: PairTerms
    strength: float

    @compiled
    def prepare(self, worker: Worker, x: Vector, workspace: Vector) -> None:
        low = high = x[0]
        for i in range(x.size):
            low, high = min(low, x[i]), max(high, x[i])
        workspace[_SHORTEST] = smallest_gap(x)
        workspace[_LONGEST] = 2 * max(high, -low) if self.terms.law.mirrored else high - low

    @compiled
    def force(self, worker: Worker, x: Vector, workspace: Vector, out: Vector) -> None:
        _sum(worker, self, Quantity.FORCE, x, workspace, x, out)

    @compiled
    def product(self, worker: Worker, x: Vector, workspace: Vector, v: Vector, out: Vector) -> None:
        _sum(worker, self, Quantity.PRODUCT, x, workspace, v, out)
