"""Scattered starts of about the right size, and the wells of the drift."""

import math

import numpy as np

from .._support.arrays import Array, Mask
from .coordinates import Coordinates
from .target import Target

_DECADES = 9
_SIZES = np.logspace(-_DECADES, _DECADES, 8 * _DECADES + 1)
_FINE_DISTANCES = np.logspace(-_DECADES, _DECADES, 200 * _DECADES + 1)


def even_start(coordinates: Coordinates, centre: float = 0.0, gap: float = 1.0) -> Array:
    """One row with equal gaps. Walls and rings overrule the arguments."""
    row = coordinates.offsets[None]
    u = np.full(coordinates.of(row).shape, math.log(gap))
    u[:, : coordinates.has_centre] = centre
    return coordinates.positions(u)


def _both_ways(distances: Array) -> Array:
    return np.concatenate([-distances[::-1], [0], distances])


def _fall(values: Array, pulls: Array, near: float) -> float:
    """Where a pull towards larger values turns round, as near as may be to a guess."""
    turns = ((values[:-1] + values[1:]) / 2)[(pulls[:-1] > 0) & (pulls[1:] <= 0)]
    return float(turns[np.abs(turns - near).argmin()]) if turns.size else near


def balanced_start(target: Target, centre: float) -> Array:
    """An even row whose place and size the forces about hold."""
    coordinates, gap = target.coordinates, 1.0
    if coordinates.room < math.inf:
        return even_start(coordinates, centre)
    u, first_gap = coordinates.of(even_start(coordinates, centre)), int(coordinates.has_centre)
    for _ in range(3):
        if coordinates.has_centre:
            shifted = np.tile(u, (2 * len(_SIZES) + 1, 1))
            shifted[:, 0] += _both_ways(_SIZES)
            u[0, 0] = _fall(shifted[:, 0], target.gradient(shifted)[:, 0], u[0, 0])
        scaled = np.tile(u, (len(_SIZES), 1))
        scaled[:, first_gap:] = np.log(_SIZES)[:, None]
        gap = _fall(_SIZES, target.gradient(scaled)[:, first_gap:].sum(axis=1), gap)
        u[:, first_gap:] = math.log(gap)
    return coordinates.positions(u)


def wells_of(target: Target, x: Array) -> tuple[Array, bool]:
    """Where the drift would hold the row x if it were shrunk, and whether its pull ever rises.

    If it never does, the law is log-concave as far as this can see, and has one mode.
    """
    coordinates, offsets = target.coordinates, target.coordinates.offsets
    places = x.mean() + _both_ways(_FINE_DISTANCES)
    if coordinates.period < math.inf:
        places = np.linspace(0, coordinates.period, 1000)
    elif coordinates.room < math.inf:
        places = np.union1d(places, coordinates.lower + np.linspace(0, coordinates.room, 1000))
    places = places[(places > coordinates.lower) & (places + offsets[-1] < coordinates.upper)]
    pulls = np.empty(len(places))
    for some in np.array_split(np.arange(len(places)), 1 + places.size * x.size // 2**18):
        rows = places[some, None] + offsets
        pulls[some] = np.broadcast_to(target.parts(rows)[1], rows.shape).mean(axis=1)
    rises = np.diff(pulls) > 1e-9 * (np.abs(pulls[1:]) + 1 / (np.ptp(x) + np.abs(x).max() + 1e-300))
    return places[1:][(pulls[:-1] > 0) & (pulls[1:] <= 0)], bool(rises.any())


def scattered_starts(
    target: Target, x: Array, wells: Array, chains: int, rng: np.random.Generator
) -> Array:
    """Coordinates. With several wells, each chain shares its particles among them differently."""
    coordinates, size = target.coordinates, x.shape[1]
    u = np.tile(coordinates.of(x), (chains, 1))
    logs = u[:, coordinates.has_centre :]
    logs += rng.normal(0, 0.5, logs.shape) + rng.uniform(-0.3, 0.3, (chains, 1))
    if coordinates.period < math.inf:
        u[:, 0] = rng.uniform(0, coordinates.period, chains)
    elif coordinates.has_centre:
        u[:, 0] += rng.normal(0, width_of(target, x), chains)
    if len(wells) > 1 and coordinates.period == math.inf:
        shares = rng.dirichlet(np.ones(len(wells)), chains)
        homes = np.array([rng.choice(wells, size, p=own) for own in shares])
        spread = min(np.diff(wells).min() / 4, np.ptp(x) + width_of(target, x))
        points = np.sort(homes + rng.uniform(-spread, spread, homes.shape))
        among_wells = coordinates.of(points + coordinates.offsets)
        u = np.where(_is_valid(target, among_wells), among_wells, u)
    return np.where(_is_valid(target, u), u, coordinates.of(x))


def _is_valid(target: Target, u: Array) -> Mask:
    return np.asarray(np.isfinite(target.gradient(u)).all(axis=1, keepdims=True))


def width_of(target: Target, x: Array) -> float:
    """About how far the centre of the row x strays."""
    coordinates = target.coordinates
    if coordinates.room < math.inf:
        return coordinates.room / x.size
    u, distances = coordinates.of(x), _SIZES[:, None]
    if not coordinates.has_centre:
        return float(coordinates.gaps_of(x).mean())
    shift = distances * (np.arange(u.size) == 0)
    stiffness = target.gradient(u - shift)[:, 0] - target.gradient(u + shift)[:, 0]
    return _fall(_SIZES, 2 - stiffness * _SIZES, 1.0)
