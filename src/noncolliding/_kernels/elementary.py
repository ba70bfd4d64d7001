"""Elementary functions on lanes, by range reduction and Taylor series."""

import math

from .compiler.jit import PROCESSOR, helper
from .language.lanes import (
    Value,
    fma,
    reinterpret,
    where,
)

# π/2 in pieces of 33, 33 and 53 bits: multiples of the first two are exact below 2**20.
_HALF_PI = tuple(
    map(float.fromhex, ("0x1.921fb544p0", "0x1.0b4611a6p-34", "0x1.3198a2e037073p-69"))
)
REDUCIBLE = 1e6
_LOG_TWO = tuple(map(float.fromhex, ("0x1.62e42fefa4p-1", "-0x1.8432a1b0e2634p-43")))
# Adding this rounds to an integer and leaves that integer in the low bits.
_ROUNDER = 1.5 * 2.0**52
_SQRT_HALF_BITS = 0x3FE6A09E667F3BCD
ONE_BITS = 0x3FF0000000000000

# Highest power first. Each series is cut where the remainder is below 2**-55.
_SINE = tuple((-1) ** k / math.factorial(2 * k + 1) for k in range(8, 0, -1))
_COSINE = tuple((-1) ** k / math.factorial(2 * k) for k in range(8, -1, -1))
_EXPM1_ODD = tuple(1 / math.factorial(k) for k in range(13, 1, -2))
_EXPM1_EVEN = tuple(1 / math.factorial(k) for k in range(12, 1, -2))
_WIDE_SINE = tuple((-1) ** k / math.factorial(2 * k + 1) for k in range(10, 0, -1))
_ATANH = tuple(2 / (2 * k + 1) for k in range(10, 0, -1))


@helper
def _horner(x: Value, coefficients: tuple[float, ...]) -> Value:
    total = fma(x, coefficients[0], coefficients[1])
    for k in range(2, len(coefficients)):
        total = fma(total, x, coefficients[k])
    return total


@helper
def sincos(x: Value) -> tuple[Value, Value]:
    """Sine and cosine for |x| ≤ 1e6."""
    shifted = fma(x, 2 / math.pi, _ROUNDER)
    turns = _ROUNDER - shifted
    rest = fma(turns, _HALF_PI[2], fma(turns, _HALF_PI[1], fma(turns, _HALF_PI[0], x)))
    square = rest * rest
    sine = fma(rest * square, _horner(square, _SINE), rest)
    cosine = _horner(square, _COSINE)
    quadrant = reinterpret(shifted)
    even = (quadrant & 1) == 0
    return (
        reinterpret(reinterpret(where(even, sine, cosine)) ^ ((quadrant & 2) << 62)),
        reinterpret(reinterpret(where(even, cosine, sine)) ^ (((quadrant + 1) & 2) << 62)),
    )


@helper
def sin(x: Value) -> Value:
    """For |x| ≤ 1e6. One longer series, on a half turn, is cheaper than the two of `sincos`."""
    shifted = fma(x, 1 / math.pi, _ROUNDER)
    turns = 2.0 * (_ROUNDER - shifted)
    rest = fma(turns, _HALF_PI[2], fma(turns, _HALF_PI[1], fma(turns, _HALF_PI[0], x)))
    square = rest * rest
    sine = fma(rest * square, _horner(square, _WIDE_SINE), rest)
    return reinterpret(reinterpret(sine) ^ (reinterpret(shifted) << 63))


@helper
def _split_log(x: Value) -> tuple[Value, Value, Value]:
    """e, s and a small rest with log x = e·log 2 + 2s + rest."""
    bits = reinterpret(x)
    biased = (bits + (ONE_BITS - _SQRT_HALF_BITS)) >> 52
    mantissa = reinterpret(bits - (biased << 52) + ONE_BITS)  # in [√½, √2)
    exponent = reinterpret(biased | 0x4330000000000000) - (2.0**52 + 1023)
    ratio = (mantissa - 1.0) / (mantissa + 1.0)
    square = ratio * ratio
    return exponent, ratio, fma(ratio * square, _horner(square, _ATANH), exponent * _LOG_TWO[1])


@helper
def log(x: Value) -> Value:
    """Natural logarithm of a positive, normal float."""
    exponent, ratio, rest = _split_log(x)
    return fma(exponent, _LOG_TWO[0], fma(ratio, 2.0, rest))


@helper
def _split_exp(x: Value) -> tuple[Value, Value]:
    """A power of two p and a small m with exp x = p(1 + m), for |x| ≤ 700."""
    shifted = fma(x, 1 / math.log(2), _ROUNDER)
    turns = _ROUNDER - shifted
    rest = fma(turns, _LOG_TWO[1], fma(turns, _LOG_TWO[0], x))
    square = rest * rest  # two short chains of products are faster than a long one
    series = fma(_horner(square, _EXPM1_ODD), rest, _horner(square, _EXPM1_EVEN))
    return _two_to(shifted), fma(square, series, rest)


@helper
def _two_to(shifted: Value) -> Value:
    return reinterpret((reinterpret(shifted) << 52) + ONE_BITS)


@helper
def exp(x: Value) -> Value:
    scale, rest = _split_exp(x)
    return fma(scale, rest, scale)


@helper
def expm1(x: Value) -> Value:
    """For |x| ≤ 700."""
    scale, rest = _split_exp(x)
    return fma(scale, rest, scale - 1.0)


@helper
def log1p(x: Value) -> Value:
    """For x > −1. The second term restores what rounding took from 1 + x."""
    rounded = 1.0 + x
    return log(rounded) + (x - (rounded - 1.0)) / rounded


@helper
def times_sign(value: Value, of: Value) -> Value:
    return reinterpret(reinterpret(value) ^ (reinterpret(of) >> 63 << 63))


@helper
def sinh(x: Value) -> Value:
    """For |x| ≤ 700."""
    excess = expm1(abs(x))
    return times_sign(0.5 * (excess + excess / (excess + 1.0)), x)


@helper
def cosh(x: Value) -> Value:
    """For |x| ≤ 700."""
    growth = exp(abs(x))
    return fma(growth, 0.5, 0.5 / growth)


@helper
def tan(x: Value) -> Value:
    """For |x| ≤ 1e6."""
    sine, cosine = sincos(x)
    return sine / cosine


@helper
def tanh(x: Value) -> Value:
    """For any float."""
    excess = expm1(where(abs(x) > 20.0, 40.0, 2.0 * abs(x)))
    return times_sign(excess / (excess + 2.0), x)


@helper
def power(x: Value, y: Value) -> Value:
    """For |y| ≤ 16 and x within a factor 1e18 of 1. The error grows with |y|, and not with x."""
    exponent, ratio, rest = _split_log(x)
    high = (y + 2.0**27) - 2.0**27  # so that its product with the exponent is exact
    shifted = high * exponent + _ROUNDER
    fraction = (high * exponent - (shifted - _ROUNDER)) + (y - high) * exponent
    of_mantissa = fma(ratio, 2.0, rest - exponent * _LOG_TWO[1])
    return _two_to(shifted) * exp(fma(y, of_mantissa, fraction * math.log(2)))


# Taken from a float's bits, this leaves those of its reciprocal, to about 5%.
_RECIPROCAL_BITS = 0x7FDE623822FC16E6


@helper
def reciprocal_by_products(x: Value) -> Value:
    """1/x to an ulp for 1e-300 < |x| < 1e300, by Newton's method."""
    inverse = reinterpret(_RECIPROCAL_BITS - reinterpret(x))
    for _ in range(2):  # each cubes the error
        error = fma(-x, inverse, 1.0)
        inverse = fma(inverse, fma(error, error, error), inverse)
    return fma(inverse, fma(-x, inverse, 1.0), inverse)


@helper
def reciprocal_by_division(x: Value) -> Value:
    return 1.0 / x


# AMD's Zen divides vectors faster than it takes those eight products. Intel's processors do not.
reciprocal = reciprocal_by_division if PROCESSOR.startswith("znver") else reciprocal_by_products


@helper
def larger(left: Value, right: Value) -> Value:
    return where(left > right, left, right)
