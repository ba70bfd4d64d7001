"""A force with one γ, whose pairs' stiffnesses are stored for many products.

Two layouts give the same bits. For a vector of paths each pair is visited once. For one path the
vector holds particles, and each pair is visited from both sides. In both, a particle adds up its
partners in increasing order, and a pair's terms are the same from either side, but for the sign.

A product need not be exact, so a stiffness keeps only its first 32 bits, and two share a word.
"""

from typing import NamedTuple

import numpy as np

from ..compiler.jit import helper
from ..language.lanes import WIDTH, Value, fma, lane_numbers, reinterpret, splat, where, zeros
from ..language.structs import Inlined, Struct, Width, compiled
from ..language.views import Rows, Vector, as_rows, at, flat, load, store
from ..language.worker import Worker, new_rows, spend
from ..laws.base import Batch, PairLaw, Position, Wanted, add_walls_to_rows

PRECISION = 2.0**-20  # of a stored stiffness
_FIRST_HALF, _HALF_A_WORD = np.uint64(0xFFFFFFFF00000000), np.uint64(32)


class Sums(NamedTuple):
    """For each particle, over its partners, for γ = 1."""

    force: Rows
    stiffness: Rows  # of its edges in the Laplacian
    image_stiffness: Rows  # half of what mirror images add to the diagonal; unset if none


class Equation(NamedTuple):
    """The parts of `LinearStep.step` to which walls add."""

    h: float
    excess: Rows
    rhs: Rows


class _Terms(NamedTuple):
    """Of a pair. The first particle feels image − push, and the second image + push."""

    push: Value
    weight: Value
    image: Value
    image_weight: Value


@helper
def _terms(law: PairLaw, batch: Batch, n: int, first: Position, second: Position) -> _Terms:
    push, weight = law.between(batch, n, first, second)
    if not law.mirrored:
        return _Terms(push, weight, splat(0.0, push), splat(0.0, push))
    image, image_weight = law.between(batch, n, Position(-first.odd, first.even), second)
    return _Terms(push, weight - image_weight, image, image_weight)


@helper
def _positions(worker: Worker, law: PairLaw, x: Rows) -> tuple[Rows, Rows]:
    odd, even = new_rows(worker, len(x), x[0]), new_rows(worker, len(x), x[0])
    for i in range(len(x)):
        odd[i], even[i] = law.position(x[i])
    return odd, even


@helper
def _shortened(weight: Value) -> Value:
    return reinterpret(reinterpret(weight) & _FIRST_HALF)


class StoredPairs(Struct):
    width: Width
    law: PairLaw
    table_size: int

    @compiled
    def fill(
        self,
        worker: Worker,
        x: Rows,
        equation: Equation,
        sums: Sums,
        neighbours: Rows,
        table: Vector,
    ) -> None:
        """Add any walls, fill the sums, and store the stiffness of each pair and gap."""

    @compiled
    def product(self, worker: Worker, table: Vector, v: Rows, out: Rows) -> None:
        """out_i = Σ_j stiffness_ij (v_i − v_j)."""


@helper
def _added(
    totals: tuple[Value, Value, Value], terms: _Terms, sign: float, mirrored: bool
) -> tuple[Value, Value, Value]:
    force, stiffness, image_stiffness = totals
    if mirrored:
        force, image_stiffness = force + terms.image, image_stiffness + terms.image_weight
    return force + sign * terms.push, stiffness + terms.weight, image_stiffness


@helper
def _totals(sums: Sums, i: int) -> tuple[Value, Value, Value]:
    return sums.force[i], sums.stiffness[i], sums.image_stiffness[i]


@helper
def _keep(sums: Sums, i: int, totals: tuple[Value, Value, Value], mirrored: bool) -> None:
    sums.force[i], sums.stiffness[i] = totals[0], totals[1]
    if mirrored:
        sums.image_stiffness[i] = totals[2]


class PairsOfPaths(StoredPairs):
    """Two rows of the triangle go together: a word holds the pairs (i, j) and (i + 1, j)."""

    law: Inlined[PairLaw]

    @compiled
    def fill(
        self,
        worker: Worker,
        x: Rows,
        equation: Equation,
        sums: Sums,
        neighbours: Rows,
        table: Vector,
    ) -> None:
        size, law, mirrored, zero = len(x), self.law, self.law.mirrored, zeros(self.width)
        spend(worker, 4 * size * size)
        add_walls_to_rows(law, x, equation.h, equation.excess, equation.rhs)
        (odd, even), words, n = _positions(worker, law, x), as_rows(table, zero), 0
        batch = law.new_batch(worker, 2 * size, zero, False)
        for i in range(size):
            _keep(sums, i, (zero, zero, zero), mirrored)
        for i in range(0, size - 1, 2):
            law.queue(batch, 0, x[i + 1] - x[i])
            for j in range(i + 2, size):
                law.queue(batch, 2 * (j - i) - 3, x[j] - x[i])
                law.queue(batch, 2 * (j - i) - 2, x[j] - x[i + 1])
            law.evaluate(worker, batch, 2 * (size - i) - 3, Wanted.BOTH)
            lower, upper = Position(odd[i], even[i]), Position(odd[i + 1], even[i + 1])
            between = _terms(law, batch, 0, lower, upper)
            on_lower = _added(_totals(sums, i), between, -1.0, mirrored)
            on_upper = _added(_totals(sums, i + 1), between, 1.0, mirrored)
            neighbours[i], words[n], n = between.weight, _shortened(between.weight), n + 1
            for j in range(i + 2, size):
                other = Position(odd[j], even[j])
                first = _terms(law, batch, 2 * (j - i) - 3, lower, other)
                second = _terms(law, batch, 2 * (j - i) - 2, upper, other)
                on_lower = _added(on_lower, first, -1.0, mirrored)
                on_upper = _added(on_upper, second, -1.0, mirrored)
                on_other = _added(_totals(sums, j), first, 1.0, mirrored)
                _keep(sums, j, _added(on_other, second, 1.0, mirrored), mirrored)
                halves = reinterpret(first.weight) & _FIRST_HALF
                words[n] = reinterpret(halves | reinterpret(second.weight) >> _HALF_A_WORD)
                n += 1
                if j == i + 2:
                    neighbours[i + 1] = second.weight
            _keep(sums, i, on_lower, mirrored)
            _keep(sums, i + 1, on_upper, mirrored)

    @compiled
    def product(self, worker: Worker, table: Vector, v: Rows, out: Rows) -> None:
        size, words, n = len(v), as_rows(table, v[0]), 0
        for i in range(size):
            out[i] = zeros(self.width)
        for i in range(0, size - 1, 2):
            lower, upper = v[i], v[i + 1]
            on_lower = fma(words[n], lower - upper, out[i])
            on_upper, n = fma(words[n], upper - lower, out[i + 1]), n + 1
            for j in range(i + 2, size):
                first = _shortened(words[n])
                second = reinterpret(reinterpret(words[n]) << _HALF_A_WORD)
                to_lower, to_upper, n = v[j] - lower, v[j] - upper, n + 1
                on_lower = fma(-first, to_lower, on_lower)
                on_upper = fma(-second, to_upper, on_upper)
                out[j] = fma(second, to_upper, fma(first, to_lower, out[j]))
            out[i], out[i + 1] = on_lower, on_upper


class PairsOfOnePath(StoredPairs):
    """Its width is 1. For each vector of particles, the table has a row for every partner."""

    law: Inlined[PairLaw]

    @compiled
    def fill(
        self,
        worker: Worker,
        x: Rows,
        equation: Equation,
        sums: Sums,
        neighbours: Rows,
        table: Vector,
    ) -> None:
        size, law, mirrored, zero = len(x), self.law, self.law.mirrored, zeros(WIDTH)
        spend(worker, size * size)
        add_walls_to_rows(law, x, equation.h, equation.excess, equation.rhs)
        (odd, even), points, numbers = _positions(worker, law, x), flat(x), lane_numbers(WIDTH)
        gaps = law.new_batch(worker, size, x[0], False)
        for i in range(size - 1):
            law.queue(gaps, i, x[i + 1] - x[i])
        law.evaluate(worker, gaps, size - 1, Wanted.BOTH)
        for i in range(size - 1):
            lower, upper = Position(odd[i], even[i]), Position(odd[i + 1], even[i + 1])
            neighbours[i] = _terms(law, gaps, i, lower, upper).weight
        batch, rows, n = law.new_batch(worker, size, zero, True), as_rows(table, zero), 0
        for start in range(0, size, WIDTH):
            own_x = load(points, start, zero)
            for j in range(size):
                law.queue(batch, j, own_x - at(points, j))
            law.evaluate(worker, batch, size, Wanted.BOTH)
            own = Position(load(flat(odd), start, zero), load(flat(even), start, zero))
            totals = zero, zero, zero
            for j in range(size):
                other = Position(splat(at(flat(odd), j), zero), splat(at(flat(even), j), zero))
                terms = _terms(law, batch, j, other, own)
                if start <= j < start + WIDTH:
                    is_other = ~(numbers == j - start)
                    terms = _Terms(
                        where(is_other, terms.push, 0.0),
                        where(is_other, terms.weight, 0.0),
                        where(is_other, terms.image, 0.0),
                        where(is_other, terms.image_weight, 0.0),
                    )
                totals = _added(totals, terms, 1.0, mirrored)
                rows[n], n = _shortened(terms.weight), n + 1
            store(flat(sums.force), start, totals[0])
            store(flat(sums.stiffness), start, totals[1])
            store(flat(sums.image_stiffness), start, totals[2])

    @compiled
    def product(self, worker: Worker, table: Vector, v: Rows, out: Rows) -> None:
        values, zero = flat(v), zeros(WIDTH)
        rows, n = as_rows(table, zero), 0
        for start in range(0, values.size, WIDTH):
            own, total = load(values, start, zero), zero
            for j in range(values.size):
                total, n = fma(rows[n], own - at(values, j), total), n + 1
            store(flat(out), start, total)


def stored_pairs(law: PairLaw, particles: int, width: int) -> StoredPairs:
    if width == 1:
        size = -(-particles // WIDTH) * WIDTH * particles
        return PairsOfOnePath(width=1, law=law, table_size=size)
    return PairsOfPaths(width=width, law=law, table_size=particles**2 // 4 * width)
