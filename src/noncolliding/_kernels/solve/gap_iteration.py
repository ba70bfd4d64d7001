"""The fixed-point iteration on the gaps of a nearest-neighbour chain."""

import math

from ..language.structs import Struct, compiled
from ..language.views import Block, Vector
from ..language.worker import Worker, floats, spend

_ROUNDING = 2.0**-51


class GapIteration(Struct):
    tolerance: float
    limit: int

    @compiled
    def iterate(
        self, worker: Worker, a: Block, c: Vector, gaps: Block, iterations: Vector, changes: Vector
    ) -> None:
        """With c = hγ, and a row of `a` for each path.

        Fill in the gaps, the iterations (negated if unconverged) and the last changes.
        """
        paths, count = gaps.shape
        pushes = floats(worker, count + 2)
        for path in range(paths):
            pushes[:], gaps[path] = 0.0, 1.0
            iterations[path], changes[path] = -self.limit, 0.0
            # The changes shrink geometrically. Their ratio is taken over many sweeps, because near
            # the end that of two consecutive sweeps is mostly rounding.
            mark, marked_change, ratio = 0, math.inf, 1.0
            for sweep in range(self.limit + 1):
                spend(worker, 32 * count)
                change = 0.0
                for i in range(count):
                    b = a[path, i + 1] - a[path, i] - pushes[i] - pushes[i + 2]
                    root = math.hypot(b, math.sqrt(8.0 * c[i]))
                    gap = 0.5 * (b + root) if b > 0 else 4.0 * c[i] / (root - b)
                    change = max(change, abs(gap - gaps[path, i]) / gap)
                    gaps[path, i] = gap
                for i in range(count):
                    pushes[i + 1] = c[i] / gaps[path, i]
                if sweep == 0:
                    continue
                changes[path] = change
                if change <= 0.1 * marked_change:
                    if mark:
                        ratio = (change / marked_change) ** (1.0 / (sweep - mark))
                    mark, marked_change = sweep, change
                if change <= max(0.1 * self.tolerance * (1.0 - ratio), _ROUNDING):
                    iterations[path] = sweep
                    break
