"""The sums for a matrix γ and a law without images, which visit each pair once."""

from typing import NamedTuple

from ..compiler.jit import helper
from ..language.lanes import WIDTH, lane_numbers, lane_sum, where, zeros
from ..language.structs import Inlined, Shared, compiled
from ..language.views import Block, Vector, as_block, load, store
from ..language.worker import Worker, new_rows, spend
from ..laws.base import PairLaw
from ..threads.team import share
from .pair_sums import PairSums, Quantity, wanted_for

_MOST_PARTS, _PAIRS_A_PART = 16, 800_000


class _Job(NamedTuple):
    quantity: Quantity
    x: Vector
    v: Vector
    partial_sums: Block  # a row for each part


@helper
def _sum(worker: Worker, sums: "MatrixSums", job: _Job, out: Vector) -> None:
    parts = len(job.partial_sums)
    share(worker, sums.sum_part, job, parts)
    for i in range(out.size):
        total = job.partial_sums[0, i]
        for part in range(1, parts):
            total += job.partial_sums[part, i]
        out[i] = total


class MatrixSums(PairSums):
    law: Inlined[PairLaw]
    gamma: Block

    @classmethod
    def of(cls, law: PairLaw, gamma: Block) -> "MatrixSums":
        """The partial sums, and so the rounding, depend on d and not on the number of threads."""
        if law.mirrored:
            raise TypeError("A matrix of couplings cannot have mirror images.")
        parts = min(_MOST_PARTS, 1 + gamma.size // _PAIRS_A_PART)
        return cls(law=law, gamma=gamma, workspace_size=parts * len(gamma))

    @compiled
    def force(self, worker: Worker, x: Vector, workspace: Vector, out: Vector) -> None:
        partial_sums = as_block(workspace, workspace.size // x.size, x.size)
        _sum(worker, self, _Job(Quantity.FORCE, x, x, partial_sums), out)

    @compiled
    def product(self, worker: Worker, x: Vector, workspace: Vector, v: Vector, out: Vector) -> None:
        partial_sums = as_block(workspace, workspace.size // x.size, x.size)
        _sum(worker, self, _Job(Quantity.PRODUCT, x, v, partial_sums), out)

    @compiled
    def sum_part(self, worker: Worker, job: Shared[_Job], part: int) -> None:
        """The pairs i < j with i in range(part, d, parts)."""
        quantity, x, v, partial_sums = job.value
        size, result, is_product = x.size, partial_sums[part], quantity == Quantity.PRODUCT
        tiles, numbers, zero = (size + WIDTH - 1) // WIDTH, lane_numbers(WIDTH), zeros(WIDTH)
        xs, vs = new_rows(worker, tiles, zero), new_rows(worker, tiles, zero)
        sums, law = new_rows(worker, tiles, zero), self.law
        batch = law.new_batch(worker, tiles, zero, True)
        for tile in range(tiles):
            xs[tile], vs[tile] = load(x, tile * WIDTH, zero), load(v, tile * WIDTH, zero)
            sums[tile] = zero
        result[:] = 0.0
        for i in range(part, size, len(partial_sums)):
            spend(worker, size - i)
            own, own_v, total, first = x[i], v[i], zero, (i + 1) // WIDTH
            for tile in range(first, tiles):
                law.queue(batch, tile - first, xs[tile] - own)
            law.evaluate(worker, batch, tiles - first, wanted_for(quantity))
            for tile in range(first, tiles):
                j = tile * WIDTH
                push, stiffness = law.terms(batch, tile - first, xs[tile] - own)
                coupling = load(self.gamma, (i, j), zero)
                term = coupling * (stiffness * (vs[tile] - own_v) if is_product else push)
                # Uncoupled particles may coincide after an explicit step.
                term = where((numbers > i - j) & (numbers < size - j) & (coupling > 0.0), term, 0.0)
                total, sums[tile] = total - term, sums[tile] + term
            result[i] = lane_sum(total)
        for tile in range(tiles):
            store(result, tile * WIDTH, load(result, tile * WIDTH, zero) + sums[tile])
