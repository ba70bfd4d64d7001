"""A built-in interaction as the kernels see it: a geometry, its pairs, and a one-body force."""

import math
from typing import Any, NamedTuple

import attrs
import numpy as np

from ..._kernels.chamber.clearance import Clearance
from ..._kernels.chamber.confine import SweepingConfiner
from ..._kernels.kinds import BlockMap, Reduction, Solver
from ..._kernels.solve.chain import Chain, ChainWithMobility
from ..._kernels.solve.damped_newton import DampedNewton
from ..._kernels.solve.first_guess import FirstGuess
from ..._kernels.tape.interpreter import Tape
from ..._support.arrays import Array
from .geometry import Geometry
from .pairs import Pairs, StepOptions
from .remembering import Remembering, remembered

# The compiled attempts usually need 2 to 10; what they leave goes to the safeguarded iteration.
_QUICK_ITERATIONS = 50
_GUESS_STEP = 0.2  # the relative step at which the chain is good enough as a first guess


class GuessHints(NamedTuple):
    """They decide only where Newton's method starts."""

    bounds: tuple[float, float] = (-math.inf, math.inf)  # to start within
    wall_coupling: float = 1.0  # about how hard those repel
    gaps: Array = np.empty(0)  # a table of the push, unless that is near 1/r
    pushes: Array = np.empty(0)


@attrs.frozen(eq=False, kw_only=True)
class Binding(Remembering):
    geometry: Geometry
    pairs: Pairs
    body: Tape | None = None  # from positions to a one-body force and its stiffness
    hints: GuessHints = attrs.field(factory=GuessHints)

    def solver(self, paths: int, *options: Any) -> Solver | None:
        return self._solver(self.pairs.width(paths), *options)

    def clearance(self, paths: int) -> Reduction:
        return self._clearance(self.pairs.width(paths))

    @remembered
    def _solver(
        self, width: int, tolerance: float, max_iterations: int, has_mobility: bool = False
    ) -> Solver | None:
        small_step = math.sqrt(tolerance)
        limit = min(max_iterations, _QUICK_ITERATIONS * (4 if self.pairs.is_iterative else 1))
        if self.pairs.is_chain and not (self.body or self.geometry.walls):
            return self._chain(width, small_step, limit, has_mobility)
        linear = self.pairs.linear_step(StepOptions(width, small_step**2, has_mobility))
        if linear is None:
            return None
        return DampedNewton(
            width=linear.width,
            chamber=self.geometry.chamber(),
            first_guess=self.first_guess(width, has_mobility),
            linear=linear,
            is_logarithmic=self.pairs.is_logarithmic,
            body=self.body,
            tolerance=small_step**2,
            limit=limit,
        )

    @remembered
    def first_guess(self, width: int, has_mobility: bool = False) -> FirstGuess:
        (lower, upper), touches = self.hints.bounds, self.geometry.touches
        chain = self._chain(width, _GUESS_STEP, _QUICK_ITERATIONS, has_mobility)
        return FirstGuess(
            chain=None if touches else chain,
            confiner=SweepingConfiner(
                width=width,
                lower=lower,
                upper=upper,
                period=math.inf if touches else self.geometry.period,
                wall_coupling=self.hints.wall_coupling,
            ),
            body=self.body,
            table_gaps=self.hints.gaps,
            table_forces=self.hints.pushes,
        )

    @remembered
    def fold(self) -> BlockMap:
        return self.geometry.fold()

    @remembered
    def _clearance(self, width: int) -> Reduction:
        return Clearance(width=width, chamber=self.geometry.chamber())

    def _chain(self, width: int, small_step: float, limit: int, has_mobility: bool) -> Chain:
        kind, couplings = ChainWithMobility if has_mobility else Chain, self.pairs.chain_couplings
        return kind(width=width, couplings=couplings, small_step=small_step, limit=limit)
