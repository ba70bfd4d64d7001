"""Means to a requested error, on steps that the ladder chooses."""

import math
from typing import Any, NamedTuple

import attrs
import numpy as np

from .._engine.job import Job
from .._ladder.first_grid import USUAL_GRADING, on_first_grid
from .._ladder.ladder import Ladder
from .._ladder.limits import Limits
from .._ladder.other_steps import for_choosing, resampled
from .._ladder.refinement import SmallBias, SmallExtrapolatedError, from_stable_steps, met
from .._runs.prepare import bound_to
from .._support.arrays import Array
from .._workers.runner import Runner
from ..brownian.sobol import DIMENSIONS
from ..errors import AccuracyError
from ..grid import counted_grid
from .quantities import Quantities

USUAL_PATHS = 10_000  # whose standard error is a hundredth of one path's spread
_WITHOUT_SPREAD = 0.01  # of its size, stands for the spread of a quantity that has none
_PILOT_PATHS, _FEWEST_PATHS = 1000, 32
_MOST_DOUBLINGS, _MOST_SCALINGS = 16, 30  # of the time up to which paths are followed
_CHECK = 0.7  # seconds of the model of costs, as what only fine steps allow may be rare
_WORTH_SOBOL = 0.1  # likewise, of plain paths. scipy's points take as long to import.
_SOBOL_GAIN = 100  # in variance, as smooth means have
_WORTH_A_SECOND_TRIAL, _MILD_GRADING = 0.5, 2.0
_LEFT_OVER = 0.02  # the share of paths that are still inside, times that time, over the mean


class ErrorRequest(NamedTuple):
    """What a call with no steps asks for, and who does the work."""

    error: float | None
    paths: int  # without an error, that of so many plain paths
    runner: Runner

    def tolerance(self, ladder: Ladder) -> Array:
        if self.error is not None:
            return np.full(ladder.mean.shape, self.error)
        size = np.abs(ladder.values[-1].mean) + 1e-6 * np.abs(ladder.job.starts).max()
        floor = np.where(ladder.is_certain(), _WITHOUT_SPREAD, 1e-7) * size
        return np.maximum(ladder.spread(), floor) / math.sqrt(self.paths)  # type: ignore[no-any-return]


class Climb(NamedTuple):
    quantities: Quantities
    goal: SmallBias
    obstacle: str | None


def _first_job(quantities: Quantities, knots: list[float], grading: float = USUAL_GRADING) -> Job:
    """Steps are graded for final values, which may rest on gaps. A path counts evenly."""
    job, observables = quantities.job, quantities.observables
    has_faces = job.particles > 1 or any(map(math.isfinite, job.model.interaction.bounds))
    is_graded = has_faces and not all(each.updates for each in observables)
    knots = [*knots, *(t for each in observables for t in each.times)]
    return on_first_grid(
        job, quantities.features(), knots=knots, grading=grading if is_graded else None
    )


def _roughness(goal: SmallBias) -> float:
    """Grading lowers it if a value rests on the final gaps, and otherwise raises it."""
    finest = goal.ladder.terms[-1].variance * goal.ladder.steps[-1] / goal.tolerance**2
    return float(finest.max())


def climbed(
    quantities: Quantities, request: ErrorRequest, knots: list[float], *, only_bias: bool = False
) -> Climb:
    """With `only_bias`, it just chooses the steps of a plain run."""
    job, price = _first_job(quantities, knots), quantities.price()
    limits = Limits.own(price, _PILOT_PATHS, _FEWEST_PATHS)
    limits = limits._replace(check_cost=_CHECK / price.seconds)

    def tolerance(ladder: Ladder) -> Array:
        return request.tolerance(ladder) / (2 if only_bias else 1)

    def begun(first: Job) -> tuple[SmallBias, float]:
        """With the seconds that plain paths would take on its coarsest steps."""
        ladder = quantities.ladder(first, request.runner, price.overhead)
        if "brownian" in job.chosen and job.columns <= DIMENSIONS // 2 and not only_bias:
            ladder.sobol_from = _WORTH_SOBOL / price.seconds
        goal = (SmallBias if only_bias else SmallExtrapolatedError)(ladder, tolerance, limits)
        with np.errstate(all="ignore"):
            plain_paths = (ladder.spread() / goal.tolerance).max() ** 2
        ladder.expect(cost := plain_paths * ladder.prices[0])
        hoped_for = plain_paths / (_SOBOL_GAIN if ladder.uses_sobol else 1)
        goal.limits = limits.widened(price, plain_paths).widened(price, hoped_for)
        return goal, cost * price.seconds

    def attempt(stable: Job) -> Climb:
        goal, seconds = begun(stable)
        if goal.ladder.uses_sobol and seconds > _WORTH_A_SECOND_TRIAL and stable is job:
            milder = _first_job(quantities, knots, _MILD_GRADING)
            if milder.grid != job.grid:
                goal = min(goal, begun(milder)[0], key=_roughness)
        return Climb(quantities, goal, met(goal))

    return from_stable_steps(attempt, for_choosing(job) if only_bias else job)


def _share_and_mean(quantities: Quantities, ladder: Ladder) -> tuple[Array, Array]:
    """Of the paths that are still inside at the end, and of their time so far."""
    rung = max(ladder.levels[-2:], key=lambda level: level.values.count)
    return rung.outlasting / rung.values.paths, rung.values.mean - quantities.job.grid.t_start


def _tried(quantities: Quantities, knots: list[float], runner: Runner) -> tuple[Array, Array]:
    def attempt(job: Job) -> tuple[Array, Array]:
        ladder = quantities.ladder(resampled(job, 4 * job.grid.steps, job.paths), runner)
        with np.errstate(all="ignore"):
            ladder.draw(0, math.ceil(_PILOT_PATHS / job.group))
        return _share_and_mean(quantities, ladder)

    return from_stable_steps(attempt, for_choosing(_first_job(quantities, knots)))


def until_all_have_left(
    job: Job, observable: Any, request: ErrorRequest, *, only_bias: bool
) -> Climb:
    """For `ExitTime`s.

    A time is found by which some paths have left, and then doubled. Each doubling keeps the steps
    before it, so that a long tail does not coarsen the start.
    """
    start, length = job.grid.t_start, 1.0

    def posed(length: float) -> Quantities:
        grid = counted_grid(start, start + length, job.grid.steps, job.grid._grading)
        own = bound_to(attrs.evolve(job, grid=grid), job.scheme, job.step.solver)
        return Quantities.checked(observable, own)

    for _ in range(_MOST_SCALINGS):
        shares, means = _tried(posed(length), [], request.runner)
        if shares.min() > 0.25 or not means.any():
            break
        length /= 4
    for _ in range(_MOST_SCALINGS if shares.min() > 0.75 else 0):
        if _tried(posed(4 * length), [], request.runner)[0].min() < 0.25:
            break
        length *= 4
    knots: list[float] = []
    for _ in range(_MOST_DOUBLINGS):
        shares, means = _tried(posed(length), knots, request.runner)
        has_sufficed = (shares * length <= _LEFT_OVER * means).all()
        knots, length = [*knots, start + length], 2 * length
        if has_sufficed:  # for the trial's few paths, so twice the time should for all
            climb = climbed(posed(length), request, knots, only_bias=only_bias)
            quantities, ladder = climb.quantities, climb.goal.ladder
            is_small = quantities.cut_off(ladder.levels[ladder.first]) <= climb.goal.tolerance / 4
            shares, means = _share_and_mean(quantities, ladder)
            if (is_small & (shares * length <= _LEFT_OVER * means)).all():
                return climb
    raise AccuracyError(
        f"A share {shares.max():.2g} of the paths had not left by t = {knots[-1]:.3g}, so the "
        "mean exit time seems infinite. Give t_end for the mean of min(τ, t_end), or use Survival."
    )
