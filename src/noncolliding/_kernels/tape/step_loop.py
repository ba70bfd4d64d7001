"""The compiled loop over steps and their stages.

Stages pass whole blocks through numbered slots. The first ones are set anew for each step: its time
and length, and then the fields of its state, of its noise and of its outcome.
"""

import math

from ..bookkeeping import Counters, all_positive, count_solves, lower_to
from ..compiler.jit import helper
from ..kinds import BlockMap, Collisions, Reduction, Solver
from ..language.structs import Struct, compiled
from ..language.views import Block, Blocks, Integers, Vector, as_block, flat, section
from ..language.words import VectorList
from ..language.worker import Worker, floats, spend
from .interpreter import Tape

TIME, LENGTH, FIRST_FIELD = range(3)
NO_SLOT = -1


class Stage(Struct):
    """It has at most one routine. With none, it is Python's. The numbers are slots."""

    source: int = TIME
    target: int = TIME
    length: int = LENGTH  # of a solve's step
    mobility: int = NO_SLOT  # of a solve or of collisions
    origin: int = NO_SLOT  # of the move that collides
    tape: Tape | None = None
    tape_rows: int = 0  # of each of its blocks
    map: BlockMap | None = None
    reduction: Reduction | None = None
    solver: Solver | None = None
    collisions: Collisions | None = None


class Steps(Struct):
    """A batch of steps, and the running totals that they update."""

    states: Blocks  # (step, row, path); the first is given
    noises: Blocks
    times: Vector
    lengths: Vector
    smallest_clearance: Vector
    counters: Counters


@helper
def _point_to_fields(slots: VectorList, first_slot: int, block: Block, edges: Integers) -> None:
    paths = block.shape[1]
    for k in range(edges.size - 1):
        size = (edges[k + 1] - edges[k]) * paths
        slots[first_slot + k] = section(flat(block), edges[k] * paths, size)


class StepLoop(Struct):
    """The last stage reduces the outcome to each path's clearance."""

    particles: int
    state_edges: Integers  # the first row of each field, and the end of the last
    noise_edges: Integers
    stages: tuple[Stage, ...]
    slots: VectorList

    @compiled
    def run(self, worker: Worker, steps: Steps, position: int, end: int) -> int:
        """Run from `position` to `end`, each counted in stages; return where it stopped.

        It stops at a stage for Python, or at one that fails: a tape with values that are not
        finite, a solve that left a path unsolved, or a clearance that is not positive.
        """
        slots, count, states, counters = self.slots, len(self.stages), steps.states, steps.counters
        particles, paths, noises = self.particles, states.shape[2], steps.noises
        size = particles * paths
        of_state, of_noise = self.state_edges.size - 1, self.noise_edges.size - 1
        first_noise = FIRST_FIELD + of_state
        first_outcome = first_noise + of_noise
        iterations, step, number = floats(worker, paths), position // count, position % count
        while position < end:
            spend(worker, count * (size + 32))
            _point_to_fields(slots, FIRST_FIELD, states[step], self.state_edges)
            _point_to_fields(slots, first_noise, noises[step], self.noise_edges)
            _point_to_fields(slots, first_outcome, states[step + 1], self.state_edges)
            slots[TIME] = section(steps.times, step, 1)
            slots[LENGTH] = section(steps.lengths, step, 1)
            while number < count and position < end:
                stage = self.stages[number]
                source, target = slots[stage.source], slots[stage.target]
                if stage.tape:
                    if not stage.tape.run(worker, slots, stage.tape_rows * paths):
                        return position
                elif stage.solver:
                    h = slots[stage.length][0]
                    if not 0 < h < math.inf:
                        return position
                    a, x = as_block(source, particles, paths), as_block(target, particles, paths)
                    mobility = as_block(source, 0, paths)
                    if stage.mobility != NO_SLOT:
                        mobility = as_block(slots[stage.mobility], particles, paths)
                    linear_iterations = stage.solver.solve(worker, a, h, mobility, x, iterations)
                    if not all_positive(iterations):
                        return position
                    count_solves(iterations, counters)
                    counters[0]["linear_iterations"] += linear_iterations
                elif stage.reduction:
                    stage.reduction.reduce(
                        worker, as_block(source, source.size // paths, paths), target
                    )
                    if number == count - 1:
                        if not all_positive(target):
                            return position
                        lower_to(steps.smallest_clearance, target)
                elif stage.map:
                    x = as_block(source, source.size // paths, paths)
                    stage.map.apply(worker, x, as_block(target, target.size // paths, paths))
                elif stage.collisions:
                    x, out = as_block(source, particles, paths), as_block(target, particles, paths)
                    origin = as_block(slots[stage.origin], particles, paths)
                    mobility = as_block(slots[stage.mobility], particles, paths)
                    stage.collisions.collide(worker, x, origin, mobility, out)
                else:
                    return position
                number, position = number + 1, position + 1
            step, number = step + 1, 0
        return position
