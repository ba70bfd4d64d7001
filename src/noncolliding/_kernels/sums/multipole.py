"""The sums over pairs in O(d), for sorted particles and any smooth force.

Two boxes of one level interact through their nodes once `Separations` says that they are far
enough apart; leaves that never do are summed directly. Distance is to the nearest pole of the
force, so the same walk serves the circle, and with the sources mirrored it serves walls.

Each leaf gathers its own result on the way down from the root. So parts of the leaves are
independent, and the bits do not depend on how they are shared out.

The Hessian's far field is v_i Σ w_ij − Σ w_ij v_j, with both sums from the same approximate w. That
keeps it a symmetric Laplacian, for which a few digits are enough.
"""

import math
from typing import NamedTuple

import numpy as np

from ..compiler.jit import helper
from ..language.lanes import WIDTH, Value, fma, lane_numbers, splat, where, zeros
from ..language.structs import Shared, compiled
from ..language.views import (
    Block,
    Integers,
    Rows,
    Vector,
    as_block,
    as_rows,
    flat,
    load,
    section,
    store,
)
from ..language.worker import Worker, floats, integers, new_rows
from ..laws.base import NO_OWN, Sources
from ..threads.team import share
from .boxes import (
    LEAF,
    box_number,
    boxes_on,
    evaluate,
    leaf_vectors,
    nodes,
    onto_nodes,
    to_series,
    top_level,
)
from .pair_sums import PairSums, Quantity, wanted_for
from .pair_terms import PairTerms, are_moderate, smallest_gap
from .separations import Separations, are_apart

_PART_LEVEL = 6  # a part is the leaves under one box of this level


class _Job(NamedTuple):
    quantity: Quantity
    x: Vector
    workspace: Vector
    v: Vector  # of a product
    out: Vector  # of a force or a product


class _Tree(NamedTuple):
    """The parts of the workspace. The first four have an entry for each box."""

    unit_charges: Rows  # at its nodes, for a charge of 1 on each particle
    vector_charges: Rows  # likewise for v
    centres: Vector
    radii: Vector
    far_stiffness: Vector  # for each particle, Σ w_ij over the far field
    smallest_gap: Vector  # one number


def workspace_size(particles: int) -> int:
    return (2 * WIDTH + 2) * (2 << top_level(particles)) + particles + 1  # type: ignore[no-any-return]


@helper
def _tree(workspace: Vector, particles: int) -> _Tree:
    boxes, like = 2 << top_level(particles), zeros(WIDTH)
    charges = WIDTH * boxes
    return _Tree(
        as_rows(section(workspace, 0, charges), like),
        as_rows(section(workspace, charges, charges), like),
        section(workspace, 2 * charges, boxes),
        section(workspace, 2 * charges + boxes, boxes),
        section(workspace, 2 * charges + 2 * boxes, particles),
        section(workspace, workspace.size - 1, 1),
    )


@helper
def _climb_to(tree: _Tree, job: _Job, level: int, box: int) -> None:
    """Find a box's nodal charges, from its particles or from its children's."""
    x, centres, radii, numbers = job.x, tree.centres, tree.radii, lane_numbers(WIDTH)
    is_unit, own = job.quantity != Quantity.PRODUCT, box_number(level, box)
    charges = tree.unit_charges if is_unit else tree.vector_charges
    if is_unit:
        low, high = x[box * LEAF << level], x[min((box + 1) * LEAF << level, x.size) - 1]
        centres[own] = 0.5 * low + 0.5 * high
        radii[own] = max(high - centres[own], centres[own] - low, 1e-300)
    centre, scale = centres[own], 1 / radii[own]
    if level == 0:
        (left, right), count = leaf_vectors(x, box), x.size - box * LEAF
        first, second = (
            (splat(1.0, left), splat(1.0, left)) if is_unit else leaf_vectors(job.v, box)
        )
        first = where(numbers < count, first, 0.0)
        second = where(numbers < count - WIDTH, second, 0.0)
        left, right = left - centre, right - centre
    else:
        has_two = 2 * box + 1 < boxes_on(level - 1, x.size)
        a, b = box_number(level - 1, 2 * box), box_number(level - 1, 2 * box + has_two)
        left = fma(nodes(), radii[a], centres[a] - centre)
        right = fma(nodes(), radii[b], centres[b] - centre)
        first, second = charges[a], charges[b] * (1.0 if has_two else 0.0)
    charges[own] = onto_nodes(left * scale, first, right * scale, second)


class _Walk(NamedTuple):
    """The way down to the current leaf, for the sources sign·x.

    For the current box of each level it has the boxes that are near, and its far field.
    """

    sign: float
    period: float  # between the poles of the force
    period_rest: float  # what that float lacks
    near: Integers  # the levels' lists, one after the other
    near_starts: Integers
    near_counts: Integers
    series: Block  # Chebyshev coefficients, a row for each level
    points: Rows  # scratch for a leaf's sources
    charges: Rows
    totals: Rows  # and for its results


@helper
def _from_pole(walk: _Walk, a: float, b: float) -> tuple[float, float]:
    """a − b less the nearest multiple of the period, to full precision; and that multiple."""
    difference = a - b
    if not walk.period < math.inf:
        return difference, 0.0
    taken, turns = difference - a, np.rint(difference / walk.period)
    lost = (a - (difference - taken)) - (b + taken)
    return (difference - turns * walk.period) + (lost - turns * walk.period_rest), turns


@helper
def _enter_box(
    worker: Worker, sums: "Multipole", job: _Job, tree: _Tree, walk: _Walk, level: int, box: int
) -> None:
    """Take over the parent's far field, and add the children of its near boxes that are now far."""
    size = job.x.size
    quantity = job.quantity
    centres = tree.centres
    radii = tree.radii
    sign = walk.sign
    separations = sums.for_force if quantity == Quantity.FORCE else sums.for_hessian
    own, zero, count = box_number(level, box), zeros(WIDTH), 0
    centre, radius = centres[own], radii[own]
    targets, field = nodes() * radius, zero
    if level + 1 < len(walk.series):
        parent = box_number(level + 1, box >> 1)
        within_parent = (targets + (centre - centres[parent])) * (1 / radii[parent])
        field = evaluate(walk.series[level + 1], within_parent)
    points, charges = section(flat(walk.points), 0, WIDTH), section(flat(walk.charges), 0, WIDTH)
    for k in range(2 * walk.near_counts[level + 1]):
        other = 2 * walk.near[walk.near_starts[level + 1] + k // 2] + k % 2
        if other >= boxes_on(level, size):
            continue
        theirs = box_number(level, other)
        offset = _from_pole(walk, centre, sign * centres[theirs])[0]
        gap, reach = abs(offset) - (radius + radii[theirs]), abs(offset) + (radius + radii[theirs])
        if not are_apart(separations, gap, 2 * max(radius, radii[theirs])):
            walk.near[walk.near_starts[level] + count] = other
            count += 1
            continue
        walk.points[0] = fma(nodes(), sign * radii[theirs], -offset)
        is_product = quantity == Quantity.PRODUCT
        walk.charges[0] = (
            tree.vector_charges[theirs] * -sign if is_product else tree.unit_charges[theirs]
        )
        sources = Sources(points, charges, reach, are_moderate(gap, reach))
        field = sums.terms.add(worker, wanted_for(quantity), targets, zero, field, sources, NO_OWN)
    walk.near_counts[level] = count
    store(walk.series, (level, 0), field)
    store(walk.series, (level, 0), to_series(walk.series[level]))


@helper
def _without_own_image(
    worker: Worker, sums: "Multipole", quantity: Quantity, walk: _Walk, x: Value, total: Value
) -> Value:
    """That image is as far from x as a source at 0 is from 2x."""
    point, charge = section(flat(walk.points), 0, 1), section(flat(walk.charges), 0, 1)
    point[0], charge[0] = 0.0, -1.0 if quantity == Quantity.FORCE else -2.0
    image = Sources(point, charge, math.inf, False)
    return sums.terms.add(worker, wanted_for(quantity), x + x, zeros(WIDTH), total, image, NO_OWN)


@helper
def _finish_leaf(
    worker: Worker, sums: "Multipole", job: _Job, tree: _Tree, walk: _Walk, leaf: int, out: Vector
) -> None:
    """Add to `out` the leaf's far field, and the direct sum over its near leaves."""
    quantity, x, _, v, _ = job
    size, sign, zero, is_product = x.size, walk.sign, zeros(WIDTH), quantity == Quantity.PRODUCT
    centre, radius, begin = tree.centres[2 * leaf], tree.radii[2 * leaf], leaf * LEAF
    positions, values, totals = leaf_vectors(x, leaf), leaf_vectors(v, leaf), walk.totals
    vectors, met_itself = 1 + (begin + WIDTH < size), False
    for half in range(vectors):
        totals[half] = evaluate(walk.series[0], (positions[half] - centre) * (1 / radius))
    for k in range(walk.near_counts[0]):
        other = walk.near[k]
        met_itself |= other == leaf
        if quantity == Quantity.STIFFNESS:  # a product sums its near pairs as differences
            continue
        offset, turns = _from_pole(walk, centre, sign * tree.centres[2 * other])
        low, count = other * LEAF, min(LEAF, size - other * LEAF)
        pivot = their_pivot = shift = 0.0
        if turns:  # measure from the two ends that face each other across the pole
            pivot = x[begin] if offset > 0 else x[min(begin + LEAF, size) - 1]
            their_pivot = sign * x[low + (count - 1) * (offset * sign > 0)]
            shift, more = _from_pole(walk, pivot, their_pivot)
            shift += (more - turns) * walk.period
        their_positions, their_values = leaf_vectors(x, other), leaf_vectors(v, other)
        for half in range(2):
            walk.points[half] = (their_positions[half] * sign - their_pivot) - shift
            walk.charges[half] = their_values[half] * -sign if is_product else zero + 1.0
        points = section(flat(walk.points), 0, count)
        charges = section(flat(walk.charges), 0, count)
        reach = abs(offset) + radius + tree.radii[2 * other]
        sources = Sources(points, charges, reach, are_moderate(tree.smallest_gap[0], reach))
        for half in range(vectors):
            targets, own = positions[half] - pivot, WIDTH * half if other == leaf else NO_OWN
            own_values = values[half] if is_product else zero
            totals[half] = sums.terms.add(
                worker, wanted_for(quantity), targets, own_values, totals[half], sources, own
            )
    for half in range(vectors):
        total, start = totals[half], begin + WIDTH * half
        if not met_itself and not is_product:  # the far field had each particle's own image
            total = _without_own_image(worker, sums, quantity, walk, positions[half], total)
        store(out, start, fma(total, sums.strength, load(out, start, zero)))


@helper
def _climb(worker: Worker, sums: "Multipole", job: _Job) -> None:
    share(worker, sums.climb_part, job, boxes_on(_PART_LEVEL, job.x.size))
    for level in range(_PART_LEVEL + 1, top_level(job.x.size) + 1):
        sums.climb_boxes(worker, job, level, 0, boxes_on(level, job.x.size))


class Multipole(PairSums):
    terms: PairTerms
    strength: float
    for_force: Separations
    for_hessian: Separations

    @compiled
    def prepare(self, worker: Worker, x: Vector, workspace: Vector) -> None:
        workspace[workspace.size - 1] = smallest_gap(x)
        _climb(worker, self, _Job(Quantity.FORCE, x, workspace, x, x))

    @compiled
    def force(self, worker: Worker, x: Vector, workspace: Vector, out: Vector) -> None:
        job = _Job(Quantity.FORCE, x, workspace, x, out)
        share(worker, self.descend_part, job, boxes_on(_PART_LEVEL, x.size))

    @compiled
    def stiffen(self, worker: Worker, x: Vector, workspace: Vector) -> None:
        job = _Job(Quantity.STIFFNESS, x, workspace, x, x)
        share(worker, self.descend_part, job, boxes_on(_PART_LEVEL, x.size))

    @compiled
    def product(self, worker: Worker, x: Vector, workspace: Vector, v: Vector, out: Vector) -> None:
        job = _Job(Quantity.PRODUCT, x, workspace, v, out)
        _climb(worker, self, job)
        share(worker, self.descend_part, job, boxes_on(_PART_LEVEL, x.size))

    @compiled
    def climb_part(self, worker: Worker, job: Shared[_Job], part: int) -> None:
        """Find the nodal charges of the boxes within one part."""
        size = job.value.x.size
        for level in range(min(_PART_LEVEL, top_level(size)) + 1):
            boxes = 1 << _PART_LEVEL - level
            last = min((part + 1) * boxes, boxes_on(level, size))
            self.climb_boxes(worker, job.value, level, part * boxes, last)

    @compiled
    def climb_boxes(self, worker: Worker, job: _Job, level: int, first: int, last: int) -> None:
        tree = _tree(job.workspace, job.x.size)
        for box in range(first, last):
            _climb_to(tree, job, level, box)

    @compiled
    def descend_part(self, worker: Worker, job: Shared[_Job], part: int) -> None:
        """Find the quantity for the particles of one part."""
        quantity, x, workspace, v, out = job.value
        size, like, law = x.size, zeros(WIDTH), self.terms.law
        tree, top, leaves = _tree(workspace, size), top_level(size), boxes_on(0, size)
        first, last = part << _PART_LEVEL, min(part + 1 << _PART_LEVEL, leaves)
        out = tree.far_stiffness if quantity == Quantity.STIFFNESS else out
        for i in range(first * LEAF, min(last * LEAF, size)):
            out[i] = tree.far_stiffness[i] * v[i] if quantity == Quantity.PRODUCT else 0.0
        # Above the root is a level with one near box, whose only child is the root.
        near, starts = integers(worker, 2 * leaves + 2 * top + 4), integers(worker, top + 2)
        counts, series = integers(worker, top + 2), floats(worker, (top + 1) * WIDTH)
        starts[0] = 0
        for level in range(top + 1):
            starts[level + 1] = starts[level] + boxes_on(level, size)
        near[starts[top + 1]], counts[top + 1] = 0, 1
        for image in range(1 + law.mirrored):
            walk = _Walk(
                sign=1.0 - 2 * image,
                period=law.period,
                period_rest=law.period_rest,
                near=near,
                near_starts=starts,
                near_counts=counts,
                series=as_block(series, top + 1, WIDTH),
                points=new_rows(worker, 2, like),
                charges=new_rows(worker, 2, like),
                totals=new_rows(worker, 2, like),
            )
            for leaf in range(first, last):
                for level in range(top, -1, -1):
                    if leaf == first or leaf % (1 << level) == 0:
                        _enter_box(worker, self, job.value, tree, walk, level, leaf >> level)
                _finish_leaf(worker, self, job.value, tree, walk, leaf, out)
