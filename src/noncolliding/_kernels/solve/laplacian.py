"""Linear systems whose matrix is a positive diagonal plus a weighted graph Laplacian.

Weights reach 1e16 and more in a tight cluster, where adding them to the diagonal would round it
away. These eliminations keep the diagonal's excess apart and only ever add positive numbers.
"""

import numpy as np

from ..compiler.jit import helper
from ..language.lanes import WIDTH, fma, zeros
from ..language.structs import Struct, Width, compiled
from ..language.views import Block, Blocks, Rows, as_rows, by_particle, load, store
from ..language.worker import Worker, new_rows, spend, this_worker


@helper
def eliminate(worker: Worker, weights: Rows, excess: Rows, rhs: Rows) -> None:
    """Overwrite rhs with the solution. The edge i < j has weight weights[i * size + j]."""
    size = len(rhs)
    for k in range(size):
        spend(worker, (size - k) * (size - k))
        row = k * size
        pivot = excess[k]
        for j in range(k + 1, size):
            pivot += weights[row + j]
        inverse = 1.0 / pivot
        weights[row + k] = inverse
        for i in range(k + 1, size):
            share = weights[row + i] * inverse
            excess[i] = fma(share, excess[k], excess[i])
            rhs[i] = fma(share, rhs[k], rhs[i])
            for j in range(i + 1, size):
                weights[i * size + j] = fma(share, weights[row + j], weights[i * size + j])
    for k in range(size - 1, -1, -1):
        total = rhs[k]
        for j in range(size - 1, k, -1):
            total = fma(weights[k * size + j], rhs[j], total)
        rhs[k] = total * weights[k * size + k]


@helper
def eliminate_ring(weights: Rows, excess: Rows, rhs: Rows) -> None:
    """Likewise for a ring: weights[i] joins i to i + 1, and the last closes it, or is 0."""
    last = len(rhs) - 1
    to_last = weights[last]
    for k in range(last):
        onward = weights[k]
        inverse = 1.0 / (excess[k] + onward + to_last)
        share, closing = onward * inverse, to_last * inverse
        excess[k + 1] = fma(share, excess[k], excess[k + 1])
        rhs[k + 1] = fma(share, rhs[k], rhs[k + 1])
        excess[last] = fma(closing, excess[k], excess[last])
        rhs[last] = fma(closing, rhs[k], rhs[last])
        rhs[k], weights[k], excess[k], to_last = rhs[k] * inverse, share, closing, share * to_last
    rhs[last] = rhs[last] / excess[last]
    for k in range(last - 1, -1, -1):
        rhs[k] = fma(weights[k], rhs[k + 1], fma(excess[k], rhs[last], rhs[k]))


@helper
def eliminate_path(weights: Rows, excess: Rows, rhs: Rows) -> None:
    """`eliminate_ring` without the closing edge, at half the work."""
    size, spare, carried = len(rhs), excess[0], rhs[0]
    for k in range(size - 1):
        inverse = 1.0 / (spare + weights[k])
        share = weights[k] * inverse
        rhs[k], weights[k] = carried * inverse, share
        spare, carried = fma(share, spare, excess[k + 1]), fma(share, carried, rhs[k + 1])
    rhs[size - 1] = value = carried / spare
    for k in range(size - 2, -1, -1):
        rhs[k] = value = fma(weights[k], value, rhs[k])


class _CompleteGraphs(Struct):
    width: Width

    @compiled
    def solve(self, worker: Worker, weights: Blocks, excess: Block, rhs: Block) -> None:
        (size, paths), like = rhs.shape, zeros(self.width)
        diagonal, vector = new_rows(worker, size, like), new_rows(worker, size, like)
        edges = new_rows(worker, size * size, like)
        for start in range(0, paths, self.width):
            for i in range(size):
                diagonal[i], vector[i] = load(excess, (i, start), like), load(rhs, (i, start), like)
                for j in range(i + 1, size):
                    edges[i * size + j] = load(weights, (i, j, start), like)
            eliminate(worker, edges, diagonal, vector)
            for i in range(size):
                store(rhs, (i, start), vector[i])


class _Rings(Struct):
    @compiled
    def solve(self, worker: Worker, weights: Block, excess: Block, rhs: Block) -> None:
        one = zeros(1)
        for path in range(len(rhs)):
            eliminate_ring(
                as_rows(weights[path], one), as_rows(excess[path], one), as_rows(rhs[path], one)
            )


_FEW_GRAPHS, _MANY_GRAPHS = _CompleteGraphs(width=1), _CompleteGraphs(width=WIDTH)
_RINGS = _Rings()


def solve_graph(weights: Blocks, excess: Block, rhs: Block) -> Block:
    """The weights are (paths, d, d) and symmetric; the others, and the result, are (paths, d)."""
    out = np.array(rhs.T, np.float64, order="C")
    graphs = _MANY_GRAPHS if len(rhs) >= WIDTH // 2 else _FEW_GRAPHS
    graphs.solve(this_worker(), by_particle(weights), by_particle(excess), out)
    return out.T


def solve_ring_graph(weights: Block, excess: Block | float, rhs: Block) -> Block:
    """rhs and the result are (paths, d). A path graph has d − 1 weights, and a ring d."""
    padded, out = np.zeros(rhs.shape), np.array(rhs, np.float64, order="C")
    padded[:, : weights.shape[1]] = weights
    diagonal = np.array(np.broadcast_to(excess, rhs.shape), np.float64, order="C")
    _RINGS.solve(this_worker(), padded, diagonal, out)
    return out
