"""g = 1/r, the push of the potential −log r."""

from typing import NamedTuple

from ..compiler.jit import helper
from ..elementary import reciprocal
from ..language.inlining import inlined
from ..language.lanes import WIDTH, Value, fma, halves, joined, lane_numbers, splat, where
from ..language.views import at
from ..language.worker import Worker, spend
from .base import Batch, PairLaw, Sources, Wanted

_HALF = WIDTH // 2  # more lanes at once would not fit the registers of AVX2


class LogarithmLaw(PairLaw):
    is_logarithmic = True

    @inlined
    def repulsion(self, distance: Value) -> tuple[Value, Value]:
        inverse = 1.0 / distance
        return inverse, inverse * inverse

    @inlined
    def terms(self, batch: Batch, n: int, distance: Value) -> tuple[Value, Value]:
        inverse = reciprocal(distance)
        return inverse, inverse * inverse

    @inlined
    def add(
        self,
        worker: Worker,
        wanted: Wanted,
        targets: Value,
        values: Value,
        total: Value,
        sources: Sources,
        own: int,
    ) -> Value:
        return add_inverses(worker, wanted, targets, values, total, sources, own)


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


@helper
def add_inverses(
    worker: Worker,
    wanted: Wanted,
    targets: Value,
    values: Value,
    total: Value,
    sources: Sources,
    own: int,
) -> Value:
    """`PairLaw.add` for K = 1/r or 1/r²."""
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
        if wanted == Wanted.PUSH:
            part = _over_sources(pairs, part, first_own, grouped, True)
        else:
            part = _over_sources(pairs, part, first_own, grouped, False)
        low, high = (low, part) if half else (part, high)
    return joined(low, high)
