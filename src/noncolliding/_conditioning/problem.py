"""The options of `conditioned`, checked, and their populations on any grid."""

import functools
import math
from collections.abc import Mapping
from typing import NamedTuple

import attrs
import numpy as np
from numpy.typing import ArrayLike

from .._checks.groups import require_independence
from .._checks.noise_law import doubts_about, not_brownian
from .._engine.block_size import USUAL_WORKERS
from .._engine.job import Job
from .._engine.pilot import probe_visits
from .._engine.saving import SavePlan
from .._estimators.barriers.barriers import Barriers
from .._estimators.barriers.users_margin import Margin
from .._support.wording import show
from .._workers.runner import Runner
from ..brownian.plausibility import Doubts
from ..errors import ArgumentError, NoncollidingError
from ..grid import TimeGrid
from ..schemes.base import is_adaptive
from .end_point import EndPoint, gradual
from .guide import Drift, Guide
from .killing import Killing, Rate
from .look_ahead import Piece
from .observations import LogWeight, Observations
from .pilots import best_pieces, with_trust_decided
from .population import Condition, Population, evolve
from .pull import Pull
from .steering import Steering, on_stops
from .stops import stops_for
from .whitening import Whitening

_SMALLEST_POPULATION, _LARGEST_POPULATION = 2000, 50_000


class Options(NamedTuple):
    """As the user gave them."""

    margin: Margin | None
    rate: Rate | None
    guide: Drift | None
    log_weights: Mapping[float, LogWeight] | None
    x_end: ArrayLike | None


class Problem(NamedTuple):
    condition: Condition
    steering: Steering  # without the pull, which is for one grid
    end: EndPoint | None
    pieces: list[Piece]  # the model behind the pull

    def completed(self, grid: TimeGrid) -> TimeGrid:
        """Another grid, with the times that the options need."""
        grid = self.condition.observations.joining(grid)
        return gradual(grid) if self.end else grid

    def populations(self, job: Job, plan: SavePlan, runner: Runner) -> list[Population]:
        """Their sizes depend on the number of paths alone, and so not on the workers."""
        condition, steering, end, pieces = self
        paths = len(job.paths)
        count = min(max(paths // _SMALLEST_POPULATION, 1), USUAL_WORKERS)
        count = max(count, math.ceil(paths / _LARGEST_POPULATION))
        size = math.ceil(paths / count)
        stops = None if steering.guide else stops_for(job, size, plan, condition, pieces)
        pull = Pull(on_stops(job, stops), end, steering.whitening, pieces) if end else None
        work = functools.partial(evolve, condition, steering._replace(pull=pull, stops=stops), plan)
        with runner.map(work, job, size) as populations:
            return list(populations)


def _require_fit_components(job: Job) -> None:
    if not job.scheme.preserves_order:
        raise ArgumentError(
            f"conditioned needs a scheme that keeps the order, and {type(job.scheme).__name__} "
            'does not. Use scheme="sim" or "splitting".'
        )
    if is_adaptive(job.scheme):
        raise ArgumentError(
            f"conditioned weighs all paths on the same steps, but {type(job.scheme).__name__} has "
            'a longest_step. Use scheme="splitting", or estimate() a Survival.'
        )
    if job.group > 1:
        raise ArgumentError(
            f"conditioned needs independent paths, but {type(job.brownian).__name__} has "
            f"paths_per_group={job.group}. Use Simulator(..., seed=...), or estimate() a Survival."
        )
    require_independence(job, len(job.paths))


def _require_known_density(name: str, job: Job, doubts: Doubts) -> None:
    if doubt := next(filter(None, doubts), None):
        raise ArgumentError(
            f"{name} steers the noise, and must know its law. {not_brownian(job, doubt)} Use "
            "Simulator(..., seed=...) or CorrelatedBrownianPath, or weigh the paths with "
            "log_weights alone."
        )


def _on_grid(job: Job, grid: TimeGrid, cause: str) -> Job:
    if grid is job.grid:
        return job
    try:
        job.brownian.check(grid, len(job.paths), job.columns)
    except NoncollidingError as error:
        raise ArgumentError(f"{cause}, and the noise cannot be had there: {error}") from None
    job.step.require_any_length(cause)
    return attrs.evolve(job, grid=grid)


def _checked_killing(options: Options, job: Job, *, allows_copies: bool) -> Killing:
    barriers, t = options.margin and Barriers(options.margin, job), job.grid.t_start
    rate = None if options.rate is None else job.on_variables("rate", options.rate)
    killing = Killing(barriers, rate, allows_copies)
    probe_visits("rate", killing.rates, job)
    starts = np.array(job.starts, ndmin=2)
    if killing.log_weights_at_start(killing.mark(t, starts), starts).max() == -math.inf:
        raise ArgumentError(
            f"margin is not positive at x0 = {show(job.x0)}, so no path survives. Start inside the "
            "region, or change the margin's sign."
        )
    return killing


def _require_living_end(killing: Killing, end: EndPoint, job: Job) -> None:
    """With a y, that is known only when the paths get there."""
    if killing.barriers and not job.step.extras:
        point = killing.barriers.at(job.grid.t_end, end.natural[None].copy())
        if not point.is_inside().any():
            raise ArgumentError(
                f"margin is not positive at x_end = {show(end.natural)}, so no path survives. End "
                "inside the region."
            )


def posed(options: Options, job: Job, rounding: float) -> tuple[Problem, Job]:
    """The job gains the times that the options need. `rounding` is that of its grid's arguments."""
    _require_fit_components(job)
    doubts, observations, end = doubts_about(job), Observations(), None
    steering = Steering(Whitening())
    if options.guide is not None or options.x_end is not None:
        _require_known_density("guide" if options.x_end is None else "x_end", job, doubts)
        steering = Steering(Whitening.of(job.step.noise))
    if options.log_weights is not None:
        observations = Observations.checked(options.log_weights, job.grid, rounding)
        observations.probe(job)
    if options.guide is not None:
        guide = Guide(options.guide, steering.whitening)
        probe_visits("guide", functools.partial(guide.values, job), job)
        steering = steering._replace(guide=guide)
    if options.x_end is not None:
        end = EndPoint.checked(options.x_end, job, steering.whitening)
        job = _on_grid(job, end.resolving(job.grid), "The gaps of x_end need shorter last steps")
    job = _on_grid(job, observations.joining(job.grid), "The times of log_weights join the grid")
    if end:
        job = _on_grid(job, gradual(job.grid), "x_end needs steps that shorten gradually")
    killing = _checked_killing(options, job, allows_copies=not doubts.of_memory)
    condition, pieces = Condition(killing, observations), []
    if end:
        _require_living_end(killing, end, job)
        pieces = best_pieces(job, condition, steering, end)
    elif steering.guide:
        steering = with_trust_decided(job, condition, steering)
    return Problem(condition, steering, end, pieces), job
