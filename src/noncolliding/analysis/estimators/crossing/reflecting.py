"""The walls and contacts that reflect, and which of them lies squarely behind a barrier."""

import math

import numpy as np

from ...._support.arrays import Array
from ...._support.compiled_forms import compiled_form
from ....interactions.base import Interaction


class ReflectingFaces:
    """Face k lies between particles k − 1 and k. Faces 0 and d are walls, or both close a ring."""

    def __init__(self, interaction: Interaction) -> None:
        self._lower, self._upper = interaction._reflecting_bounds()
        fold = compiled_form(interaction.fold, 1) if interaction._touches else None
        self._offsets = fold.offsets if fold else None
        self._free_period = fold.period if fold else math.inf

    def _rooms(self, x: Array) -> Array:
        """How far each face is, as (faces, paths); infinite if it does not reflect."""
        rooms = np.full((x.shape[1] + 1, len(x)), np.inf)
        rooms[0], rooms[-1] = x[:, 0] - self._lower, self._upper - x[:, -1]
        if self._offsets is not None:
            rooms[1:-1] = np.diff(x - self._offsets).T
        if self._free_period < math.inf and x.shape[1] > 1:
            rooms[0] = rooms[-1] = self._free_period - rooms[1:-1].sum(axis=0)
        return rooms

    def margins_behind(self, gradients: Array, x: Array, tilt: float) -> Array | None:
        """How far each margin would fall from x to a face that is parallel to its barrier.

        `gradients` is (barriers, particles, paths), and the result (barriers, paths). That is
        infinite where there is no such face, or None if that is so everywhere. A barrier
        passes for parallel if its gradient differs from the face's normal by this relative `tilt`.
        """
        rooms, particles = self._rooms(x), x.shape[1]
        if np.isinf(rooms).all():
            return None
        barrier, path = np.indices(gradients[:, 0].shape)
        particle = np.abs(gradients).argmax(axis=1)
        slope = gradients[barrier, particle, path]
        face = particle + (slope < 0)  # the one that the particle moves towards as the margin falls
        is_contact = ((face > 0) & (face < particles)) | (self._free_period < math.inf)
        neighbour = np.where(slope > 0, particle - 1, particle + 1) % particles
        normals = np.zeros(gradients.shape)
        normals[barrier, neighbour, path] = -slope * is_contact
        normals[barrier, particle, path] = slope
        is_parallel = np.abs(gradients - normals).sum(axis=1) < tilt * np.abs(slope)
        falls = np.where(is_parallel, np.abs(slope) * rooms[face, path], np.inf)
        return None if np.isinf(falls).all() else falls
