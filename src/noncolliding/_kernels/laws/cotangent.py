"""g = ω cot ωr: the sum of 1/r over all the images of a particle on a ring of length π/ω."""

import math
from fractions import Fraction

import numpy as np

from ..compiler.jit import helper
from ..elementary import reciprocal, sincos
from ..language.inlining import inlined
from ..language.lanes import Value, fma, splat
from ..language.views import Vector, at
from ..language.worker import Worker, spend
from .base import Batch, PairLaw, Position, Sources, Wanted, add_one_by_one, charged
from .logarithm import add_inverses

_SERIES_REACH, _SERIES_TERMS = 1.0, 18
_PI_REST = 1.2246467991473532e-16  # what math.pi lacks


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


class CotangentLaw(PairLaw):
    frequency: float

    is_logarithmic = True

    @classmethod
    def of(cls, frequency: float, **walls: float) -> "CotangentLaw":
        """The frequency is a power of two, so that the period is known to twice the precision."""
        period, rest = math.pi / frequency, _PI_REST / frequency
        return cls(frequency=frequency, period=period, period_rest=rest, **walls)  # type: ignore[arg-type]

    @inlined
    def repulsion(self, distance: Value) -> tuple[Value, Value]:
        sine, cosine = sincos(distance * self.frequency)
        inverse = self.frequency / sine
        return inverse * cosine, inverse * inverse

    @inlined
    def position(self, x: Value) -> Position:
        sine, cosine = sincos(x * self.frequency)
        return Position(sine, cosine)

    @inlined
    def between(
        self, batch: Batch, n: int, first: Position, second: Position
    ) -> tuple[Value, Value]:
        """By the formulas for the sine and the cosine of a difference."""
        sine = second.odd * first.even - second.even * first.odd
        cosine = second.even * first.even + second.odd * first.odd
        inverse = reciprocal(sine) * self.frequency
        return inverse * cosine, inverse * inverse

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
        """At short range, K is that of 1/r and a polynomial."""
        points, frequency, is_force = sources.points, self.frequency, wanted == Wanted.PUSH
        angle = abs(sources.reach) * frequency
        if not angle < _SERIES_REACH:
            return add_one_by_one(self, worker, wanted, targets, values, total, sources, own)
        spend(worker, 32 * points.size)
        total = add_inverses(worker, wanted, targets, values, total, sources, own)
        coefficients = _FORCE_SERIES if is_force else _STIFFNESS_SERIES
        terms = _terms_needed(angle, 1e-16 if is_force else 1e-8)
        for j in range(points.size):
            z = (targets - points[j]) * frequency
            square, series = z * z, splat(at(coefficients, terms - 1), z)
            for n in range(terms - 2, -1, -1):
                series = fma(series, square, at(coefficients, n))
            value = series * (z * -frequency) if is_force else series * (frequency * frequency)
            total += charged(value, values, sources, j, own)
        return total
