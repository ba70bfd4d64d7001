"""Newton's step by elimination, a vector of paths at a time: for neighbours, or a few particles."""

import math

from ..compiler.jit import helper
from ..language.lanes import Value, fma, splat, zeros
from ..language.structs import Inlined, compiled
from ..language.views import Block, Rows, Vector
from ..language.worker import Worker, new_rows
from ..laws.base import PairLaw, add_walls_to_rows, queue_all_pairs
from .laplacian import eliminate, eliminate_path, eliminate_ring
from .linear_step import LinearStep, StepReport


class AllPairsStep(LinearStep):
    law: Inlined[PairLaw]
    gamma: Block  # (d, d), or (1, 1) for one coupling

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
        size, law, gamma = len(x), self.law, self.gamma
        edges = new_rows(worker, size * size, zeros(self.width))
        batch, n = law.new_batch(worker, size * (size - 1) // 2, zeros(self.width), False), 0
        law.linearise(worker, batch, queue_all_pairs(law, batch, x), h, report.memory, solves)
        add_walls_to_rows(law, x, h, excess, rhs)
        for i in range(size):
            own, total = x[i], rhs[i]
            for j in range(i + 1, size):
                c = h * (gamma[0, 0] if gamma.size == 1 else gamma[i, j])
                push, weight = law.terms(batch, n, x[j] - own)
                push, weight, n = push * c, weight * c, n + 1
                total -= push
                if law.mirrored:
                    image_push, image_weight = law.repulsion(x[j] + own)
                    total, push = fma(image_push, c, total), fma(image_push, c, push)
                    weight -= image_weight * c
                    excess[i] = fma(image_weight, 2.0 * c, excess[i])
                    excess[j] = fma(image_weight, 2.0 * c, excess[j])
                rhs[j], edges[i * size + j] = rhs[j] + push, weight
            rhs[i] = total
        for i in range(len(report.residual)):
            stiffness = splat(0.0, rhs[i])
            for j in range(size):
                stiffness += edges[min(i, j) * size + max(i, j)] if j != i else splat(0.0, rhs[i])
            report.residual[i], report.stiffness[i] = rhs[i], stiffness
        if solves:
            eliminate(worker, edges, excess, rhs)


class NeighboursStep(LinearStep):
    law: Inlined[PairLaw]
    couplings: Vector  # of each gap; on a ring, that which closes it comes last
    period: float  # infinite on the line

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
        size, count, law, zero = len(x), self.couplings.size, self.law, zeros(self.width)
        weights, batch = new_rows(worker, size, zero), law.new_batch(worker, count, zero, False)
        for i in range(count):
            law.queue(batch, i, _gap(x, i, self.period))
        law.linearise(worker, batch, count, h, report.memory, solves)
        before = zero
        for i in range(count):
            push, stiffness = law.terms(batch, i, _gap(x, i, self.period))
            c = h * self.couplings[i]
            push, weights[i] = push * c, stiffness * c
            rhs[i], before = rhs[i] + (before - push), push
        rhs[count % size] += before
        below = weights[size - 1] if count == size else zero
        for i in range(len(report.residual)):
            above = weights[i] if i < count else zero
            report.residual[i], report.stiffness[i], below = rhs[i], below + above, above
        if not solves:
            return
        if self.period < math.inf:
            eliminate_ring(weights, excess, rhs)
        else:
            eliminate_path(weights, excess, rhs)


@helper
def _gap(x: Rows, i: int, period: float) -> Value:
    return x[i + 1] - x[i] if i + 1 < len(x) else x[0] - x[i] + period


class ForcelessStep(LinearStep):
    """For hard cores, which push nothing."""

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
        for i in range(len(report.residual)):
            report.residual[i], report.stiffness[i] = rhs[i], zeros(self.width)
        for i in range(len(x)):
            rhs[i] = rhs[i] / excess[i]
