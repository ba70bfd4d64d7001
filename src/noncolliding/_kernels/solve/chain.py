"""The implicit equation for nearest neighbours, solved on the gaps.

With c = hγ, gaps y and pushes q = c / y, the equation is y_i = A_i + 2q_i − q_{i−1} − q_{i+1},
where A holds the gaps of the right-hand side. The unknown z = y − 2q ranges over all reals and
determines y > 0 and q > 0. The residual z_i − A_i + q_{i−1} + q_{i+1} is convex in z and its
Jacobian is an M-matrix, so Newton's method converges from any start without damping.
"""

import math

from ..core.jit import helper
from ..core.lanes import Value, any_lane, fma, sqrt, where, zeros
from ..core.structs import Width, compiled
from ..core.views import Block, Rows, Vector, load, store
from ..core.worker import Worker, new_rows, spend
from ..kinds import Solver

_ROUNDING = 8 * 2.0**-52
_SWEEPS_BEFORE_ROUNDING = 4


@helper
def _gap_and_push(z: Value, c: float) -> tuple[Value, Value]:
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


class Chain(Solver):
    """It ends at a relative step of `small_step`, which leaves about its square as the error."""

    width: Width
    couplings: Vector
    small_step: float
    limit: int

    @compiled
    def solve(self, worker: Worker, a: Block, h: float, x: Block, iterations: Vector) -> int:
        (particles, paths), zero = a.shape, zeros(self.width)
        gaps, gamma = particles - 1, self.couplings
        rhs, z = new_rows(worker, particles, zero), new_rows(worker, particles, zero)
        y, q = new_rows(worker, particles, zero), new_rows(worker, particles, zero)
        upper, moves = new_rows(worker, particles, zero), new_rows(worker, particles, zero)
        changes = new_rows(worker, particles, zero)
        for start in range(0, paths, self.width):
            for i in range(particles):
                rhs[i], changes[i] = load(a, (i, start), zero), zero
            y[gaps], q[gaps], before = zero, zero, zero
            # These pushes are nearly right across wide gaps, which saves a sweep there.
            for i in range(gaps):
                free, c = rhs[i + 1] - rhs[i], h * gamma[i]
                is_wide = (free > 0.0) & (free < 1e150)
                q[i] = where(is_wide, c * free / fma(free, free, 2.0 * c), 0.0)
            for i in range(gaps):
                z[i], before = rhs[i + 1] - rhs[i] - (before + q[i + 1]), q[i]
            active, used = zero == 0.0, zero
            for sweep in range(self.limit):
                spend(worker, 32 * particles)
                for i in range(gaps):
                    y[i], q[i] = _gap_and_push(z[i], h * gamma[i])
                # Thomas's algorithm for the relative changes of the gaps.
                before, ratio, partial = zero, zero, zero
                for i in range(gaps):
                    push, after = q[i], q[i + 1]
                    residual = (rhs[i + 1] - rhs[i] - y[i]) + ((push - before) + (push - after))
                    inverse = 1.0 / (fma(push, 2.0, y[i]) - before * ratio)
                    ratio, partial = after * inverse, fma(before, partial, residual) * inverse
                    upper[i], moves[i], before = ratio, partial, push
                change, moving = zero, zero > 0.0
                for i in range(gaps - 1, -1, -1):
                    change = fma(upper[i], change, moves[i])
                    moves[i], changes[i] = change * fma(q[i], 2.0, y[i]), change
                    moving |= ~(abs(change) <= self.small_step)
                used += where(active, 1.0, zero)
                # A finished path keeps its z, so later sweeps recompute the very same bits.
                active &= moving
                if sweep >= _SWEEPS_BEFORE_ROUNDING:
                    active &= _above_rounding(rhs, moves, changes, self.small_step)
                if not any_lane(active):
                    break
                for i in range(gaps):
                    z[i] = where(active, z[i] + moves[i], z[i])
            before, position, gap = zero, zero - math.inf, zero
            for i in range(particles):
                push = q[i] - q[i] * changes[i]
                # Inside a cluster the pushes are far larger than the gaps, and would drown them.
                above = where(before > gap, position + gap, rhs[i] + (before - push))
                active |= ~((above > position) & (above < math.inf))
                position = above
                store(x, (i, start), position)
                before, gap = push, fma(y[i], changes[i], y[i])
            store(iterations, start, where(active, -used, used))
        return 0
