"""Between positions and the sampler's coordinates: any centre, and then the gaps' logarithms.

The centre is the mean of the positions with some `weights`, which add up to 1.
Rows are chains. Absent walls are infinite, as is the room unless the gaps have a fixed sum.
"""

import math

from ..compiler.jit import kernel
from ..language.views import Block, Vector


@kernel
def place_particles(
    u: Block,
    gaps: Block,
    offsets: Vector,
    weights: Vector,
    lower: float,
    upper: float,
    room: float,
    x: Block,
) -> None:
    """`gaps` comes in as the exponentials of those logarithms, and is scaled to any fixed sum."""
    size, count = offsets.size, gaps.shape[1]
    for row in range(len(x)):
        own, gap = x[row], gaps[row]
        if room < math.inf:
            total = 0.0
            for k in range(count):
                total += gap[k]
            for k in range(count):
                gap[k] *= room / total
        run = 0.0
        if lower > -math.inf:
            for i in range(size):
                run += gap[i]
                own[i] = run + (lower + offsets[i])
        elif upper < math.inf:
            for i in range(size - 1, -1, -1):
                run += gap[i]
                own[i] = (upper - offsets[size - 1] + offsets[i]) - run
        else:
            centre = 0.0
            for i in range(size):
                own[i] = run + offsets[i]
                centre += weights[i] * own[i]
                run += gap[i] if i < count else 0.0
            for i in range(size):
                own[i] += u[row, 0] - centre


@kernel
def pull_back(
    score: Block, gaps: Block, weights: Vector, lower: float, upper: float, out: Block
) -> None:
    """From the score of the positions to that of the coordinates, if the gaps' sum is free.

    A gap's logarithm carries the particles on one side of it, and has the Jacobian 1.
    """
    size, count = score.shape[1], gaps.shape[1]
    for row in range(len(score)):
        own, gap, result, run = score[row], gaps[row], out[row], 0.0
        if lower > -math.inf:
            for k in range(count - 1, -1, -1):
                run += own[k] if k < size else 0.0
                result[k] = run * gap[k] + 1
        elif upper < math.inf:
            for k in range(count):
                run -= own[k]
                result[k] = run * gap[k] + 1
        else:
            total = 0.0
            for i in range(size):
                total += own[i]
            result[0] = total
            for k in range(count):
                run = run + (total * weights[k] - own[k]) if k < size - 1 else 0.0
                result[1 + k] = run * gap[k] + 1
