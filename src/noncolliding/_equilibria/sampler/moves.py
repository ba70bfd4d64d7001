"""The moves: a Hamiltonian trajectory, and wide ones that need not pass through what lies between.

Each wide move is a proposal. It maps the chains' rows to new ones, with the logarithm of the ratio
of its own densities, backwards over forwards.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..._support.arrays import Array
from ..._support.context import stop_if_cancelled
from .coordinates import Coordinates
from .landings import Landings
from .metropolis import State, Transition, metropolis
from .target import Target

_OPEN_END_SHARE = 0.8  # of the moves of a gap, which then leave all other gaps as they are


class Aims(NamedTuple):
    places: Landings
    log_gaps: Landings | None  # None if there is no gap to move
    centres: Landings | None = None  # for `recentre`


Proposal = Callable[[Coordinates, Array, Aims, np.random.Generator], tuple[Array, Array | float]]


def trajectory(
    target: Target, state: State, strides: Array, steps: int, rng: np.random.Generator
) -> Transition:
    """Leapfrog steps. `strides` is the step size over the root of each mass."""
    first_momentum = rng.standard_normal(state.u.shape)
    u, momentum = state.u.copy(), first_momentum + strides / 2 * state.gradient
    for step in range(steps):
        stop_if_cancelled()
        u += strides * momentum
        gradient = target.gradient(u)
        momentum += (strides if step < steps - 1 else strides / 2) * gradient
    lost_kinetic = (first_momentum**2 - momentum**2).sum(axis=1) / 2
    return metropolis(target, state, State(u, gradient), lost_kinetic, rng, is_wide=False)


def wide_move(
    target: Target, state: State, propose: Proposal, aims: Aims, rng: np.random.Generator
) -> Transition:
    coordinates = target.coordinates
    x, correction = propose(coordinates, coordinates.positions(state.u), aims, rng)
    u = coordinates.of(x, like=state.u)
    # The proposal has its density in the positions.
    correction = correction + coordinates.log_jacobian(state.u) - coordinates.log_jacobian(u)
    return metropolis(target, state, State(u, target.gradient(u)), correction, rng, is_wide=True)


def proposals_for(
    coordinates: Coordinates, *, mostly_gaps: bool, is_tilted: bool
) -> tuple[Proposal, ...]:
    """They are made in turn, so one that is listed twice is made twice as often."""
    size, is_ring = len(coordinates.offsets), coordinates.period < math.inf
    if size == 1 and not coordinates.has_gap_moves:
        return (turn,) if is_ring else (jump,)
    one, together = (jump_on_ring, turn) if is_ring else (jump, shift)
    if is_tilted and coordinates.has_centre and not is_ring:
        return one, resize_gap, recentre, one, together, one, recentre, one
    if mostly_gaps and not is_tilted:
        return (*[resize_gap] * 4, one, *[resize_gap] * 4, together)
    return one, resize_gap, one, one, together, one


def jump(
    coordinates: Coordinates, x: Array, aims: Aims, rng: np.random.Generator
) -> tuple[Array, Array]:
    """Put one particle elsewhere, and sort them again."""
    points, landing = x - coordinates.offsets, aims.places.draw(len(x), rng)
    chosen = np.arange(len(x)), rng.integers(x.shape[1], size=len(x))
    correction = aims.places.log_density(points[chosen]) - aims.places.log_density(landing)
    points[chosen] = landing
    return np.sort(points) + coordinates.offsets, correction


def shift(
    coordinates: Coordinates, x: Array, aims: Aims, rng: np.random.Generator
) -> tuple[Array, Array]:
    """Put one particle elsewhere, and all others with it, as a cluster needs."""
    chosen = np.arange(len(x)), rng.integers(x.shape[1], size=len(x))
    place, landing = (x - coordinates.offsets)[chosen], aims.places.draw(len(x), rng)
    correction = aims.places.log_density(place) - aims.places.log_density(landing)
    return x + (landing - place)[:, None], correction


def recentre(
    coordinates: Coordinates, x: Array, aims: Aims, rng: np.random.Generator
) -> tuple[Array, Array]:
    """Shift the row by aiming its centre, which a tilt may pin at several places."""
    assert aims.centres is not None
    centre, landing = coordinates.centre(x), aims.centres.draw(len(x), rng)
    correction = aims.centres.log_density(centre) - aims.centres.log_density(landing)
    return x + (landing - centre)[:, None], correction


def gap_resized(x: Array, face: NDArray[np.intp], giving: NDArray[np.intp], change: Array) -> Array:
    """Widen the gap at one face of each row, and narrow that at another, by moving all between."""
    particles = np.arange(x.shape[1])
    direction = 1.0 * (particles >= face[:, None]) - (particles >= giving[:, None])
    return x + change[:, None] * direction  # type: ignore[no-any-return]


def resize_gap(
    coordinates: Coordinates, x: Array, aims: Aims, rng: np.random.Generator
) -> tuple[Array, Array]:
    """Give one gap a new size at the cost of another, which may be the open end of the line."""
    assert aims.log_gaps is not None
    rooms, chains = coordinates.rooms(x), len(x)
    face = rng.choice(coordinates.faces, chains)
    giving = (face + rng.integers(1, rooms.shape[1], chains)) % rooms.shape[1]
    if (open_ends := np.setdiff1d(np.arange(rooms.shape[1]), coordinates.faces)).size:
        giving = np.where(
            rng.random(chains) < _OPEN_END_SHARE, rng.choice(open_ends, chains), giving
        )
    old, new = np.log(rooms[np.arange(chains), face]), aims.log_gaps.draw(chains, rng)
    correction = (aims.log_gaps.log_density(old) - old) - (aims.log_gaps.log_density(new) - new)
    return gap_resized(x, face, giving, np.exp(new) - np.exp(old)), correction


def turn(
    coordinates: Coordinates, x: Array, aims: Aims, rng: np.random.Generator
) -> tuple[Array, float]:
    return x + coordinates.period * rng.uniform(-0.5, 0.5, (len(x), 1)), 0.0


def relabel(
    coordinates: Coordinates, x: Array, aims: Aims, rng: np.random.Generator
) -> tuple[Array, float]:
    """On a ring, let each particle take the place of the one that is some way ahead of it."""
    size, room = x.shape[1], coordinates.room
    ahead = rng.integers(-(size // 2), size // 2 + 1, (len(x), 1))
    turns, sources = np.divmod(np.arange(size) + ahead, size)
    points = np.take_along_axis(x - coordinates.offsets, sources, axis=1) + turns * room
    mean_length = (coordinates.period - room) / size
    return points + coordinates.offsets + ahead * mean_length, 0.0


def jump_on_ring(
    coordinates: Coordinates, x: Array, aims: Aims, rng: np.random.Generator
) -> tuple[Array, float]:
    """One particle keeps its place and number while another lands anywhere."""
    (chains, size), room = x.shape, coordinates.room
    anchor = int(rng.integers(size))
    onward = np.cumsum(np.roll(coordinates.gaps_of(x), -anchor, axis=1), axis=1)[:, :-1]
    onward[np.arange(chains), rng.integers(size - 1, size=chains)] = rng.uniform(0, room, chains)
    gaps = np.roll(np.diff(np.sort(onward), prepend=0, append=room), anchor, axis=1)
    moved = np.cumsum(gaps, axis=1) - gaps + coordinates.offsets
    return moved + (x - moved)[:, [anchor]], 0.0
