"""Newton's step by elimination, a vector of paths at a time: for neighbours, or a few particles."""

import math

from ..core.lanes import fma, zeros
from ..core.structs import compiled
from ..core.views import Block, Rows, Vector, as_rows, flat, section
from ..core.words import vector_list
from ..core.worker import Worker, new_rows
from ..elementary import reciprocal
from ..log_law import LogLaw, add_walls_to_rows, repulsion
from ..tape.interpreter import Tape
from .laplacian import eliminate, eliminate_path, eliminate_ring
from .linear_step import LinearStep, StepReport


class LogPairsStep(LinearStep):
    law: LogLaw
    gamma: Block  # (d, d), or (1, 1) for one coupling

    @compiled
    def step(
        self, worker: Worker, x: Rows, h: float, excess: Rows, rhs: Rows, report: StepReport
    ) -> None:
        size, law, gamma = len(x), self.law, self.gamma
        edges = new_rows(worker, size * size, zeros(self.width))
        add_walls_to_rows(law, x, h, excess, rhs)
        for i in range(size):
            own, total = x[i], rhs[i]
            for j in range(i + 1, size):
                c = h * (gamma[0, 0] if gamma.size == 1 else gamma[i, j])
                if law.frequency:
                    push, weight = repulsion(x[j] - own, law.frequency)
                else:
                    push = reciprocal(x[j] - own)
                    weight = push * push
                push, weight = push * c, weight * c
                total -= push
                if law.mirrored:
                    image_push, image_weight = repulsion(x[j] + own, law.frequency)
                    total, push = fma(image_push, c, total), fma(image_push, c, push)
                    weight -= image_weight * c
                    excess[i] = fma(image_weight, 2.0 * c, excess[i])
                    excess[j] = fma(image_weight, 2.0 * c, excess[j])
                rhs[j], edges[i * size + j] = rhs[j] + push, weight
            rhs[i] = total
        eliminate(worker, edges, excess, rhs)


class RecordedPairsStep(LinearStep):
    pair: Tape  # from distances to the force and its stiffness

    @compiled
    def step(
        self, worker: Worker, x: Rows, h: float, excess: Rows, rhs: Rows, report: StepReport
    ) -> None:
        size, like = len(x), zeros(self.width)
        pairs, edges = size * (size - 1) // 2, new_rows(worker, size * size, like)
        pushes, weights = new_rows(worker, pairs, like), new_rows(worker, pairs, like)
        # The distances are used up before the edges are written.
        distances, n = as_rows(section(flat(edges), 0, pairs * self.width), like), 0
        for i in range(size):
            for j in range(i + 1, size):
                distances[n], n = x[j] - x[i], n + 1
        self.pair.run(worker, vector_list((distances, pushes, weights)), pairs * self.width)
        n = 0
        for i in range(size):
            total = rhs[i]
            for j in range(i + 1, size):
                push, edges[i * size + j] = pushes[n] * h, weights[n] * h
                rhs[j], total, n = rhs[j] + push, total - push, n + 1
            rhs[i] = total
        eliminate(worker, edges, excess, rhs)


class NeighboursStep(LinearStep):
    """A logarithmic force with these couplings, unless there is a tape."""

    couplings: Vector
    pair: Tape | None
    period: float  # infinite on the line

    @compiled
    def step(
        self, worker: Worker, x: Rows, h: float, excess: Rows, rhs: Rows, report: StepReport
    ) -> None:
        size, last, zero = len(x), len(x) - 1, zeros(self.width)
        is_ring = self.period < math.inf
        pushes, weights = new_rows(worker, size, zero), new_rows(worker, size, zero)
        if self.pair:
            gaps = new_rows(worker, size, zero)
            for i in range(last):
                gaps[i] = x[i + 1] - x[i]
            gaps[last] = x[0] - x[last] + self.period if is_ring else gaps[0]
            self.pair.run(worker, vector_list((gaps, pushes, weights)), size * self.width)
        if not is_ring:
            pushes[last], weights[last] = zero, zero
        before = pushes[last]
        for i in range(size):
            if i < last and not self.pair:
                inverse = 1.0 / (x[i + 1] - x[i])
                push = self.couplings[i] * inverse
                weight = push * inverse
            else:
                push, weight = pushes[i], weights[i]
            rhs[i], weights[i], before = fma(before - push, h, rhs[i]), weight * h, push
        if is_ring:
            eliminate_ring(weights, excess, rhs)
        else:
            eliminate_path(weights, excess, rhs)


class ForcelessStep(LinearStep):
    """For hard cores, which push nothing."""

    @compiled
    def step(
        self, worker: Worker, x: Rows, h: float, excess: Rows, rhs: Rows, report: StepReport
    ) -> None:
        for i in range(len(x)):
            rhs[i] = rhs[i] / excess[i]
