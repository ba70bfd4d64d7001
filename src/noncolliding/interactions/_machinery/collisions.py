"""Mirroring a move into the chamber when mobilities differ."""

from typing import TYPE_CHECKING

import numpy as np

from ..._kernels.chamber.billiard import Billiard
from ..._kernels.core.views import by_particle
from ..._kernels.core.worker import this_worker
from ..._support.arrays import Array
from ..._support.compiled_forms import compiled_form
from ...errors import ArgumentError, SolverError
from .mirrors import fold_by_margins

if TYPE_CHECKING:
    from ..base import Interaction


def billiard_of(interaction: "Interaction") -> Billiard | None:
    """None unless both the fold and the reflection are built in."""
    fold = compiled_form(interaction.fold, 1)
    if fold is None or not interaction._has_known_reflection():
        return None
    return Billiard(lower=fold.lower, upper=fold.upper, period=fold.period, offsets=fold.offsets)


def collide(interaction: "Interaction", x: Array, origin: Array, mobility: Array) -> Array:
    mobility = np.broadcast_to(mobility, x.shape)
    if billiard := billiard_of(interaction):
        out = np.empty(x.shape[::-1])
        ends, origins, mobilities = map(by_particle, (x, origin, mobility))
        billiard.collide(this_worker(), ends, origins, mobilities, out)
        for row in np.flatnonzero(np.isnan(out[0]) & np.isfinite(x).all(axis=1))[:1]:
            message = "a step had over 10⁸ collisions. Take smaller steps."
            raise SolverError(message, path=int(row))
        return out.T
    if not interaction._mirrors_steps:
        return fold_by_margins(interaction.margins, x, mobility)
    if np.ptp(mobility, axis=1).any():
        raise ArgumentError(
            f"{type(interaction).__name__} mirrors steps in a way of its own, which would ignore "
            "unequal mobilities. Use HardCore and Confined for contacts and walls that reflect."
        )
    return x
