"""The contract of a pair law: the push g(r) between two particles, and its stiffness −g′(r).

The distance r has a sign, and g is odd. With couplings γ, a law gives the force

    F_i = Σ_j γ_ij g(x_i − x_j) + [mirrored] Σ_j γ_ij g(x_i + x_j)
          + lower_wall g(x_i) + upper_wall g(x_i − π/2).

Each sum over the pairs is written once, against the methods here, and compiled for each law.
"""

import enum
import math
from typing import Any, NamedTuple

from ..compiler.jit import helper
from ..language.inlining import inlined
from ..language.lanes import WIDTH, Value, fma, lane_numbers, splat, where
from ..language.structs import Struct
from ..language.views import Rows, Vector, at
from ..language.worker import Worker, spend

NO_OWN = -(2**40)
Batch = Any  # whatever a law's `new_batch` gives


class Wanted(enum.IntEnum):
    PUSH = enum.auto()
    STIFFNESS = enum.auto()
    BOTH = enum.auto()


class Position(NamedTuple):
    """What a law needs to know of a particle at x: an odd function of x, and an even one."""

    odd: Value
    even: Value


class Sources(NamedTuple):
    points: Vector
    charges: Vector
    reach: float  # no distance to a target is longer
    are_moderate: bool  # whether a product of eight distances is far from overflow and underflow


class PairLaw(Struct):
    """A subclass writes `repulsion`. Every other method is an optional way to be faster."""

    period: float = math.inf  # between the poles of g
    period_rest: float = 0.0  # what that float lacks
    mirrored: bool = False
    lower_wall: float = 0.0
    upper_wall: float = 0.0

    # Whether g is 1/r near each pole, and has no other singularity in the complex plane. Then the
    # solvers need not probe it.
    is_logarithmic = False

    @inlined
    def repulsion(self, distance: Value) -> tuple[Value, Value]:
        """g and −g′."""
        raise NotImplementedError

    # A sum goes over its pairs twice: it queues their distances, calls `evaluate`, and then
    # takes their terms. A formula needs no batch, and for it the compiler drops the first loop.

    @inlined
    def new_batch(self, worker: Worker, capacity: int, like: Value, signed: bool) -> Batch:
        """Room for this many distances, which are all positive unless they are `signed`."""
        return 0

    @inlined
    def queue(self, batch: Batch, n: int, distance: Value) -> None:
        """Make this the batch's distance number n."""

    @inlined
    def evaluate(self, worker: Worker, batch: Batch, count: int, wanted: Wanted) -> None:
        """Do whatever `terms` needs for the first `count` distances."""

    @inlined
    def linearise(
        self, worker: Worker, batch: Batch, count: int, h: float, memory: Rows, moves_on: bool
    ) -> None:
        """`evaluate`, for a step of Newton's method. `StepReport` describes the memory."""
        self.evaluate(worker, batch, count, Wanted.BOTH)

    @inlined
    def terms(self, batch: Batch, n: int, distance: Value) -> tuple[Value, Value]:
        """`repulsion` at the batch's distance number n."""
        return self.repulsion(distance)

    @inlined
    def position(self, x: Value) -> Position:
        return Position(x, x)

    @inlined
    def between(
        self, batch: Batch, n: int, first: Position, second: Position
    ) -> tuple[Value, Value]:
        """`terms`, for the distance from the first particle to the second."""
        return self.terms(batch, n, second.odd - first.odd)

    @inlined
    def add(
        self,
        worker: Worker,
        wanted: Wanted,
        targets: Value,
        values: Value,
        total: Value,
        sources: Sources,
        own: int,
    ) -> Value:
        """Return total + Σ_j (values + charges[j])·K(targets − points[j]).

        K is the push, for which the values are 0, or the stiffness. Lane i leaves out source
        own + i.
        """
        return add_one_by_one(self, worker, wanted, targets, values, total, sources, own)


@helper
def queue_all_pairs(law: PairLaw, batch: Batch, x: Rows) -> int:
    """Queue x_j − x_i for i < j, in the order of i and then of j. Return their number."""
    n = 0
    for i in range(len(x)):
        for j in range(i + 1, len(x)):
            law.queue(batch, n, x[j] - x[i])
            n += 1
    return n


@helper
def charged(kernel: Value, values: Value, sources: Sources, j: int, own: int) -> Value:
    """The term of source j, which is 0 in the lane that leaves it out."""
    term = kernel * (values + at(sources.charges, j))
    return where(lane_numbers(WIDTH) == j - own, 0.0, term) if own <= j < own + WIDTH else term


@helper
def add_one_by_one(
    law: PairLaw,
    worker: Worker,
    wanted: Wanted,
    targets: Value,
    values: Value,
    total: Value,
    sources: Sources,
    own: int,
) -> Value:
    points = sources.points
    spend(worker, 32 * points.size)
    batch = law.new_batch(worker, points.size, targets, True)
    for j in range(points.size):
        law.queue(batch, j, targets - at(points, j))
    law.evaluate(worker, batch, points.size, wanted)
    for j in range(points.size):
        push, stiffness = law.terms(batch, j, targets - at(points, j))
        total += charged(push if wanted == Wanted.PUSH else stiffness, values, sources, j, own)
    return total


@helper
def wall_terms(law: PairLaw, x: Value) -> tuple[Value, Value]:
    """The walls' force on a particle, and their stiffness."""
    force = stiffness = splat(0.0, x)
    for strength, wall in (law.lower_wall, 0.0), (law.upper_wall, math.pi / 2):
        if strength != 0.0:
            push, weight = law.repulsion(x - wall)
            force, stiffness = fma(push, strength, force), fma(weight, strength, stiffness)
    return force, stiffness


@helper
def add_walls_to_rows(law: PairLaw, x: Rows, h: float, excess: Rows, rhs: Rows) -> None:
    """Add h times the walls' force to rhs, and h times their stiffness to excess."""
    for i in range(len(x) if law.lower_wall or law.upper_wall else 0):
        force, stiffness = wall_terms(law, x[i])
        rhs[i], excess[i] = fma(force, h, rhs[i]), fma(stiffness, h, excess[i])
