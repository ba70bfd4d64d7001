"""How far each path is inside its chamber."""

import math

from ..kinds import Reduction
from ..language.lanes import splat, where, zeros
from ..language.structs import Width, compiled
from ..language.views import Block, Vector, load, store
from ..language.worker import Worker
from .margins import Chamber


class Clearance(Reduction):
    """Each path's smallest margin; NaN if a position is not finite."""

    width: Width
    chamber: Chamber

    @compiled
    def reduce(self, worker: Worker, x: Block, out: Vector) -> None:
        (particles, paths), like, walls = x.shape, zeros(self.width), self.chamber.walls
        for start in range(0, paths, self.width):
            below = load(x, (0, start), like)
            smallest, poison = splat(math.inf, like), below * 0.0
            for i in range(1, particles):
                above = load(x, (i, start), like)
                if self.chamber.ordered:
                    smallest = where(above - below < smallest, above - below, smallest)
                poison += above * 0.0
                below = above
            for k in range(len(walls)):
                wall = walls[k]
                first = load(x, (wall["first"], start), like) * wall["first_weight"]
                second = load(x, (wall["second"], start), like) * wall["second_weight"]
                margin = first + second + wall["offset"]
                smallest = where(margin < smallest, margin, smallest)
            store(out, start, smallest + poison)
