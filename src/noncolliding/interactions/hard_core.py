"""Points or rods that only reflect each other."""

import functools
import math
from typing import Any

import attrs
import numpy as np

from .._support.arguments import checked, non_negative, optional, positive, variable_count
from .._support.arrays import Array, finite_array, same_arrays
from .._support.wording import show
from ..errors import ArgumentError
from ._internals.binding import Binding
from ._internals.geometry import Geometry
from ._internals.graph import Ordered
from ._internals.pairs import NoPairs


def _lengths(name: str, value: Any) -> float | Array:
    if not np.iterable(value):
        return non_negative(name, value)
    lengths = finite_array(name, value)
    if (lengths < 0).any():
        raise ArgumentError(f"{name} must be 0 or more for every rod, got {show(value)}.")
    return lengths


@attrs.frozen(slots=False)
class HardCore(Ordered):
    """Particles that exert no force, and reflect on contact: single-file diffusion.

    A step moves them freely, and `reflect` then restores their order. For equal noise and no drift
    that is exact at any step size. Put them in a box with `Confined`, and give them unequal
    mobilities with `OverdampedLangevin`.

    Parameters
    ----------
    particles : int
    length : float or array_like of shape (particles,), default 0
        Of each rod. Two centres are at least the mean of their lengths apart, and may start so.
    period : float, optional
        Put the rods on a ring of this length, unwrapped: the last meets the first at x_1 + period.
    """

    particles: int = checked("particles", variable_count)
    length: float | Array = checked("length", _lengths, default=0.0, kw_only=True, **same_arrays())
    period: float | None = checked("period", optional(positive), default=None, kw_only=True)
    has_contacts = True

    def __attrs_post_init__(self) -> None:
        if np.shape(self.length) not in ((), (self.particles,)):
            raise ArgumentError(
                f"length must be a number, or one for each of the {self.particles} rods; got shape "
                f"{np.shape(self.length)}."
            )
        if (total := np.full(self.particles, self.length).sum()) >= self._period:
            raise ArgumentError(
                f"period={self._period:g} leaves no room for rods whose lengths add up to "
                f"{total:g}. Lengthen the ring."
            )

    @property
    def _period(self) -> float:  # type: ignore[override]
        return self.period or math.inf

    @functools.cached_property
    def _binding(self) -> Binding:
        geometry = Geometry.of_rods(np.full(self.particles, self.length), self._period)
        return Binding(geometry=geometry, pairs=NoPairs(particles=self.particles))

    def exerts_force(self) -> bool:
        return False

    def force(self, x: Array) -> Array:
        return np.zeros(np.shape(x))

    def hessian(self, x: Array) -> Array:
        return np.zeros((*np.shape(x), self.particles))

    def _solve_linear(
        self, x: Array, h: Array, rhs: Array, accuracy: Array, excess: Array
    ) -> Array:
        return rhs / excess

    quick_solve, reflect = Ordered.quick_solve, Ordered.fold
