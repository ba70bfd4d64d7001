"""One iteration of the chains, and finding its settings."""

import math
from typing import NamedTuple

import attrs
import numpy as np

from .._support.arrays import Array
from .._support.context import current
from .convergence import diagnose, watched_quantities
from .metropolis import State
from .moves import Landings, jump, trajectory
from .quadrature import safe_spacing
from .reversibility import check_gradient, refuse_escape
from .starts import scattered_starts, wells_of, width_of
from .target import Target

CHAINS = 16
_WINDOWS = 15, 10, 10, 15, 20  # iterations, after each of which the masses are fitted again
_ACCEPTANCE = 0.85
_DURATION = 1.5  # of a trajectory: about a quarter of the period of a normal law of spread 1
_FIRST_STEPS, _MOST_STEPS = 8, 256  # of a trajectory
_JUMPS = 4  # an iteration
_KERNELS = 64
_SHORTEST_PILOT, _LONGEST_PILOT = 40, 2560
_PILOT_WORK = 2 * 10**8  # forces on one particle, beyond which no longer pilot is begun
_CORRELATION = 0.06  # left between a chain's successive samples
_MOST_THINNING = 200


class Settings(NamedTuple):
    strides: Array  # of `trajectory`, for each coordinate
    steps: int  # on average
    landings: Landings | None  # None if no jumps are needed
    thinning: int = 1  # iterations for each sample


class Tuned(NamedTuple):
    state: State
    settings: Settings
    node_spacing: float  # for the target


class Run(NamedTuple):
    """The outcome of some iterations."""

    state: State
    draws: Array  # of the watched quantities
    kept: Array  # the coordinates at every `thinning`-th iteration: (samples, chains, coordinates)
    acceptance: float  # of trajectories
    unsettled: int


def _jumps(
    target: Target, state: State, landings: Landings | None, rng: np.random.Generator
) -> tuple[State, int]:
    unsettled = 0
    if landings is not None:
        for _ in range(_JUMPS):
            state, _, count = jump(target, state, landings, rng)
            unsettled += count
    return state, unsettled


def _varied(steps: int, rng: np.random.Generator) -> int:
    """So that no mode comes back to its start after every trajectory."""
    return max(1, round(steps * rng.uniform(0.6, 1.4)))


def iterate(
    target: Target,
    state: State,
    settings: Settings,
    iterations: int,
    rng: np.random.Generator,
    share: float,
) -> Run:
    """`share` is how much of a block's progress this is."""
    draws, kept, acceptance, unsettled = [], [], 0.0, 0
    for iteration in range(1, iterations + 1):
        # Now and then a far shorter stride frees a chain from a stiff place.
        factors = np.minimum(rng.uniform(0.9, 1.2), 4 * rng.random((len(state.u), 1)) ** 0.7)
        moved = trajectory(
            target, state, settings.strides * factors, _varied(settings.steps, rng), rng
        )
        state, count = _jumps(target, moved.state, settings.landings, rng)
        acceptance += moved.acceptance.mean() / iterations
        unsettled += moved.unsettled + count
        draws.append(list(watched_quantities(target.coordinates, state.u).values()))
        if iteration % settings.thinning == 0:
            kept.append(state.u)
        if current.advance is not None:
            current.advance(share / iterations)
    return Run(state, np.moveaxis(np.array(draws), 0, -1), np.array(kept), acceptance, unsettled)


def _landings(target: Target, u: Array, wells: Array, width: float) -> Landings:
    """Mostly where particles have been, but also in every well, at several scales."""
    points = target.coordinates.positions(u) - target.coordinates.offsets
    marks = np.quantile(points, np.linspace(0, 1, _KERNELS + 2))
    spacings = np.minimum(np.diff(marks)[1:], np.diff(marks)[:-1])
    homes = np.append(wells, marks[[0, -1]])
    scales = np.geomspace(width, np.ptp(np.append(marks, wells)) / 4 + width, 4)
    return Landings(
        np.append(marks[1:-1], np.repeat(homes, len(scales))),
        np.append(np.maximum(spacings, width / _KERNELS), np.tile(scales, len(homes))),
    )


def _warm_up(
    target: Target, state: State, wells: Array | None, width: float, rng: np.random.Generator
) -> tuple[State, Settings]:
    """Each chain has its own step size, so that one that starts far out still moves."""
    coordinates, scales = target.coordinates, np.ones(state.u.shape[1])
    scales[: coordinates.has_centre] = width
    sizes, steps, landings = np.full((CHAINS, 1), 0.5 / len(scales) ** 0.5), _FIRST_STEPS, None
    for window, length in enumerate(_WINDOWS):
        visited, log_sizes = [], []
        for iteration in range(length):
            state, acceptance, _ = trajectory(
                target, state, sizes * scales, _varied(steps, rng), rng
            )
            gain = 1.5 / (1 + iteration / 4) if window else 1.5
            sizes = np.minimum(sizes * np.exp(gain * (acceptance[:, None] - _ACCEPTANCE)), 0.8)
            state, _ = _jumps(target, state, landings, rng)
            visited.append(state)
            log_sizes.append(np.log(sizes))
            if current.advance is not None:
                current.advance(0.5 / sum(_WINDOWS))
        size, strides = math.exp(np.median(log_sizes[length // 2 :])), scales
        u, gradients = (np.concatenate(each) for each in zip(*visited[length // 3 :], strict=True))
        spreads = np.minimum(u.std(axis=0), coordinates.period) + 1e-300
        duration = _DURATION * np.quantile(spreads / scales, 0.75)
        settings = Settings(size * strides, min(math.ceil(duration / size), _MOST_STEPS), landings)
        # For a normal law this is the spread. It is less where a coordinate is stiff at times.
        scales = np.minimum(spreads, np.sqrt(spreads / (gradients.std(axis=0) + 1e-300)))
        if coordinates.has_centre and len(scales) > 1:  # so that it turns by a quarter, as they do
            scales[0] /= np.quantile(spreads / scales, 0.75)
        sizes = sizes * np.median(strides / scales)
        steps = min(settings.steps, 4 * steps)
        landings = None if wells is None else _landings(target, u, wells, width)
    return state, settings._replace(landings=landings)


def _thinning(time: float) -> int:
    """For a chain with this integrated autocorrelation time, were it autoregressive."""
    correlation = max((time - 1) / (time + 1), 1e-3)
    return min(max(math.ceil(math.log(_CORRELATION, correlation)), 2), _MOST_THINNING)


def tune(target: Target, x: Array, rng: np.random.Generator) -> Tuned:
    """Chains in equilibrium, if they can be had, from scattered starts around the row x."""
    (wells, has_barriers), width = wells_of(target, x), width_of(target, x)
    u = scattered_starts(target, x, wells, CHAINS, rng)
    state = State(u, target.gradient(u))
    state, settings = _warm_up(target, state, wells if has_barriers else None, width, rng)
    length = _SHORTEST_PILOT
    while True:
        pilot = iterate(target, state, settings, length, rng, share=10 / length)
        state, time = pilot.state, CHAINS * length / diagnose(pilot.draws).effective_size.min()
        positions = target.coordinates.positions(state.u)
        if np.ptp(positions) > 1e12 * (np.ptp(x) + np.ptp(np.append(wells, x)) + width):
            refuse_escape(target)
        visited = target.coordinates.positions(pilot.kept.reshape(-1, state.u.shape[1]))
        spacing = min(safe_spacing(target, visited), target.node_spacing)
        was_too_coarse = spacing < target.node_spacing / 2  # so the pilot may have had a wrong law
        target = attrs.evolve(target, node_spacing=spacing)
        work = 2 * length * CHAINS * x.size * (settings.steps + 10 * _JUMPS)
        is_long_enough = time < max(length / 16, _SHORTEST_PILOT / 8)
        is_last = length >= _LONGEST_PILOT or work > _PILOT_WORK
        if (is_long_enough and not was_too_coarse) or is_last:
            check_gradient(target, positions)
            # The largest of many noisy estimates is too large.
            time /= 1 + 2 * math.sqrt(time / (CHAINS * length)) * (settings.landings is None)
            return Tuned(state, settings._replace(thinning=_thinning(time)), spacing)
        length *= 2
        # Perhaps it was tuned too early.
        if was_too_coarse or length in (4 * _SHORTEST_PILOT, 16 * _SHORTEST_PILOT):
            state, settings = _warm_up(target, state, wells, width, rng)
