"""The walls and contacts of the chamber, and which of them lies squarely behind a barrier."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..._support.arrays import FEW_ULPS, Array
from ...interactions._internals.reflection import ordered_geometry
from ...interactions.base import Interaction
from .bridge import bessel_index

# The relative difference between a gradient and a face's normal. That of a curved margin which
# vanishes on a face turns to the normal only on the way there.
PARALLEL, NEARLY_PARALLEL = 1e-4, 0.5
# A force is probed at this share of a face's distance, and at a hundred times that.
_NEAR, _WIDER = 1e-9, 100.0
_SAME_RESIDUE = 1.02  # over those two decades; it tells r⁻¹ from r⁻¹·⁰¹


class FacesBehind(NamedTuple):
    numbers: NDArray[np.intp]  # of the faces: (barriers, paths)
    moves: Array  # straight to each face: (barriers, particles, paths)
    falls: Array  # of each margin's tangent on that move: (barriers, paths); infinite for no face


class ParticleNoise(NamedTuple):
    """Each is (particles, paths)."""

    sigma: Array
    mobility: Array


class Faces:
    """Face k lies between particles k − 1 and k. Faces 0 and d are walls, or 0 closes a ring."""

    def __init__(self, interaction: Interaction, inside: Array) -> None:
        """`inside` is one row within the chamber. Rows may have a y after the positions."""
        self._interaction, self.inside, size = interaction, inside, interaction.particles
        geometry = ordered_geometry(interaction)
        self._lower, self._upper = (geometry or interaction).bounds
        self._offsets = geometry.offsets if geometry else None
        self._free_period = geometry.free_period if geometry and size > 1 else math.inf
        self._residues: dict[int, float] = {}
        self.present = np.flatnonzero(np.isfinite(self.rooms(inside)[:, 0])).tolist()
        self._reflects = np.full(size + 1, interaction.has_contacts)
        for wall in {0, size} & set(self.present) if not self._is_ring else ():
            self._reflects[wall] = self.residue(wall) == 0

    @property
    def _is_ring(self) -> bool:
        return self._free_period < math.inf

    def reflects(self, face: int) -> bool:
        return bool(self._reflects[face])

    def rooms(self, x: Array) -> Array:
        """How far each face is, as (faces, paths); infinite if it is absent."""
        x = x[:, : self._interaction.particles]
        rooms = np.full((x.shape[1] + 1, len(x)), np.inf)
        rooms[0], rooms[-1] = x[:, 0] - self._lower, self._upper - x[:, -1]
        if self._offsets is not None:
            rooms[1:-1] = np.diff(x - self._offsets).T
        if self._is_ring:
            rooms[0] = self._free_period - rooms[1:-1].sum(axis=0)
        return rooms

    def normal(self, face: int) -> Array:
        """The gradient of a face's room."""
        size = self._interaction.particles
        normal = np.zeros(self.inside.shape[1])
        if face < size:
            normal[face] = 1.0
        if face > 0 or self._is_ring:
            normal[(face - 1) % size] = -1.0
        return normal

    def approached(self, face: int, x: Array, share: float) -> Array:
        """x, moved straight towards a face until this share of its room is left."""
        normal = self.normal(face)
        way = (1 - share) * self.rooms(x)[face] / (normal @ normal)
        moved = x - np.outer(way, normal)
        return np.where(normal != 0, np.clip(moved, self._lower, self._upper), x)

    def residue(self, face: int) -> float:
        """The limit of the force across a face times its room; infinite if steeper than 1/r."""
        if face not in self._residues:
            room, normal = self.rooms(self.inside)[face, 0], self.normal(face)
            size = self._interaction.particles
            share = max(_NEAR, _WIDER * FEW_ULPS * np.abs(self.inside).max() / room)
            x = np.vstack([self.approached(face, self.inside, s * share) for s in (1, _WIDER)])
            forces = np.asarray(self._interaction.force(x[:, :size]))[:, np.flatnonzero(normal)]
            near, wider = self.rooms(x)[face] * (forces * normal[normal != 0]).mean(axis=1)
            is_weaker = near <= 0 or near * _SAME_RESIDUE < wider
            is_steeper = not near <= wider * _SAME_RESIDUE
            self._residues[face] = 0.0 if is_weaker else math.inf if is_steeper else float(near)
        return self._residues[face]

    def variance(self, face: int, sigma: Array, correlation: Array | None) -> Array:
        """Of a face's room in unit time, for σ of shape (particles, paths)."""
        normal = self.normal(face)
        moved = np.flatnonzero(normal)
        noise = normal[moved, None] * sigma[moved]
        mixed = noise if correlation is None else correlation[np.ix_(moved, moved)] @ noise
        return (noise * mixed).sum(axis=0)  # type: ignore[no-any-return]

    def index(self, face: int, noise: ParticleNoise, correlation: Array | None) -> Array:
        """Bessel's, for each path. Below 0 the face is reached."""
        mobility = noise.mobility[self.normal(face) != 0].sum(axis=0)
        variance = self.variance(face, noise.sigma, correlation)
        return bessel_index(self.residue(face) * mobility, variance)

    def ahead(self, gradients: Array) -> NDArray[np.intp]:
        """The face that a margin's steepest particle moves towards as the margin falls.

        `gradients` is (barriers, particles, paths), and the result (barriers, paths).
        """
        gradients = gradients[:, : self._interaction.particles]
        particle = np.abs(gradients).argmax(axis=1)
        faces = particle + (np.take_along_axis(gradients, particle[:, None], 1)[:, 0] < 0)
        return faces % gradients.shape[1] if self._is_ring else faces  # type: ignore[no-any-return]

    def behind(
        self, gradients: Array, x: Array, tilt: float, *, only_reflecting: bool
    ) -> FacesBehind | None:
        """The face that is parallel to each barrier, up to `tilt`; None if no barrier has one."""
        if only_reflecting and not self._reflects[self.present].any():
            return None
        faces, slopes = self.ahead(gradients), np.abs(gradients).max(axis=1)
        used, places = np.unique(faces, return_inverse=True)
        table = np.reshape([self.normal(face) for face in used], (len(used), x.shape[1]))
        normals = table[places.reshape(faces.shape)].transpose(0, 2, 1)
        misfit = np.abs(gradients - slopes[:, None] * normals).sum(axis=1)
        room = self.rooms(x)[faces, np.arange(len(x))]
        has_face = (misfit < tilt * slopes) & np.isfinite(room)
        if only_reflecting:
            has_face &= self._reflects[faces]
        if not has_face.any():
            return None
        # At a contact, each of the two particles goes half of the way.
        moves = -normals * np.where(has_face, room / np.abs(normals).sum(axis=1), 0.0)[:, None]
        falls = np.where(has_face, -(gradients * moves).sum(axis=1), np.inf)
        return FacesBehind(faces, moves, falls)
