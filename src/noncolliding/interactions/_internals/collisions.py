"""Mirroring a move into a built-in chamber when mobilities differ."""

import numpy as np

from ..._kernels.kinds import Collisions
from ..._kernels.language.views import by_particle
from ..._kernels.language.worker import this_worker
from ..._support.arrays import Array
from ...errors import SolverError


def collide(collisions: Collisions, x: Array, origin: Array, mobility: Array) -> Array:
    out = np.empty(x.shape[::-1])
    ends, origins, mobilities = map(by_particle, (x, origin, mobility))
    collisions.collide(this_worker(), ends, origins, mobilities, out)
    for row in np.flatnonzero(np.isnan(out[0]) & np.isfinite(x).all(axis=1))[:1]:
        raise SolverError("a step had over 10⁸ collisions. Take smaller steps.", path=int(row))
    return out.T
