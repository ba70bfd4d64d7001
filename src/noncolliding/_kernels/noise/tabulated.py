"""Splitting intervals by normal variates that were made beforehand."""

from ..language.lanes import WIDTH, lane_numbers
from ..language.structs import compiled
from ..language.views import Block, Blocks, Integers, Vector, at, flat, load, section, store
from ..language.worker import Worker, floats
from .areas import split_with_areas
from .normals import Splitter


class Tabulated(Splitter):
    """For one block of paths."""

    nodes: Integers
    normals: Blocks  # for each of those, shaped like its increments
    has_areas: bool
    otherwise: Splitter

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
        k, numbers, half = 0, lane_numbers(WIDTH), total.size // 2
        while k < self.nodes.size and self.nodes[k] != node:
            k += 1
        if k == self.nodes.size:
            self.otherwise.split(worker, key, node, first_path, listed, share, spread, total, left)
            return
        normals = floats(worker, total.size) if listed.size else flat(self.normals[k])
        for i in range(len(total) if listed.size else 0):
            for j in range(total.shape[1]):
                normals[i * total.shape[1] + j] = at(self.normals[k, i], int(listed[j]))
        for start in range(0, half if self.has_areas else total.size, WIDTH):
            first = load(normals, start, numbers)
            if self.has_areas:
                second = load(section(normals, half, half), start, numbers)
                split_with_areas(total, left, start, share, spread, first, second)
            else:
                whole = load(flat(total), start, numbers)
                part = whole * share + first * spread
                store(flat(left), start, part)
                store(flat(total), start, whole - part)
