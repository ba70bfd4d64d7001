"""A scan for wells, in the places of the particles and in the logarithms of their gaps.

It only tells the wide moves where to aim some of their proposals, and the chains where to start.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..._support.arrays import Array
from ..._support.context import stop_if_cancelled
from .moves import gap_resized
from .scales import Scales
from .target import Target

# Distances from a landmark, in widths of the problem. Their ratio is 1.006, but for the shortest,
# which only have to find a narrow well at the landmark itself.
_DISTANCES = np.concatenate([np.geomspace(1e-12, 1e-4, 50), np.geomspace(1e-4, 1e9, 5000)])
_EVEN_PLACES = 4096  # across a box, a ring, or the range that the chains have covered
_LOG_GAPS = np.arange(-25, 12, 0.01)  # about the balanced gap's own
_MOST_LANDMARKS = 8
_SCANNED_ENTRIES = 128  # gaps that are scanned, times the particles
_MOST_WELLS = 32  # the deepest are kept
_REFINEMENTS, _SUBDIVISIONS = 2, 16  # of the cell in which a well lies
_ENTRIES = 2**18  # evaluated at once
_SHRINKINGS = 1e-6, 1e-4, 1e-2, 1.0
_TOLERABLE_SCORE = 1e8  # per width. Beyond it, the rounding of pair forces would hide the wells.

Pull = Callable[[Array], Array]


class Wells(NamedTuple):
    """Along one axis."""

    centres: Array
    widths: Array
    edges: tuple[float, float]  # beyond which the model is undefined; infinite if it never is


class WellScan(NamedTuple):
    places: Wells  # of the particles, with the rods' lengths taken out
    log_gaps: Wells
    has_barriers: bool  # whether the density had more than one peak along some axis


def _in_batches(pull: Pull, points: Array, particles: int) -> Array:
    pulls = []
    for some in np.array_split(points, 1 + points.size * particles // _ENTRIES):
        stop_if_cancelled()
        pulls.append(pull(some) if some.size else some)
    return np.concatenate(pulls)


def _edges(points: Array, pulls: Array, home: float) -> tuple[float, float]:
    undefined = points[np.isnan(pulls)]
    below, above = undefined[undefined < home], undefined[undefined > home]
    return below.max(initial=-math.inf), above.min(initial=math.inf)


def _wells(pull: Pull, points: Array, home: float, particles: int) -> Wells:
    """Where the slope of a log-density, at these increasing points, turns from up to down."""
    pulls = _in_batches(pull, points, particles)
    cells = np.flatnonzero((pulls[:-1] > 0) & (pulls[1:] <= 0))
    if len(cells) > _MOST_WELLS:
        within = slice(cells[0], cells[-1] + 1)
        heights = np.cumsum(np.nan_to_num(pulls * np.gradient(points))[within])
        cells = cells[np.argsort(-heights[cells - cells[0]])[:_MOST_WELLS]]
    low, high, fall = points[cells], points[cells + 1], pulls[cells] - pulls[cells + 1]
    for _ in range(_REFINEMENTS):
        grid, each = np.linspace(low, high, _SUBDIVISIONS + 1, axis=1), np.arange(len(cells))
        values = _in_batches(pull, grid.ravel(), particles).reshape(grid.shape)
        last = np.maximum((values <= 0).argmax(axis=1), 1)
        low, high = grid[each, last - 1], grid[each, last]
        fall = values[each, last - 1] - values[each, last]
    widths = np.sqrt((high - low) / fall)  # as of a normal law with that curvature
    is_sound = (widths > 0) & (widths < math.inf)
    return Wells(((low + high) / 2)[is_sound], widths[is_sound], _edges(points, pulls, home))


def _shrunk(target: Target, scales: Scales) -> Array:
    """The row about its centre, as small as its drift can bear. It then feels one place."""
    offsets = target.coordinates.offsets
    points = scales.row - offsets
    for factor in _SHRINKINGS:
        row = factor * (points - points.mean())
        score = target.drift_score(points.mean() + row + offsets)
        if np.abs(score).max() * scales.width < _TOLERABLE_SCORE:
            break
    return row  # type: ignore[no-any-return]


def _place_wells(target: Target, scales: Scales, seen: Array, landmarks: Array) -> Wells:
    coordinates, row = target.coordinates, _shrunk(target, scales)
    home = float((scales.row - coordinates.offsets).mean())
    lower, upper = coordinates.lower, coordinates.upper - coordinates.offsets[-1]
    if coordinates.period < math.inf:
        places = np.linspace(0, coordinates.period, _EVEN_PLACES)
    else:
        ranks = np.linspace(0, landmarks.size - 1, min(landmarks.size, _MOST_LANDMARKS))
        hinted = np.sort(landmarks, axis=None)[ranks.astype(int)]
        marks = np.unique([home, *hinted, *filter(math.isfinite, (lower, upper))])
        around = marks[:, None] + scales.width * np.concatenate([-_DISTANCES, _DISTANCES])
        low, high = (lower, upper) if coordinates.room < math.inf else (seen.min(), seen.max())
        places = np.union1d(around, np.linspace(low, high, _EVEN_PLACES))
    places = places[(places + row.min() > lower) & (places + row.max() < upper)]

    def pull(some: Array) -> Array:
        return target.drift_score(some[:, None] + row + coordinates.offsets).mean(axis=1)  # type: ignore[no-any-return]

    return _wells(pull, places, home, row.size)


def _gap_wells(target: Target, row: Array, face: int) -> tuple[Wells, int]:
    """With the number of the density's peaks, of which one may be where the room ends.

    The particles between this face and the roomiest other one move as the gap does.
    """
    coordinates = target.coordinates
    rooms = coordinates.rooms(row)[0]
    giving = int(np.where(np.arange(len(rooms)) == face, -1, rooms).argmax())
    home = math.log(rooms[face])
    log_gaps = home + _LOG_GAPS[home + _LOG_GAPS < math.log(rooms[face] + rooms[giving])]
    faces = np.array([face]), np.array([giving])
    direction = gap_resized(np.zeros(row.shape), *faces, np.ones(1))[0]

    def pull(some: Array) -> Array:
        rows = gap_resized(row, *faces, np.exp(some) - rooms[face])
        return 1 + np.exp(some) * (target.score_within(rows) @ direction)  # type: ignore[no-any-return]

    wells = _wells(pull, log_gaps, home, row.size)
    wells = wells._replace(edges=(-math.inf, wells.edges[1]))  # a tiny gap is lost to rounding
    return wells, len(wells.centres) + bool(pull(log_gaps[-1:])[0] > 0)


def survey(target: Target, scales: Scales, seen: Array, given: Array) -> WellScan:
    """`seen` are rows that span the particles' range so far, and `given` are the user's own."""
    coordinates = target.coordinates
    faces = coordinates.faces
    count = min(len(faces), max(1, _SCANNED_ENTRIES // scales.row.size))
    chosen = faces[((np.arange(count) + 0.5) * len(faces) / max(count, 1)).astype(int)]
    scans = [_gap_wells(target, scales.row, face) for face in chosen if coordinates.has_gap_moves]
    by_gap = [wells for wells, _ in scans]
    log_gaps = Wells(
        np.concatenate([[], *(wells.centres for wells in by_gap)]),
        np.concatenate([[], *(wells.widths for wells in by_gap)]),
        (-math.inf, min((wells.edges[1] for wells in by_gap), default=math.inf)),
    )
    places = _place_wells(target, scales, seen - coordinates.offsets, given - coordinates.offsets)
    has_barriers = len(places.centres) > 1 or any(peaks > 1 for _, peaks in scans)
    return WellScan(places, log_gaps, has_barriers)
