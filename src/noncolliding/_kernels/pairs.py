"""All-pairs forces with logarithmic barriers: on the line, between walls, and on the circle.

One family covers them. With g(u) = 1/u, or g(u) = ω cot(ωu) for a frequency ω > 0,

    F_i = Σ_j γ_ij g(x_i − x_j) + [mirrored] Σ_j γ_ij g(x_i + x_j)
          + lower g(x_i) + upper g(x_i − π/2).

Kernels take `law` = (ω, mirrored, lower, upper), and γ as (d, d) or, for a constant, (1, 1).
"""

import math

import numpy as np

from .elementary import sincos
from .jit import Array, helper, kernel
from .lanes import (
    WIDTH,
    Value,
    any_lane,
    fma,
    lane_numbers,
    lane_sum,
    load,
    rows,
    splat,
    store,
    where,
)
from .laplacian import eliminate

Law = tuple[float, float, float, float]
_NEAREST_APPROACH = 0.9  # of the distance to a wall, in one Newton step


@helper
def _repulsion(u: Value, frequency: float) -> tuple[Value, Value]:
    """g(u) and −g′(u)."""
    if frequency == 0.0:
        inverse = 1.0 / u
        return inverse, inverse * inverse
    sine, cosine = sincos(u * frequency)
    inverse = frequency / sine
    return inverse * cosine, inverse * inverse


@helper
def _wall_terms(x: Value, law: Law) -> tuple[Value, Value]:
    """The walls' force on a particle, and their stiffness."""
    force = stiffness = splat(0.0, x)
    for strength, wall in (law[2], 0.0), (law[3], math.pi / 2):
        if strength != 0.0:
            push, weight = _repulsion(x - wall, law[0])
            force, stiffness = fma(push, strength, force), fma(weight, strength, stiffness)
    return force, stiffness


@helper
def _pair(u: Value, v: Value, frequency: float, hessian: bool) -> Value:
    push, weight = _repulsion(u, frequency)
    return weight * v if hessian else push


@kernel
def _sum_pairs(
    x: Array,
    v: Array,
    gamma: Array,
    law: Law,
    hessian: bool,
    first: int,
    stride: int,
    out: Array,
    scratch: Array,
) -> None:
    paths, size = x.shape
    tiles = (size + WIDTH - 1) // WIDTH
    numbers = lane_numbers(WIDTH)
    zero = splat(0.0, numbers)
    xs, vs, sums = (
        rows(scratch, 0, zero),
        rows(scratch, tiles, zero),
        rows(scratch, 2 * tiles, zero),
    )
    frequency, mirrored, constant = law[0], law[1] != 0.0, gamma.size == 1
    for path in range(paths):
        for tile in range(tiles):
            offset, count = path * size + tile * WIDTH, size - tile * WIDTH
            xs[tile], vs[tile] = load(x, offset, count, zero), load(v, offset, count, zero)
            sums[tile] = zero
        plain = constant and not mirrored and frequency == 0.0
        plain &= 1e-100 < abs(x[path, size - 1] - x[path, 0]) < 1e100  # products stay in range
        for i in range(first, size, stride):
            own, own_v, total, coupling = x[path, i], v[path, i], zero, zero + gamma[0, 0]
            tile = (i + 1) // WIDTH
            while tile < tiles:
                j = tile * WIDTH
                if not constant:
                    coupling = load(gamma, i * size + j, size - j, zero)
                # Uncoupled particles may coincide after an explicit step.
                counted = (numbers > i - j) & (numbers < size - j) & (coupling > 0.0)
                term = coupling * _pair(xs[tile] - own, vs[tile] - own_v, frequency, hessian)
                on_other = where(counted, term, 0.0)
                total -= on_other
                if mirrored:
                    term = coupling * _pair(xs[tile] + own, vs[tile] + own_v, frequency, hessian)
                    on_both = where(counted, term, 0.0)
                    total, on_other = total + on_both, on_other + on_both
                sums[tile] += on_other
                tile += 1
                # Whole tiles need no mask, and two of them share one division, the slow part.
                while plain and tile < tiles - 2:
                    near, far = xs[tile] - own, xs[tile + 1] - own
                    shared = 1.0 / (near * far)
                    near, far = far * shared, near * shared
                    if hessian:
                        near *= near * (vs[tile] - own_v)
                        far *= far * (vs[tile + 1] - own_v)
                    sums[tile] = fma(near, coupling, sums[tile])
                    sums[tile + 1] = fma(far, coupling, sums[tile + 1])
                    total = fma(near + far, -coupling, total)
                    tile += 2
            out[path, i] += lane_sum(total)
        for tile in range(tiles):
            offset, count = path * size + tile * WIDTH, size - tile * WIDTH
            total = load(out, offset, count, zero) + sums[tile]
            if first == 0:
                push, weight = _wall_terms(xs[tile], law)
                total += weight * vs[tile] if hessian else push
            store(out, offset, count, total)


def sum_pairs(
    x: Array, v: Array, gamma: Array, law: Law, hessian: bool, first: int, stride: int, out: Array
) -> None:
    """Add F(x), or the Hessian at x times v, to out; all are (paths, d). Memory is O(d).

    Only the pairs i < j with i in range(first, d, stride) count, so that threads can share a sum.
    """
    scratch = np.empty(3 * x.shape[1] + 4 * WIDTH)
    _sum_pairs(x, v, gamma, law, hessian, first, stride, out, scratch)


@helper
def _larger(left: Value, right: Value) -> Value:
    return where(left > right, left, right)


@helper
def _linearise(
    x: Value, gamma: Array, law: Law, h: float, size: int, rhs: Value, excess: Value, edges: Value
) -> None:
    """Add hF(x) to rhs, and set excess and edges to the matrix I + h·Hessian."""
    frequency, mirrored, constant = law[0], law[1] != 0.0, gamma.size == 1
    for i in range(size):
        force, stiffness = _wall_terms(x[i], law)
        rhs[i], excess[i] = fma(force, h, rhs[i]), fma(stiffness, h, 1.0)
    for i in range(size):
        own, total = x[i], rhs[i]
        for j in range(i + 1, size):
            c = h * (gamma[0, 0] if constant else gamma[i, j])
            push, weight = _repulsion(x[j] - own, frequency)
            push, weight = push * c, weight * c
            total -= push
            if mirrored:
                image_push, image_weight = _repulsion(x[j] + own, frequency)
                total, push = fma(image_push, c, total), fma(image_push, c, push)
                weight -= image_weight * c
                excess[i] = fma(image_weight, 2.0 * c, excess[i])
                excess[j] = fma(image_weight, 2.0 * c, excess[j])
            rhs[j], edges[i * size + j] = rhs[j] + push, weight
        rhs[i] = total


@helper
def _relative_changes(x: Value, step: Value, size: int, walls: Array) -> tuple[Value, Value, Value]:
    """The largest relative change of a margin, the largest shrinkage, and whether x is inside."""
    largest = shrinkage = splat(0.0, x[0])
    inside = step[0] * 0.0 == 0.0
    for k in range(size - 1 + len(walls)):
        if k < size - 1:
            margin, change = x[k + 1] - x[k], step[k + 1] - step[k]
        else:
            w = k - size + 1
            i, j = int(walls[w, 0]), int(walls[w, 1])
            margin = x[i] * walls[w, 2] + x[j] * walls[w, 3] + walls[w, 4]
            change = step[i] * walls[w, 2] + step[j] * walls[w, 3]
        relative = change / margin
        largest, shrinkage = _larger(abs(relative), largest), _larger(-relative, shrinkage)
        inside &= (margin > 0.0) & (relative * 0.0 == 0.0)
    return largest, shrinkage, inside


@kernel
def _newton(
    a: Array,
    guess: Array,
    gamma: Array,
    law: Law,
    walls: Array,
    h: float,
    small_step: float,
    limit: int,
    scratch: Array,
) -> tuple[Array, Array]:
    size, paths = a.shape
    out, iterations = np.empty((size, paths)), np.empty(paths)
    zero = splat(0.0, lane_numbers(WIDTH))
    x, step = rows(scratch, 0, zero), rows(scratch, size, zero)
    excess, edges = rows(scratch, 2 * size, zero), rows(scratch, 3 * size, zero)
    for start in range(0, paths, WIDTH):
        count = paths - start
        for i in range(size):
            x[i] = load(guess, i * paths + start, count, zero)
        active, converged, used = zero == 0.0, zero > 0.0, zero
        for _ in range(limit):
            for i in range(size):
                step[i] = load(a, i * paths + start, count, zero) - x[i]
            _linearise(x, gamma, law, h, size, step, excess, edges)
            eliminate(edges, excess, step, size)
            largest, shrinkage, inside = _relative_changes(x, step, size, walls)
            used += where(active, 1.0, zero)
            active &= inside
            length = where(shrinkage > _NEAREST_APPROACH, _NEAREST_APPROACH / shrinkage, 1.0)
            for i in range(size):
                x[i] = where(active, fma(step[i], length, x[i]), x[i])
            converged |= active & (largest <= small_step)
            active &= ~converged
            if not any_lane(active):
                break
        converged &= _relative_changes(x, x, size, walls)[2]  # the last step can round to a tie
        for i in range(size):
            store(out, i * paths + start, count, x[i])
        store(iterations, start, count, where(converged, used, -used))
    return out, iterations


def solve_pairs(
    a: Array,
    guess: Array,
    gamma: Array,
    law: Law,
    walls: Array,
    h: float,
    small_step: float,
    limit: int,
) -> tuple[Array, Array]:
    """Direct Newton for few particles, returning what `chain.solve_chain` does.

    Besides the gaps, each row (i, j, u, v, offset) of `walls` keeps u x_i + v x_j + offset > 0.
    """
    size = len(a)
    scratch = np.empty((size * (size + 3) + 1) * WIDTH)
    return _newton(a, guess, gamma, law, walls, h, small_step, limit, scratch)
