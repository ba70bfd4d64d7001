"""`conditioned_equilibrium`.

The chance of the event is Z_k/Z_0 times the share of the samples that lie in it, where Z_k is the
normaliser of the law under a spring of stiffness k.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import attrs
import numpy as np
from numpy.typing import ArrayLike

from .._calling.functions import taking
from .._estimators.conditioned_sample import ConditionedSample
from .._estimators.point_estimate import Estimate
from .._runs.request import require_output_fits
from .._support.arguments import integer, optional, positive
from .._support.arrays import Array
from .._support.seeds import seed_or_fresh
from .._support.signatures import explains_arguments
from .._workers.runner import Runner
from ..errors import SolverError
from ..models.base import Model
from ..result import Result
from .copulas import fewest_samples
from .equilibrium import result_of
from .normaliser import BRIDGE_COPIES, CORRELATION_FACTOR, halves, normalised
from .sampler.preparation import prepared
from .sampler.sampling import Draws, Sampled, Stream, draw, sampled, unless_faulty
from .sampler.work import Budget
from .spring import Spring, checked_margin, slack_spring
from .tightening import ENOUGH_IN_THE_EVENT, pulled, tightened

_FEWEST_FOR_THE_CHANCE = 4000  # samples of each of the two laws
_FIT_FACTOR = 4  # times the fewest samples that fit a copula; only half of them are fitted
_FREE_SHARE, _TIGHTENING_SHARE = 0.4, 0.4  # of the work that is left
_SPARE = 1.2  # times the samples that are expected to suffice
_RAREST_SHARE = 0.01  # in the event, below which the chains have plainly left it again
_COPIES_AT_THE_PEAK = 2 * BRIDGE_COPIES  # of the samples, as two laws are normalised


class _LogChance(NamedTuple):
    value: float
    variance: float
    fault: str | None = None


def _under_a_stiff_spring(
    free: Sampled, spring: Spring, hints: Array, stream: Stream, runner: Runner, budget: Budget
) -> Sampled:
    """As many samples again, of which a good share lie in the event."""
    target = free.draws.target
    seen = target.coordinates.positions(free.draws.u)
    metered = attrs.evolve(target, budget=budget.share(_TIGHTENING_SHARE))
    stiffened = runner.once(tightened, metered, spring, seen, free.tuned.survey, stream.generator())
    budget.spend(stiffened.work)
    tilted, start = pulled(target, spring, stiffened, seen)
    return sampled(tilted, start._replace(given=hints), len(seen), stream, runner, budget)


def _in_the_event(draws: Draws, spring: Spring) -> Array:
    return draws.u[spring.holds(draws.target.working_at(draws.u))]


def _topped_up(
    law: Sampled, spring: Spring, samples: int, stream: Stream, runner: Runner, budget: Budget
) -> Draws:
    """With enough samples in the event."""
    draws, stream = law.draws, stream.branch("more")
    while (found := len(_in_the_event(draws, spring))) < samples:
        share = found / len(draws.u)
        if share < _RAREST_SHARE:
            raise SolverError(
                f"The chains reached the event, but only a share {share:.2g} of their samples "
                "stayed in it. Give the margin about the same slope all along the event's edge."
            )
        missing = math.ceil(_SPARE * (samples - found) / share)
        more = draw(draws.target, law.tuned, missing, stream.branch(len(draws.u)), runner, budget)
        draws = draws._replace(u=np.vstack([draws.u, more.u]), fault=draws.fault or more.fault)
    return draws


def _counted_chance(draws: Draws, spring: Spring) -> _LogChance:
    """The share of the samples that lie in the event."""
    hits, count = len(_in_the_event(draws, spring)), len(draws.u)
    misses = max(count - hits, 1)
    return _LogChance(math.log(hits / count), CORRELATION_FACTOR * misses / (hits * count))


def _bridged_chance(
    free: Draws, tilted: Draws, spring: Spring, stream: Stream, runner: Runner
) -> _LogChance:
    """The share is counted in the half that the bridge does not use, so that the errors add."""
    whole = normalised(free, stream, runner)
    part = normalised(tilted, stream.branch("pulled"), runner)
    u = free.target.coordinates.converted(part.reference, tilted.target.coordinates)
    (log_density,), (error,) = whole.log_density(u, runner)
    if math.isnan(log_density):
        raise SolverError(
            "The event lies beyond a place where the model is undefined, so the energy between "
            "them is unknown. Define the drift and the noise all the way."
        )
    share = _counted_chance(tilted._replace(u=halves(tilted.u).fitted), spring)
    return _LogChance(
        value=float(log_density + part.log_normaliser + share.value),
        variance=share.variance + whole.standard_error**2 + part.standard_error**2 + error**2,
        fault=whole.fault or part.fault,
    )


def _conditioned(
    free: Sampled,
    spring: Spring,
    hints: Array,
    samples: int,
    stream: Stream,
    runner: Runner,
    budget: Budget,
) -> tuple[Draws, _LogChance]:
    """Draws of which at least that many lie in the event, and its chance."""
    if len(_in_the_event(free.draws, spring)) >= ENOUGH_IN_THE_EVENT * len(free.draws.u):
        draws = _topped_up(free, spring, samples, stream, runner, budget)
        return draws, _counted_chance(draws, spring)
    tilted = _under_a_stiff_spring(free, spring, hints, stream, runner, budget)
    draws = _topped_up(tilted, spring, samples, stream, runner, budget)
    return draws, _bridged_chance(free.draws, draws, spring, stream, runner)


@explains_arguments
def conditioned_equilibrium(
    model: Model,
    margin: Callable[[Array], ArrayLike],
    *,
    samples: int,
    x0: ArrayLike | Result | None = None,
    seed: int | np.random.SeedSequence | np.random.Generator | None = None,
    effort: float | None = None,
    workers: int | None = None,
    executor: Any = None,
    progress: bool | None = None,
) -> ConditionedSample:
    """Draw from a model's stationary law given an event, and find that event's chance.

    Parameters
    ----------
    model : Model
        Any that `equilibrium` takes.
    margin : callable
        Maps x of shape (rows, particles), in natural coordinates, to numbers of shape (rows,) or
        (rows, barriers). The event is that all are positive. It must be continuous, and grow
        towards the event; it is fastest if it is affine.
    samples : int
        The rows of the result. The chance is found from at least 4,000, however few are asked for.
    x0, seed, effort, workers, executor, progress
        As for `equilibrium`.

    Returns
    -------
    ConditionedSample
        Its `result` is like that of `equilibrium`, with independent rows.

    Raises
    ------
    ArgumentError
        If the model has no equilibrium, or no state was found in the event.
    AccuracyError
        As `equilibrium` and `log_density` do.
    """
    samples = integer("samples", samples)
    seed = seed_or_fresh("seed", seed)
    effort, runner = optional(positive)("effort", effort), Runner(workers, executor, progress)
    taking("x")("margin", margin)
    with np.errstate(all="ignore"):
        target, start, job = prepared(model, x0)
        checked = checked_margin(margin, target, start.scales)
        count = max(samples, _FEWEST_FOR_THE_CHANCE, _FIT_FACTOR * fewest_samples(job.particles))
        remedy = "Draw fewer samples at a time."
        require_output_fits(count, 1, job.particles, remedy, copies=_COPIES_AT_THE_PEAK)
        stream = Stream(seed)
        budget = Budget.of_a_call(effort, count, job.particles)
        for_free = budget.share(_FREE_SHARE)
        free = sampled(target, start, count, stream, runner, for_free)
        budget.spend(for_free.spent)
        budget.reserve += for_free.reserve - _FREE_SHARE * budget.reserve
        spring = slack_spring(checked, target.coordinates, target.working_at(free.draws.u))
        draws, chance = _conditioned(
            free, spring, start.given, samples, stream.branch("conditioned"), runner, budget
        )
        result = result_of(draws._replace(u=_in_the_event(draws, spring)[:samples]), job, seed)
    error = math.sqrt(chance.variance)
    estimate = Estimate._at_equilibrium(chance.value, error, len(draws.u), seed)
    sample = ConditionedSample._of(result, estimate, np.array([float(samples)]))
    return unless_faulty(sample, free.draws.fault, draws.fault, chance.fault)
