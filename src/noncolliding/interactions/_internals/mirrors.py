"""Folding points into a polyhedron that is known only by its margins."""

from collections.abc import Callable
from typing import Any

import numpy as np

from ..._support.arrays import Array
from ..._support.context import stop_if_cancelled
from ...errors import SolverError

_MOST_REFLECTIONS = 200_000
_FAR = 2.0**20  # keeps the margins' offsets from rounding their slopes


def normals_of(margins: Callable[[Array], Array], particles: int) -> Any:
    """The margins' gradients as a sparse (walls, particles) matrix."""
    from scipy import sparse  # slow to import

    origin, batch = margins(np.zeros((1, particles))), max(1, 2**20 // particles)
    parts = [
        sparse.csr_matrix(
            (margins(_FAR * np.eye(min(batch, particles - i), particles, i)) - origin) / _FAR
        )
        for i in range(0, particles, batch)
    ]
    return sparse.vstack(parts).T.tocsr().sorted_indices()


def fold_by_margins(
    margins: Callable[[Array], Array], x: Array, mobility: Array | None = None
) -> Array:
    """Each row is mirrored in the wall that it is farthest beyond, until there is none.

    A mobility, of the shape of x, slants the mirroring towards the particles that give way.
    """
    x = np.array(x, np.float64, order="C")
    rows = np.flatnonzero((margins(x.copy()) < 0).any(axis=1))
    if not len(rows):
        return x
    normals = normals_of(margins, x.shape[1])
    squares = np.asarray(normals.multiply(normals).sum(axis=1)).ravel()
    lengths = np.sqrt(np.where(squares > 0, squares, np.inf))
    for _ in range(_MOST_REFLECTIONS):
        stop_if_cancelled()
        distances = margins(x[rows]) / lengths
        walls, beyond = distances.argmin(axis=1), distances.min(axis=1)
        # Within rounding of a wall, a reflection may not move the point at all.
        outside = beyond < -(2.0**-51) * np.abs(x[rows]).max(axis=1)
        rows, walls, beyond = rows[outside], walls[outside], beyond[outside]
        if not len(rows):
            return x
        directions = normals[walls].toarray()
        if mobility is not None:
            weighted = mobility[rows] * directions
            directions = weighted * (squares[walls] / (weighted * directions).sum(axis=1))[:, None]
        x[rows] -= (2 * beyond / lengths[walls])[:, None] * directions
    raise SolverError(
        f"{_MOST_REFLECTIONS} reflections did not bring the step back into the chamber. Take "
        "smaller steps.",
        path=int(rows[0]),
    )
