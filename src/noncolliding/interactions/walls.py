"""All-pairs repulsion on the half-line, on an interval and on the circle."""

import math

import attrs
import numpy as np

from .._kernels.laws.base import PairLaw
from .._kernels.laws.cotangent import CotangentLaw
from .._kernels.laws.logarithm import LogarithmLaw
from .._support.arguments import checked, integer, non_negative, positive
from .._support.arrays import Array
from ._internals.formula import ByFormula
from ._internals.geometry import Wall


@attrs.frozen(slots=False)
class _Walled(ByFormula):
    """One coupling for all pairs, and walls."""

    particles: int = checked("particles", integer)
    gamma: float = checked("gamma", positive)

    def _strength(self) -> float:
        return self.gamma


def _lower_wall(particles: int, strength: float) -> list[Wall]:
    """Without a force of its own, the wall at 0 is no barrier: x_1 may go as far as −x_2."""
    if strength:
        return [Wall.below(0, 0.0)]
    return (
        [Wall(first=0, second=1, first_weight=1, second_weight=1, offset=0)]
        if particles > 1
        else []
    )


@attrs.frozen(slots=False)
class HalfLine(_Walled):
    """F_i = k/x_i + γ Σ_{j≠i} [1/(x_i − x_j) + 1/(x_i + x_j)] on 0 < x_1 < … < x_d.

    Parameters
    ----------
    particles : int
    gamma : float
    wall : float
        k ≥ 0. With k = 0 the wall reflects: a step is solved on −x_2 < x_1 < x_2 and then folded.
    """

    wall: float = checked("wall", non_negative, kw_only=True)
    bounds = (0.0, math.inf)

    def _pair_law(self) -> PairLaw:
        return LogarithmLaw(mirrored=True, lower_wall=self.wall)

    def _walls(self) -> list[Wall]:
        return _lower_wall(self.particles, self.wall)

    def reflect(self, x: Array) -> Array:
        return x if self.wall else np.where(np.arange(self.particles) == 0, abs(x), x)

    def _has_known_reflection(self) -> bool:
        return True


@attrs.frozen(slots=False)
class Interval(_Walled):
    """F_i = k cot x_i − l tan x_i + γ Σ_{j≠i} [cot(x_i − x_j) + cot(x_i + x_j)] in (0, π/2).

    Parameters
    ----------
    particles : int
    gamma : float
    lower, upper : float
        k ≥ 0 and l ≥ 0. A wall of strength 0 reflects, as in `HalfLine`.
    """

    lower: float = checked("lower", non_negative, kw_only=True)
    upper: float = checked("upper", non_negative, kw_only=True)
    bounds = (0.0, math.pi / 2)

    def _pair_law(self) -> PairLaw:
        return CotangentLaw.of(1.0, mirrored=True, lower_wall=self.lower, upper_wall=self.upper)

    def _walls(self) -> list[Wall]:
        size, last = self.particles, self.particles - 1
        walls = _lower_wall(size, self.lower)
        if self.upper:
            walls.append(Wall.above(last, math.pi / 2))
        elif size > 1:
            walls.append(Wall(last - 1, last, first_weight=-1, second_weight=-1, offset=math.pi))
        # Past a reflecting wall, one or two particles meet the image of the other singularity.
        if size == 1 and bool(self.lower) != bool(self.upper):
            walls.append(Wall.above(0, math.pi) if self.lower else Wall.below(0, -math.pi / 2))
        if size == 2 and not (self.lower or self.upper):
            walls.append(Wall.closing_ring(2, math.pi))
        return walls

    def reflect(self, x: Array) -> Array:
        index = np.arange(self.particles)
        if self.particles == 1 and not (self.lower or self.upper):
            x = x - math.pi * np.rint(x / math.pi)
        if not self.lower:
            x = np.where(index == 0, abs(x), x)
        if not self.upper:
            x = np.where(index == index[-1], np.minimum(x, math.pi - x), x)
        return x

    def _has_known_reflection(self) -> bool:
        return True


@attrs.frozen(slots=False)
class Circle(_Walled):
    """F_i = (γ/2) Σ_{j≠i} cot((x_i − x_j)/2) for unwrapped angles x_1 < … < x_d < x_1 + 2π.

    Parameters
    ----------
    particles : int
    gamma : float
    """

    _period = 2 * math.pi

    def _pair_law(self) -> PairLaw:
        return CotangentLaw.of(0.5)

    def _walls(self) -> list[Wall]:
        return [Wall.closing_ring(self.particles, self._period)]
