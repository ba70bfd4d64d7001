"""Splitting and joining intervals of a Brownian motion that has areas.

The area of an interval of length h is H = (1/h)∫(W_s − W_t) ds − ΔW/2. Two parts with the shares s
and r = 1 − s of it give H = sH₁ + rH₂ + B/2, where B = ΔW₁ − sΔW is the height of the bridge
between them. A split draws B given H, and then the two areas given sH₁ + rH₂.

A block holds the increments' rows, and then the areas'.
"""

import math

from ..compiler.jit import helper, kernel
from ..elementary import log, sincos
from ..language.lanes import WIDTH, Value, floor, lane_numbers, reinterpret, splat, sqrt
from ..language.structs import compiled
from ..language.views import Block, Vector, at, flat, load, section, store
from ..language.worker import Worker, spend
from .normals import Splitter, uniform_pair


@helper
def split_with_areas(
    total: Block, left: Block, start: int, share: float, spread: float, first: Value, second: Value
) -> None:
    """For the entries from `start` on, given two standard normal variates for each."""
    size, s, r = total.size // 2, share, 1.0 - share
    increments, areas = section(flat(total), 0, size), section(flat(total), size, size)
    cubes = 1.0 - 3.0 * s * r  # s³ + r³
    increment, area = load(increments, start, first), load(areas, start, first)
    height = area * (6.0 * s * r) + first * (spread * math.sqrt(cubes))
    weighted_areas, free = area - height * 0.5, second * (spread / math.sqrt(12.0 * cubes))
    part = increment * s + height
    store(section(flat(left), 0, size), start, part)
    store(increments, start, increment - part)
    store(section(flat(left), size, size), start, weighted_areas * (s * s / cubes) + free * r)
    store(areas, start, weighted_areas * (r * r / cubes) - free * s)


class AreaSplitter(Splitter):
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
        paths, numbers = total.shape[1], lane_numbers(WIDTH)
        spend(worker, 4 * total.size)
        nodes = splat(node, reinterpret(numbers))
        for start in range(0, total.size // 2, WIDTH):
            index = numbers + start
            particle = floor((index + 0.5) * (1.0 / paths))
            path = load(listed, start, numbers) if listed.size else index - particle * paths
            first, second = uniform_pair(key, nodes, path + first_path, particle)
            radius = sqrt(-2.0 * log(first))
            sine, cosine = sincos(2 * math.pi * second)
            split_with_areas(total, left, start, share, spread, radius * cosine, radius * sine)


@kernel
def join_areas(
    rows: Block, shares: Vector, phase: int, stride: int, carry: Vector, joined: Block
) -> None:
    """As `add_increments`. `shares` holds each row's r, of the interval that it ends."""
    done, size = 0, carry.size // 2
    for k in range(len(rows)):
        phase += 1
        row, target = rows[k], joined[done] if phase == stride else carry
        if phase == 1:
            for i in range(row.size):
                target[i] = row[i]
        else:
            s, r = 1.0 - shares[k], shares[k]
            for i in range(size):
                before, after = at(carry, i), at(row, i)
                height = r * before - s * after
                target[size + i] = s * at(carry, size + i) + r * at(row, size + i) + height / 2
                target[i] = before + after
        if phase == stride:
            phase, done = 0, done + 1
