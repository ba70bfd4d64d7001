"""Newton's step for tens to hundreds of particles: conjugate gradients, a vector of paths at once.

The preconditioner is tridiagonal: the matrix's whole diagonal, and its entries between neighbours.
A path that has reached its accuracy stands still, so it never depends on the others.
"""

import math

from ..compiler.jit import helper
from ..elementary import larger
from ..language.lanes import Value, any_lane, fma, splat, where, zeros
from ..language.structs import compiled
from ..language.views import Rows
from ..language.worker import Worker, floats, new_rows, spend
from ..sums.stored_pairs import PRECISION, Equation, StoredPairs, Sums
from .conjugate_gradients import accuracy_needed, energy_target
from .linear_step import ACCURACY, ITERATIONS, LinearStep, StepReport
from .preconditioner import factorise

_MOST_ITERATIONS = 200


@helper
def _sweep_up(inverses: Rows, shares: Rows, residual: Rows, partial: Rows) -> Value:
    """The first half of solving Tz = residual, for the preconditioner T. Return residual · z."""
    carried = share = energy = splat(0.0, residual[0])
    for i in range(len(residual)):
        carried, share = fma(carried, share, residual[i]), shares[i]
        partial[i] = scaled = carried * inverses[i]
        energy = fma(carried, scaled, energy)
    return energy


@helper
def _sweep_down(shares: Rows, partial: Rows, keep: Value | None, direction: Rows) -> None:
    """The second half. It sets direction = z + keep × direction, or z alone."""
    z = splat(0.0, partial[0])
    for i in range(len(partial) - 1, -1, -1):
        z = fma(shares[i], z, partial[i])
        direction[i] = z if keep is None else fma(direction[i], keep, z)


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
        self,
        worker: Worker,
        x: Rows,
        h: float,
        excess: Rows,
        rhs: Rows,
        report: StepReport,
        solves: bool,
    ) -> None:
        size, zero, law, c = len(x), zeros(self.width), self.pairs.law, h * self.coupling
        residual, direction = new_rows(worker, size, zero), new_rows(worker, size, zero)
        image, shares = new_rows(worker, size, zero), new_rows(worker, size, zero)
        inverses, table = new_rows(worker, size, zero), floats(worker, self.pairs.table_size)
        sums = Sums(residual, inverses, image)  # each is used up before its rows are needed

        lightest, total_mass = excess[0], zero
        for i in range(size):
            lightest = where(excess[i] < lightest, excess[i], lightest)
            total_mass += excess[i]
        self.pairs.fill(worker, x, Equation(h, excess, rhs), sums, shares, table)
        for i in range(len(report.residual)):
            report.residual[i] = fma(sums.force[i], c, rhs[i])
            report.stiffness[i] = sums.stiffness[i] * c
        if not solves:
            return
        for i in range(size if law.mirrored else 0):
            excess[i] = fma(sums.image_stiffness[i], 2 * c, excess[i])

        solution, below, stiffest = rhs, zero, zero
        for i in range(size):
            above = shares[i] if i < size - 1 else zero  # the stiffness of that gap
            distant = larger(sums.stiffness[i] - below - above, zero)
            residual[i], solution[i] = fma(sums.force[i], c, rhs[i]), zero
            inverses[i], shares[i] = fma(distant, c, excess[i]), above * c
            below, stiffest = above, larger(above * c, stiffest)
        factorise(inverses, shares)

        energy = _sweep_up(inverses, shares, residual, image)
        _sweep_down(shares, image, None, direction)
        accuracy = accuracy_needed(_relative_size(x, direction), self.newton_tolerance)
        target = energy_target(energy, accuracy, stiffest, lightest, total_mass / size)
        active, used = energy > 0.0, zero
        while any_lane(active):
            spend(worker, size * size)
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
            left = _sweep_up(inverses, shares, residual, image)
            keep, energy = left / energy, where(active, left, energy)
            used += where(active, 1.0, zero)
            active &= (energy > target) & (used < _MOST_ITERATIONS)
            if any_lane(active):
                _sweep_down(shares, image, keep, direction)
        solution[0] = where((energy <= target) & (target < math.inf), solution[0], math.nan)
        report.outcome[ACCURACY] = larger(accuracy, zero + PRECISION)
        report.outcome[ITERATIONS] = used
