"""The checks of a one-body force, and which of its bounds repel."""

import math

import numpy as np

from ..._support.arrays import Array
from ...errors import ArgumentError
from .probing import (
    LONGEST,
    SHORTEST,
    Force,
    ForceTable,
    force_if_defined,
    jumps_among,
    overflows,
    require_elementwise,
    survey,
)

Bounds = tuple[float, float]
_NEAREST, _FARTHEST = 1e-9, 1e6  # the usual scales
_POINTS_A_DECADE = 20


def _positions(bounds: Bounds, nearest: float, farthest: float, *others: Array) -> Array:
    """Increasing points strictly inside, at these distances from 0 and from each bound."""
    low, high = bounds
    count = round(math.log10(farthest / nearest)) * _POINTS_A_DECADE + 1
    offsets = np.geomspace(nearest, farthest, count) * min(high - low, 1)
    parts = [-offsets, offsets, low + offsets, high - offsets, *others]
    points = np.unique(np.concatenate(parts))
    return points[(points > low) & (points < high)]


def probed_positions(bounds: Bounds) -> Array:
    """On the usual scales: dense near 0, near each bound and between them."""
    evenly = [np.linspace(-50, 50, 1000) + 1e-3]
    if bounds[1] - bounds[0] < math.inf:
        evenly.append(np.linspace(*bounds, 1000))
    return _positions(bounds, _NEAREST, _FARTHEST, *evenly)


def _blows_up(force: Force, bound: float, inward: int, width: float) -> bool:
    def pushes(nearest: float) -> Array:
        distance = max(nearest * min(width, 1), 8 * math.ulp(bound))
        return inward * force_if_defined(force, bound + inward * distance * np.array([1, 10, 100]))

    def keeps_growing(near: float, middle: float, far: float) -> bool:
        """Even a logarithm gains as much in each decade; a bounded force gains ever less."""
        return near == math.inf or near - middle > max(0.8 * (middle - far), 1e-3 * abs(near))

    deepest = pushes(SHORTEST)
    is_too_large = np.isnan(deepest[0]) and overflows(force, bound + inward * SHORTEST)
    # A pole that is softened far below its range, as in 1 / (x + 1e-15), acts as a pole.
    is_softened = keeps_growing(*pushes(1e-14)) and pushes(1e-8)[0] != 0
    return bool(keeps_growing(*deepest) or is_too_large or is_softened)


def repelling_bounds(force: Force, bounds: Bounds) -> Bounds:
    """Each bound at which the force blows up, and infinities for the others."""
    low, high = bounds
    return (
        low if math.isfinite(low) and _blows_up(force, low, 1, high - low) else -math.inf,
        high if math.isfinite(high) and _blows_up(force, high, -1, high - low) else math.inf,
    )


def survey_positions(force: Force, bounds: Bounds) -> ForceTable:
    """The force at every scale, and on any bound that reflects."""
    repelling = repelling_bounds(force, bounds)
    reflecting = [bound for bound in bounds if bound not in repelling]
    usual = np.sort([*probed_positions(bounds), *reflecting])
    unusual = [_positions(bounds, SHORTEST, _NEAREST), _positions(bounds, _FARTHEST, LONGEST)]
    return survey("force", force, usual, [np.setdiff1d(u, usual) for u in unusual], "positions")


def check_body_force(force: Force, bounds: Bounds) -> None:
    found = survey_positions(force, bounds)
    require_elementwise("force", force, found.points[found.is_usual], "positions")
    is_nan = np.isnan(found.values)
    for point in found.points[is_nan & found.is_usual & (np.abs(found.points) < 100)]:
        if not overflows(force, point):
            raise ArgumentError(
                f"force({point:.6g}) is NaN. Define it on all of {bounds}, or narrow bounds."
            )
    points, values = found.points[found.is_usual & ~is_nan], found.values[found.is_usual & ~is_nan]
    slack = 1e-9 * np.abs(values[1:]) + 1e-14 * np.median(np.abs(values))
    for i in np.flatnonzero(values[1:] - np.minimum.accumulate(values)[:-1] > slack)[:1]:
        raise _increase(points[i], points[i + 1])
    rises = (np.diff(found.values) > 1e-9 * np.abs(found.values[1:])) & ~found.is_usual[1:]
    if (first := found.first(rises)) is not None:
        raise _increase(found.points[first], found.points[first + 1])
    _require_continuity(force, points, values)


def _increase(start: float, end: float) -> ArgumentError:
    return ArgumentError(
        f"force increases between x = {start:.6g} and {end:.6g}, so a step could have several "
        "solutions. Put the part that increases in the model's drift. If it has a pole there, "
        "give that as one of the bounds."
    )


def _require_continuity(force: Force, points: Array, values: Array) -> None:
    negligible = np.maximum(-1e-2 * np.diff(values), 1e-6 * np.abs(values[:-1]) + 1e-9)
    is_resolved = np.diff(points) > 1e-9 * np.abs(points[1:])
    for place in jumps_among(force, points, values, np.where(is_resolved, negligible, np.inf))[:1]:
        raise ArgumentError(
            f"force jumps at x = {place if abs(place) > SHORTEST else 0:.6g}, so a step could "
            "have no solution. Put the jump in the model's drift, or smooth it."
        )
