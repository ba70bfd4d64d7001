"""The implicit equation for nearest neighbours, solved on the gaps.

With c = hγ, gaps y and pushes q = c / y, the equation is y_i = A_i + 2q_i − q_{i−1} − q_{i+1},
where A holds the gaps of the right-hand side. The unknown z = y − 2q ranges over all reals and
determines y > 0 and q > 0. The residual z_i − A_i + q_{i−1} + q_{i+1} is convex in z and its
Jacobian is an M-matrix, so Newton's method converges from any start without damping.

With mobilities, take c = hγ(μ_i + μ_{i+1})/2. A push q then moves the two particles of its gap not
by q each, but by shares of 2q in proportion to their mobilities. Nothing else changes.
"""

import math
from typing import NamedTuple

from ..compiler.jit import helper
from ..kinds import Solver
from ..language.lanes import Value, any_lane, fma, splat, sqrt, where, zeros
from ..language.structs import Width, compiled
from ..language.views import Block, Rows, Vector, load, store
from ..language.worker import Worker, new_rows, spend

_ROUNDING = 8 * 2.0**-52
_SWEEPS_BEFORE_ROUNDING = 4


@helper
def _gap_and_push(z: Value, c: Value) -> tuple[Value, Value]:
    """The positive y and q with y − 2q = z and yq = c, free of cancellation and overflow."""
    size = abs(z)
    larger = where(size < 1e150, 0.5 * (size + sqrt(fma(z, z, 8.0 * c))), size)
    ratio = c / larger
    return where(z > 0.0, larger, ratio + ratio), where(z > 0.0, ratio, 0.5 * larger)


@helper
def _above_rounding(a: Rows, moves: Rows, changes: Rows, small_step: float) -> Value:
    """Whether a step that is not small is also more than the rounding of its residual."""
    real = a[0] < a[0]
    for i in range(len(a) - 1):
        noise = _ROUNDING * abs(a[i + 1] - a[i])
        size = abs(changes[i])
        real |= ~((size <= small_step) | ((abs(moves[i]) <= noise) & (size < 0.01)))
    return real


class _Shares(NamedTuple):
    """For each gap, and then a 0. The helpers take None for equal mobilities, at no cost."""

    lower: Rows  # of twice the push, for the particle below the gap
    upper: Rows
    mean_mobility: Rows


@helper
def _down(shares: _Shares | None, q: Rows, i: int) -> Value:
    """How far gap i pushes the particle below it."""
    if shares is None:
        return q[i]
    return q[i] * shares.lower[i]


@helper
def _up(shares: _Shares | None, q: Rows, i: int) -> Value:
    if shares is None:
        return q[i]
    return q[i] * shares.upper[i]


@helper
def _strength(shares: _Shares | None, c: float, i: int, like: Value) -> Value:
    if shares is None:
        return splat(c, like)
    return c * shares.mean_mobility[i]


@helper
def _share_out(shares: _Shares | None, mobility: Block, start: int, zero: Value) -> None:
    if shares is None:
        return
    gaps = len(mobility) - 1
    for i in range(gaps):
        below, above = load(mobility, (i, start), zero), load(mobility, (i + 1, start), zero)
        mean = 0.5 * (below + above)
        inverse = 1.0 / mean
        shares.lower[i], shares.upper[i] = below * inverse, above * inverse
        shares.mean_mobility[i] = mean
    shares.lower[gaps], shares.upper[gaps] = zero, zero


@helper
def _solve(
    worker: Worker,
    chain: "Chain",
    a: Block,
    h: float,
    mobility: Block,
    shares: _Shares | None,
    x: Block,
    iterations: Vector,
) -> None:
    (particles, paths), zero = a.shape, zeros(chain.width)
    gaps, gamma = particles - 1, chain.couplings
    rhs, z = new_rows(worker, particles, zero), new_rows(worker, particles, zero)
    y, q = new_rows(worker, particles, zero), new_rows(worker, particles, zero)
    upper, moves = new_rows(worker, particles, zero), new_rows(worker, particles, zero)
    changes = new_rows(worker, particles, zero)
    for start in range(0, paths, chain.width):
        _share_out(shares, mobility, start, zero)
        for i in range(particles):
            rhs[i], changes[i] = load(a, (i, start), zero), zero
        y[gaps], q[gaps], before = zero, zero, zero
        # These pushes are nearly right across wide gaps, which saves a sweep there.
        for i in range(gaps):
            free, c = rhs[i + 1] - rhs[i], _strength(shares, h * gamma[i], i, zero)
            is_wide = (free > 0.0) & (free < 1e150)
            q[i] = where(is_wide, c * free / fma(free, free, 2.0 * c), 0.0)
        for i in range(gaps):
            z[i] = rhs[i + 1] - rhs[i] - (before + _down(shares, q, i + 1))
            before = _up(shares, q, i)
        active, used = zero == 0.0, zero
        for sweep in range(chain.limit):
            spend(worker, 32 * particles)
            for i in range(gaps):
                y[i], q[i] = _gap_and_push(z[i], _strength(shares, h * gamma[i], i, zero))
            # Thomas's algorithm for the relative changes of the gaps.
            before, ratio, partial = zero, zero, zero
            for i in range(gaps):
                down, up, after = _down(shares, q, i), _up(shares, q, i), _down(shares, q, i + 1)
                residual = (rhs[i + 1] - rhs[i] - y[i]) + ((down - before) + (up - after))
                inverse = 1.0 / (fma(q[i], 2.0, y[i]) - before * ratio)
                ratio, partial = after * inverse, fma(before, partial, residual) * inverse
                upper[i], moves[i], before = ratio, partial, up
            change, moving = zero, zero > 0.0
            for i in range(gaps - 1, -1, -1):
                change = fma(upper[i], change, moves[i])
                moves[i], changes[i] = change * fma(q[i], 2.0, y[i]), change
                moving |= ~(abs(change) <= chain.small_step)
            used += where(active, 1.0, zero)
            # A finished path keeps its z, so later sweeps recompute the very same bits.
            active &= moving
            if sweep >= _SWEEPS_BEFORE_ROUNDING:
                active &= _above_rounding(rhs, moves, changes, chain.small_step)
            if not any_lane(active):
                break
            for i in range(gaps):
                z[i] = where(active, z[i] + moves[i], z[i])
        before, position, gap = zero, zero - math.inf, zero
        for i in range(particles):
            q[i] -= q[i] * changes[i]
            # Inside a cluster the pushes are far larger than the gaps, and would drown them.
            above = where(before > gap, position + gap, rhs[i] + (before - _down(shares, q, i)))
            active |= ~((above > position) & (above < math.inf))
            position = above
            store(x, (i, start), position)
            before, gap = _up(shares, q, i), fma(y[i], changes[i], y[i])
        store(iterations, start, where(active, -used, used))


class Chain(Solver):
    """It ends at a relative step of `small_step`, which leaves about its square as the error."""

    width: Width
    couplings: Vector
    small_step: float
    limit: int

    @compiled
    def solve(
        self, worker: Worker, a: Block, h: float, mobility: Block, x: Block, iterations: Vector
    ) -> int:
        _solve(worker, self, a, h, mobility, None, x, iterations)
        return 0


class ChainWithMobility(Chain):
    @compiled
    def solve(
        self, worker: Worker, a: Block, h: float, mobility: Block, x: Block, iterations: Vector
    ) -> int:
        size, zero = len(a), zeros(self.width)
        lower, upper = new_rows(worker, size, zero), new_rows(worker, size, zero)
        shares = _Shares(lower, upper, new_rows(worker, size, zero))
        _solve(worker, self, a, h, mobility, shares, x, iterations)
        return 0
