"""`equilibrium`: the checks, the tuning, and then blocks of chains on the workers."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._engine.job import Job
from .._engine.saving import smallest_gaps
from .._runs.metadata import metadata_of
from .._runs.request import require_output_fits
from .._support.arguments import integer, optional, positive
from .._support.seeds import seed_or_fresh
from .._support.signatures import explains_arguments
from .._workers.runner import Runner
from ..models.base import Model
from ..result import Result, SolverCounters
from .sampler.preparation import prepared
from .sampler.sampling import Draws, Stream, sampled, unless_faulty
from .sampler.work import Budget

_COPIES_AT_THE_PEAK = 2  # of the output, which is made from the chains' coordinates


@explains_arguments
def equilibrium(
    model: Model,
    *,
    samples: int,
    x0: ArrayLike | Result | None = None,
    seed: int | np.random.SeedSequence | np.random.Generator | None = None,
    effort: float | None = None,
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
        The number of rows.
    x0 : array_like, shape (particles,) or (starts, particles), or Result, optional
        A hint of where the particles may be. Wells are sought around all of it, and some chains
        start in its rows.
    seed : int, numpy.random.SeedSequence or numpy.random.Generator, optional
        It gives the same rows whatever the workers, and noise unrelated to a `Simulator`'s.
    effort : float, optional
        Scales the bound on the work, which is counted and not timed. At 1 it is about 20 s of one
        core, and grows in proportion beyond 4,000 samples and beyond 12 particles. By default it is
        1, and chains that have not mixed may take up to 4.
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
    AccuracyError
        If the chains still disagree or mix too slowly, or reach where the model is undefined.
    """
    samples = integer("samples", samples)
    seed = seed_or_fresh("seed", seed)
    effort, runner = optional(positive)("effort", effort), Runner(workers, executor, progress)
    with np.errstate(all="ignore"):
        target, start, job = prepared(model, x0)
        remedy = "Draw fewer samples at a time."
        require_output_fits(samples, 1, job.particles, remedy, copies=_COPIES_AT_THE_PEAK)
        budget = Budget.of_a_call(effort, samples, job.particles)
        draws = sampled(target, start, samples, Stream(seed), runner, budget).draws
        return unless_faulty(result_of(draws, job, seed), draws.fault)


def result_of(draws: Draws, job: Job, seed: int) -> Result:
    target, u, notes, _ = draws
    x = target.coordinates.wrapped(target.working_at(u))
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
        | {"seed": seed, "paths": len(x), "equilibrium": notes},
    )
