"""Counter-based normal variates: Philox4x32-10 and Box–Muller."""

import math
from typing import Any

from ..compiler.jit import helper
from ..elementary import ONE_BITS, log, sincos
from ..language.lanes import WIDTH, Value, floor, fma, lane_numbers, reinterpret, splat, sqrt
from ..language.structs import Struct, Width, compiled
from ..language.views import Block, Vector, flat, load, section, store
from ..language.worker import Worker, spend

# The 128-bit counter holds the path (40 bits), the pair of particles (24) and a node label (64).
MAX_PATHS = 2**40
MAX_PARTICLES = 2**25
_LOW = 0xFFFFFFFF
_HALF = WIDTH // 2


@helper
def _round(state: Any) -> Any:
    c0, c1, c2, c3, k0, k1 = state
    first, second = (c0 & _LOW) * 0xD2511F53, (c2 & _LOW) * 0xCD9E8D57
    return (
        (second >> 32) ^ c1 ^ k0,
        second,
        (first >> 32) ^ c3 ^ k1,
        first,
        k0 + 0x9E3779B9,
        k1 + 0xBB67AE85,
    )


@helper
def philox(c0: Value, c1: Value, c2: Value, c3: Value, k0: int, k1: int) -> tuple[Value, ...]:
    """Four 32-bit words from a counter and a key, each word in the low half of a lane."""
    state = c0, c1, c2, c3, k0, k1
    # Written out, the ten rounds' keys are computed once, outside the caller's loop.
    state = _round(_round(_round(_round(_round(state)))))
    c0, c1, c2, c3, _, _ = _round(_round(_round(_round(_round(state)))))
    return c0 & _LOW, c1 & _LOW, c2 & _LOW, c3 & _LOW


@helper
def _uniform(high: Value, low: Value) -> Value:
    """The midpoint of one of 2**52 equal cells of (0, 1)."""
    return reinterpret((high << 20) | (low >> 12) | ONE_BITS) - (1.0 - 2.0**-53)


@helper
def integer_of(whole: Value) -> Value:
    return reinterpret(whole + 2.0**52) & (2**52 - 1)


@helper
def uniform_pair(key: int, node: Value, path: Value, item: Value) -> tuple[Value, Value]:
    """`node` holds integers, and `path` and `item` whole floats."""
    path = integer_of(path)
    high = (path >> 32) | (integer_of(item) << 8)
    w0, w1, w2, w3 = philox(path, high, node, node >> 32, key, key >> 32)
    return _uniform(w0, w1), _uniform(w2, w3)


class Splitter(Struct):
    """Splits the increments (particles, paths) of an interval into those of its two parts."""

    @compiled
    def split(
        self,
        worker: Worker,
        key: int,
        node: int,
        first_path: int,
        listed: Vector,
        share: float,
        spread: float,
        total: Block,
        left: Block,
    ) -> None:
        """Set left = share * total + spread * Z, and then take that from total.

        Z depends on the key, the node, the path and the particle alone. The paths are consecutive,
        unless each entry of `total` has its own `listed`. Either way they count from the first.
        """


class BoxMuller(Splitter):
    """Particles i and i + ceil(d / 2) share a pair, so one flat loop suits any number of paths."""

    width: Width

    @compiled
    def split(
        self,
        worker: Worker,
        key: int,
        node: int,
        first_path: int,
        listed: Vector,
        share: float,
        spread: float,
        total: Block,
        left: Block,
    ) -> None:
        (particles, paths), numbers = total.shape, lane_numbers(self.width)
        spend(worker, 4 * total.size)
        half = (particles + 1) // 2 * paths
        rest = total.size - half
        lower = section(flat(total), 0, half), section(flat(left), 0, half)
        upper = section(flat(total), half, rest), section(flat(left), half, rest)
        nodes = splat(node, reinterpret(numbers))
        for start in range(0, half, self.width):
            index = numbers + start
            pair = floor((index + 0.5) * (1.0 / paths))
            path = load(listed, start, numbers) if listed.size else index - pair * paths
            first, second = uniform_pair(key, nodes, path + first_path, pair)
            radius = sqrt(-2.0 * log(first)) * spread
            sine, cosine = sincos(2 * math.pi * second)
            for (wholes, parts), wave in (lower, cosine), (upper, sine):
                if start < wholes.size:
                    whole = load(wholes, start, numbers)
                    part = fma(radius, wave, whole * share)
                    store(parts, start, part)
                    store(wholes, start, whole - part)


_NARROW, _WIDE = BoxMuller(width=_HALF), BoxMuller(width=WIDTH)


def splitter_for(particles: int, paths: int) -> Splitter:
    """Either width gives the same bits."""
    return _NARROW if (particles + 1) // 2 * paths <= _HALF else _WIDE
