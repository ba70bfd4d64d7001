"""The tree of the multipole sum, and polynomial interpolation in its boxes.

The particles are sorted, so box b of a level is just particles b·n to (b + 1)·n, where n is LEAF
times a power of two. Boxes have any width, which makes the tree adapt by itself. All positions in
a box are taken relative to its centre, so a cloud far from 0 loses nothing.

A box's charges are replaced by charges at 16 Chebyshev nodes, one vector, as in Fong & Darve
(2009). Its far field is known by its values at the same nodes.
"""

import numpy as np

from ..compiler.jit import helper
from ..language.lanes import WIDTH, Value, fma, lane_sum, zeros
from ..language.views import Vector, load

LEAF = 2 * WIDTH
_ANGLES = np.pi * (np.arange(WIDTH) + 0.5) / WIDTH
_NODES = np.cos(_ANGLES)
# Row k: the share of each node's value in the coefficient of T_k.
_BY_DEGREE = np.cos(np.outer(np.arange(WIDTH), _ANGLES)) * (2 / WIDTH)
_BY_DEGREE[0] /= 2
_BY_NODE = np.ascontiguousarray(_BY_DEGREE.T)


@helper
def boxes_on(level: int, size: int) -> int:
    return (size - 1) // (LEAF << level) + 1


@helper
def top_level(size: int) -> int:
    level = 0
    while LEAF << level < size:
        level += 1
    return level


@helper
def box_number(level: int, box: int) -> int:
    """Where a box's data are: in order of position, each parent between its children."""
    return ((2 * box + 1) << level) - 1


@helper
def nodes() -> Value:
    return load(_NODES, 0, zeros(WIDTH))


@helper
def leaf_vectors(values: Vector, leaf: int) -> tuple[Value, Value]:
    """Lanes beyond the last particle repeat one of the leaf."""
    like, first = zeros(WIDTH), leaf * LEAF
    second = min(first + WIDTH, values.size - 1)
    return load(values, first, like), load(values, second, like)


@helper
def onto_nodes(left: Value, left_charges: Value, right: Value, right_charges: Value) -> Value:
    """The charges at the nodes that act like these two vectors of points in [−1, 1]."""
    a, before_a = left_charges, left_charges * left
    b, before_b = right_charges, right_charges * right
    total, left, right = zeros(WIDTH), left + left, right + right
    for k in range(WIDTH):
        total = fma(load(_BY_DEGREE, (k, 0), total), lane_sum(a + b), total)
        a, before_a = fma(left, a, -before_a), a
        b, before_b = fma(right, b, -before_b), b
    return total


@helper
def to_series(values: Vector) -> Value:
    """The Chebyshev coefficients of the polynomial with these values at the nodes."""
    total = zeros(WIDTH)
    for j in range(WIDTH):
        total = fma(load(_BY_NODE, (j, 0), total), values[j], total)
    return total


@helper
def evaluate(coefficients: Vector, points: Value) -> Value:
    """By Clenshaw's recurrence."""
    twice = points + points
    value = later = zeros(WIDTH)
    for k in range(WIDTH - 1, 0, -1):
        value, later = fma(twice, value, coefficients[k] - later), value
    return fma(points, value, coefficients[0] - later)
