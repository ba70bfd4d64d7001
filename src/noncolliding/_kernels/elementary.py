"""Sine, cosine and logarithm on lanes, by range reduction and Taylor series."""

import math

from .jit import Array, helper, kernel
from .lanes import (
    WIDTH,
    Value,
    any_lane,
    fma,
    lane_numbers,
    load,
    reinterpret,
    store,
    where,
)

# π/2 in pieces of 33, 33 and 53 bits: multiples of the first two are exact below 2**20.
_HALF_PI = tuple(
    map(float.fromhex, ("0x1.921fb544p0", "0x1.0b4611a6p-34", "0x1.3198a2e037073p-69"))
)
_REDUCIBLE = 1e6
_LOG_TWO = tuple(map(float.fromhex, ("0x1.62e42fefa4p-1", "-0x1.8432a1b0e2634p-43")))
# Adding this rounds to an integer and leaves that integer in the low bits.
_ROUNDER = 1.5 * 2.0**52
_SQRT_HALF_BITS = 0x3FE6A09E667F3BCD
ONE_BITS = 0x3FF0000000000000

# Highest power first. Each series is cut where the remainder is below 2**-55.
_SINE = tuple((-1) ** k / math.factorial(2 * k + 1) for k in range(8, 0, -1))
_COSINE = tuple((-1) ** k / math.factorial(2 * k) for k in range(8, -1, -1))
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
def log(x: Value) -> Value:
    """Natural logarithm of a positive, normal float."""
    bits = reinterpret(x)
    biased = (bits + (ONE_BITS - _SQRT_HALF_BITS)) >> 52
    mantissa = reinterpret(bits - (biased << 52) + ONE_BITS)  # in [√½, √2)
    exponent = reinterpret(biased | 0x4330000000000000) - (2.0**52 + 1023)
    ratio = (mantissa - 1.0) / (mantissa + 1.0)
    square = ratio * ratio
    tail = fma(ratio * square, _horner(square, _ATANH), exponent * _LOG_TWO[1])
    return fma(exponent, _LOG_TWO[0], fma(ratio, 2.0, tail))


@kernel
def fill_sincos(x: Array, sines: Array, cosines: Array) -> None:
    """Sine and cosine of any floats in a flat array. The two outputs may be one array, which
    then receives the sines."""
    like = lane_numbers(WIDTH)
    for start in range(0, x.size, WIDTH):
        count = x.size - start
        value = load(x, start, count, like)
        sine, cosine = sincos(value)
        store(cosines, start, count, cosine)
        store(sines, start, count, where(value == 0.0, value, sine))
        if any_lane(~(abs(value) <= _REDUCIBLE)):
            for i in range(start, start + min(count, WIDTH)):
                if not abs(x[i]) <= _REDUCIBLE:
                    cosines[i], sines[i] = math.cos(x[i]), math.sin(x[i])


@kernel
def fill_sine_chain(x: Array, drift: Array, diffusion: Array, derivative: Array) -> None:
    """sin x, sin(2x)/2 and cos 2x from one sine and cosine, for C-ordered arrays."""
    fill_sincos(x.ravel(), drift.ravel(), diffusion.ravel())
    like = lane_numbers(WIDTH)
    for start in range(0, x.size, WIDTH):
        count = x.size - start
        sine, cosine = load(drift, start, count, like), load(diffusion, start, count, like)
        store(diffusion, start, count, sine * cosine)
        store(derivative, start, count, (cosine - sine) * (cosine + sine))
