"""Linear systems whose matrix is a positive diagonal plus a weighted graph Laplacian.

Weights reach 1e16 and more in a tight cluster, where adding them to the diagonal would round it
away. These eliminations keep the diagonal's excess apart and only ever add positive numbers.
"""

import numpy as np

from .jit import Array, helper, kernel
from .lanes import WIDTH, Value, fma, lane_numbers, load, rows, store


@helper
def eliminate(weights: Value, excess: Value, rhs: Value, size: int) -> None:
    """Overwrite rhs with the solution. The edge i < j has weight weights[i * size + j]."""
    for k in range(size):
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


@kernel
def _solve_graph(weights: Array, excess: Array, rhs: Array, scratch: Array) -> Array:
    size, paths = rhs.shape
    out = np.empty((size, paths))
    like = lane_numbers(WIDTH)
    diagonal, vector = rows(scratch, 0, like), rows(scratch, size, like)
    edges = rows(scratch, 2 * size, like)
    for start in range(0, paths, WIDTH):
        count = paths - start
        for i in range(size):
            diagonal[i] = load(excess, i * paths + start, count, like)
            vector[i] = load(rhs, i * paths + start, count, like)
            for j in range(i * size + i + 1, i * size + size):
                edges[j] = load(weights, j * paths + start, count, like)
        eliminate(edges, diagonal, vector, size)
        for i in range(size):
            store(out, i * paths + start, count, vector[i])
    return out


def solve_graph(weights: Array, excess: Array, rhs: Array) -> Array:
    """Solve directly; weights are (d, d, paths), the others and the result (d, paths)."""
    size = len(rhs)
    return _solve_graph(weights, excess, rhs, np.empty((size * (size + 2) + 1) * WIDTH))


@kernel
def solve_path_graph(weights: Array, excess: Array, rhs: Array) -> Array:
    """The tridiagonal case; weights are (paths, d − 1), the others and the result (paths, d)."""
    paths, size = rhs.shape
    out, shares = np.empty((paths, size)), np.empty(size)
    for path in range(paths):
        spare, carried = 0.0, 0.0
        for i in range(size):
            weight = weights[path, i] if i < size - 1 else 0.0
            spare, carried = spare + excess[path, i], carried + rhs[path, i]
            inverse = 1.0 / (spare + weight)
            out[path, i], shares[i] = carried * inverse, weight * inverse
            spare, carried = spare * shares[i], carried * shares[i]
        for i in range(size - 2, -1, -1):
            out[path, i] += shares[i] * out[path, i + 1]
    return out
