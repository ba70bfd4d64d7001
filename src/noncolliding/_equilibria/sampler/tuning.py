"""Finding the chains' settings.

The warm-up is in windows, as Stan's is. Within each, the step size follows Robbins and Monro's
stochastic approximation towards a target acceptance. After each, a diagonal mass matrix, the length
of a trajectory and the aims of the wide moves are fitted to that window. Pilot runs of doubling
length then measure how fast the chains forget, which sets the thinning.
"""

import math
from typing import Any, NamedTuple

import attrs
import numpy as np

from ..._support.arrays import Array
from ..._support.context import current
from .chains import ChainRun, Settings, iterate, transition
from .convergence import diagnose
from .landings import landings_for
from .metropolis import State
from .moves import Aims, proposals_for
from .phases import Phases, find_phases
from .quadrature import safe_spacing
from .reversibility import refuse_escape
from .scales import Scales
from .starts import scattered_starts
from .target import Resolution, Target
from .wells import WellScan, survey
from .work import Budget

# For few particles an iteration costs its calls to numpy, so more chains are nearly free.
_FEW_PARTICLES, _CHAINS_FOR_FEW, _CHAINS = 12, 32, 16
_WINDOWS = 15, 10, 10, 15  # iterations. The first is longer, as the chains start far out.
# The window that gives the final masses is repeated while a chain is still on its way in, which
# takes longer with many particles. Such a chain's log-density rises by many times its usual spread.
_DECISIVE_WINDOW = len(_WINDOWS) - 2  # the last one only fits the step size to them
_MOST_REPEATS = 30
_RISE_IN_SPREADS, _LEAST_RISE = 8.0, 10.0

_ACCEPTANCE = 0.85  # above the 0.65 that is best for normal laws, since close pairs are stiff
_GAIN, _GAIN_HALVED_AFTER = 1.5, 4  # of the step size's logarithm; and in iterations
_LARGEST_STEP = 0.8  # leapfrog on a normal law of spread 1 is unstable from 2
_DURATION = 1.5  # of a trajectory: about a quarter of the period of that law
_SLOW_QUANTILE = 0.75  # of the coordinates' spreads, which that duration is to cover
_FIRST_STEPS, _MOST_GROWTH = 8, 4  # of a trajectory, and from one window to the next
_MOST_STEPS = 256
# Between barriers the spread is that of the wells, which no trajectory joins. So it has only this
# many steps beyond one for each particle.
_STEPS_BETWEEN_BARRIERS = 4
_STEPS_UNDER_A_TILT = 4  # times as many, since a stiff spring shortens each
_CHEAP_STEPS = 24  # the most, where the chains need only keep up with a law that changes

# Wide moves an iteration. Each costs about as much as a trajectory, and with many particles in one
# well few are accepted. Between barriers they alone mix the chains.
_WIDE_RATE_TIMES_PARTICLES, _LEAST_WIDE_RATE, _USUAL_WIDE_RATE = 4.0, 0.1, 1.0
_WIDE_RATES_BETWEEN_BARRIERS = 2, 8  # one for each particle, within these bounds
_PLACE_REACHES = np.array([0.5, 2.0, 16.0])  # of the widest proposals, in sizes of the cloud
_LOG_GAP_REACHES = np.array([1.0, 3.0])

_SHORTEST_PILOT = 40
_PILOTS_AFTER_A_NEW_WARM_UP = 4 * _SHORTEST_PILOT, 16 * _SHORTEST_PILOT
_PILOT_TIMES = 8  # autocorrelation times that a pilot must last for its estimate to be trusted
_TRAJECTORY_SHARE = 0.25  # of the work that is left, for the trajectories of one warm-up
_CORRELATION = 0.06  # left between a chain's successive samples
_ESCAPED = 1e12  # sizes of the cloud


class Start(NamedTuple):
    scales: Scales
    given: Array  # the user's rows; there may be none
    chains: Array | None = None  # a row for each, if they are not to be scattered
    is_in_pieces: bool = False  # whether a tilt or phases may put barriers in the law
    phases: Phases | None = None


class Tuned(NamedTuple):
    """It holds none of the user's code, so any worker can send it back."""

    state: State
    settings: Settings
    resolution: Resolution  # for the target
    survey: WellScan
    iteration_work: float  # of these chains
    work: float  # that tuning took


def chain_count(particles: int) -> int:
    return _CHAINS_FOR_FEW if particles <= _FEW_PARTICLES else _CHAINS


def _aims(target: Target, u: Array, start: Start, found: WellScan) -> Aims:
    coordinates = target.coordinates
    x = coordinates.positions(u)
    places = x - coordinates.offsets
    size = np.ptp(np.quantile(places, [0.05, 0.95])) + start.scales.width
    for_places = landings_for(places, *found.places[:2], size * _PLACE_REACHES)
    if not coordinates.has_gap_moves:
        return Aims(for_places, None)
    log_gaps = np.log(coordinates.gaps_of(x))
    aims = Aims(for_places, landings_for(log_gaps, *found.log_gaps[:2], _LOG_GAP_REACHES))
    if target.tilt is None:
        return aims
    no_wells = np.empty(0)
    return aims._replace(centres=landings_for(u[:, 0], no_wells, no_wells, size * _PLACE_REACHES))


def _wide_rate(particles: int, has_barriers: bool) -> float:
    if has_barriers:
        return float(np.clip(particles, *_WIDE_RATES_BETWEEN_BARRIERS))
    return min(max(_WIDE_RATE_TIMES_PARTICLES / particles, _LEAST_WIDE_RATE), _USUAL_WIDE_RATE)


class _Window(NamedTuple):
    state: State  # at its end
    visited: State  # all chains together, once they had settled
    sizes: Array  # each chain's last step size
    size: float  # their median over the second half
    has_stragglers: bool  # whether a chain was still on its way in, among those visited


def _window(
    target: Target,
    state: State,
    settings: Settings,
    sizes: Array,
    length: int,
    is_first: bool,
    rng: np.random.Generator,
) -> _Window:
    """Each chain has its own step size, so that one that starts far out still moves."""
    visited, log_sizes, rises = [], [], []
    for iteration in range(length):
        outcomes = transition(
            target, state, settings._replace(strides=sizes * settings.strides), rng
        )
        state, excess = outcomes[-1].state, outcomes[0].acceptance[:, None] - _ACCEPTANCE
        gain = _GAIN if is_first else _GAIN / (1 + iteration / _GAIN_HALVED_AFTER)
        sizes = np.minimum(sizes * np.exp(gain * excess), _LARGEST_STEP)
        visited.append(state)
        log_sizes.append(np.log(sizes))
        rises.append(np.sum([outcome.rise for outcome in outcomes], axis=0))
        if current.advance is not None:
            current.advance(0.5 / sum(_WINDOWS))
    skipped = length // 3
    settled = State(*(np.concatenate(each) for each in zip(*visited[skipped:], strict=True)))
    usual_spread = math.sqrt(state.u.shape[1] / 2)  # of a normal law's log-density
    largest_rise = np.sum(rises[skipped + 1 :], axis=0).max()
    return _Window(
        state=state,
        visited=settled,
        sizes=sizes,
        size=math.exp(np.median(log_sizes[length // 2 :])),
        has_stragglers=largest_rise > _LEAST_RISE + _RISE_IN_SPREADS * usual_spread,
    )


def _spreads(target: Target, visited: State) -> Array:
    return np.minimum(visited.u.std(axis=0), target.coordinates.period) + 1e-300  # type: ignore[no-any-return]


def _fitted_lengths(target: Target, visited: State, is_in_pieces: bool) -> Array:
    """One over the root of each mass.

    For a normal law this is the spread. It is less where a coordinate is stiff at times.
    """
    spreads = _spreads(target, visited)
    stiff_lengths = 1 / (visited.gradient.std(axis=0) + 1e-300)
    if is_in_pieces:  # the spreads are then those between the pieces
        return np.minimum(spreads, stiff_lengths)  # type: ignore[no-any-return]
    lengths = np.minimum(spreads, np.sqrt(spreads) * np.sqrt(stiff_lengths))
    if target.coordinates.has_centre and len(lengths) > 1:  # so that it turns as far as they do
        lengths[0] /= np.quantile(spreads / lengths, _SLOW_QUANTILE)
    return lengths


def _rough_lengths(target: Target, start: Start, u: Array) -> Array:
    is_centre = np.arange(u.shape[1]) < target.coordinates.has_centre
    return np.where(is_centre, start.scales.width, 1.0)


def _first_settings(target: Target, u: Array, start: Start, found: WellScan) -> Settings:
    """Its strides are for a step size of 1."""
    coordinates = target.coordinates
    mostly_gaps = found.has_barriers and len(found.places.centres) < 2
    is_split = start.is_in_pieces and target.tilt is not None
    return Settings(
        strides=_rough_lengths(target, start, u),
        steps=_FIRST_STEPS,
        aims=_aims(target, u, start, found),
        proposals=proposals_for(coordinates, mostly_gaps=mostly_gaps, is_tilted=bool(target.tilt)),
        wide_rate=_wide_rate(start.scales.row.size, found.has_barriers or is_split),
        phases=start.phases,
    )


def _steps_needed(target: Target, window: _Window, lengths: Array, most: float) -> int:
    duration = _DURATION * np.quantile(_spreads(target, window.visited) / lengths, _SLOW_QUANTILE)
    return math.ceil(min(duration / window.size, most))


def _most_steps(target: Target, start: Start, found: WellScan) -> int:
    if not (found.has_barriers or start.is_in_pieces):
        return _MOST_STEPS
    steps = _STEPS_BETWEEN_BARRIERS + len(target.coordinates.offsets)
    return min(steps if target.tilt is None else _STEPS_UNDER_A_TILT * steps, _MOST_STEPS)


def _warm_up(
    target: Target,
    state: State,
    start: Start,
    found: WellScan,
    rng: np.random.Generator,
    most_steps: int = _MOST_STEPS,
) -> tuple[_Window, Settings]:
    most_steps = min(most_steps, _most_steps(target, start, found))
    if target.budget is not None:
        step_work = sum(_WINDOWS) * target.work_of_scores(len(state.u))
        affordable = int(_TRAJECTORY_SHARE * target.budget.left / step_work)
        most_steps = min(most_steps, max(affordable, _FIRST_STEPS))
    settings, (chains, dimension) = _first_settings(target, state.u, start, found), state.u.shape
    sizes = np.full((chains, 1), 0.5 / dimension**0.5)  # safe for as many normal coordinates
    number = repeats = 0
    while number < len(_WINDOWS):
        length, is_first = _WINDOWS[number], number == 0
        window = _window(target, state, settings, sizes, length, is_first, rng)
        state, used = window.state, settings.strides
        if not np.ptp(target.coordinates.positions(state.u)) <= _ESCAPED * start.scales.size:
            refuse_escape(target, start.scales)
        if not np.isfinite(_spreads(target, window.visited) / window.size).all():
            refuse_escape(target, start.scales)
        steps = _steps_needed(target, window, used, most_steps)
        lengths = _fitted_lengths(target, window.visited, start.is_in_pieces)
        sizes = window.sizes * np.median(used / lengths)
        settings = settings._replace(
            strides=lengths,
            steps=min(steps, _MOST_GROWTH * settings.steps),
            aims=_aims(target, window.visited.u, start, found),
        )
        if number == _DECISIVE_WINDOW and window.has_stragglers and repeats < _MOST_REPEATS:
            repeats += 1
        else:
            number += 1
    # The last masses have had no step size fitted to them, so those before are kept.
    return window, settings._replace(strides=window.size * used, steps=steps)


def settled(target: Target, start: Start, found: WellScan, rng: np.random.Generator) -> Array:
    """The rows that a cheap warm-up ends in, from the start's chains. Their own come last."""
    assert start.chains is not None
    u = target.coordinates.of(start.chains)
    window, _ = _warm_up(target, State(u, target.gradient(u)), start, found, rng, _CHEAP_STEPS)
    return target.coordinates.positions(window.visited.u)


def _autocorrelation_time(pilot: ChainRun) -> float:
    """Of the slowest watched quantity, in iterations."""
    return float(pilot.draws[0].size / diagnose(pilot.draws).effective_size.min())


def _thinning(time: float) -> int:
    """For a chain with this integrated autocorrelation time, were it autoregressive."""
    correlation = max((time - 1) / (time + 1), 1e-3)
    return max(math.ceil(math.log(_CORRELATION, correlation)), 2)


def _resolving(target: Target, **changes: Any) -> Target:
    return attrs.evolve(target, resolution=target.resolution._replace(**changes))


def _final_settings(
    target: Target, settings: Settings, pilot: ChainRun, start: Start, found: WellScan
) -> Settings:
    time, (length, chains, _) = _autocorrelation_time(pilot), pilot.kept.shape
    if not found.has_barriers:  # the largest of many noisy estimates is too large
        time /= 1 + 2 * math.sqrt(time / (chains * length))
    # If the pilot was too short, more thinning would only delay the warning.
    thinning = _thinning(min(time, length / _PILOT_TIMES))
    aims = _aims(target, np.concatenate(pilot.kept), start, found)
    return settings._replace(aims=aims, thinning=thinning)


def _first_chains(
    target: Target, start: Start, found: WellScan, rng: np.random.Generator
) -> tuple[Array, Start]:
    """Their coordinates, and the start with any phases."""
    if start.chains is not None:
        return target.coordinates.of(start.chains), start
    chains = chain_count(start.scales.row.size)
    u = scattered_starts(target, start.scales, found, start.given, chains, rng)
    if (phases := find_phases(target, u, _rough_lengths(target, start, u), rng)) is None:
        return u, start
    _, in_phases = phases.placed(rng.standard_normal(u.shape), rng)
    is_used = np.isfinite(target.gradient(in_phases)).all(axis=1) & (np.arange(chains) % 2 == 1)
    return np.where(is_used[:, None], in_phases, u), start._replace(
        phases=phases, is_in_pieces=True
    )


def tune(target: Target, start: Start, budget: Budget, rng: np.random.Generator) -> Tuned:
    """Chains in equilibrium, if they can be had within the budget."""
    scales, coordinates = start.scales, target.coordinates
    target = attrs.evolve(target, budget=budget)
    found = survey(
        target.untilted(), scales, scales.row + scales.size * np.array([[-1], [1]]), start.given
    )
    target = _resolving(target, has_wells=found.has_barriers)
    u, start = _first_chains(target, start, found, rng)
    window, settings = _warm_up(target, State(u, target.gradient(u)), start, found, rng)
    state, length = window.state, _SHORTEST_PILOT
    while True:
        before = budget.spent
        pilot = iterate(target, state, settings, length, rng, share=10 / length)
        state, u, work = pilot.state, np.concatenate(pilot.kept), (budget.spent - before) / length
        if np.ptp(coordinates.positions(state.u)) > _ESCAPED * scales.size:
            refuse_escape(target, scales)
        used, needed = target.resolution.node_spacing, safe_spacing(target.untilted(), u)
        target = _resolving(target, node_spacing=min(used, needed))
        had_the_right_law = needed >= used / 2
        is_trusted = had_the_right_law and _PILOT_TIMES * _autocorrelation_time(pilot) < length
        if is_trusted or 2 * length * work > budget.left:
            settings = _final_settings(target, settings, pilot, start, found)
            return Tuned(state, settings, target.resolution, found, work, budget.spent)
        length *= 2
        if length in _PILOTS_AFTER_A_NEW_WARM_UP and 2 * length * work < budget.left:
            # Chains this slow are between barriers, whether or not a scan finds them.
            found = survey(target.untilted(), scales, coordinates.positions(u), start.given)
            found, target = found._replace(has_barriers=True), _resolving(target, has_wells=True)
            window, settings = _warm_up(target, state, start, found, rng)
            state = window.state
