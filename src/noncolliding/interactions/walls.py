"""All-pairs repulsion on the half-line, on an interval and on the circle."""

import abc
import functools
import math
from typing import NoReturn

import attrs
import numpy as np

from .._kernels.laws.base import PairLaw
from .._kernels.laws.cotangent import CotangentLaw
from .._kernels.laws.logarithm import LogarithmLaw
from .._support.arguments import checked, non_negative, positive, real, variable_count
from .._support.arrays import Array
from .._support.copies import copy_with
from ..errors import ArgumentError
from ._internals.formula import ByFormula
from ._internals.geometry import Wall
from ._internals.wall_forces import WallForces
from .base import Interaction


@attrs.frozen(slots=False)
class _Walled(ByFormula):
    """One coupling for all pairs, and walls."""

    particles: int = checked("particles", variable_count)
    gamma: float = checked("gamma", positive)

    def _strength(self) -> float:
        return self.gamma


class _Mirrored(_Walled):
    """Each particle has images in the walls, which may also have forces of their own."""

    _forces_left_out: WallForces | None = None

    @abc.abstractmethod
    def _own_wall_forces(self) -> WallForces: ...

    @abc.abstractmethod
    def _reflecting(self) -> Interaction:
        """With walls of strength 0."""

    def wall_forces(self) -> WallForces | None:
        own = self._own_wall_forces()
        return own if own.lower or own.upper else self._forces_left_out

    @functools.cached_property
    def _pairs_alone(self) -> Interaction:
        return copy_with(self._reflecting(), _forces_left_out=self._own_wall_forces())

    def _without_walls(self) -> Interaction:
        own = self._own_wall_forces()
        return self._pairs_alone if own.lower or own.upper else self


def _lower_wall(particles: int, strength: float) -> list[Wall]:
    """Unless it repels, the wall at 0 is no barrier: x_1 may go as far as −x_2."""
    if strength > 0:
        return [Wall.below(0, 0.0)]
    return (
        [Wall(first=0, second=1, first_weight=1, second_weight=1, offset=0)]
        if particles > 1
        else []
    )


@attrs.frozen(slots=False)
class HalfLine(_Mirrored):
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

    def _own_wall_forces(self) -> WallForces:
        return WallForces(self.wall)

    def _reflecting(self) -> Interaction:
        return HalfLine(self.particles, self.gamma, wall=0.0)

    def _walls(self) -> list[Wall]:
        return _lower_wall(self.particles, self.wall)

    def reflect(self, x: Array) -> Array:
        return x if self.wall > 0 else np.where(np.arange(self.particles) == 0, abs(x), x)


@attrs.frozen(slots=False)
class Interval(_Mirrored):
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

    def _own_wall_forces(self) -> WallForces:
        return WallForces(self.lower, self.upper, are_for_angles=True)

    def _reflecting(self) -> Interaction:
        return Interval(self.particles, self.gamma, lower=0.0, upper=0.0)

    def _walls(self) -> list[Wall]:
        size, last = self.particles, self.particles - 1
        lower_repels, upper_repels = self.lower > 0, self.upper > 0
        walls = _lower_wall(size, self.lower)
        if upper_repels:
            walls.append(Wall.above(last, math.pi / 2))
        elif size > 1:
            walls.append(Wall(last - 1, last, first_weight=-1, second_weight=-1, offset=math.pi))
        # Past a reflecting wall, one or two particles meet the image of the other singularity.
        if size == 1 and lower_repels != upper_repels:
            walls.append(Wall.above(0, math.pi) if lower_repels else Wall.below(0, -math.pi / 2))
        if size == 2 and not (lower_repels or upper_repels):
            walls.append(Wall.closing_ring(2, math.pi))
        return walls

    def reflect(self, x: Array) -> Array:
        index = np.arange(self.particles)
        if self.particles == 1 and max(self.lower, self.upper) <= 0:
            x = x - math.pi * np.rint(x / math.pi)
        if self.lower <= 0:
            x = np.where(index == 0, abs(x), x)
        if self.upper <= 0:
            x = np.where(index == index[-1], np.minimum(x, math.pi - x), x)
        return x


def _refuse_solve(self: Interaction, *arguments: object) -> NoReturn:
    raise ArgumentError(
        f"A wall of {type(self).__name__} attracts, so x − hF(x) = a may have two solutions or "
        'none. Use scheme="moment-matching", which does not solve for the walls.'
    )


@attrs.frozen(slots=False)
class AttractingHalfLine(HalfLine):
    """k < 0, for `WishartProcess`. Its potential is not convex, so it is not public."""

    wall: float = checked("wall", real, kw_only=True)
    quick_solve = _refuse_solve  # type: ignore[assignment]


@attrs.frozen(slots=False)
class AttractingInterval(Interval):
    """Likewise k < 0 or l < 0, for `JacobiProcess`."""

    lower: float = checked("lower", real, kw_only=True)
    upper: float = checked("upper", real, kw_only=True)
    quick_solve = _refuse_solve  # type: ignore[assignment]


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
