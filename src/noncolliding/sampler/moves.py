"""The two moves: a Hamiltonian trajectory of all particles, and a jump of one."""

import math
from typing import NamedTuple

import numpy as np

from .._support.arrays import Array
from .._support.context import stop_if_cancelled
from .coordinates import Coordinates
from .metropolis import Outcome, State, metropolis
from .target import Target


class Landings(NamedTuple):
    """Where jumps land: an equal mixture of logistic laws."""

    centres: Array
    widths: Array

    def draw(self, count: int, rng: np.random.Generator) -> Array:
        chosen = rng.integers(len(self.centres), size=count)
        return rng.logistic(self.centres[chosen], self.widths[chosen])

    def log_density(self, points: Array) -> Array:
        """Up to a constant."""
        tails = np.exp(-np.abs(points[:, None] - self.centres) / self.widths)
        return np.log((tails / (1 + tails) ** 2 / self.widths).sum(axis=1))  # type: ignore[no-any-return]


def trajectory(
    target: Target, state: State, strides: Array, steps: int, rng: np.random.Generator
) -> Outcome:
    """Leapfrog steps. `strides` is the step size over the root of each mass."""
    first_momentum = rng.standard_normal(state.u.shape)
    u, momentum = state.u.copy(), first_momentum + strides / 2 * state.gradient
    for step in range(steps):
        stop_if_cancelled()
        u += strides * momentum
        gradient = target.gradient(u)
        momentum += (strides if step < steps - 1 else strides / 2) * gradient
    lost_kinetic = (first_momentum**2 - momentum**2).sum(axis=1) / 2
    return metropolis(target, state, State(u, gradient), lost_kinetic, rng)


def jump(target: Target, state: State, landings: Landings, rng: np.random.Generator) -> Outcome:
    """Put one particle of each chain elsewhere, and sort them again."""
    coordinates = target.coordinates
    if coordinates.period < math.inf:
        u, correction = _jumped_on_ring(coordinates, state.u, rng), np.zeros(len(state.u))
    else:
        points = coordinates.positions(state.u) - coordinates.offsets
        chosen = np.arange(len(points)), rng.integers(points.shape[1], size=len(points))
        landing = landings.draw(len(points), rng)
        correction = landings.log_density(points[chosen]) - landings.log_density(landing)
        points[chosen] = landing
        u = coordinates.of(np.sort(points) + coordinates.offsets, like=state.u)
    # The proposal has its density in the positions.
    correction += coordinates.log_jacobian(state.u) - coordinates.log_jacobian(u)
    return metropolis(target, state, State(u, target.gradient(u)), correction, rng)


def _jumped_on_ring(coordinates: Coordinates, u: Array, rng: np.random.Generator) -> Array:
    """One particle keeps its place and number while another lands anywhere, or else all turn."""
    (x, gaps), room = coordinates.positions_and_gaps(u), coordinates.room
    chains, size = x.shape
    if size == 1 or rng.random() < 0.25:
        return coordinates.of(x + coordinates.period * rng.uniform(-0.5, 0.5, (chains, 1)), like=u)
    anchor = int(rng.integers(size))
    onward = np.cumsum(np.roll(gaps, -anchor, axis=1), axis=1)[:, :-1]
    onward[np.arange(chains), rng.integers(size - 1, size=chains)] = rng.uniform(0, room, chains)
    gaps = np.roll(np.diff(np.sort(onward), prepend=0, append=room), anchor, axis=1)
    moved = np.cumsum(gaps, axis=1) - gaps + coordinates.offsets
    return coordinates.of(moved + (x - moved)[:, [anchor]], like=u)
