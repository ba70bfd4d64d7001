"""Newton's method for (x − a)/μ = hF(x), for every built-in interaction but the bare chain.

It stops its steps short of the walls. There is no line search: a path that does not converge is
reported, and left to the safeguarded solver.

A logarithmic barrier is self-concordant, so there a small step proves convergence. Under any other
force it only *settles* a path, which has converged once each particle's residual is small too. If
only the one-body force is not logarithmic, what its tangent missed stands for the residual.
"""

import math
from typing import NamedTuple

from ..chamber.margins import Chamber, margin, margin_count
from ..compiler.jit import helper
from ..elementary import larger
from ..kinds import Solver
from ..language.lanes import Value, any_lane, fma, lane_numbers, lane_sum, splat, where, zeros
from ..language.structs import Width, compiled
from ..language.views import Block, Rows, Vector, load, store
from ..language.words import vector_list
from ..language.worker import Worker, new_rows, spend
from ..tape.interpreter import Tape
from .first_guess import FirstGuess
from .linear_step import ACCURACY, ITERATIONS, LinearStep, StepReport

_NEAREST_APPROACH = 0.9  # of the distance to a wall, in one step
_FEW_ULPS = 4 * 2.0**-52
_FINEST_TOLERANCE = 1e-14  # of a residual, which is a sum of many rounded forces
_STRAIGHT = 1e-4  # a share of a gap, over which the stiffness tells how the force changes


@helper
def _relative_changes(chamber: Chamber, x: Rows, step: Rows) -> tuple[Value, Value, Value]:
    """The largest relative change of a margin, the largest shrinkage, and whether x is inside."""
    largest = shrinkage = splat(0.0, x[0])
    inside = step[0] * 0.0 == 0.0
    for k in range(margin_count(chamber, len(x))):
        room = margin(chamber, x, k, True)
        relative = margin(chamber, step, k, False) / room
        largest, shrinkage = larger(abs(relative), largest), larger(-relative, shrinkage)
        inside &= (room > 0.0) & (relative * 0.0 == 0.0)
    return largest, shrinkage, inside


@helper
def _relative_move(chamber: Chamber, x: Rows, a: Rows, step: Rows) -> Value:
    """A one-body force is nonlinear along moves that change no margin, so those count too."""
    size = len(x)
    move = poison = splat(0.0, x[0])
    reach = (x[size - 1] - x[0]) / size if chamber.ordered else move
    for i in range(size):
        move = larger(abs(step[i]) - _FEW_ULPS * abs(x[i]), move)
        reach, poison = larger(abs(x[i] - a[i]), reach), poison + step[i] * 0.0
    return move / (reach + 1e-300) + poison


@helper
def _room(chamber: Chamber, x: Rows, a: Rows, i: int) -> Value:
    """The length beside which a particle's error is judged: its nearer gap, if it has one."""
    if not chamber.ordered or len(x) == 1:
        return abs(x[i]) + abs(x[i] - a[i])
    below, above = max(i, 1), min(i + 1, len(x) - 1)
    return -larger(x[below - 1] - x[below], x[above - 1] - x[above])


class _OneBody(NamedTuple):
    """The equation without the pair force, at an iterate."""

    residual: Rows
    stiffness: Rows  # with the mass


@helper
def _is_balanced(
    newton: "DampedNewton", x: Rows, a: Rows, own: _OneBody, residual: Rows, stiffness: Rows
) -> Value:
    """Whether the tolerance and the rounding of x account for each particle's residual.

    `stiffness` is empty if the pairs are logarithmic. Any others have no walls, so their forces
    cancel in the sum over the particles, whose residual their rounding does not excuse.
    """
    tolerance, is_balanced = max(newton.tolerance, _FINEST_TOLERANCE), x[0] == x[0]
    total = total_slack = splat(0.0, x[0])
    for i in range(len(x)):
        room = _room(newton.chamber, x, a, i)
        rounding = _FEW_ULPS * abs(x[i])
        play = 2 * tolerance * room + where(rounding < _STRAIGHT * room, rounding, _STRAIGHT * room)
        slack = tolerance * abs(own.residual[i]) + own.stiffness[i] * play
        if len(stiffness):
            total, total_slack = total + own.residual[i], total_slack + slack
            slack += stiffness[i] * play
        is_balanced &= abs(residual[i]) <= slack
    return is_balanced & (abs(total) <= total_slack)


class DampedNewton(Solver):
    width: Width
    chamber: Chamber
    first_guess: FirstGuess
    linear: LinearStep
    is_logarithmic: bool = False  # of the pair force
    body: Tape | None  # from positions to a one-body force and its stiffness
    tolerance: float  # on the estimated error, relative to the margins
    limit: int

    @compiled
    def solve(
        self, worker: Worker, a: Block, h: float, mobility: Block, x: Block, iterations: Vector
    ) -> int:
        (size, paths), zero, chamber = a.shape, zeros(self.width), self.chamber
        self.first_guess.guess(worker, a, h, mobility, x)
        point, target = new_rows(worker, size, zero), new_rows(worker, size, zero)
        step, excess = new_rows(worker, size, zero), new_rows(worker, size, zero)
        masses, linear_iterations = new_rows(worker, size, zero), zero
        checks_pairs, checks_body = not self.is_logarithmic, False
        if self.body:
            checks_body = self.is_logarithmic
        kept = size if checks_pairs or checks_body else 0
        own = _OneBody(new_rows(worker, kept, zero), new_rows(worker, kept, zero))
        missed = new_rows(worker, size if checks_body else 0, zero)
        report = StepReport(
            new_rows(worker, 2, zero),
            new_rows(worker, size if checks_pairs else 0, zero),
            new_rows(worker, size if checks_pairs else 0, zero),
            new_rows(worker, self.linear.remembered, zero),
        )
        report.outcome[ACCURACY], report.outcome[ITERATIONS] = zero, zero
        for start in range(0, paths, self.width):
            for i in range(size):
                point[i], target[i] = load(x, (i, start), zero), load(a, (i, start), zero)
                masses[i] = 1.0 / load(mobility, (i, start), zero) if mobility.size else zero + 1.0
            for i in range(len(report.memory)):
                report.memory[i] = splat(math.nan, zero)
            is_path = lane_numbers(self.width) < paths - start
            active, settled, converged, used = zero == 0.0, zero > 0.0, zero > 0.0, zero
            while any_lane(active):
                spend(worker, 32 * size)
                if self.body:
                    self.body.run(worker, vector_list((point, step, excess)), size * self.width)
                    for i in range(size):
                        step[i] = fma(step[i], h, (target[i] - point[i]) * masses[i])
                        excess[i] = fma(excess[i], h, masses[i])
                else:
                    for i in range(size):
                        step[i], excess[i] = (target[i] - point[i]) * masses[i], masses[i]
                for i in range(kept):
                    own.residual[i], own.stiffness[i] = step[i], excess[i]
                solves = any_lane(active & ~settled)
                if solves or checks_pairs:
                    self.linear.step(worker, point, h, excess, step, report, solves)
                if any_lane(settled):
                    for i in range(len(missed)):
                        missed[i] = own.residual[i] - missed[i]
                    if len(report.memory):
                        settled &= report.memory[0] == 0.0
                    residual = missed if checks_body else report.residual
                    converged |= settled & _is_balanced(
                        self, point, target, own, residual, report.stiffness
                    )
                    settled = zero > 0.0
                active &= ~converged & (used < self.limit)
                if not solves:
                    continue
                linear_iterations += where(active & is_path, report.outcome[ITERATIONS], zero)
                largest, shrinkage, inside = _relative_changes(chamber, point, step)
                if self.body:
                    move = _relative_move(chamber, point, target, step)
                    largest, inside = larger(move, largest), inside & (move == move)
                used += where(active, 1.0, zero)
                active &= inside
                length = where(shrinkage > _NEAREST_APPROACH, _NEAREST_APPROACH / shrinkage, 1.0)
                for i in range(size):
                    point[i] = where(active, fma(step[i], length, point[i]), point[i])
                for i in range(len(missed)):  # for now, what the tangent predicts
                    missed[i] = own.residual[i] - own.stiffness[i] * step[i]
                error = largest * larger(largest, report.outcome[ACCURACY])
                if kept:
                    settled = active & (error <= self.tolerance)
                else:
                    converged |= active & (error <= self.tolerance)
                    active &= ~converged
            for k in range(margin_count(chamber, size)):  # the last step can round to a tie
                converged &= margin(chamber, point, k, True) > 0.0
            for i in range(size):
                store(x, (i, start), point[i])
            store(iterations, start, where(converged, used, -used))
        return int(lane_sum(linear_iterations))
