"""The fixed-point iteration on the gaps of a nearest-neighbour chain."""

import math

import numpy as np

from .jit import Array, kernel


@kernel
def iterate_gaps(a: Array, c: Array, tolerance: float, limit: int) -> tuple[Array, Array, Array]:
    """Return the gaps (paths, d − 1), iterations (negated if unconverged) and last changes."""
    paths, gaps = a.shape[0], a.shape[1] - 1
    y, iterations, changes = np.ones((paths, gaps)), np.empty(paths), np.zeros(paths)
    pushes = np.empty(gaps + 2)
    for path in range(paths):
        pushes[:] = 0.0
        iterations[path] = -limit
        # The changes shrink geometrically. Their ratio is taken over many sweeps, because near
        # the end that of two consecutive sweeps is mostly rounding.
        mark, marked_change, ratio = 0, np.inf, 1.0
        for sweep in range(limit + 1):
            change = 0.0
            for i in range(gaps):
                b = a[path, i + 1] - a[path, i] - pushes[i] - pushes[i + 2]
                root = math.hypot(b, math.sqrt(8.0 * c[i]))
                gap = 0.5 * (b + root) if b > 0 else 4.0 * c[i] / (root - b)
                change = max(change, abs(gap - y[path, i]) / gap)
                y[path, i] = gap
            for i in range(gaps):
                pushes[i + 1] = c[i] / y[path, i]
            if sweep == 0:
                continue
            changes[path] = change
            if change <= 0.1 * marked_change:
                if mark:
                    ratio = (change / marked_change) ** (1.0 / (sweep - mark))
                mark, marked_change = sweep, change
            if change <= max(0.1 * tolerance * (1.0 - ratio), 2.0**-51):
                iterations[path] = sweep
                break
    return y, iterations, changes
