"""x.sum(axis=1), x.max(axis=1) and x[:, columns], for a recorded step."""

import math

from ..kinds import BlockMap, Reduction
from ..language.structs import compiled
from ..language.views import Block, Integers, Vector, at
from ..language.worker import Worker, floats


class ParticleSum(Reduction):
    """The sum is compensated, as numpy's pairwise one nearly is."""

    @compiled
    def reduce(self, worker: Worker, x: Block, out: Vector) -> None:
        particles, paths = x.shape
        lost = floats(worker, paths)
        for path in range(paths):
            out[path], lost[path] = 0.0, 0.0
        for i in range(particles):
            row = x[i]
            for path in range(paths):
                total = out[path] + row[path]
                taken = total - out[path]
                lost[path] += (out[path] - (total - taken)) + (row[path] - taken)
                out[path] = total
        for path in range(paths):
            out[path] += lost[path] if abs(lost[path]) < math.inf else 0.0


class Gather(BlockMap):
    sources: Integers  # for each row of the outcome

    @compiled
    def apply(self, worker: Worker, x: Block, out: Block) -> None:
        for i in range(len(out)):
            source, target = x[self.sources[i]], out[i]
            for path in range(target.size):
                target[path] = at(source, path)


class Largest(Reduction):
    """NaN if any is."""

    @compiled
    def reduce(self, worker: Worker, x: Block, out: Vector) -> None:
        for path in range(x.shape[1]):
            out[path] = x[0, path]
        for i in range(1, len(x)):
            row = x[i]
            for path in range(row.size):
                is_kept = (out[path] > row[path]) | (out[path] != out[path])
                out[path] = out[path] if is_kept else row[path]
