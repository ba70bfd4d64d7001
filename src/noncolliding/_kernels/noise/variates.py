"""The random numbers that a scheme draws for itself."""

import math

from ..elementary import log, sincos
from ..kinds import BlockMap
from ..language.lanes import WIDTH, floor, lane_numbers, sqrt
from ..language.structs import compiled
from ..language.views import Block, at, flat, load, section, store
from ..language.worker import Worker, floats, spend
from .normals import integer_of, uniform_pair


class Variates(BlockMap):
    """x has two rows of whole numbers: each path's own, and its step's."""

    key: int
    is_normal: bool

    @compiled
    def apply(self, worker: Worker, x: Block, out: Block) -> None:
        paths, numbers, values = out.shape[1], lane_numbers(WIDTH), flat(out)
        spend(worker, 4 * out.size)
        pairs, size = (len(out) + 1) // 2, out.size
        half = pairs * paths
        path_numbers, step_numbers = floats(worker, half), floats(worker, half)
        for pair in range(pairs):
            for path in range(paths):
                path_numbers[pair * paths + path] = at(x[0], path)
                step_numbers[pair * paths + path] = at(x[1], path)
        lower, upper = section(values, 0, half), section(values, half, size - half)
        for start in range(0, half, WIDTH):
            items = floor((numbers + start + 0.5) * (1.0 / paths))
            nodes = integer_of(load(step_numbers, start, numbers))
            first, second = uniform_pair(self.key, nodes, load(path_numbers, start, numbers), items)
            if self.is_normal:
                radius = sqrt(-2.0 * log(first))
                sine, cosine = sincos(2 * math.pi * second)
                first, second = radius * cosine, radius * sine
            store(lower, start, first)
            if start < upper.size:
                store(upper, start, second)
