"""`conditioned_equilibrium`.

The chance of the event is Z_k/Z_0 times the share of the samples that lie in it, where Z_k is the
normaliser of the law under a spring of stiffness k.
"""

import functools
import math
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._support.arguments import integer
from .._support.arrays import Array
from .._support.signatures import explains_arguments
from ..analysis.estimators.conditioned_sample import ConditionedSample
from ..analysis.estimators.observables import taking
from ..analysis.estimators.point_estimate import Estimate
from ..brownian.levy import seed_or_fresh
from ..errors import SolverError
from ..execution.job import Job
from ..execution.runner import Runner
from ..models.base import Model
from ..result import Result
from ..runs.request import require_output_fits
from ..sampler.equilibrium import result_of
from ..sampler.preparation import prepared, probes_near
from ..sampler.sampling import Draws, Stream, Workplace, draw, tuned_chains
from ..sampler.target import Target
from ..sampler.tuning import Tuned
from ..sampler.wells import Survey
from .copulas import fewest_samples
from .normaliser import CORRELATION_FACTOR, normalised
from .spring import Spring, checked_margin, slack_spring
from .tightening import ENOUGH_IN_THE_EVENT, Tightened, pulled, tightened

_FEWEST_FOR_THE_CHANCE = 4000  # samples of each of the two laws
_SPARE = 1.2  # times the samples that are expected to suffice
_RAREST_SHARE = 0.01  # in the event, below which the chains have plainly left it again


def _tightened(
    free: Target, spring: Spring, seen: Array, wells: Survey, stream: Stream, job: Job
) -> Tightened:
    return tightened(free, spring, seen, wells, stream.generator())


def _in_the_event(draws: Draws, spring: Spring) -> Array:
    return draws.u[spring.holds(draws.target.working_at(draws.u))]


def _topped_up(
    draws: Draws, tuned: Tuned, spring: Spring, samples: int, stream: Stream, where: Workplace
) -> Draws:
    """With enough samples in the event."""
    while (found := len(_in_the_event(draws, spring))) < samples:
        share = found / len(draws.u)
        if share < _RAREST_SHARE:
            raise SolverError(
                f"The chains reached the event, but only a share {share:.2g} of their samples "
                "stayed in it. Give the margin about the same slope all along the event's edge."
            )
        missing = math.ceil(_SPARE * (samples - found) / share)
        more = draw(draws.target, tuned, missing, stream.branch(len(draws.u)), where)
        draws = draws._replace(u=np.vstack([draws.u, more.u]))
    return draws


def _log_share(draws: Draws, spring: Spring) -> tuple[float, float]:
    """Of the samples that lie in the event, with its variance."""
    hits, count = len(_in_the_event(draws, spring)), len(draws.u)
    misses = max(count - hits, 1)
    return math.log(hits / count), CORRELATION_FACTOR * misses / (hits * count)


def _log_chance(
    free: Draws, draws: Draws, spring: Spring, stream: Stream, where: Workplace
) -> tuple[float, float]:
    """With its variance. The share is that of the half which the bridge does not use."""
    whole, part = normalised(free, stream, where), normalised(draws, stream.branch("pulled"), where)
    u = free.target.coordinates.converted(part.reference, draws.target.coordinates)
    (log_density,), (error,) = whole.log_density(u, where)
    if math.isnan(log_density):
        raise SolverError(
            "The event lies beyond a place where the model is undefined, so the energy between "
            "them is unknown. Define the drift and the noise all the way."
        )
    log_share, variance = _log_share(draws._replace(u=draws.u[: len(draws.u) // 2]), spring)
    variance += whole.standard_error**2 + part.standard_error**2 + error**2
    return log_density + part.log_normaliser + log_share, variance


@explains_arguments
def conditioned_equilibrium(
    model: Model,
    margin: Callable[[Array], ArrayLike],
    *,
    samples: int,
    x0: ArrayLike | Result | None = None,
    seed: int | np.random.SeedSequence | np.random.Generator | None = None,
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
    x0, seed, workers, executor, progress
        As for `equilibrium`.

    Returns
    -------
    ConditionedSample
        Its `result` is like that of `equilibrium`, with independent rows.

    Raises
    ------
    ArgumentError
        If the model has no equilibrium, or no state was found in the event.

    Warns
    -----
    AccuracyWarning
        As `equilibrium` and `log_density` do.
    """
    samples, seed = integer("samples", samples), seed_or_fresh("seed", seed)
    runner = Runner(workers, executor, progress)
    taking("x")("margin", margin)
    with np.errstate(all="ignore"):
        target, start, job = prepared(model, x0)
        probes = target.working(probes_near(target.coordinates, start.scales))
        checked = checked_margin(margin, target, probes, start.scales.size)
        count = max(samples, _FEWEST_FOR_THE_CHANCE, 4 * fewest_samples(job.particles))
        require_output_fits(16 * count, 1, job.particles, "Draw fewer samples at a time.")
        stream, where = Stream(seed), Workplace(runner, job)
        tuned = tuned_chains(target, start, stream, where)
        draws = free = draw(target, tuned, count, stream, where)
        seen = target.coordinates.positions(free.u)
        spring = slack_spring(checked, target.coordinates, target.working(seen))
        is_rare = spring.holds(target.working(seen)).mean() < ENOUGH_IN_THE_EVENT
        stream = stream.branch("conditioned")
        if is_rare:
            work = functools.partial(_tightened, free.target, spring, seen, tuned.survey, stream)
            target, within = pulled(free.target, spring, where.once(work), seen)
            tuned = tuned_chains(target, within._replace(given=start.given), stream, where)
            draws = draw(target, tuned, count, stream, where)
        draws = _topped_up(draws, tuned, spring, samples, stream.branch("more"), where)
        if is_rare:
            log_chance, variance = _log_chance(free, draws, spring, stream, where)
        else:
            log_chance, variance = _log_share(draws, spring)
        result = result_of(draws._replace(u=_in_the_event(draws, spring)[:samples]), job, seed)
    estimate = Estimate._at_equilibrium(float(log_chance), math.sqrt(variance), len(draws.u), seed)
    return ConditionedSample._of(result, estimate, np.array([float(samples)]))
