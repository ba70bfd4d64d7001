"""Evaluating a user's force at every scale of length.

On the usual scales, any fault counts. Far from those a formula may overflow or cancel, so there
only a sustained fault does: one that rounding would not imitate.
"""

import contextlib
import math
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from ..._calling.scans import steepest_places
from ..._calling.values import real_array
from ..._support.arrays import Array, Mask
from ..._support.precision import DOUBLE, SINGLE_NOTE, precision_of
from ...errors import ArgumentError, NoncollidingError

Force = Callable[[Array], Array]

SHORTEST, LONGEST = 1e-60, 1e60
UNDERFLOW = 1e-290  # smaller values have lost digits
_SUSTAINED = 8  # points in a row


def force_at(name: str, force: Force, points: Array, what: str = "gaps") -> Array:
    try:
        values = np.asarray(real_array(name, force(points[None].copy())), float)
        return np.broadcast_to(values, (1, points.size))[0]
    except NoncollidingError:
        raise
    except (TypeError, ValueError) as error:
        raise ArgumentError(
            f"{name} must take one array of {what} and return an array of the same shape (one "
            f"function for all particles, from numpy and not math), but: {error}"
        ) from error


def force_if_defined(force: Force, points: Array) -> Array:
    """NaN throughout if the force raises an error, as a table may beyond its ends."""
    try:
        return force_at("force", force, points)
    except Exception:
        return np.full(points.size, np.nan)


def precision_at(force: Force, points: Array) -> float:
    with np.errstate(all="ignore"):
        return precision_of(force_if_defined(force, points))


@contextlib.contextmanager
def naming_precision(force: Force, points: Array) -> Iterator[None]:
    """For the checks of a force, to which float32's rounding can look like a fault."""
    try:
        with np.errstate(all="ignore"):
            yield
    except ArgumentError as error:
        if precision_at(force, points) == DOUBLE:
            raise
        raise ArgumentError(f"{error} {SINGLE_NOTE}") from None


def overflows(force: Force, point: float) -> bool:
    """Whether the formula leaves the range of float64 at this point."""
    with np.errstate(all="ignore", over="raise", under="raise"):
        try:
            force(np.array([[point]]))
        except (FloatingPointError, OverflowError):
            return True
    return False


class ForceTable(NamedTuple):
    """A force at increasing points."""

    points: Array
    values: Array
    is_usual: Mask

    def first(self, faulty: Mask) -> int | None:
        """The first fault that counts. `faulty` has an entry for each point, or each cell."""
        runs = np.convolve(faulty, np.ones(_SUSTAINED), "full")[_SUSTAINED - 1 :] == _SUSTAINED
        usual = self.is_usual[: len(faulty)] & self.is_usual[-len(faulty) :]
        found = [*np.flatnonzero(faulty & usual)[:1], *np.flatnonzero(runs)[:1]]
        return int(found[0]) if found else None


def survey(name: str, force: Force, usual: Array, unusual: list[Array], what: str) -> ForceTable:
    values = [force_at(name, force, usual, what), *(force_if_defined(force, u) for u in unusual)]
    points = np.concatenate([usual, *unusual])
    order = np.argsort(points, kind="stable")
    return ForceTable(points[order], np.concatenate(values)[order], order < usual.size)


def require_elementwise(name: str, force: Force, points: Array, what: str) -> None:
    if not _is_pointwise(force, points, force_at(name, force, points, what)):
        each = "distance" if what == "gaps" else "position"
        raise ArgumentError(
            f"{name} is not a function of each {each} alone: it gave one of them different values "
            f"alone and among others. Its array may hold any {what}, of any paths, so neither "
            "len() nor shape[1] is the number of particles. Make it elementwise, and keep no state."
        )


def _is_pointwise(force: Force, points: Array, values: Array) -> bool:
    """Whether each value stays the same among other points, and in arrays of other shapes."""
    shuffled = np.random.default_rng(0).permutation(points.size)
    # Vector instructions round differently, and a formula that cancels magnifies that.
    slack = 1e-6 * np.abs(values) + 1e-12 * np.median(np.abs(values)) + UNDERFLOW
    for shape in (1, points.size), (1, 1), (5, 1), (3, 7), (2, 40):
        chosen = shuffled[: math.prod(shape)].reshape(shape)
        try:
            others = np.broadcast_to(np.asarray(force(points[chosen]), float), shape)
        except (ValueError, IndexError):
            return False
        if (np.abs(others - values[chosen]) > slack[chosen]).any():
            return False
    return True


def jumps_among(force: Force, points: Array, values: Array, negligible: Array) -> Array:
    """The places at which it falls by more than is `negligible` in their cell."""
    found = steepest_places(lambda x: force_at("force", force, x), points, values, negligible)
    return found.places[found.before - found.after > negligible]
