"""The bookkeeping of steps. The kernels fill arrays that the caller made."""

from typing import Annotated

import numba
import numpy as np
from numpy.typing import NDArray

from .compiler.jit import brief_kernel, kernel
from .language.views import Block, Vector

COUNTERS = np.dtype(
    [(name, "i8") for name in ("solves", "iterations", "max_iterations", "linear_iterations")]
)
Counters = Annotated[NDArray[np.void], numba.from_dtype(COUNTERS)[::1]]  # with one entry


def new_counters() -> Counters:
    return np.zeros(1, COUNTERS)


@brief_kernel
def lower_to(smallest: Vector, values: Vector) -> bool:
    """Lower `smallest` to `values` where they are smaller; tell whether all values are positive."""
    for i in range(values.size):
        smallest[i] = values[i] if values[i] < smallest[i] else smallest[i]
    return all_positive(values)  # type: ignore[no-any-return]


@brief_kernel
def all_positive(values: Vector) -> bool:
    count = 0
    for i in range(values.size):
        count += values[i] > 0.0
    return count == values.size


@brief_kernel
def count_solves(iterations: Vector, counters: Counters) -> None:
    totals = counters[0]
    total, largest = 0, totals["max_iterations"]
    for i in range(iterations.size):
        count = int(iterations[i])
        total += count
        largest = count if count > largest else largest
    totals["solves"] += iterations.size
    totals["iterations"] += total
    totals["max_iterations"] = largest


@kernel
def add_increments(increments: Block, phase: int, stride: int, carry: Vector, sums: Block) -> None:
    """Add up each `stride` rows in order, of which `carry` holds the first `phase`, in and out."""
    done = 0
    for row in increments:
        phase += 1
        target = sums[done] if phase == stride else carry
        for i in range(row.size):
            target[i] = carry[i] + row[i] if phase > 1 else row[i]
        if phase == stride:
            phase, done = 0, done + 1
