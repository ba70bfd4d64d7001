"""Where particles may be: their order, their lengths, walls, and the period of a ring."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import attrs
import numpy as np

from ..._kernels.chamber.billiard import Billiard
from ..._kernels.chamber.fold import Fold
from ..._kernels.chamber.jam import Jam
from ..._kernels.chamber.margins import WALL, Chamber
from ..._support.arrays import Array
from .mirrors import normals_of


class Wall(NamedTuple):
    """It keeps first_weight·x[first] + second_weight·x[second] + offset above 0."""

    first: int
    second: int
    first_weight: float
    second_weight: float
    offset: float

    @classmethod
    def below(cls, particle: int, position: float) -> "Wall":
        return cls(particle, particle, 1.0, 0.0, -position)

    @classmethod
    def above(cls, particle: int, position: float) -> "Wall":
        return cls(particle, particle, -1.0, 0.0, position)

    @classmethod
    def closing_ring(cls, particles: int, period: float) -> "Wall":
        return cls(0, particles - 1, 1.0, -1.0, period)


@attrs.frozen(eq=False, kw_only=True)
class Geometry:
    """Bounds and a period that are absent are infinite."""

    offsets: Array  # of each particle from the first, when all touch; zeros unless they are rods
    touches: bool = False  # whether neighbours meet and reflect; if not, the gaps are margins
    walls: tuple[Wall, ...] = ()  # the other margins, at which a force repels
    bounds: tuple[float, float] = (-math.inf, math.inf)  # of the positions, repelling or not
    period: float = math.inf
    closing_length: float = 0.0  # the distance at which the last rod of a ring touches the first

    @classmethod
    def of_points(cls, particles: int, **fields: Any) -> "Geometry":
        return cls(offsets=np.zeros(particles), **fields)

    @classmethod
    def of_rods(cls, lengths: Array, period: float) -> "Geometry":
        if (lengths == lengths[0]).all():  # a product is rounded less than a running sum
            offsets = lengths[0] * np.arange(len(lengths))
        else:
            offsets = np.append(0.0, np.cumsum(lengths[1:] + lengths[:-1]) / 2)
        closing_length = float(lengths[0] + lengths[-1]) / 2
        return cls(offsets=offsets, touches=True, period=period, closing_length=closing_length)

    @property
    def particles(self) -> int:
        return len(self.offsets)

    @property
    def free_period(self) -> float:
        """What the rods leave of a ring."""
        return self.period - float(self.offsets[-1] + self.closing_length)

    def margins(self, x: Array) -> Array:
        walls = [
            wall.first_weight * x[:, wall.first]
            + wall.second_weight * x[:, wall.second]
            + wall.offset
            for wall in self.walls
        ]
        gaps = x[:, :0] if self.touches else np.diff(x, axis=1)
        return np.column_stack([gaps, *walls]) if walls else gaps

    def chamber(self) -> Chamber:
        walls = np.array([tuple(wall) for wall in self.walls], WALL)
        return Chamber(ordered=not self.touches, walls=walls)

    def fold(self) -> Fold:
        lower, upper = self.bounds
        return Fold(lower=lower, upper=upper, period=self.free_period, offsets=self.offsets)

    def billiard(self) -> Billiard:
        lower, upper = self.bounds
        return Billiard(lower=lower, upper=upper, period=self.free_period, offsets=self.offsets)

    def jam(self) -> Jam:
        (lower, upper), period = self.bounds, self.free_period
        return Jam(
            lower=lower, upper=upper, period=period, offsets=self.offsets, touches=self.touches
        )


def geometry_from_margins(
    margins: Callable[[Array], Array], particles: int, bounds: tuple[float, float]
) -> Geometry | None:
    """Read a user's chamber off its margins; None unless they keep the particles in order.

    The result has no `walls`, so it may be larger than the chamber.
    """
    (lower, upper), period = bounds, math.inf
    contacts = np.full(particles - 1, -np.inf)  # the least distance of each pair of neighbours
    at_zero = margins(np.zeros((1, particles)))[0]
    for constant, normal in zip(at_zero, normals_of(margins, particles), strict=True):
        moved, slopes = normal.indices.tolist(), normal.data
        is_difference = len(moved) == 2 and abs(slopes.sum()) <= 1e-9 * abs(slopes[0])
        if moved == [0] and slopes[0] > 0:
            lower = max(lower, -constant / slopes[0])
        elif moved == [particles - 1] and slopes[0] < 0:
            upper = min(upper, -constant / slopes[0])
        elif is_difference and moved[1] == moved[0] + 1 and slopes[1] > 0:
            contacts[moved[0]] = max(contacts[moved[0]], -constant / slopes[1])
        elif is_difference and moved == [0, particles - 1] and slopes[0] > 0:
            period = min(period, constant / slopes[0])
    if not np.isfinite(contacts).all():
        return None
    return Geometry(
        offsets=np.append(0.0, np.cumsum(contacts)), bounds=(lower, upper), period=period
    )
