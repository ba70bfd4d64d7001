"""Evaluating a user's force at every scale of length.

On the usual scales, any fault counts. Far from those a formula may overflow or cancel, so there
only a sustained fault does: one that rounding would not imitate.
"""

import contextlib
import math
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from ..._support.arrays import Array, Mask, plain_output
from ..._support.precision import DOUBLE, SINGLE_NOTE, precision_of
from ..._support.rows import require_independent_rows
from ...errors import ArgumentError, NoncollidingError

Force = Callable[[Array], Array]

SHORTEST, LONGEST = 1e-60, 1e60
UNDERFLOW = 1e-290  # smaller values have lost digits
_SUSTAINED = 8  # points in a row
_MOST_BISECTIONS = 300


def probe(name: str, force: Force, points: Array, what: str = "gaps") -> Array:
    try:
        values = np.asarray(plain_output(name, force(points[None].copy())), float)
        return np.broadcast_to(values, (1, points.size))[0]
    except NoncollidingError:
        raise
    except (TypeError, ValueError) as error:
        raise ArgumentError(
            f"{name} must take one array of {what} and return an array of the same shape (one "
            f"function for all particles, from numpy and not math), but: {error}"
        ) from error


def probe_if_defined(force: Force, points: Array) -> Array:
    """NaN throughout if the force raises an error, as a table may beyond its ends."""
    try:
        return probe("force", force, points)
    except Exception:
        return np.full(points.size, np.nan)


def precision_at(force: Force, points: Array) -> float:
    with np.errstate(all="ignore"):
        return precision_of(probe_if_defined(force, points))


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


class Survey(NamedTuple):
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


def survey(name: str, force: Force, usual: Array, unusual: list[Array], what: str) -> Survey:
    values = [probe(name, force, usual, what), *(probe_if_defined(force, u) for u in unusual)]
    points = np.concatenate([usual, *unusual])
    order = np.argsort(points, kind="stable")
    return Survey(points[order], np.concatenate(values)[order], order < usual.size)


def require_elementwise(name: str, force: Force, points: Array, what: str) -> None:
    alone = probe(name, force, points, what)
    rows = np.stack([points[::-1], points, np.full(points.size, np.median(points))])
    among = np.broadcast_to(np.asarray(force(rows), float), rows.shape)
    # A force spans hundreds of decades, so each value is judged beside itself.
    scale = np.where(np.isfinite(among[1]), np.abs(among[1]), 0.0) + UNDERFLOW
    require_independent_rows(
        name,
        alone / scale,
        (among / scale)[[1, 1]],
        remedy="Its argument has a row for each path of a block, so len() is not the number of "
        "particles. Make it elementwise, and keep no state.",
        error=ArgumentError,
    )
    if not _is_pointwise(force, points):
        each = "distance" if what == "gaps" else "position"
        raise ArgumentError(
            f"{name} is not a function of each {each} alone: its value at one changed with the "
            f"shape of the array, or with the others in it. That array may hold any {what}, so "
            "write the number of particles as a number, and not as the array's shape[1]."
        )


def _is_pointwise(force: Force, points: Array) -> bool:
    """Whether each value stays the same among other points, and in arrays of other shapes."""
    values = probe("force", force, points)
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


class Falls(NamedTuple):
    """For each cell of a survey, the steepest place within it and what the force does there."""

    places: Array
    before: Array
    after: Array


def steepest_falls(force: Force, points: Array, values: Array, negligible: Array) -> Falls:
    """Bisect each cell towards its steeper half. Only across a jump does the fall persist.

    A cell is left once its fall is `negligible`, or its ends are neighbouring floats.
    """
    low, high = points[:-1].copy(), points[1:].copy()
    before, after = values[:-1].copy(), values[1:].copy()
    for _ in range(_MOST_BISECTIONS):
        middle = 0.5 * (low + high)
        cells = np.flatnonzero((before - after > negligible) & (low < middle) & (middle < high))
        if not cells.size:
            break
        value = probe("force", force, middle[cells])
        is_left = before[cells] - value > value - after[cells]
        left, right = cells[is_left], cells[~is_left]
        high[left], after[left] = middle[left], value[is_left]
        low[right], before[right] = middle[right], value[~is_left]
    return Falls(low, before, after)
