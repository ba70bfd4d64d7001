"""Tuned chains, blocks of their samples on the workers, and what is wrong with those."""

import functools
import math
from typing import Any, NamedTuple, TypeVar

import attrs
import numpy as np

from ..._support.arrays import Array
from ..._support.seeds import hashed
from ..._workers.runner import Runner
from ...errors import AccuracyError
from . import reversibility
from .chains import ChainRun, Settings, iterate
from .convergence import diagnose, watched_quantities
from .metropolis import State
from .target import Target
from .tuning import Start, Tuned, chain_count, tune
from .wells import WellScan
from .work import MORE_EFFORT, Budget

_TUNING_SHARE = 0.45  # of the work that is left
_ROWS_A_CALL = 4  # for each chain, on average over trajectories and integrals
_ELEMENTS_A_BLOCK = 4096
_FEWEST_ITERATIONS, _SAMPLES_A_CHAIN = 48, (16, 128)
_DIAGNOSED_DRAWS = 2**16  # of each quantity; later blocks repeat the same chains' law
_DISAGREEING = 1.05  # R-hat, beyond what the chains' length explains
_LONGER_THINNINGS = 3, 9  # times the first
_MOST_UNSETTLED = 0.01  # of the moves
# Of the samples' reach. An exponential tail has a share of samples**−1.25 so far beyond them.
_NEAR_AN_EDGE = 0.25

Answer = TypeVar("Answer")


class Stream(NamedTuple):
    """Of random numbers, unrelated to any Brownian path with the same seed."""

    seed: int
    labels: tuple[object, ...] = ()

    def branch(self, label: object) -> "Stream":
        return Stream(self.seed, (*self.labels, label))

    def generator(self) -> np.random.Generator:
        return np.random.default_rng(hashed("equilibrium", self.seed, *self.labels))


class Draws(NamedTuple):
    target: Target  # with the resolution that tuning found
    u: Array  # the samples' coordinates
    notes: dict[str, Any]  # for the metadata
    fault: str | None = None  # why they cannot be trusted


class Sampled(NamedTuple):
    """Samples of a law, and the chains that can give more."""

    draws: Draws
    tuned: Tuned


@attrs.frozen(eq=False)
class _Sampling:
    """Every block runs `copies` of each tuned chain, which part before their first sample."""

    target: Target
    state: State
    settings: Settings
    stream: Stream
    copies: int
    iterations: int

    def block(self, number: int) -> ChainRun:
        rng, settings = self.stream.branch(number).generator(), self.settings
        state = State(*(np.tile(each, (self.copies, 1)) for each in self.state))
        state = iterate(self.target, state, settings, 2 * settings.thinning, rng, share=0).state
        return iterate(self.target, state, settings, self.iterations, rng, share=1)


def _layout(samples: int, particles: int, thinning: int) -> tuple[int, int, int]:
    """The blocks, the copies of each chain in a block, and their iterations."""
    (fewest, most), chains = _SAMPLES_A_CHAIN, chain_count(particles)
    widest = max(1, _ELEMENTS_A_BLOCK // (chains * particles))
    copies = min(max(1, samples // (chains * fewest)), widest)
    rounds = math.ceil(samples / (chains * copies))
    blocks = max(math.ceil(rounds / most), min(max(rounds // fewest, 1), 8))
    return blocks, copies, max(math.ceil(rounds / blocks) * thinning, _FEWEST_ITERATIONS)


def _check_at_the_chains(target: Target, state: State) -> None:
    x = target.working_at(state.u)
    reversibility.check_gradient(attrs.evolve(target, stretch=None), x)


def _cut_off(target: Target, found: WellScan, y: Array) -> str | None:
    """Moves are rejected where the model is undefined, which cuts off any part of the law there."""
    places, gaps = y - target.coordinates.offsets, target.coordinates.gaps_of(y)
    outermost = [-places.min(axis=1), places.max(axis=1), gaps.max(axis=1, initial=0.0)]
    edges = -found.places.edges[0], found.places.edges[1], np.exp(found.log_gaps.edges[1])
    for values, edge in zip(outermost, edges, strict=True):
        if values.max() + _NEAR_AN_EDGE * (values.max() - np.median(values)) > edge:
            return (
                "The samples reach to where the model's drift or noise is undefined, so a part of "
                "the law is cut off. Define them farther out, or add walls with Confined."
            )
    return None


def _roughness(runs: list[ChainRun]) -> str | None:
    if (unsettled := np.mean([run.unsettled for run in runs])) <= _MOST_UNSETTLED:
        return None
    return (
        f"The force is too rough to integrate: a share {unsettled:.2g} of the moves were judged on "
        "an uncertain energy. Widen its jumps, poles or narrow peaks."
    )


def _diagnostics(
    runs: list[ChainRun], names: list[str], thinning: int
) -> tuple[dict[str, Any], str | None]:
    """For the metadata; and what shows that the chains have not mixed."""
    draws = np.concatenate([run.draws for run in runs], axis=1)
    _, chains, iterations = draws.shape
    r_hat, effective_size = diagnose(draws)
    share, fault = effective_size * thinning / (chains * iterations), None
    if r_hat.max() > _DISAGREEING + 2 * min(max(thinning, 3) / iterations, 0.1):
        fault = f"The chains disagree on {names[r_hat.argmax()]}: R-hat is {r_hat.max():.3g}."
    elif share.min() < 0.5:
        fault = (
            f"The chains mix too slowly in {names[share.argmin()]}: {1 / share.min():.1f} samples "
            "are worth one that is independent."
        )
    notes = {
        "chains": chains,
        "iterations": iterations,
        "acceptance": float(np.mean([run.acceptance for run in runs])),
        "r_hat": dict(zip(names, np.minimum(r_hat, 1e6).tolist(), strict=True)),
        "effective_size": dict(zip(names, effective_size.tolist(), strict=True)),
    }
    return notes, fault and f"{fault} So the samples may have another law. {MORE_EFFORT}"


def _work(target: Target, tuned: Tuned, samples: int, thinning: int) -> float:
    chains, particles = len(tuned.state.u), len(target.coordinates.offsets)
    blocks, copies, iterations = _layout(samples, particles, thinning)
    # Further copies add rows, but hardly any calls.
    rows = _ROWS_A_CALL * chains
    wider = target.work_of_scores(rows * copies) / target.work_of_scores(rows)
    return blocks * (iterations + 2 * thinning) * tuned.iteration_work * wider


def _drawn(
    target: Target, tuned: Tuned, samples: int, thinning: int, stream: Stream, runner: Runner
) -> tuple[Draws, list[ChainRun]]:
    """With the runs that were diagnosed."""
    state, settings = tuned.state, tuned.settings._replace(thinning=thinning)
    blocks, copies, iterations = _layout(samples, len(target.coordinates.offsets), thinning)
    kept: list[Array] = []
    diagnosed: list[ChainRun] = []
    sampling = _Sampling(target, state, settings, stream, copies, iterations)
    with runner.each((functools.partial(sampling.block, k) for k in range(blocks)), blocks) as runs:
        for run in runs:
            kept.append(run.kept.reshape(-1, state.u.shape[1]))
            if len(diagnosed) * run.draws[0].size < _DIAGNOSED_DRAWS:
                diagnosed.append(run)
    names = list(watched_quantities(target.coordinates, state.u))
    notes, fault = _diagnostics(diagnosed, names, thinning)
    notes |= {
        "thinning": thinning,
        "leapfrog_steps": settings.steps,
        "jumps": True,
        "wide_moves": settings.wide_rate,
        "phases": len(settings.phases.peaks) if settings.phases else 1,
    }
    return Draws(target, np.concatenate(kept)[:samples], notes, fault), diagnosed


def draw(
    target: Target, tuned: Tuned, samples: int, stream: Stream, runner: Runner, budget: Budget
) -> Draws:
    """It thins less than tuning asked if the budget is short, and more if chains have not mixed."""
    target, thinning = attrs.evolve(target, resolution=tuned.resolution), tuned.settings.thinning
    work = functools.partial(_work, target, tuned, samples)
    while thinning > 2 and work(thinning) > budget.left:
        thinning -= 1
    budget.spend(work(thinning))
    draws, runs = _drawn(target, tuned, samples, thinning, stream, runner)
    for longer in (factor * thinning for factor in _LONGER_THINNINGS):
        if draws.fault and budget.spend_on_a_repeat(work(longer)):
            draws, runs = _drawn(target, tuned, samples, longer, stream.branch(-longer), runner)
    cut_off = _cut_off(target, tuned.survey, target.coordinates.positions(draws.u))
    return draws._replace(fault=cut_off or draws.fault or _roughness(runs))


def unless_faulty(answer: Answer, *faults: str | None) -> Answer:
    if fault := next(filter(None, faults), None):
        raise AccuracyError(fault, partial=answer)
    return answer


def sampled(
    target: Target, start: Start, samples: int, stream: Stream, runner: Runner, budget: Budget
) -> Sampled:
    """Tune chains from this start, and draw from them."""
    rng = stream.branch("tuning").generator()
    tuned = runner.once(tune, target, start, budget.share(_TUNING_SHARE), rng)
    budget.spend(tuned.work)
    _check_at_the_chains(target, tuned.state)
    return Sampled(draw(target, tuned, samples, stream, runner, budget), tuned)
