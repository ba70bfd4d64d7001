"""The innermost loop of the sums over pairs: a vector of targets against a list of sources."""

import math
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from ..core.jit import helper
from ..core.lanes import WIDTH, Value, Wide, fma, halves, joined, lane_numbers, splat, where
from ..core.structs import Struct, compiled
from ..core.views import Vector, at
from ..core.words import vector_list
from ..core.worker import Worker, new_rows, spend
from ..log_law import repulsion
from ..tape.interpreter import Tape
from .pair_sums import Quantity

NO_OWN = -(2**40)
_HALF = WIDTH // 2  # more lanes at once would not fit the registers of AVX2
_SERIES_REACH, _SERIES_TERMS = 1.0, 18


class Sources(NamedTuple):
    points: Vector
    charges: Vector
    reach: float  # no distance to a target is longer
    are_moderate: bool  # see the function of that name


@helper
def are_moderate(shortest: float, longest: float) -> bool:
    """Whether a product of eight such distances is far from overflow and underflow."""
    return shortest > 1e-30 and longest < 1e30


@helper
def smallest_gap(x: Vector) -> float:
    smallest = math.inf
    for i in range(x.size - 1):
        smallest = x[i + 1] - x[i] if x[i + 1] - x[i] < smallest else smallest
    return smallest


class PairTerms(Struct):
    @compiled
    def add(
        self,
        worker: Worker,
        quantity: Quantity,
        targets: Wide,
        values: Wide,
        total: Wide,
        sources: Sources,
        own: int,
    ) -> Wide:
        """Return total + Σ_j (values + charges[j])·K(targets − points[j]).

        K is the pair force for FORCE, or else its stiffness. Lane i leaves out source own + i.
        """
        raise NotImplementedError


class _Pairs(NamedTuple):
    targets: Value
    values: Value
    sources: Sources
    own: Value  # the source that each lane leaves out
    harmless: float  # a distance for that one


Ratio = tuple[Value, Value]


@helper
def _term(pairs: _Pairs, j: int, is_force: bool, masked: bool) -> Ratio:
    distance, charge = pairs.targets - at(pairs.sources.points, j), at(pairs.sources.charges, j)
    if is_force:
        above, below = splat(charge, distance), distance
    else:
        above, below = pairs.values + charge, distance * distance
    if masked:
        return where(pairs.own == j, 0.0, above), where(pairs.own == j, pairs.harmless, below)
    return above, below


@helper
def _ratio_sum(left: Ratio, right: Ratio) -> Ratio:
    (left_above, left_below), (right_above, right_below) = left, right
    return fma(left_above, right_below, right_above * left_below), left_below * right_below


@helper
def _in_fours(
    pairs: _Pairs, total: Value, start: int, stop: int, is_force: bool, masked: bool
) -> Value:
    """Four sources share one division, the slow part."""
    for j in range(start, stop, 4):
        first = _ratio_sum(_term(pairs, j, is_force, masked), _term(pairs, j + 1, is_force, masked))
        second = _ratio_sum(
            _term(pairs, j + 2, is_force, masked), _term(pairs, j + 3, is_force, masked)
        )
        above, below = _ratio_sum(first, second)
        total += above / below
    return total


@helper
def _over_sources(
    pairs: _Pairs, total: Value, first_own: int, grouped: int, is_force: bool
) -> Value:
    before, after = max(0, min(first_own, grouped)), max(0, min(first_own + _HALF, grouped))
    total = _in_fours(pairs, total, 0, before, is_force, False)
    total = _in_fours(pairs, total, before, after, is_force, True)
    total = _in_fours(pairs, total, after, grouped, is_force, False)
    for j in range(grouped, pairs.sources.points.size):
        above, below = _term(pairs, j, is_force, True)
        total += above / below
    return total


class InverseTerms(PairTerms):
    """K = 1/r or 1/r²."""

    @compiled
    def add(
        self,
        worker: Worker,
        quantity: Quantity,
        targets: Wide,
        values: Wide,
        total: Wide,
        sources: Sources,
        own: int,
    ) -> Wide:
        count = sources.points.size
        spend(worker, 8 * count)
        grouped = count - count % 4 if sources.are_moderate else 0
        harmless = sources.reach if grouped else 1.0
        low, high = halves(total)
        for half in range(2):
            first_own, part = own + half * _HALF, high if half else low
            owns = lane_numbers(_HALF) + first_own
            pairs = _Pairs(halves(targets)[half], halves(values)[half], sources, owns, harmless)
            # Written twice, so that each loop is compiled for its case.
            if quantity == Quantity.FORCE:
                part = _over_sources(pairs, part, first_own, grouped, True)
            else:
                part = _over_sources(pairs, part, first_own, grouped, False)
            low, high = (low, part) if half else (part, high)
        return joined(low, high)


def _cotangent_series() -> Vector:
    """c_n with 1/z − cot z = Σ c_n z^(2n + 1), from the equation cot′ = −1 − cot²."""
    terms = [Fraction(1, 3)]
    for n in range(1, _SERIES_TERMS):
        terms.append(sum((terms[k] * terms[n - 1 - k] for k in range(n)), Fraction()) / (2 * n + 3))
    return np.array(terms, np.float64)


_FORCE_SERIES = _cotangent_series()
_STIFFNESS_SERIES = _FORCE_SERIES * (2 * np.arange(_SERIES_TERMS) + 1)


@helper
def _terms_needed(angle: float, accuracy: float) -> int:
    """The series converges geometrically, as far as the pole at π."""
    share = angle / math.pi
    terms, rest = 0, 1.0
    while rest > accuracy and terms < _SERIES_TERMS:
        terms, rest = terms + 1, rest * (share * share)
    return terms


@helper
def _charged(kernel: Value, values: Value, sources: Sources, j: int, own: int) -> Value:
    """The term of source j, which is 0 in the lane that leaves it out."""
    term = kernel * (values + at(sources.charges, j))
    return where(lane_numbers(WIDTH) == j - own, 0.0, term) if own <= j < own + WIDTH else term


class CotangentTerms(PairTerms):
    """K = ω cot ωr or its stiffness: at short range, that of 1/r and a polynomial."""

    frequency: float
    inverse: PairTerms

    @compiled
    def add(
        self,
        worker: Worker,
        quantity: Quantity,
        targets: Wide,
        values: Wide,
        total: Wide,
        sources: Sources,
        own: int,
    ) -> Wide:
        points, frequency, is_force = sources.points, self.frequency, quantity == Quantity.FORCE
        spend(worker, 32 * points.size)
        angle = abs(sources.reach) * frequency
        if not angle < _SERIES_REACH:
            for j in range(points.size):
                push, weight = repulsion(targets - points[j], frequency)
                total += _charged(push if is_force else weight, values, sources, j, own)
            return total
        total = self.inverse.add(worker, quantity, targets, values, total, sources, own)
        coefficients = _FORCE_SERIES if is_force else _STIFFNESS_SERIES
        terms = _terms_needed(angle, 1e-16 if is_force else 1e-8)
        for j in range(points.size):
            z = (targets - points[j]) * frequency
            square, series = z * z, splat(at(coefficients, terms - 1), z)
            for n in range(terms - 2, -1, -1):
                series = fma(series, square, at(coefficients, n))
            value = series * (z * -frequency) if is_force else series * (frequency * frequency)
            total += _charged(value, values, sources, j, own)
        return total


class RecordedTerms(PairTerms):
    """K is a user's force, or its stiffness, from a tape of the distance."""

    force: Tape
    stiffness: Tape

    @compiled
    def add(
        self,
        worker: Worker,
        quantity: Quantity,
        targets: Wide,
        values: Wide,
        total: Wide,
        sources: Sources,
        own: int,
    ) -> Wide:
        count, numbers = sources.points.size, lane_numbers(WIDTH)
        distances, kernel = new_rows(worker, count, numbers), new_rows(worker, count, numbers)
        for j in range(count):
            distances[j] = targets - sources.points[j]
        tape = self.force if quantity == Quantity.FORCE else self.stiffness
        tape.run(worker, vector_list((distances, kernel)), count * WIDTH)
        for j in range(count):
            total += _charged(kernel[j], values, sources, j, own)
        return total
