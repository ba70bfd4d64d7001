"""A point inside the chamber from which Newton's method starts: the solution for a chain."""

import math

from ..chamber.confine import Confiner
from ..compiler.jit import helper
from ..kinds import Solver
from ..language.structs import Struct, compiled
from ..language.views import Block, Vector, as_block, flat
from ..language.words import vector_list
from ..language.worker import Worker, floats
from ..tape.interpreter import Tape


@helper
def _tied_gap(gaps: Vector, forces: Vector, h: float) -> float:
    """How far one step parts two tied particles: r = 2h f(r)."""
    low, high = 0, gaps.size
    while high - low > 1:
        middle = (low + high) // 2
        if 2 * h * forces[middle] > gaps[middle]:
            low = middle
        else:
            high = middle
    return gaps[low]  # type: ignore[no-any-return]


class FirstGuess(Struct):
    chain: Solver | None  # hard cores have none
    confiner: Confiner
    body: Tape | None  # from positions to a one-body force and its stiffness
    table_gaps: Vector  # a table of a user's pair force; empty for a logarithmic one
    table_forces: Vector

    @compiled
    def guess(self, worker: Worker, a: Block, h: float, mobility: Block, x: Block) -> None:
        (size, paths), walls = a.shape, self.confiner
        if self.body:  # one linearly implicit step, which is stable however stiff the force
            given, moved, stiffness = flat(a), floats(worker, a.size), floats(worker, a.size)
            self.body.run(worker, vector_list((given, moved, stiffness)), a.size)
            for i in range(a.size):
                time = h * flat(mobility)[i] if mobility.size else h
                value = given[i] + time * moved[i] / (1 + time * stiffness[i])
                is_inside = (walls.lower < given[i]) & (given[i] < walls.upper)
                moved[i] = value if is_inside & (abs(value) < math.inf) else given[i]
            a = as_block(moved, size, paths)
        if not self.chain:  # each particle is confined by itself
            source, target = flat(a), flat(x)
            for i in range(a.size):
                target[i] = source[i]
            walls.confine(worker, as_block(x, 1, x.size), h)
            return
        chain_step, iterations = h, floats(worker, paths)
        if self.table_gaps.size:  # that in which a chain would part tied particles as far
            tied_gap = _tied_gap(self.table_gaps, self.table_forces, h)
            chain_step = tied_gap * tied_gap / 2
        self.chain.solve(worker, a, chain_step, mobility, x, iterations)
        may_be_outside = (
            walls.lower > -math.inf or walls.upper < math.inf or walls.period < math.inf
        )
        for path in range(paths):
            may_be_outside |= iterations[path] < 0  # the chain did not come out in order
        if may_be_outside:
            walls.confine(worker, x, h)
