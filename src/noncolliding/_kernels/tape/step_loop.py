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
        count, states = len(self.stages), steps.states
        iterations = floats(worker, states.shape[2])
        step, number = position // count, position % count
        while position < end:
            self.slots[TIME] = section(steps.times, step, 1)
            self.slots[LENGTH] = section(steps.lengths, step, 1)
            point_to(self, states[step], steps.noises[step], states[step + 1])
            stop = min(count, end - step * count)
            totals = iterations, steps.smallest_clearance, steps.counters
            reached = take_stages(self, worker, number, stop, totals)
            position = step * count + reached
            if reached < stop:
                break
            step, number = step + 1, 0
        return position


@helper
def point_to(loop: StepLoop, state: Block, noise: Block, outcome: Block) -> None:
    first_noise = FIRST_FIELD + loop.state_edges.size - 1
    _point_to_fields(loop.slots, FIRST_FIELD, state, loop.state_edges)
    _point_to_fields(loop.slots, first_noise, noise, loop.noise_edges)
    _point_to_fields(loop.slots, first_noise + loop.noise_edges.size - 1, outcome, loop.state_edges)


@helper
def take_stages(
    loop: StepLoop, worker: Worker, first: int, stop: int, totals: tuple[Vector, Vector, Counters]
) -> int:
    """Those of one step. Return the number of the first that was not taken."""
    slots, count, particles = loop.slots, len(loop.stages), loop.particles
    iterations, smallest_clearance, counters = totals
    paths = iterations.size
    spend(worker, count * (particles * paths + 32))
    for number in range(first, stop):
        stage = loop.stages[number]
        source, target = slots[stage.source], slots[stage.target]
        if stage.tape:
            if not stage.tape.run(worker, slots, stage.tape_rows * paths):
                return number
        elif stage.solver:
            h = slots[stage.length][0]
            if not 0 < h < math.inf:
                return number
            a, x = as_block(source, particles, paths), as_block(target, particles, paths)
            mobility = as_block(source, 0, paths)
            if stage.mobility != NO_SLOT:
                mobility = as_block(slots[stage.mobility], particles, paths)
            linear_iterations = stage.solver.solve(worker, a, h, mobility, x, iterations)
            if not all_positive(iterations):
                return number
            count_solves(iterations, counters)
            counters[0]["linear_iterations"] += linear_iterations
        elif stage.reduction:
            stage.reduction.reduce(worker, as_block(source, source.size // paths, paths), target)
            if number == count - 1:
                if not all_positive(target):
                    return number
                lower_to(smallest_clearance, target)
        elif stage.map:
            x = as_block(source, source.size // paths, paths)
            stage.map.apply(worker, x, as_block(target, target.size // paths, paths))
        elif stage.collisions:
            x, out = as_block(source, particles, paths), as_block(target, particles, paths)
            origin = as_block(slots[stage.origin], particles, paths)
            mobility = as_block(slots[stage.mobility], particles, paths)
            stage.collisions.collide(worker, x, origin, mobility, out)
        else:
            return number
    return stop


class AnyWidth(Struct):
    """A loop that can take fewer paths than it was made for."""

    loop: StepLoop
    buffers: VectorList  # of its own slots, which come last
    rows: Integers  # of each of those; 0 for a number
    constants: VectorList  # for each row of each; empty if it is not constant


@helper
def narrow(wide: AnyWidth, paths: int) -> None:
    first = len(wide.loop.slots) - wide.rows.size
    for k in range(wide.rows.size):
        if wide.rows[k]:
            values = wide.loop.slots[first + k] = section(wide.buffers[k], 0, wide.rows[k] * paths)
            for i in range(wide.constants[k].size):
                for path in range(paths):
                    values[i * paths + path] = wide.constants[k][i]
