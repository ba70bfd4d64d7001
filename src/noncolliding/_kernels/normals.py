"""Counter-based normal variates: Philox4x32-10 and Box–Muller."""

import math

from .elementary import ONE_BITS, log, sincos
from .jit import Array, helper, kernel
from .lanes import WIDTH, Value, floor, fma, lane_numbers, load, reinterpret, splat, sqrt, store

# The 128-bit counter holds the path (40 bits), the pair of particles (24) and a node label (64).
MAX_PATHS = 2**40
MAX_PARTICLES = 2**25
_LOW = 0xFFFFFFFF


@helper
def philox(c0: Value, c1: Value, c2: Value, c3: Value, k0: int, k1: int) -> tuple[Value, ...]:
    """Four 32-bit words from a counter and a key, each word in the low half of a lane."""
    for _ in range(10):
        first, second = (c0 & _LOW) * 0xD2511F53, (c2 & _LOW) * 0xCD9E8D57
        c0, c1, c2, c3 = (second >> 32) ^ c1 ^ k0, second, (first >> 32) ^ c3 ^ k1, first
        k0, k1 = k0 + 0x9E3779B9, k1 + 0xBB67AE85
    return c0 & _LOW, c1 & _LOW, c2 & _LOW, c3 & _LOW


@helper
def _uniform(high: Value, low: Value) -> Value:
    """The midpoint of one of 2**52 equal cells of (0, 1)."""
    return reinterpret((high << 20) | (low >> 12) | ONE_BITS) - (1.0 - 2.0**-53)


@helper
def _integer(whole: Value) -> Value:
    return reinterpret(whole + 2.0**52) & (2**52 - 1)


@kernel
def split_increment(
    key: int, node: int, first_path: int, share: float, spread: float, total: Array, left: Array
) -> None:
    """Set left = share * total + spread * Z, then take it from total; both (particles, paths).

    Z depends on the key, the node, the path and the particle alone. Particles i and
    i + ceil(d / 2) share a Box–Muller pair, so one flat loop suits any number of paths.
    """
    paths = total.shape[1]
    half = (total.shape[0] + 1) // 2 * paths
    numbers = lane_numbers(WIDTH)
    words = reinterpret(numbers)
    node_low, node_high = splat(node, words), splat(node >> 32, words)
    for start in range(0, half, WIDTH):
        index = numbers + start
        pair = floor((index + 0.5) * (1.0 / paths))
        path = _integer(index - pair * paths + first_path)
        w0, w1, w2, w3 = philox(
            path, (path >> 32) | (_integer(pair) << 8), node_low, node_high, key, key >> 32
        )
        radius = sqrt(-2.0 * log(_uniform(w0, w1))) * spread
        sine, cosine = sincos(2 * math.pi * _uniform(w2, w3))
        for offset, end, wave in (start, half, cosine), (half + start, total.size, sine):
            if offset < end:
                whole = load(total, offset, end - offset, numbers)
                part = fma(radius, wave, whole * share)
                store(left, offset, end - offset, part)
                store(total, offset, end - offset, whole - part)
