"""The walls and contacts that reflect, and which of them lies squarely behind a barrier."""

import math
from typing import NamedTuple

import numpy as np

from ...._support.arrays import Array
from ....interactions.base import Interaction

# The relative difference between a gradient and a face's normal. That of a curved margin which
# vanishes on a face turns to the normal only on the way there.
PARALLEL, NEARLY_PARALLEL = 1e-4, 0.5


class FacesBehind(NamedTuple):
    moves: Array  # straight to each face: (barriers, particles, paths)
    falls: Array  # of each margin's tangent on that move: (barriers, paths); infinite for no face


class ReflectingFaces:
    """Face k lies between particles k − 1 and k. Faces 0 and d are walls, or both close a ring."""

    def __init__(self, interaction: Interaction) -> None:
        self._lower, self._upper = interaction._reflecting_bounds()
        rods = interaction._built_in_geometry() if interaction._touches else None
        self._offsets = rods.offsets if rods else None
        self._free_period = rods.free_period if rods else math.inf

    def _rooms(self, x: Array) -> Array:
        """How far each face is, as (faces, paths); infinite if it does not reflect."""
        rooms = np.full((x.shape[1] + 1, len(x)), np.inf)
        rooms[0], rooms[-1] = x[:, 0] - self._lower, self._upper - x[:, -1]
        if self._offsets is not None:
            rooms[1:-1] = np.diff(x - self._offsets).T
        if self._free_period < math.inf and x.shape[1] > 1:
            rooms[0] = rooms[-1] = self._free_period - rooms[1:-1].sum(axis=0)
        return rooms

    def behind(self, gradients: Array, x: Array, tilt: float) -> FacesBehind | None:
        """The face that is parallel to each barrier, up to `tilt`; None if no barrier has one.

        `gradients` is (barriers, particles, paths).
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
        normals[barrier, neighbour, path] = -np.sign(slope) * is_contact
        normals[barrier, particle, path] = np.sign(slope)
        misfit = np.abs(gradients - np.abs(slope)[:, None] * normals).sum(axis=1)
        room = rooms[face, path]
        has_face = (misfit < tilt * np.abs(slope)) & np.isfinite(room)
        if not has_face.any():
            return None
        # At a contact, each of the two particles goes half of the way.
        moves = -normals * np.where(has_face, room / (1 + is_contact), 0.0)[:, None]
        return FacesBehind(moves, np.where(has_face, -(gradients * moves).sum(axis=1), np.inf))
