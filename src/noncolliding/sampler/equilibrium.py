"""`equilibrium`: the checks, the tuning, and then blocks of chains on the workers."""

import functools
import math
from typing import Any

import attrs
import numpy as np
from numpy.typing import ArrayLike

from .._support.arguments import integer
from .._support.arrays import Array
from .._support.signatures import explains_arguments
from .._support.wording import warn
from ..brownian.levy import hashed, seed_or_fresh
from ..errors import AccuracyWarning
from ..execution.job import Job
from ..execution.runner import Runner
from ..execution.saving import smallest_gaps
from ..models.base import Model
from ..result import Result, SolverCounters
from ..runs.metadata import metadata_of
from ..runs.request import require_output_fits
from . import reversibility
from .chains import Run, Settings, iterate
from .convergence import diagnose, watched_quantities
from .metropolis import State
from .preparation import prepared
from .target import Target
from .tuning import Start, Tuned, chain_count, tune
from .wells import Survey

_ELEMENTS_A_BLOCK = 4096
_FEWEST_ITERATIONS, _SAMPLES_A_CHAIN = 48, (16, 128)
_DIAGNOSED_DRAWS = 2**16  # of each quantity; later blocks repeat the same chains' law
_DISAGREEING = 1.05  # R-hat, beyond what the chains' length explains


def _generator(seed: int, *stream: object) -> np.random.Generator:
    """Unrelated to any Brownian path with the same seed."""
    return np.random.default_rng(hashed("equilibrium", seed, *stream))


def _tuned(target: Target, start: Start, seed: int, job: Job) -> Tuned:
    return tune(target, start, _generator(seed, "tuning"))


@attrs.frozen(eq=False)
class _Sampling:
    """Every block runs `copies` of each tuned chain, which part before their first sample."""

    target: Target
    state: State
    settings: Settings
    seed: int
    copies: int
    iterations: int

    def __call__(self, job: Job) -> Run:
        rng, settings = _generator(self.seed, job.paths.start), self.settings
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
    x = target.working(target.coordinates.positions(state.u))
    reversibility.check_gradient(attrs.evolve(target, stretch=None), x)


def _warn_of_edges(target: Target, found: Survey, y: Array) -> None:
    """Moves are rejected where the model is undefined, which cuts off any part of the law there."""
    places, gaps = y - target.coordinates.offsets, target.coordinates.gaps_of(y)
    outermost = [-places.min(axis=1), places.max(axis=1), gaps.max(axis=1, initial=0.0)]
    edges = -found.places.edges[0], found.places.edges[1], np.exp(found.log_gaps.edges[1])
    for values, edge in zip(outermost, edges, strict=True):
        # If the tail is exponential, the law has about 1/samples² beyond this.
        if 2 * values.max() - np.median(values) > edge:
            warn(
                "The samples come near to where the model's drift or noise is undefined, so a part "
                "of the law may be cut off. Define them farther out, or add walls with Confined.",
                AccuracyWarning,
            )
            return


def _diagnostics(runs: list[Run], names: list[str], thinning: int) -> dict[str, Any]:
    """For the metadata. It warns of what is wrong."""
    draws = np.concatenate([run.draws for run in runs], axis=1)
    _, chains, iterations = draws.shape
    r_hat, effective_size = diagnose(draws)
    share = effective_size * thinning / (chains * iterations)
    unsettled = float(np.mean([run.unsettled for run in runs]))
    advice = "Do not trust the samples' standard errors, or even their means."
    if r_hat.max() > _DISAGREEING + 2 * min(max(thinning, 3) / iterations, 0.1):
        name = names[r_hat.argmax()]
        warn(
            f"The chains disagree on {name}: R-hat is {r_hat.max():.3g}. {advice}", AccuracyWarning
        )
    elif share.min() < 0.5:
        warn(
            f"The chains mix too slowly in {names[share.argmin()]}: {1 / share.min():.1f} samples "
            f"are worth one that is independent. {advice}",
            AccuracyWarning,
        )
    if unsettled > 0.01:
        warn(
            f"The force is too rough to integrate: a share {unsettled:.2g} of the moves were "
            "judged on an uncertain energy. Widen its jumps, poles or narrow peaks.",
            AccuracyWarning,
        )
    return {
        "chains": chains,
        "iterations": iterations,
        "acceptance": float(np.mean([run.acceptance for run in runs])),
        "r_hat": dict(zip(names, np.minimum(r_hat, 1e6).tolist(), strict=True)),
        "effective_size": dict(zip(names, effective_size.tolist(), strict=True)),
    }


@explains_arguments
def equilibrium(
    model: Model,
    *,
    samples: int,
    x0: ArrayLike | Result | None = None,
    seed: int | np.random.SeedSequence | np.random.Generator | None = None,
    workers: int | None = None,
    executor: Any = None,
    progress: bool | None = None,
) -> Result:
    """Draw from the stationary law of a reversible model, with no bias from steps.

    It tunes Hamiltonian Monte Carlo on the gaps, with wide moves of places and gaps between its
    trajectories. It thins the chains until their samples are independent for practical purposes.

    Parameters
    ----------
    model : Model
        Confined, independent of time, at one temperature, and with a drift that is a gradient.
    samples : int
    x0 : array_like, shape (particles,) or (starts, particles), or Result, optional
        A hint of where the particles may be. Wells are sought around all of it, and some chains
        start in its rows.
    seed : int, numpy.random.SeedSequence or numpy.random.Generator, optional
        It gives the same rows whatever the workers, and noise unrelated to a `Simulator`'s.
    workers, executor, progress
        As for `Simulator.run`.

    Returns
    -------
    Result
        At t = 0, with the samples in ``final``, shape (samples, particles), and the chains'
        diagnostics in ``metadata["equilibrium"]``.

    Raises
    ------
    ArgumentError
        If the model has no such equilibrium.

    Warns
    -----
    AccuracyWarning
        If the chains disagree or mix too slowly.
    """
    samples, seed = integer("samples", samples), seed_or_fresh("seed", seed)
    runner = Runner(workers, executor, progress)
    with np.errstate(all="ignore"):
        target, start, job = prepared(model, x0)
        require_output_fits(2 * samples, 1, job.particles, "Draw fewer samples at a time.")
        with runner.map(functools.partial(_tuned, target, start, seed), job, 1) as outcomes:
            ((state, settings, resolution, found),) = outcomes
        target = attrs.evolve(target, resolution=resolution)
        _check_at_the_chains(target, state)
        blocks, copies, iterations = _layout(samples, job.particles, settings.thinning)
        work = _Sampling(target, state, settings, seed, copies, iterations)
        kept: list[Array] = []
        diagnosed: list[Run] = []
        with runner.map(work, attrs.evolve(job, paths=range(blocks)), 1) as runs:
            for run in runs:
                kept.append(run.kept.reshape(-1, state.u.shape[1]))
                if len(diagnosed) * run.draws[0].size < _DIAGNOSED_DRAWS:
                    diagnosed.append(run)
        names = list(watched_quantities(target.coordinates, state.u))
        record = _diagnostics(diagnosed, names, settings.thinning) | {
            "thinning": settings.thinning,
            "leapfrog_steps": settings.steps,
            "jumps": True,
            "wide_moves": settings.wide_rate,
        }
        y = target.coordinates.positions(np.concatenate(kept)[:samples])
        _warn_of_edges(target, found, y)
        return _result(target, y, job, seed, record)


def _result(target: Target, y: Array, job: Job, seed: int, record: dict[str, Any]) -> Result:
    x = target.coordinates.wrapped(target.working(y))
    final = np.array(target.model.to_natural(x), np.float64, order="C")
    unused = dict.fromkeys(["scheme", "solver", "brownian"], None)
    at_rest = {"t_end": 0.0, "steps": 0, "resolution": 0.0}
    return Result(
        times=np.zeros(1),
        positions=final[:, None].copy(),
        final=final,
        collided=np.zeros(len(x), bool),
        min_gap=smallest_gaps(target.model, final),
        counters=SolverCounters(solves=0, iterations=0, max_iterations=0, linear_iterations=0),
        x0=final.copy(),
        metadata=metadata_of(job)
        | unused
        | at_rest
        | {"seed": seed, "paths": len(x), "equilibrium": record},
    )
