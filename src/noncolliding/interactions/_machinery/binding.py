"""A built-in interaction as the kernels see it, and the choice among them.

The choice depends on the interaction and on d. The number of paths decides only the width of the
vectors, which changes no bit.
"""

import functools
import math
from collections.abc import Callable
from typing import Any, NamedTuple, TypeVar

import attrs
import numpy as np

from ..._kernels.chamber.clearance import Clearance
from ..._kernels.chamber.confine import SweepingConfiner
from ..._kernels.chamber.fold import Fold
from ..._kernels.chamber.margins import WALL, Chamber, Walls
from ..._kernels.core.jit import HAS_AVX512
from ..._kernels.core.lanes import WIDTH
from ..._kernels.kinds import BlockMap, Reduction, Solver
from ..._kernels.log_law import LogLaw
from ..._kernels.solve.chain import Chain, ChainWithMobility
from ..._kernels.solve.conjugate_gradients import ConjugateGradients
from ..._kernels.solve.damped_newton import DampedNewton
from ..._kernels.solve.direct_steps import (
    ForcelessStep,
    LogPairsStep,
    NeighboursStep,
    RecordedPairsStep,
)
from ..._kernels.solve.first_guess import FirstGuess
from ..._kernels.solve.iterative_step import HessianSolver, IterativeStep, PrecomputedHessianSolver
from ..._kernels.solve.linear_step import LinearStep
from ..._kernels.solve.stored_step import StoredPairsStep
from ..._kernels.sums.flat import FlatSums
from ..._kernels.sums.matrix import MatrixSums
from ..._kernels.sums.multipole import Multipole, workspace_size
from ..._kernels.sums.pair_sums import PairSums
from ..._kernels.sums.pair_terms import CotangentTerms, InverseTerms, PairTerms, RecordedTerms
from ..._kernels.sums.precomputed import PrecomputedSums
from ..._kernels.sums.stored_pairs import stored_pairs
from ..._kernels.sums.total_force import FewParticlesForce, ManyParticlesForce
from ..._kernels.tape.interpreter import Tape
from ..._support.arrays import Array
from ..._tracing.forces import ForceTapes

MOST_PARTICLES_FOR_DIRECT = 48
MOST_PARTICLES_FOR_RESCUE = 2000
# The compiled attempts usually need 2 to 10; what they leave goes to the safeguarded iteration.
_QUICK_ITERATIONS = 50
_GUESS_STEP = 0.2  # the relative step at which the chain is good enough as a first guess
_MOST_PARTICLES_FOR_LANES = 4096  # up to here a vector of paths works in cache
FEWEST_PARTICLES_FOR_MULTIPOLE = 320
_PARTICLES_FOR_STORED_PAIRS = range(15, FEWEST_PARTICLES_FOR_MULTIPOLE)
_MOST_PARTICLES_FOR_WIDE_TABLES = 128  # up to here the pairs of a vector of paths stay in cache

Method = TypeVar("Method", bound=Callable[..., Any])


class Wall(NamedTuple):
    """It keeps first_weight·x[first] + second_weight·x[second] + offset above 0."""

    first: int
    second: int
    first_weight: float
    second_weight: float
    offset: float

    @classmethod
    def below(cls, particle: int, position: float) -> "Wall":
        return cls(particle, particle, 1.0, 0.0, -position)

    @classmethod
    def above(cls, particle: int, position: float) -> "Wall":
        return cls(particle, particle, -1.0, 0.0, position)

    @classmethod
    def closing_ring(cls, particles: int, period: float) -> "Wall":
        return cls(0, particles - 1, 1.0, -1.0, period)


def wall_table(walls: list[Wall]) -> Walls:
    return np.array([tuple(wall) for wall in walls], WALL)


class ForceTable(NamedTuple):
    gaps: Array
    forces: Array


def _remembered(method: Method) -> Method:
    """Once for each instance and arguments, without the lock of `functools.cached_property`."""

    @functools.wraps(method)
    def remembering(self: "Binding", *arguments: Any) -> Any:
        key = method.__name__, *arguments
        if key not in self._made:
            self._made[key] = method(self, *arguments)
        return self._made[key]

    return remembering  # type: ignore[return-value]


@attrs.frozen(eq=False, kw_only=True)
class Binding:
    particles: int
    # The chamber.
    ordered: bool = True
    walls: Walls = attrs.field(factory=lambda: wall_table([]))
    period: float = math.inf
    bounds: tuple[float, float] = (-math.inf, math.inf)  # of a first guess
    wall_coupling: float = 1.0  # about how hard those repel
    mirrors: tuple[float, float] = (-math.inf, math.inf)  # of a fold
    lengths: float | Array = 0.0  # of rods
    ring: float = math.inf  # the period of hard cores, which only their fold knows
    # A logarithmic force.
    couplings: Array  # of neighbours
    all_pairs: bool = False
    gamma: Array = attrs.field(factory=lambda: np.empty((0, 0)))  # of all pairs: (d, d), or (1, 1)
    law: LogLaw = attrs.field(factory=LogLaw)
    # Users' forces.
    table: ForceTable | None = None  # marks a pair force, which needs `pair`
    pair: ForceTapes | None = None
    separation: float = 1.5  # of boxes that the multipole sum may interpolate between
    verified: tuple[float, float] = (0.0, math.inf)  # the distances for which that was tested
    body: Tape | None = None
    has_mobility: bool = False  # whether its solvers take one
    _made: dict[Any, Any] = attrs.field(init=False, factory=dict)

    @property
    def knows_force(self) -> bool:
        return self.table is None or self.pair is not None

    @property
    def is_iterative(self) -> bool:
        return self.all_pairs and self.particles > MOST_PARTICLES_FOR_DIRECT

    @property
    def _stores_pairs(self) -> bool:
        return self.gamma.size == 1 and self.particles in _PARTICLES_FOR_STORED_PAIRS

    def width(self, paths: int) -> int:
        if self._stores_pairs and self.is_iterative:  # one path fills the vectors too
            return WIDTH if paths >= WIDTH // 2 else 1
        return WIDTH if paths > 2 and self.particles <= _MOST_PARTICLES_FOR_LANES else 1

    @_remembered
    def solver(
        self, width: int, tolerance: float, max_iterations: int, with_mobility: bool = False
    ) -> Solver | None:
        if with_mobility:
            return attrs.evolve(self, has_mobility=True).solver(width, tolerance, max_iterations)
        if not self.knows_force:
            return None
        small_step = math.sqrt(tolerance)
        limit = min(max_iterations, _QUICK_ITERATIONS * (4 if self.is_iterative else 1))
        if self.ordered and not (self.all_pairs or self.pair or self.body or len(self.walls)):
            return self._chain(width, small_step, limit)
        linear = self._linear_step(width, small_step**2)
        return DampedNewton(
            width=linear.width,
            chamber=self.chamber(),
            first_guess=self.first_guess(width),
            linear=linear,
            body=self.body,
            tolerance=small_step**2,
            limit=limit,
        )

    @_remembered
    def first_guess(self, width: int) -> FirstGuess:
        (lower, upper), table = self.bounds, self.table or ForceTable(np.empty(0), np.empty(0))
        chain = self._chain(width, _GUESS_STEP, _QUICK_ITERATIONS)
        return FirstGuess(
            chain=chain if self.ordered else None,
            confiner=SweepingConfiner(
                width=width,
                lower=lower,
                upper=upper,
                period=self.period,
                wall_coupling=self.wall_coupling,
            ),
            body=self.body,
            table_gaps=table.gaps,
            table_forces=table.forces,
        )

    @_remembered
    def fold(self) -> BlockMap:
        lower, upper = self.mirrors
        free_period = min(self.period, self.ring - np.sum(np.full(self.particles, self.lengths)))
        return Fold(lower=lower, upper=upper, period=free_period, offsets=self.offsets())

    def offsets(self) -> Array:
        """The centres of the rods when all touch, from the first."""
        if isinstance(self.lengths, float):
            return self.lengths * np.arange(self.particles, dtype=np.float64)
        return np.append(0.0, np.cumsum(self.lengths[1:] + self.lengths[:-1]) / 2)

    @_remembered
    def clearance(self, width: int) -> Reduction:
        return Clearance(width=width, chamber=self.chamber())

    @_remembered
    def few_particles_force(self, width: int) -> BlockMap | None:
        if self.is_iterative or not self.gamma.size:
            return None
        return FewParticlesForce(width=width, law=self.law, gamma=self.gamma)

    @_remembered
    def many_particles_force(self) -> ManyParticlesForce:
        return ManyParticlesForce(law=self.law, sums=self._sums())

    @_remembered
    def hessian_solver(self) -> HessianSolver:
        return HessianSolver(width=1, step=self._iterative_step(0.0))

    @_remembered
    def precomputed_hessian_solver(self) -> PrecomputedHessianSolver:
        return PrecomputedHessianSolver(
            solver=self._conjugate_gradients(PrecomputedSums(workspace_size=0), 0.0)
        )

    def chamber(self) -> Chamber:
        return Chamber(ordered=self.ordered, walls=self.walls)

    def _chain(self, width: int, small_step: float, limit: int) -> Chain:
        kind = ChainWithMobility if self.has_mobility else Chain
        return kind(width=width, couplings=self.couplings, small_step=small_step, limit=limit)

    def _linear_step(self, width: int, newton_tolerance: float) -> LinearStep:
        if self._stores_pairs:
            # Without AVX-512, the values of a pair do not fit the registers at the full width.
            if self.particles > _MOST_PARTICLES_FOR_WIDE_TABLES or not HAS_AVX512:
                width = min(width, WIDTH // 2)
            return StoredPairsStep(
                width=width,
                pairs=stored_pairs(self.law, self.particles, width),
                coupling=self.gamma.item(),
                newton_tolerance=newton_tolerance,
            )
        return (
            self._iterative_step(newton_tolerance)
            if self.is_iterative
            else self._direct_step(width)
        )

    def _direct_step(self, width: int) -> LinearStep:
        pair = self.pair and self.pair.both
        if not self.ordered:
            return ForcelessStep(width=width)
        if not self.all_pairs:
            return NeighboursStep(
                width=width, couplings=self.couplings, pair=pair, period=self.period
            )
        if self.pair:
            return RecordedPairsStep(width=width, pair=self.pair.both)
        return LogPairsStep(width=width, law=self.law, gamma=self.gamma)

    def _iterative_step(self, newton_tolerance: float) -> IterativeStep:
        return IterativeStep(
            width=1,
            solver=self._conjugate_gradients(self._sums(), newton_tolerance),
            law=self.law,
            couplings=self.couplings,
            stiffness=self.pair and self.pair.stiffness,
        )

    @property
    def _one_coupling(self) -> float | None:
        return self.gamma.item() if self.gamma.size == 1 else None

    def _conjugate_gradients(self, sums: PairSums, newton_tolerance: float) -> ConjugateGradients:
        # The limit is short if a direct solve can take over, as uneven γ needs.
        limit = 200 if self.particles <= MOST_PARTICLES_FOR_RESCUE else 10 * self.particles
        return ConjugateGradients(
            sums=sums,
            coupling=self._one_coupling or 0.0,
            newton_tolerance=newton_tolerance,
            limit=limit,
            has_masses=self.has_mobility,
        )

    @_remembered
    def _sums(self) -> PairSums:
        if self.gamma.size > 1:
            return MatrixSums.of(self.gamma)
        terms, strength, frequency = self._terms(), self._one_coupling or 1.0, self.law.frequency
        # Even a few boxes let nearby pairs take the cotangent's series.
        if self.particles < FEWEST_PARTICLES_FOR_MULTIPOLE and not frequency:
            return FlatSums(terms=terms, strength=strength, mirrored=self.law.mirrored)
        nearest, farthest = self.verified
        return Multipole(
            workspace_size=workspace_size(self.particles),
            terms=terms,
            law=self.law,
            strength=strength,
            period=self.period,
            separation=self.separation,
            nearest=nearest,
            farthest=farthest,
        )

    def _terms(self) -> PairTerms:
        if self.pair:
            return RecordedTerms(force=self.pair.force, stiffness=self.pair.stiffness)
        if self.law.frequency:
            return CotangentTerms(frequency=self.law.frequency, inverse=InverseTerms())
        return InverseTerms()
