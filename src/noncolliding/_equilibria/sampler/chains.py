"""One iteration of the chains, and a run of many."""

import math
from typing import NamedTuple

import numpy as np

from ..._support.arrays import Array
from ..._support.context import current
from .convergence import watched_quantities
from .metropolis import State, Transition
from .moves import Aims, Proposal, relabel, trajectory, wide_move
from .phases import Phases, change_phase
from .target import Target

_JITTER = 0.6, 1.4  # of a trajectory's steps, so that no mode returns to its start every time
_STRIDE_JITTER = 0.9, 1.2


class Settings(NamedTuple):
    strides: Array  # of `trajectory`, for each coordinate, or for each chain and coordinate
    steps: int  # on average
    aims: Aims
    proposals: tuple[Proposal, ...]
    wide_rate: float  # wide moves an iteration, on average
    phases: Phases | None = None
    thinning: int = 1  # iterations for each sample


class ChainRun(NamedTuple):
    """The outcome of some iterations."""

    state: State
    draws: Array  # of the watched quantities
    kept: Array  # the coordinates at every `thinning`-th iteration: (samples, chains, coordinates)
    acceptance: float  # of trajectories
    unsettled: float  # the share of all moves; see `Transition`


def transition(
    target: Target, state: State, settings: Settings, rng: np.random.Generator
) -> list[Transition]:
    """A trajectory, and then the wide moves. The last outcome has the new state."""
    steps = max(1, round(settings.steps * rng.uniform(*_JITTER)))
    outcomes = [trajectory(target, state, settings.strides, steps, rng)]
    first, count = rng.integers(len(settings.proposals)), int(settings.wide_rate + rng.random())
    proposals = [
        settings.proposals[k % len(settings.proposals)] for k in range(first, first + count)
    ]
    # On a ring, only a turn against any drift would otherwise change which particle is the first.
    if target.coordinates.period < math.inf and len(target.coordinates.offsets) > 1:
        proposals.append(relabel)
    for propose in proposals:
        outcomes.append(wide_move(target, outcomes[-1].state, propose, settings.aims, rng))
    if settings.phases:
        outcomes.append(change_phase(target, outcomes[-1].state, settings.phases, rng))
    return outcomes


def _stride_factors(chains: int, rng: np.random.Generator) -> Array:
    """In one case of seven a far shorter stride, which frees a chain from a stiff place."""
    return np.minimum(rng.uniform(*_STRIDE_JITTER), 4 * rng.random((chains, 1)) ** 0.7)


def iterate(
    target: Target,
    state: State,
    settings: Settings,
    iterations: int,
    rng: np.random.Generator,
    share: float,
) -> ChainRun:
    """`share` is how much of a block's progress this is."""
    draws, kept, chains = [], [], len(state.u)
    acceptance, moves, unsettled = 0.0, 0, 0
    for iteration in range(1, iterations + 1):
        jittered = settings._replace(strides=settings.strides * _stride_factors(chains, rng))
        outcomes = transition(target, state, jittered, rng)
        state = outcomes[-1].state
        acceptance += outcomes[0].acceptance.mean() / iterations
        moves += chains * len(outcomes)
        unsettled += sum(outcome.unsettled for outcome in outcomes)
        draws.append(list(watched_quantities(target.coordinates, state.u).values()))
        if iteration % settings.thinning == 0:
            kept.append(state.u)
        if current.advance is not None:
            current.advance(share / iterations)
    by_quantity = np.moveaxis(np.array(draws), 0, -1)
    return ChainRun(state, by_quantity, np.array(kept), acceptance, unsettled / moves)
