"""Newton's method for (x − a)/μ = hF(x), for every built-in interaction but the bare chain.

It stops its steps short of the walls. There is no line search: a path that does not converge is
reported, and left to the safeguarded solver.
"""

from ..chamber.margins import Chamber, margin, margin_count
from ..core.jit import helper
from ..core.lanes import Value, any_lane, fma, lane_numbers, lane_sum, splat, where, zeros
from ..core.structs import Width, compiled
from ..core.views import Block, Rows, Vector, load, store
from ..core.words import vector_list
from ..core.worker import Worker, new_rows, spend
from ..elementary import larger
from ..kinds import Solver
from ..tape.interpreter import Tape
from .first_guess import FirstGuess
from .linear_step import LinearStep, StepReport

_NEAREST_APPROACH = 0.9  # of the distance to a wall, in one step
_FEW_ULPS = 4 * 2.0**-52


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


class DampedNewton(Solver):
    width: Width
    chamber: Chamber
    first_guess: FirstGuess
    linear: LinearStep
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
        report = StepReport(new_rows(worker, 1, zero), new_rows(worker, 1, zero))
        report.accuracy[0], report.iterations[0] = zero, zero
        for start in range(0, paths, self.width):
            for i in range(size):
                point[i], target[i] = load(x, (i, start), zero), load(a, (i, start), zero)
                masses[i] = 1.0 / load(mobility, (i, start), zero) if mobility.size else zero + 1.0
            is_path = lane_numbers(self.width) < paths - start
            active, converged, used = zero == 0.0, zero > 0.0, zero
            for _ in range(self.limit):
                spend(worker, 32 * size)
                if self.body:
                    self.body.run(worker, vector_list((point, step, excess)), size * self.width)
                    for i in range(size):
                        step[i] = fma(step[i], h, (target[i] - point[i]) * masses[i])
                        excess[i] = fma(excess[i], h, masses[i])
                else:
                    for i in range(size):
                        step[i], excess[i] = (target[i] - point[i]) * masses[i], masses[i]
                self.linear.step(worker, point, h, excess, step, report)
                linear_iterations += where(active & is_path, report.iterations[0], zero)
                largest, shrinkage, inside = _relative_changes(chamber, point, step)
                if self.body:
                    move = _relative_move(chamber, point, target, step)
                    largest, inside = larger(move, largest), inside & (move == move)
                used += where(active, 1.0, zero)
                active &= inside
                length = where(shrinkage > _NEAREST_APPROACH, _NEAREST_APPROACH / shrinkage, 1.0)
                for i in range(size):
                    point[i] = where(active, fma(step[i], length, point[i]), point[i])
                error = largest * larger(largest, report.accuracy[0])
                converged |= active & (error <= self.tolerance)
                active &= ~converged
                if not any_lane(active):
                    break
            for k in range(margin_count(chamber, size)):  # the last step can round to a tie
                converged &= margin(chamber, point, k, True) > 0.0
            for i in range(size):
                store(x, (i, start), point[i])
            store(iterations, start, where(converged, used, -used))
        return int(lane_sum(linear_iterations))
