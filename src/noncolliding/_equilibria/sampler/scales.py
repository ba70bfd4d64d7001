"""A problem's own place and lengths, found by searching outwards from a start.

Each search goes only as far as it must, but can cover all of float64. So no unit or origin is
special, and a drift that is defined only near the start is not called far from it.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..._support.arrays import FEW_ULPS, Array
from .coordinates import Coordinates
from .target import Target

_SHORTEST, _LONGEST = 1e-300, 1e300
_BATCH = 32  # points that are tried at once
_REFINEMENTS = 11  # each narrows a bracket by that factor; so many reach rounding
_LOG_STEP = 0.5  # between the sizes of a row that are tried
_ROUNDS = 3  # of placing and sizing a row in turn, since each depends on the other

Pull = Callable[[Array], Array]


class Scales(NamedTuple):
    row: Array  # (1, particles), about where the forces hold it
    width: float  # about how far the row's centre strays

    @property
    def size(self) -> float:
        return float(np.ptp(self.row)) + self.width


def even_row(coordinates: Coordinates) -> Array:
    """A start for want of a better one. Its gaps are equal: as long as a rod, or else 1."""
    row = coordinates.offsets[None]
    lengths = [
        coordinates.offsets[-1] / row.size,
        *map(abs, (coordinates.lower, coordinates.upper)),
    ]
    gap = next((length for length in lengths if 0 < length < math.inf), 1.0)
    u = np.full(coordinates.of(row).shape, math.log(gap))
    u[:, : coordinates.has_centre] = 0.0
    return coordinates.positions(u)


def _doublings(origin: float) -> Array:
    """Every distance from this origin that float64 can tell, up to a factor of 2."""
    shortest = max(FEW_ULPS * abs(origin), _SHORTEST)
    return np.exp2(np.arange(math.log2(shortest), math.log2(_LONGEST)))


def _first_turn(pull: Pull, distances: Array, refinements: int) -> float | None:
    """The first distance at which a pull that is positive nearby has stopped being so.

    Where the pull is undefined from the start on, as it is beyond an overflow, the search goes on.
    """
    for first in range(0, len(distances), _BATCH):
        turned = np.flatnonzero(pull(distances[first : first + _BATCH]) <= 0)
        if turned.size:
            beyond = first + turned[0]
            if not refinements or not beyond:
                return float(distances[beyond])
            bracket = np.linspace(distances[beyond - 1], distances[beyond], _BATCH)
            return _first_turn(pull, bracket, refinements - 1) or float(distances[beyond])
    return None


def _balanced_along(
    target: Target, u: Array, direction: Array, distances: Array, refinements: int
) -> Array:
    """The nearest point on a line through u at which the density stops rising."""

    def rise(shifts: Array) -> Array:
        return target.gradient(u + shifts[:, None] * direction) @ direction

    sign = 1.0 if rise(np.zeros(1))[0] > 0 else -1.0
    turn = _first_turn(lambda distance: sign * rise(sign * distance), distances, refinements)
    return u if turn is None else u + sign * turn * direction


def _width(target: Target, u: Array) -> float:
    coordinates = target.coordinates
    if coordinates.room < math.inf:
        return coordinates.room / len(coordinates.offsets)
    if not coordinates.has_centre:
        return float(np.exp(u).mean())
    centre = np.arange(u.size) == 0

    def slack(distances: Array) -> Array:
        """For a normal law this is 0 at one standard deviation."""
        below, above = (target.gradient(u + s * distances[:, None] * centre) for s in (-1, 1))
        return 2 - (below - above)[:, 0] * distances  # type: ignore[no-any-return]

    return _first_turn(slack, _doublings(u[0, 0]), 1) or float(np.exp(u[:, 1:]).sum()) or 1.0


def scales_near(target: Target, row: Array) -> Scales:
    """Move the row, and stretch it as a whole, until the forces about hold it."""
    coordinates = target.coordinates
    u = coordinates.of(row)
    is_centre = np.arange(u.size) < coordinates.has_centre
    log_sizes = np.arange(_LOG_STEP, math.log(_LONGEST), _LOG_STEP)
    for _ in range(_ROUNDS if coordinates.room == math.inf else 0):
        if not is_centre.all():
            u = _balanced_along(target, u, np.where(is_centre, 0.0, 1.0), log_sizes, 1)
        if coordinates.has_centre:
            onwards = np.where(is_centre, 1.0, 0.0)
            u = _balanced_along(target, u, onwards, _doublings(u[0, 0]), _REFINEMENTS)
    return Scales(coordinates.positions(u), _width(target, u))
