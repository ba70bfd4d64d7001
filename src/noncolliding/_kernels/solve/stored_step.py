"""Newton's step for tens to hundreds of particles: conjugate gradients, a vector of paths at once.

The preconditioner is tridiagonal: the matrix's whole diagonal, and its entries between neighbours.
A path that has reached its accuracy stands still, so it never depends on the others.
"""

import math

from ..core.jit import helper
from ..core.lanes import Value, any_lane, fma, splat, where, zeros
from ..core.structs import compiled
from ..core.views import Rows
from ..core.worker import Worker, floats, new_rows, spend
from ..elementary import larger
from ..log_law import wall_terms
from ..sums.stored_pairs import PRECISION, StoredPairs, Sums
from .conjugate_gradients import accuracy_needed, energy_target
from .linear_step import LinearStep, StepReport
from .preconditioner import factorise

_MOST_ITERATIONS = 200


@helper
def _precondition(inverses: Rows, shares: Rows, residual: Rows, out: Rows) -> Value:
    """Solve the tridiagonal system, and return residual · out."""
    carried = previous = value = energy = splat(0.0, residual[0])
    for i in range(len(out)):
        carried, previous = fma(carried, previous, residual[i]), shares[i]
        out[i] = carried * inverses[i]
        energy = fma(carried, out[i], energy)
    for i in range(len(out) - 1, -1, -1):
        out[i] = value = fma(shares[i], value, out[i])
    return energy


@helper
def _relative_size(x: Rows, step: Rows) -> Value:
    """The largest relative change of a gap, with one division."""
    change, gap = splat(1e-300, x[0]), splat(1.0, x[0])
    for i in range(len(x) - 1):
        own_change, own_gap = abs(step[i + 1] - step[i]), x[i + 1] - x[i]
        is_larger = own_change * gap > change * own_gap
        change, gap = where(is_larger, own_change, change), where(is_larger, own_gap, gap)
    return change / gap


class StoredPairsStep(LinearStep):
    pairs: StoredPairs
    coupling: float
    newton_tolerance: float

    @compiled
    def step(
        self, worker: Worker, x: Rows, h: float, excess: Rows, rhs: Rows, report: StepReport
    ) -> None:
        size, zero, law, c = len(x), zeros(self.width), self.pairs.law, h * self.coupling
        residual, direction = new_rows(worker, size, zero), new_rows(worker, size, zero)
        image, shares = new_rows(worker, size, zero), new_rows(worker, size, zero)
        inverses, table = new_rows(worker, size, zero), floats(worker, self.pairs.table_size)
        sums = Sums(residual, inverses, image)
        for i in range(size):
            residual[i], inverses[i], image[i], shares[i], direction[i] = (
                zero,
                zero,
                zero,
                zero,
                zero,
            )
        self.pairs.fill(worker, x, sums, shares, table)

        solution, before, stiffest, lightest, total_mass = rhs, zero, zero, excess[0], zero
        for i in range(size):
            lightest, total_mass = (
                where(excess[i] < lightest, excess[i], lightest),
                total_mass + excess[i],
            )
            if law.lower_wall or law.upper_wall:
                force, stiffness = wall_terms(x[i], law)
                rhs[i], excess[i] = fma(force, h, rhs[i]), fma(stiffness, h, excess[i])
            residual[i], solution[i] = fma(sums.force[i], c, rhs[i]), zero
            excess[i] = fma(sums.image_stiffness[i], 2 * c, excess[i])
            distant = larger(sums.stiffness[i] - before - shares[i], zero)
            inverses[i], before, shares[i] = fma(distant, c, excess[i]), shares[i], shares[i] * c
            stiffest = larger(shares[i], stiffest)
        factorise(inverses, shares)

        energy = _precondition(inverses, shares, residual, image)
        accuracy = accuracy_needed(_relative_size(x, image), self.newton_tolerance)
        target = energy_target(energy, accuracy, stiffest, lightest, total_mass / size)
        active, used, keep = energy > 0.0, zero, zero
        while any_lane(active):
            spend(worker, size * size)
            for i in range(size):
                direction[i] = fma(direction[i], keep, image[i])
            self.pairs.product(worker, table, direction, image)
            curvature = zero
            for i in range(size):
                image[i] = fma(image[i], c, excess[i] * direction[i])
                curvature = fma(image[i], direction[i], curvature)
            length = energy / curvature
            length = where((length > 0.0) & (length < math.inf), length, math.nan)
            for i in range(size):
                solution[i] = where(active, fma(direction[i], length, solution[i]), solution[i])
                residual[i] = fma(image[i], -length, residual[i])
            left = _precondition(inverses, shares, residual, image)
            keep, energy = left / energy, where(active, left, energy)
            used += where(active, 1.0, zero)
            active &= (energy > target) & (used < _MOST_ITERATIONS)
        solution[0] = where((energy <= target) & (target < math.inf), solution[0], math.nan)
        report.accuracy[0], report.iterations[0] = larger(accuracy, zero + PRECISION), used
