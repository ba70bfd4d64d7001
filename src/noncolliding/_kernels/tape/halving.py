"""Halving each path's steps until they are within the longest that a rule allows it.

A step of the grid is a binary tree, which is walked depth first. At each node, the paths for which
it is short enough form a *leaf*: they are gathered into a dense block, and take the step together.
The others split their noise, as doubling the grid's steps would, and go on to both halves. So the
stages still see one t and one h, and a path's bits do not depend on the others. They also see one
value of a number that the scheme remembers, so paths that differ in that form leaves in turn.
"""

import enum
import math
from typing import Annotated, Any

import numba
import numpy as np
from numpy.typing import NDArray

from ..compiler.jit import helper
from ..language.structs import Struct, compiled
from ..language.views import Block, Integers, Vector, as_block, at, flat, section
from ..language.worker import Worker
from ..noise.bisection import child, label_of
from ..noise.normals import Splitter
from .step_loop import LENGTH, TIME, AnyWidth, Steps, narrow, point_to, take_stages

MOST_HALVINGS = 24
MOST_UNMET = 1024  # consecutive steps of a path that are still too long after those
_SHORTEST, _ROUNDING, _LABELS = 2.0**-MOST_HALVINGS, 1e-9, 2**51

# `share` and `width` place a node within its step, as they would among the grid's numbers.
NODE = np.dtype([("share", "f8"), ("width", "f8"), ("label", "i8"), ("count", "i8")])
Nodes = Annotated[NDArray[np.void], numba.from_dtype(NODE)[::1]]
Lists = Annotated[NDArray[np.int64], numba.int64[:, ::1]]
LEAF = MOST_HALVINGS + 1  # its place among the nodes, above the stack
STEP, TOP = range(2)  # the entries of `Walk.place`
START, SPAN, END = range(3)  # the entries of `Walk.clock`


class Need(enum.IntEnum):
    """What Python must do for the leaf. Each implies those after it."""

    STEP = enum.auto()
    RULE = enum.auto()
    LOOK = enum.auto()
    NOTHING = enum.auto()  # the walk has ended
    GIVE_UP = enum.auto()


class Source(Struct):
    splitter: Splitter
    key: int
    rows: int


class Course(Struct):
    """The grid's steps of one walk."""

    steps: Steps
    warps: Block  # for each, as `grid.warps` gives them
    first: int  # the number of the first of them
    until: float  # what lies beyond is left out
    taken: Integers  # each path's steps so far
    is_watched: bool


class Walk(Struct):
    """Its arrays hold all its state, so Python can do a leaf's work and then let it go on."""

    step: AnyWidth | None  # None if that must go through Python
    rule: AnyWidth | None  # its noise is the state, and its outcome the longest step
    oldest: int  # the steps that a path must have taken before `step` is its own
    numbers: Lists  # for each number that is remembered, the age of that memory and its row
    sources: tuple[Source, ...]  # none if Python makes the leaves' motions
    first_path: int
    cell_root: int
    cell: int
    motion_rows: Integers  # in a noise, of the sources' rows in turn
    nodes: Nodes  # the stack of those that lie ahead
    members: Lists  # the paths of each
    motions: Block  # and theirs, as a dense block
    place: Integers
    clock: Vector
    places: Lists  # among a node's paths, those that step and the others
    listed: Vector
    before: Vector  # the leaf's state, as a dense block
    after: Vector
    noise: Vector
    figures: Block  # for the leaf's paths: Newton's iterations, clearances, and longest steps
    longest: Vector
    unmet: Integers

    @compiled
    def go(self, worker: Worker, course: Course, last: int) -> int:
        """Walk up to step `last`, or until something is needed."""
        leaf, place, clock = self.nodes[LEAF], self.place, self.clock
        while True:
            if leaf["count"] and not _deliver(self, course):
                return Need.GIVE_UP
            while place[TOP] >= 0 and not leaf["count"]:
                _visit(self, worker, course)
            if not leaf["count"]:
                if place[STEP] + 1 >= last:
                    return Need.NOTHING
                _begin_step(self, course)
            elif not _has_stepped(self, worker, course):
                return Need.STEP
            is_last = leaf["share"] + leaf["width"] == 1 or clock[END] >= course.until
            if not (is_last or _has_ruled(self, worker, course.steps)):
                return Need.RULE
            if course.is_watched and leaf["width"]:
                return Need.LOOK


@helper
def _remaining(warp: Vector, share: float) -> float:
    """The share of a step's time that follows that share of its numbers."""
    power, slope, first, last = warp[0], warp[1], warp[2], warp[3]
    if power == 1:
        return 1 - share
    here = last + (1 - share) * (first - last)
    at_end = max(last**power, slope * last)
    return (max(here**power, slope * here) - at_end) / (max(first**power, slope * first) - at_end)


@helper
def _gather(source: Vector, places: Integers, target: Vector) -> None:
    if places.size == source.size:
        for j in range(source.size):
            target[j] = source[j]
    else:
        for j in range(places.size):
            target[j] = at(source, places[j])


@helper
def _set(node: Any, share: float, width: float, label: int, count: int) -> None:
    node["share"], node["width"], node["label"], node["count"] = share, width, label, count


@helper
def _begin_step(walk: Walk, course: Course) -> None:
    """With a leaf of no length, on which the rule sees all paths."""
    k, paths, steps, rows = walk.place[STEP] + 1, walk.longest.size, course.steps, walk.motion_rows
    walk.place[STEP], walk.place[TOP], walk.clock[END] = k, 0, steps.times[k]
    _set(walk.nodes[0], 0.0, 1.0, label_of(walk.cell_root, walk.cell, course.first + k), paths)
    _set(walk.nodes[LEAF], 0.0, 0.0, 0, paths)
    every, own = walk.members[0], walk.members[LEAF]
    for path in range(paths):
        every[path] = own[path] = path
    for i in range(steps.states.shape[1]):
        _gather(steps.states[k, i], every, section(walk.after, i * paths, paths))
    for i in range(rows.size):
        _gather(steps.noises[k, rows[i]], every, section(walk.motions[0], i * paths, paths))


@helper
def _visit(walk: Walk, worker: Worker, course: Course) -> None:
    """The node on top of the stack. It may leave a leaf, and gives way to its halves or to none."""
    k, top, clock = walk.place[STEP], walk.place[TOP], walk.clock
    t, h, warp = course.steps.times[k], course.steps.lengths[k], course.warps[k]
    node, members, steppers, others = (
        walk.nodes[top],
        walk.members[top],
        walk.places[0],
        walk.places[1],
    )
    share, width = node["share"], node["width"]
    before, after = _remaining(warp, share), _remaining(warp, share + width)
    clock[START], clock[SPAN], clock[END] = (
        t + h * (1 - before),
        h * (before - after),
        t + h * (1 - after),
    )
    enough = clock[SPAN] * (1 - _ROUNDING) if width > _SHORTEST else 0.0
    stepping, staying, waiting = 0, 0, 0
    may_differ = len(walk.numbers) > 0 or course.first + k < walk.oldest
    for j in range(node["count"] if clock[START] < course.until else 0):
        steppers[stepping] = others[staying] = j
        is_short = walk.longest[members[j]] >= enough
        if may_differ and is_short and stepping:
            is_short = _remember_alike(walk, course, members[steppers[0]], members[j])
            waiting += not is_short
        stepping, staying = stepping + is_short, staying + (not is_short)
    _set(walk.nodes[LEAF], share, width, node["label"], stepping)
    if stepping:
        _fill_leaf(walk, course.steps, steppers[:stepping])
        _keep(walk, others[:staying])
    if not staying:
        walk.place[TOP] = top - 1
    elif not waiting:
        first = h * (before - _remaining(warp, share + width / 2))
        _halve(walk, worker, first / clock[SPAN], clock[SPAN] - first)


@helper
def _remember_alike(walk: Walk, course: Course, one: int, other: int) -> bool:
    state, age = course.steps.states[walk.place[STEP] + 1], min(course.taken[one], walk.oldest)
    is_alike = age == min(course.taken[other], walk.oldest)
    for n in range(len(walk.numbers)):
        row = walk.numbers[n, 1]
        is_alike &= walk.numbers[n, 0] != age or state[row, one] == state[row, other]
    return bool(is_alike)


@helper
def _fill_leaf(walk: Walk, steps: Steps, places: Integers) -> None:
    k, top, rows, count = walk.place[STEP], walk.place[TOP], walk.motion_rows, places.size
    members, own, leaf = walk.members[top], walk.members[LEAF, :count], walk.nodes[LEAF]
    for j in range(count):
        own[j] = members[places[j]]
    for i in range(steps.states.shape[1]):
        _gather(steps.states[k + 1, i], own, section(walk.before, i * count, count))
    motion = as_block(walk.motions[top], rows.size, walk.nodes[top]["count"])
    noise = as_block(walk.noise, steps.noises.shape[1], count)
    for i in range(rows.size):
        _gather(motion[i], places, noise[rows[i]])
    for i in range(rows.size, len(noise)):  # the labels of draws: the path's, and the step's
        _gather(steps.noises[k, i], own, noise[i])
    for j in range(count if len(noise) > rows.size and leaf["width"] < 1 else 0):
        noise[-1, j] = (int(noise[-1, j]) ^ leaf["label"]) % _LABELS


@helper
def _keep(walk: Walk, places: Integers) -> None:
    """Only these of the paths of the node on top."""
    top, count = walk.place[TOP], places.size
    node, members, motions = walk.nodes[top], walk.members[top], walk.motions[top]
    whole = as_block(motions, walk.motion_rows.size, node["count"])
    for j in range(count):
        members[j] = members[places[j]]
    for i in range(len(whole)):
        _gather(whole[i], places, section(motions, i * count, count))
    node["count"] = count


@helper
def _halve(walk: Walk, worker: Worker, share: float, second: float) -> None:
    """The second half takes the node's place on the stack, and the first goes above it."""
    top = walk.place[TOP]
    node, members, copies = walk.nodes[top], walk.members[top], walk.members[top + 1]
    count = node["count"]
    listed = as_block(walk.listed, walk.motion_rows.size, count)
    for j in range(count):
        copies[j] = members[j]
    for i in range(len(listed)):
        for j in range(count):
            listed[i, j] = members[j]
    first, spread, label, half = 0, math.sqrt(share * second), node["label"], node["width"] / 2
    for n in range(len(walk.sources)):
        source = walk.sources[n]
        size = source.rows * count
        total = as_block(section(walk.motions[top], first, size), source.rows, count)
        left = as_block(section(walk.motions[top + 1], first, size), source.rows, count)
        source.splitter.split(
            worker, source.key, label, walk.first_path, flat(listed), share, spread, total, left
        )
        first += size
    _set(walk.nodes[top + 1], node["share"], half, child(label, 0), count)
    _set(node, node["share"] + half, half, child(label, 1), count)
    walk.place[TOP] = top + 1


@helper
def _has_stepped(walk: Walk, worker: Worker, course: Course) -> bool:
    step, paths, steps = walk.step, walk.nodes[LEAF]["count"], course.steps
    iterations, clearances = section(walk.figures[0], 0, paths), section(walk.figures[1], 0, paths)
    for j in range(paths):
        clearances[j] = math.inf
    is_young = course.taken[walk.members[LEAF, 0]] < walk.oldest
    if not step or is_young or walk.clock[END] > course.until:
        return False
    narrow(step, paths)
    loop, totals, rows = step.loop, steps.counters[0], steps.states.shape[1]
    loop.slots[TIME] = section(walk.clock, START, 1)
    loop.slots[LENGTH] = section(walk.clock, SPAN, 1)
    noise = as_block(walk.noise, steps.noises.shape[1], paths)
    point_to(loop, as_block(walk.before, rows, paths), noise, as_block(walk.after, rows, paths))
    counts = totals["solves"], totals["iterations"], totals["linear_iterations"]
    count = len(loop.stages)
    if take_stages(loop, worker, 0, count, (iterations, clearances, steps.counters)) == count:
        return True
    totals["solves"], totals["iterations"], totals["linear_iterations"] = counts  # Python counts
    return False


@helper
def _has_ruled(walk: Walk, worker: Worker, steps: Steps) -> bool:
    rule, paths = walk.rule, walk.nodes[LEAF]["count"]
    if not rule:
        return False
    narrow(rule, paths)
    loop, longest = rule.loop, as_block(walk.figures[2], 1, paths)
    loop.slots[TIME] = section(walk.clock, END, 1)
    loop.slots[LENGTH] = section(steps.lengths, walk.place[STEP], 1)
    point_to(loop, longest, as_block(walk.after, steps.states.shape[1], paths), longest)
    count, spare = len(loop.stages), section(walk.figures[0], 0, paths)
    return bool(take_stages(loop, worker, 0, count, (spare, spare, steps.counters)) == count)


@helper
def _deliver(walk: Walk, course: Course) -> bool:
    """Scatter the leaf's outcome. Tell whether the rule can still be followed."""
    leaf, steps, count = walk.nodes[LEAF], course.steps, walk.nodes[LEAF]["count"]
    own, state = walk.members[LEAF, :count], steps.states[walk.place[STEP] + 1]
    for i in range(len(state)):
        row, target = section(walk.after, i * count, count), state[i]
        if count == target.size:
            _gather(row, own, target)
        else:
            for j in range(count):
                target[own[j]] = row[j]
    enough, smallest, most = walk.clock[SPAN] * (1 - _ROUNDING), steps.smallest_clearance, 0
    for j in range(count):
        path = own[j]
        if leaf["width"]:
            course.taken[path] += 1
            smallest[path] = min(smallest[path], walk.figures[1, j])
            walk.unmet[path] = walk.unmet[path] + 1 if walk.longest[path] < enough else 0
            most = max(most, walk.unmet[path])
        walk.longest[path] = walk.figures[2, j]
    leaf["count"] = 0
    return most < MOST_UNMET
