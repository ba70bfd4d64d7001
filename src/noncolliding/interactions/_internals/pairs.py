"""Which pairs of particles push each other, and how Newton's step is found over them.

The method depends on the law and on d. The number of paths decides only the width of the vectors,
which changes no bit.
"""

import abc
import math
from typing import NamedTuple

import attrs
import numpy as np

from ..._kernels.compiler.jit import HAS_AVX512
from ..._kernels.kinds import BlockMap
from ..._kernels.language.lanes import WIDTH
from ..._kernels.laws.base import PairLaw
from ..._kernels.laws.jumping import JumpingLaw
from ..._kernels.laws.logarithm import LogarithmLaw
from ..._kernels.solve.conjugate_gradients import ConjugateGradients
from ..._kernels.solve.direct_steps import AllPairsStep, ForcelessStep, NeighboursStep
from ..._kernels.solve.iterative_step import HessianSolver, IterativeStep, PrecomputedHessianSolver
from ..._kernels.solve.linear_step import LinearStep
from ..._kernels.solve.stored_step import StoredPairsStep
from ..._kernels.sums.flat import FlatSums
from ..._kernels.sums.matrix import MatrixSums
from ..._kernels.sums.multipole import Multipole, workspace_size
from ..._kernels.sums.pair_sums import PairSums
from ..._kernels.sums.pair_terms import PairTerms
from ..._kernels.sums.precomputed import PrecomputedSums
from ..._kernels.sums.stored_pairs import stored_pairs
from ..._kernels.sums.total_force import FewParticlesForce, ManyParticlesForce
from ..._support.arrays import Array
from .laws import separations_of
from .remembering import Remembering, remembered

# The numbers of particles whose pairs are stored. One path then evaluates each pair twice, so a
# costly law starts later; and the multipole sum evaluates a law for each product, so it ends later.
_STORED_FOR_LOGARITHMS, _STORED_FOR_OTHERS = range(15, 320), range(28, 448)
MOST_PARTICLES_FOR_STORED_PAIRS = _STORED_FOR_OTHERS[-1]
PARTICLES_FOR_EACH_METHOD = 6, 60, 460
_MOST_PARTICLES_FOR_DIRECT = 48  # with a matrix γ, and for the force alone
_FEWEST_PARTICLES_FOR_MULTIPOLE = 320  # for the force alone
MOST_PARTICLES_FOR_RESCUE = 2000  # by a direct solve, where conjugate gradients fail
_MOST_PARTICLES_FOR_LANES = 4096  # up to here a vector of paths works in cache
_MOST_PARTICLES_FOR_WIDE_TABLES = 128  # up to here the pairs of a vector of paths stay in cache
_LINEAR_ITERATIONS = 200


class StepOptions(NamedTuple):
    width: int
    newton_tolerance: float
    has_mobility: bool


@attrs.frozen(eq=False, kw_only=True)
class Pairs(Remembering, abc.ABC):
    particles: int

    @abc.abstractmethod
    def linear_step(self, options: StepOptions) -> LinearStep | None:
        """None if only numpy can compute the force."""

    @property
    def chain_couplings(self) -> Array:
        """Those of the chain with the force γ/r whose solution is Newton's first guess."""
        return np.ones(self.particles - 1)

    @property
    def is_chain(self) -> bool:
        """Whether that guess is exact."""
        return False

    @property
    @abc.abstractmethod
    def is_logarithmic(self) -> bool:
        """Whether the force is 1/r near each pole and has no other feature, or is absent."""

    @property
    def is_iterative(self) -> bool:
        """Whether there are too many pairs for an elimination."""
        return False

    def width(self, paths: int) -> int:
        return WIDTH if paths > 2 and self.particles <= _MOST_PARTICLES_FOR_LANES else 1


class NoPairs(Pairs):
    """For hard cores."""

    is_logarithmic = True

    def linear_step(self, options: StepOptions) -> LinearStep:
        return ForcelessStep(width=options.width)


class PairsInNumpy(Pairs):
    """A user's force that has not been recorded."""

    is_logarithmic = False

    def linear_step(self, options: StepOptions) -> None:
        return None

    @remembered
    def hessian_solver(self) -> PrecomputedHessianSolver:
        solver = ConjugateGradients(
            sums=PrecomputedSums(workspace_size=0),
            coupling=0.0,
            newton_tolerance=0.0,
            limit=_iteration_limit(self.particles),
        )
        return PrecomputedHessianSolver(solver=solver)


@attrs.frozen(eq=False, kw_only=True)
class Neighbours(Pairs):
    law: PairLaw
    couplings: Array  # of each gap; on a ring, that which closes it comes last
    period: float = math.inf

    def linear_step(self, options: StepOptions) -> LinearStep:
        return NeighboursStep(
            width=options.width,
            law=self.law,
            couplings=self.couplings,
            period=self.period,
            remembered=_remembered(self.law, len(self.couplings)),
        )

    @property
    def chain_couplings(self) -> Array:
        return self.couplings[: self.particles - 1]

    @property
    def is_logarithmic(self) -> bool:
        return self.law.is_logarithmic

    @property
    def is_chain(self) -> bool:
        return type(self.law) is LogarithmLaw and self.period == math.inf


@attrs.frozen(eq=False, kw_only=True)
class EveryPair(Pairs):
    """With one γ the methods are, as d grows: direct, stored pairs, multipole.

    With a matrix γ they are direct, and then conjugate gradients on a sum over every pair.
    """

    law: PairLaw
    gamma: Array  # (d, d), or (1, 1) for one coupling

    def linear_step(self, options: StepOptions) -> LinearStep:
        kept = _remembered(self.law, math.comb(self.particles, 2))
        if kept and self.particles <= MOST_PARTICLES_FOR_STORED_PAIRS:  # springs need elimination
            return AllPairsStep(
                width=options.width, law=self.law, gamma=self.gamma, remembered=kept
            )
        if self._stores_pairs:
            return self._stored_step(options)
        if self.is_iterative:
            solver = self._conjugate_gradients(options.newton_tolerance, options.has_mobility)
            return IterativeStep(
                width=1, solver=solver, law=self.law, couplings=self.chain_couplings
            )
        return AllPairsStep(width=options.width, law=self.law, gamma=self.gamma)

    @property
    def chain_couplings(self) -> Array:
        return np.broadcast_to(self.gamma, (self.particles,) * 2).diagonal(1).copy()

    @property
    def is_logarithmic(self) -> bool:
        return self.law.is_logarithmic

    @property
    def is_iterative(self) -> bool:
        return self.particles > _MOST_PARTICLES_FOR_DIRECT

    def width(self, paths: int) -> int:
        if self._stores_pairs and self.is_iterative:  # one path fills the vectors too
            return WIDTH if paths >= WIDTH // 2 else 1
        return super().width(paths)

    @remembered
    def few_particles_force(self, width: int) -> BlockMap | None:
        if self.is_iterative:
            return None
        return FewParticlesForce(width=width, law=self.law, gamma=self.gamma)

    @remembered
    def many_particles_force(self) -> ManyParticlesForce:
        return ManyParticlesForce(law=self.law, sums=self._sums())

    @remembered
    def hessian_solver(self) -> HessianSolver:
        solver = self._conjugate_gradients(0.0, has_mobility=False)
        return HessianSolver(solver=solver, law=self.law, couplings=self.chain_couplings)

    @property
    def _has_one_coupling(self) -> bool:
        return self.gamma.size == 1

    @property
    def _stores_pairs(self) -> bool:
        sizes = _STORED_FOR_LOGARITHMS if self.law.is_logarithmic else _STORED_FOR_OTHERS
        return self._has_one_coupling and self.particles in sizes

    def _stored_step(self, options: StepOptions) -> StoredPairsStep:
        width = options.width
        # Without AVX-512, the values of a pair do not fit the registers at the full width.
        if self.particles > _MOST_PARTICLES_FOR_WIDE_TABLES or not HAS_AVX512:
            width = min(width, WIDTH // 2)
        return StoredPairsStep(
            width=width,
            pairs=stored_pairs(self.law, self.particles, width),
            coupling=self.gamma.item(),
            newton_tolerance=options.newton_tolerance,
        )

    def _conjugate_gradients(
        self, newton_tolerance: float, has_mobility: bool
    ) -> ConjugateGradients:
        is_log_gas = self._has_one_coupling and self.law.is_logarithmic
        return ConjugateGradients(
            sums=self._sums(),
            coupling=self.gamma.item() if is_log_gas else 0.0,
            newton_tolerance=newton_tolerance,
            limit=_iteration_limit(self.particles),
            has_masses=has_mobility,
        )

    @remembered
    def _sums(self) -> PairSums:
        if not self._has_one_coupling:
            return MatrixSums.of(self.law, self.gamma)
        terms, strength = PairTerms(law=self.law), self.gamma.item()
        # On a ring, even a few boxes let nearby pairs take the cotangent's series.
        has_series = self.law.is_logarithmic and self.law.period < math.inf
        if self.particles < _FEWEST_PARTICLES_FOR_MULTIPOLE and not has_series:
            return FlatSums(terms=terms, strength=strength)
        for_force, for_hessian = separations_of(self.law)
        return Multipole(
            workspace_size=workspace_size(self.particles),
            terms=terms,
            strength=strength,
            for_force=for_force,
            for_hessian=for_hessian,
        )


def _remembered(law: PairLaw, pairs: int) -> int:
    return 1 + 2 * pairs * len(law.places) if isinstance(law, JumpingLaw) else 0


def _iteration_limit(particles: int) -> int:
    """It is short if a direct solve can take over, as uneven γ needs."""
    return _LINEAR_ITERATIONS if particles <= MOST_PARTICLES_FOR_RESCUE else 10 * particles
