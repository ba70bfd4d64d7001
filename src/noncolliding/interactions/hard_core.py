"""Points or rods that only reflect each other."""

import functools

import attrs
import numpy as np

from .._support.arguments import checked, integer, non_negative
from .._support.arrays import Array
from ._machinery.binding import Binding
from ._machinery.graph import Ordered


@attrs.frozen(slots=False)
class HardCore(Ordered):
    """Particles that exert no force, and reflect on contact: single-file diffusion.

    A step moves them freely, and `reflect` then restores their order. For equal particles with no
    drift that is exact at any step size. Put them in a box with `Confined`.

    Parameters
    ----------
    particles : int
    length : float, default 0
        Of each rod, so the least distance between two centres. They may start in contact.
    """

    particles: int = checked("particles", integer)
    length: float = checked("length", non_negative, default=0.0, kw_only=True)
    _touches = True

    @functools.cached_property
    def _binding(self) -> Binding:
        return Binding(
            particles=self.particles, ordered=False, length=self.length, couplings=np.empty(0)
        )

    def force(self, x: Array) -> Array:
        return np.zeros(np.shape(x))

    def hessian(self, x: Array) -> Array:
        return np.zeros((*np.shape(x), self.particles))

    def _solve_linear(
        self, x: Array, h: Array, rhs: Array, accuracy: Array, excess: Array
    ) -> Array:
        return rhs / excess

    quick_solve, reflect = Ordered.quick_solve, Ordered.fold
