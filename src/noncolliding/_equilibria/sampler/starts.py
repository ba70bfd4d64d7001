"""Starts for the chains that are far enough apart for their agreement to mean something."""

import math

import numpy as np

from ..._support.arrays import Array, Mask
from .scales import Scales
from .target import Target
from .wells import WellScan

# Spreads of the logarithms of the gaps: each by itself, and all of a chain together.
_OWN_SPREAD, _COMMON_SPREAD = 1.0, 0.5
_CENTRE_SPREAD = 3.0  # widths


def _scattered(target: Target, scales: Scales, chains: int, rng: np.random.Generator) -> Array:
    coordinates = target.coordinates
    u = np.tile(coordinates.of(scales.row), (chains, 1))
    logs = u[:, coordinates.has_centre :]
    logs += rng.normal(0, _OWN_SPREAD, logs.shape) - _OWN_SPREAD**2 / 2
    logs += rng.normal(0, _COMMON_SPREAD, (chains, 1))
    if coordinates.period < math.inf:
        u[:, 0] = rng.uniform(0, coordinates.period, chains)
    elif coordinates.has_centre:
        u[:, 0] += rng.normal(0, _CENTRE_SPREAD * scales.width, chains)
    return u


def _among_places(target: Target, found: WellScan, count: int, rng: np.random.Generator) -> Array:
    """Each chain shares its particles among the wells differently."""
    (centres, widths, _), offsets = found.places, target.coordinates.offsets
    shares = rng.dirichlet(np.ones(len(centres)), count)
    homes = np.array([rng.choice(len(centres), len(offsets), p=own) for own in shares])
    points = rng.normal(centres[homes], widths[homes] * math.sqrt(len(offsets)))
    return target.coordinates.of(np.sort(points) + offsets)


def _among_gaps(target: Target, found: WellScan, u: Array, rng: np.random.Generator) -> Array:
    """Each chain has another share of its gaps in wells."""
    (centres, widths, _), coordinates = found.log_gaps, target.coordinates
    logs = np.log(coordinates.gaps_of(coordinates.positions(u)))
    homes = rng.integers(len(centres), size=logs.shape)
    is_moved = rng.random(logs.shape) < rng.random((len(u), 1))
    in_wells = rng.normal(centres[homes], np.minimum(widths[homes], _OWN_SPREAD))
    logs = np.where(is_moved, in_wells, logs)
    if coordinates.room < math.inf:  # the largest gap takes up the difference
        largest = np.arange(len(u)), logs.argmax(axis=1)
        logs[largest] = -np.inf
        logs[largest] = np.log(coordinates.room - np.exp(logs).sum(axis=1))
        logs -= math.log(coordinates.room)
    return np.hstack([u[:, : coordinates.has_centre], logs])


def _is_valid(target: Target, u: Array) -> Mask:
    return np.asarray(np.isfinite(target.gradient(u)).all(axis=1, keepdims=True))


def scattered_starts(
    target: Target,
    scales: Scales,
    found: WellScan,
    given: Array,
    chains: int,
    rng: np.random.Generator,
) -> Array:
    """Coordinates: a quarter each in the user's rows, in wells of both kinds, and scattered."""
    coordinates, quarter = target.coordinates, chains // 4
    scattered = _scattered(target, scales, chains, rng)
    u = scattered.copy()
    if len(given):
        u[:quarter] = coordinates.of(given[np.linspace(0, len(given) - 1, quarter).astype(int)])
    if len(found.places.centres) > 1 and coordinates.period == math.inf:
        u[quarter : 2 * quarter] = _among_places(target, found, quarter, rng)
    if found.has_barriers and len(found.log_gaps.centres):
        u[-quarter:] = _among_gaps(target, found, u[-quarter:], rng)
    u = np.where(_is_valid(target, u), u, scattered)
    return np.where(_is_valid(target, u), u, coordinates.of(scales.row))
