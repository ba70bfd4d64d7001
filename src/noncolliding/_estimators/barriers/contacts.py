"""The faces of the chamber on which a margin vanishes, however it is spelt.

Reaching such a face is decided by the gap itself, and not by the margin's tangent.
"""

from collections.abc import Callable

import numpy as np

from ..._support.arrays import Array, Mask
from .bridge import never_touches
from .faces import Faces, ParticleNoise
from .users_margin import CheckedMargin

_VANISHED = 1e-7  # the share of a margin that rounding may leave on a face
_BESIDE = 1e-4  # the share of a face's distance at which the margin must still be positive

ChanceOfMissing = Callable[[float, float, tuple[Array, Array]], Array]  # of t, h and a step's ends


class Contacts:
    """Positions are in working coordinates. `silent` has the faces at which the noise vanishes."""

    def __init__(
        self,
        margin: CheckedMargin,
        faces: Faces,
        correlation: Array | None,
        times: tuple[float, ...],
        inside: Array,
        silent: dict[int, ChanceOfMissing],
    ) -> None:
        self._margin, self._faces, self._correlation = margin, faces, correlation
        self.numbers = [
            face for face in faces.present if all(self._bounds(face, t, inside) for t in times)
        ]
        self.silent = {face: chance for face, chance in silent.items() if face in self.numbers}

    def _bounds(self, face: int, t: float, x: Array) -> bool:
        """Whether some barrier is this face, as seen from the row x."""
        values = self._margin.working_values(t, x.copy())
        beside = self._margin.working_values(t, self._faces.approached(face, x, _BESIDE))
        return bool((self._vanishes(face, t, x, values) & (beside > 0)).any())

    def _vanishes(self, face: int, t: float, x: Array, values: Array) -> Mask:
        """For each barrier and path. On the face itself, rounding may leave a margin undefined."""
        left = self._margin.working_values(t, self._faces.approached(face, x, 0.0))
        return ~(np.abs(left) > _VANISHED * values) & (values < np.inf)

    def chance(
        self, t: float, h: float, ends: tuple[Array, Array], values: Array, noise: ParticleNoise
    ) -> tuple[Array, dict[int, Mask]]:
        """Of reaching none of the faces in a step; and for each, the barriers that it stands for.

        `values` are the margin's at the start of the step.
        """
        before, after = (self._faces.rooms(x) for x in ends)
        chances, covered = np.ones(values.shape[1]), {}
        for face in self.numbers:
            covered[face] = self._vanishes(face, t, ends[0], values)
            if face in self.silent:
                misses = self.silent[face](t, h, ends)
            else:
                variance = self._faces.variance(face, noise.sigma, self._correlation)
                z = before[face] * after[face] / np.maximum(h * variance, 1e-300)
                misses = never_touches(z, self._faces.index(face, noise, self._correlation))
            chances *= np.where(covered[face].any(axis=0), misses, 1.0)
        return chances, covered
