"""Mirroring a move into the chamber when mobilities differ, or when particles have no noise."""

import numpy as np

from ..._kernels.kinds import Collisions
from ..._kernels.language.views import by_particle
from ..._kernels.language.worker import this_worker
from ..._support.arrays import Array
from ..._support.compiled_forms import compiled_as
from ...errors import ArgumentError, SolverError
from ..base import Interaction
from .mirrors import fold_by_margins
from .reflection import has_known_reflection, mirrors_steps


def _collide(collisions: Collisions, x: Array, origin: Array, mobility: Array) -> Array:
    out = np.empty(x.shape[::-1])
    ends, origins, mobilities = map(by_particle, (x, origin, np.broadcast_to(mobility, x.shape)))
    collisions.collide(this_worker(), ends, origins, mobilities, out)
    for row in np.flatnonzero(np.isnan(out[0]) & np.isfinite(x).all(axis=1))[:1]:
        raise SolverError("a step had over 10⁸ collisions. Take smaller steps.", path=int(row))
    return out.T


class Collider:
    def __init__(self, interaction: Interaction) -> None:
        self._interaction = interaction
        # None unless both the chamber and the reflection are built in.
        self.geometry = interaction._geometry() if has_known_reflection(interaction) else None

    @compiled_as(lambda self, paths: self.geometry and self.geometry.billiard())
    def collide(self, x: Array, origin: Array, mobility: Array) -> Array:
        """`fold`, for unequal mobilities and a move from `origin`. Rounding is left to `fold`."""
        if self.geometry:
            return _collide(self.geometry.billiard(), x, origin, mobility)
        mobility = np.broadcast_to(mobility, x.shape)
        if not mirrors_steps(self._interaction):
            return fold_by_margins(self._interaction.margins, x, mobility)
        if np.ptp(mobility, axis=1).any():
            raise ArgumentError(
                f"{type(self._interaction).__name__} mirrors steps in a way of its own, which "
                "would ignore unequal mobilities. Use HardCore and Confined for contacts and walls "
                "that reflect."
            )
        return x

    @compiled_as(lambda self, paths: self.geometry.jam())
    def jam(self, x: Array, mobility: Array) -> Array:
        """It needs the `geometry`. Particles whose mobility is given as 0 are left alone."""
        assert self.geometry is not None
        return _collide(self.geometry.jam(), x, x, mobility)
