"""The increments of a grid's steps, in order, by Lévy's construction.

An odd number of cells is peeled off the whole interval in turn, and each is bisected, so that
doubling the steps only adds a level.
"""

import math

import numpy as np

from ..compiler.jit import brief_kernel, helper
from ..language.structs import Struct, compiled
from ..language.views import Blocks, Integers, Vector, flat, section
from ..language.worker import Worker
from .normals import Splitter


@helper
def child(label: int, branch: int) -> int:
    """`levy.child`, in unsigned integers, which may overflow."""
    mixed = (np.uint64(label) + np.uint64(branch + 1)) * np.uint64(0x5851F42D4C957F2D)
    low = np.int64(mixed & np.uint64(2**63 - 1))
    return low ^ (low >> 29)  # type: ignore[return-value]


@brief_kernel
def label_of(cell_root: int, cell: int, step: int) -> int:
    """For a grid whose cells have that many steps."""
    label, half = child(cell_root, step // cell), cell // 2
    while half:
        label, half = child(label, step // half % 2), half // 2
    return label


@helper
def _span(grid: "Bisection", first: int, last: int) -> float:
    return grid.times[last] - grid.times[first] if grid.times.size else grid.h * (last - first)


class Bisection(Struct):
    """One block's way through a grid. It works on a stack of the intervals that lie ahead.

    At the bottom of the stack are the cells not yet begun.
    """

    splitter: Splitter
    key: int
    first_path: int
    peel_root: int  # the label from which those of the peeling descend
    cell_root: int
    steps: int
    times: Vector  # empty for equal steps
    h: float
    totals: Blocks  # the stack: each interval's increment,
    ends: Integers  # its last grid point,
    labels: Integers  # and its label

    @compiled
    def fill(self, worker: Worker, step: int, top: int, out: Blocks) -> int:
        """Give the increments (steps, particles, paths) from `step` on; return the stack's top."""
        steps, totals, ends, labels = self.steps, self.totals, self.ends, self.labels
        cell, first_path, unlisted = steps & -steps, self.first_path, section(self.times, 0, 0)
        for k in range(step, step + len(out)):
            begins_cell, is_last_cell = k % cell == 0, k + cell >= steps
            if begins_cell:
                root = self.cell_root if is_last_cell else self.peel_root
                ends[0], labels[0] = steps, child(root, k // cell)
            while ends[top] > k + 1:
                end, label = ends[top], labels[top]
                peeling = top == 0 and begins_cell and not is_last_cell
                middle = k + cell if peeling else (k + end) // 2
                before, after = _span(self, k, middle), _span(self, middle, end)
                share = before / (before + after)
                spread = math.sqrt(share * after)
                left = out[k - step] if middle == k + 1 else totals[top + 1]
                self.splitter.split(
                    worker, self.key, label, first_path, unlisted, share, spread, totals[top], left
                )
                labels[top] = child(label, 1)
                top += 1
                ends[top] = middle
                labels[top] = child(self.cell_root, k // cell) if peeling else child(label, 0)
                if middle == k + 1:
                    break
            else:  # the interval on top is the step itself
                source, target = flat(totals[top]), flat(out[k - step])
                for i in range(source.size):
                    target[i] = source[i]
            top -= 1
        return top
