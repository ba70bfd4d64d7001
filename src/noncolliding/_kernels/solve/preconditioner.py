"""A preconditioner for I + h·Hessian of all pairs, from tridiagonal matrices.

On short steps, one serves: I plus the neighbours' part. On long ones that fails. With c = hγ/gap²,
a logarithmic force gives waves of length ℓ the stiffness 1 + πc/ℓ, where neighbours alone give
1 + c/ℓ². So the inverse is written as a sum over eight scales ℓ, each a smoother of width ℓ
weighted by the compliance gained at that scale. The eight are solved side by side, in lanes.
"""

import math

import numpy as np

from ..compiler.jit import helper
from ..language.lanes import fma, lane_sum, splat
from ..language.views import Rows, Vector

SCALES = 8
_WINDOW = 8  # gaps over which c is judged


@helper
def longest_scale(x: Vector, strength: float) -> float:
    """The length beyond which the identity dominates; 0 if it does nearly everywhere."""
    narrowest = np.inf
    for i in range(x.size - _WINDOW):
        narrowest = min(narrowest, x[i + _WINDOW] - x[i])
    density = _WINDOW / narrowest
    c = strength * (density * density)
    return min(4 * np.pi * c, 1e3 * x.size) if c > 1 else 0.0


@helper
def weigh_scales(
    x: Vector,
    strength: float,
    longest: float,
    excess: Vector,
    weights: Vector,
    masses: Vector,
    edges: Vector,
) -> None:
    """Fill masses and edges, flat (d, SCALES), with the diagonals and couplings of each scale."""
    size, ratio = x.size, longest ** (1 / (SCALES - 1))
    root = math.sqrt(ratio)
    for i in range(size):
        reached, length = 0.0, 1.0
        for m in range(SCALES):
            half = int(min(length * root, size) / 2) + 1
            low, high = max(i - half, 0), min(i + half, size - 1)
            extent, gaps = x[high] - x[low], high - low
            square = extent * extent * length * root
            load = np.pi * strength * (gaps * gaps) if m < SCALES - 1 else 0.0
            compliance = max(square / (excess[i] * square + load), 1.01 * reached)
            mass, reached = 1 / (compliance - reached), compliance
            edge = weights[i] + (mass * length * length if m else 0.0)
            length *= ratio
            masses[i * SCALES + m], edges[i * SCALES + m] = mass, edge if i < size - 1 else 0.0


@helper
def factorise(masses: Rows, edges: Rows) -> None:
    """Leave the inverse pivots in `masses`, and the shares passed onward in `edges`."""
    spare = splat(0.0, masses[0])
    for i in range(len(masses)):
        spare += masses[i]
        inverse = 1.0 / (spare + edges[i])
        masses[i], edges[i] = inverse, edges[i] * inverse
        spare *= edges[i]


@helper
def smooth(inverses: Rows, shares: Rows, forward: Rows, rhs: Vector, out: Vector) -> None:
    """out = the sum, over the lanes, of the solutions."""
    carried = value = splat(0.0, inverses[0])
    previous = carried
    for i in range(rhs.size):
        carried, previous = fma(carried, previous, rhs[i]), shares[i]
        forward[i] = carried * inverses[i]
    for i in range(rhs.size - 1, -1, -1):
        value = fma(shares[i], value, forward[i])
        out[i] = lane_sum(value)
