"""Newton's step for one path of many particles, by conjugate gradients."""

from ..compiler.jit import helper
from ..language.structs import Inlined, Struct, compiled
from ..language.views import Block, Rows, Vector, flat, section
from ..language.worker import Worker, floats
from ..laws.base import PairLaw, Wanted
from ..sums.pair_terms import tabulate
from ..sums.total_force import add_walls
from .conjugate_gradients import CHOOSE_ACCURACY, ConjugateGradients, System
from .linear_step import ACCURACY, ITERATIONS, LinearStep, StepReport


class IterativeStep(LinearStep):
    """Its width is 1."""

    solver: ConjugateGradients
    law: Inlined[PairLaw]
    couplings: Vector  # of neighbours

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
        sums, points, residual = self.solver.sums, flat(x), flat(rhs)
        workspace, force = floats(worker, sums.workspace_size), floats(worker, points.size)
        sums.prepare(worker, points, workspace)
        sums.force(worker, points, workspace, force)
        add_walls(self.law, points, h, force, flat(excess))
        for i in range(points.size):
            residual[i] += h * force[i]
        for i in range(len(report.residual)):
            report.residual[i] = rhs[i]
        if not solves:  # the stiffness of the previous step stays in the report
            return
        system = _linearised(worker, self, System(points, h, flat(excess), force, workspace))
        below = 0.0
        for i in range(len(report.stiffness)):
            above = system.neighbour_weights[i]
            flat(report.stiffness)[i], below = below + above, above
        outcome = self.solver.solve(worker, system, residual, CHOOSE_ACCURACY)
        flat(report.outcome)[ACCURACY] = outcome.accuracy
        flat(report.outcome)[ITERATIONS] = outcome.iterations


@helper
def _linearised(worker: Worker, step: "IterativeStep | HessianSolver", system: System) -> System:
    """Make a prepared workspace ready for products, and fill in the neighbours' weights."""
    x, h, _, weights, workspace = system
    step.solver.sums.stiffen(worker, x, workspace)
    count = x.size - 1
    gaps = section(weights, 0, count)
    for i in range(count):
        gaps[i] = x[i + 1] - x[i]
    tabulate(worker, step.law, Wanted.STIFFNESS, gaps, weights)
    for i in range(count):
        weights[i] *= h * step.couplings[i]
    weights[count] = 0.0
    return system


class HessianSolver(Struct):
    """The linear solves alone, for a Newton iteration that runs in Python."""

    solver: ConjugateGradients
    law: Inlined[PairLaw]
    couplings: Vector  # of neighbours

    @compiled
    def solve(
        self, worker: Worker, x: Vector, h: float, excess: Vector, rhs: Vector, accuracy: float
    ) -> int:
        """As `LinearStep.step`, but rhs already has the force. Return the iterations."""
        sums, unused_force = self.solver.sums, floats(worker, x.size)
        workspace = floats(worker, sums.workspace_size)
        sums.prepare(worker, x, workspace)
        add_walls(self.law, x, h, unused_force, excess)
        system = _linearised(worker, self, System(x, h, excess, floats(worker, x.size), workspace))
        return self.solver.solve(worker, system, rhs, accuracy).iterations


class PrecomputedHessianSolver(Struct):
    """Likewise for a force that only numpy can compute, from the stiffness of every pair."""

    solver: ConjugateGradients  # with `PrecomputedSums`

    @compiled
    def solve(
        self,
        worker: Worker,
        x: Vector,
        stiffness: Block,
        h: float,
        excess: Vector,
        rhs: Vector,
        accuracy: float,
    ) -> int:
        weights = floats(worker, x.size)
        for i in range(x.size):
            weights[i] = h * stiffness[i, i + 1] if i + 1 < x.size else 0.0
        system = System(x, h, excess, weights, flat(stiffness))
        return self.solver.solve(worker, system, rhs, accuracy).iterations
