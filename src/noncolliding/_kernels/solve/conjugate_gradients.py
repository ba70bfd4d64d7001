"""Preconditioned conjugate gradients for (diag(excess) + h·Hessian) v = rhs, on one path."""

import math
from typing import NamedTuple

from ..compiler.jit import helper
from ..language.lanes import WIDTH, Value, lane_numbers, lane_sum, where, zeros
from ..language.structs import Struct, compiled
from ..language.views import Vector, as_rows, load
from ..language.worker import Worker, floats, spend
from ..sums.pair_sums import PairSums
from .preconditioner import SCALES, factorise, longest_scale, smooth, weigh_scales

CHOOSE_ACCURACY = 0.0
_LOOSEST = 0.03
_MASS_RATIO_IGNORED = 10.0


class System(NamedTuple):
    x: Vector
    h: float
    excess: Vector
    neighbour_weights: Vector  # h times each gap's stiffness, and then a 0
    workspace: Vector  # of the sums, ready for their products at x


class Convergence(NamedTuple):
    accuracy: float
    iterations: int


@helper
def _dot(left: Vector, right: Vector) -> float:
    numbers, total = lane_numbers(WIDTH), zeros(WIDTH)
    for start in range(0, left.size, WIDTH):
        products = load(left, start, total) * load(right, start, total)
        total += where(numbers < left.size - start, products, 0.0)
    return lane_sum(total)  # type: ignore[no-any-return]


@helper
def _masses(excess: Vector) -> tuple[float, float]:
    """The least and the mean."""
    least, total = math.inf, 0.0
    for mass in excess:
        least, total = min(least, mass), total + mass
    return least, total / excess.size


@helper
def _relative_size(x: Vector, step: Vector) -> float:
    size = 1e-300
    for i in range(x.size - 1):
        change, gap = abs(step[i + 1] - step[i]), x[i + 1] - x[i]
        size = change / gap if change > size * gap else size
    return size


@helper
def accuracy_needed(size: Value, tolerance: float) -> Value:
    """As accurate as keeps Newton's convergence quadratic, or as its tolerance still needs."""
    quadratic, enough = 0.3 * size, 0.3 * tolerance / size
    accuracy = where(quadratic > enough, quadratic, enough)
    return where(accuracy < _LOOSEST, accuracy, _LOOSEST)


@helper
def energy_target(
    energy: Value, accuracy: Value, stiffest: Value, lightest: Value, mean_mass: Value
) -> Value:
    """Rounding in very stiff gaps must not hide the error in soft directions, nor must heavy
    particles hide it in far lighter ones."""
    share = _MASS_RATIO_IGNORED * lightest / mean_mass
    return (
        accuracy
        * accuracy
        * energy
        / (1 + 1e-4 * stiffest / mean_mass)
        * where(share < 1.0, share, 1.0)
    )


class ConjugateGradients(Struct):
    sums: PairSums
    coupling: float  # of a logarithmic force with one γ, for the preconditioner; otherwise 0
    newton_tolerance: float
    limit: int
    has_masses: bool = False  # whether `excess` may be of any size, and not 1 or a little more

    @compiled
    def solve(self, worker: Worker, system: System, rhs: Vector, accuracy: float) -> Convergence:
        """Overwrite rhs with v, to this relative accuracy. A failure leaves NaN in it."""
        x, h, excess, weights, workspace = system
        size, scalar, eight = x.size, zeros(1), zeros(SCALES)
        residual, direction = floats(worker, size), floats(worker, size)
        image, smoothed = floats(worker, size), floats(worker, size)
        solution, stiffest = rhs, 0.0
        for i in range(size):
            residual[i], direction[i], solution[i] = rhs[i], 0.0, 0.0
            stiffest = weights[i] if weights[i] > stiffest else stiffest

        lightest, mean_mass = _masses(excess) if self.has_masses else (1.0, 1.0)
        longest = longest_scale(x, h * self.coupling / mean_mass)
        entries = size * (SCALES if longest else 1)
        masses = floats(worker, entries)
        edges = floats(worker, entries)
        forward = floats(worker, entries)
        if longest:
            weigh_scales(x, h * self.coupling, longest, excess, weights, masses, edges)
            factorise(as_rows(masses, eight), as_rows(edges, eight))
        else:
            for i in range(size):
                masses[i], edges[i] = excess[i], weights[i]
            factorise(as_rows(masses, scalar), as_rows(edges, scalar))

        energy, target, iteration = 1.0, 0.0, 0
        while True:
            spend(worker, 16 * size)
            if longest:
                smooth(
                    as_rows(masses, eight),
                    as_rows(edges, eight),
                    as_rows(forward, eight),
                    residual,
                    smoothed,
                )
            else:
                smooth(
                    as_rows(masses, scalar),
                    as_rows(edges, scalar),
                    as_rows(forward, scalar),
                    residual,
                    smoothed,
                )
            previous, energy = energy, _dot(residual, smoothed)
            if iteration == 0:
                if accuracy == CHOOSE_ACCURACY:
                    change = scalar + _relative_size(x, smoothed)
                    accuracy = lane_sum(accuracy_needed(change, self.newton_tolerance))
                target = lane_sum(
                    energy_target(scalar + energy, accuracy, stiffest, scalar + lightest, mean_mass)
                )
            if energy <= target < math.inf:
                break
            if not energy < math.inf or iteration == self.limit:
                solution[0] = math.nan
                break
            for i in range(size):
                direction[i] = smoothed[i] + energy / previous * direction[i]
            self.sums.product(worker, x, workspace, direction, image)
            for i in range(size):
                image[i] = excess[i] * direction[i] + h * image[i]
            length, iteration = energy / _dot(direction, image), iteration + 1
            if not 0 < length < math.inf:  # an overflow must not pass for a zero step
                length = math.nan
            for i in range(size):
                solution[i] += length * direction[i]
                residual[i] -= length * image[i]
        return Convergence(accuracy, iteration)
