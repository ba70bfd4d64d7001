"""One population of weighted paths, which are replaced by copies of the likeliest as they go.

When the paths' merits have grown too unequal, each is copied in proportion to its own. A merit is
the path's weight times a guess at its prospects, as in Pitt and Shephard's auxiliary particle
filter. The copies' weights undo that guess, so the mean weight at the end is an unbiased estimate
of the chance. A copy goes on with the noise of the path that it replaces, which is right only
for noise with no memory. Under any other, the paths are weighted and never replaced.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._engine.job import Job
from .._engine.saving import SavePlan, snapshots, watching_gaps
from .._engine.trajectories import Stretch
from .._kernels.bookkeeping import new_counters
from .._support.arrays import Array
from .._support.context import using
from .._support.seeds import hashed
from .killing import Killing, Mark, Rows, log_mean, log_prospects, times_factors
from .look_ahead import PilotStep
from .observations import Observations
from .steering import SteeredTrajectories, Steering

_RESAMPLE_BELOW = 0.7  # the effective share of the paths


def resampled_rows(weights: Array, count: int, rng: np.random.Generator) -> Rows:
    """Systematic resampling: each row has its expected number of copies, rounded up or down."""
    cumulative = np.cumsum(weights)
    marks = (np.arange(count) + 1 - rng.random()) / count * cumulative[-1]
    return np.searchsorted(cumulative, np.minimum(marks, cumulative[-1]))


def generator_for(job: Job, *labels: object) -> np.random.Generator:
    """Unrelated to the paths' noise, and to that of an earlier stage."""
    return np.random.default_rng(hashed("resampling", job.seed, job.grid.t_start, *labels))


class Condition(NamedTuple):
    """What weighs the paths on their way."""

    killing: Killing
    observations: Observations


class Support(NamedTuple):
    """The effective number of paths, around one time of `log_weights`."""

    before: float
    after: float


class Population(NamedTuple):
    """Its paths at the end, each with the past of its ancestors."""

    log_weights: Array  # their exponentials' mean estimates the chance
    founders: Rows  # (paths,): the number of the first path that each descends from
    ancestors: Rows  # (paths, saved): and that of its ancestor at each saved time
    positions: Array  # this and the next have x and y side by side
    final: Array
    min_gap: Array
    counters: NDArray[np.int64]
    support: list[Support]


def _with_every_step(job: Job, plan: SavePlan) -> tuple[SavePlan, NDArray[np.intp]]:
    """The plan with all grid points added, and how often each of its times is to be saved."""
    grid, between = job.grid, ~plan.on_grid
    places = plan.points[between]
    points = np.insert(np.arange(grid.steps + 1), places, places)
    on_grid = np.insert(np.ones(grid.steps + 1, bool), places, False)
    times = np.insert(grid.times, places, plan.times[between])
    on_points = np.bincount(plan.points[plan.on_grid], minlength=grid.steps + 1)
    return SavePlan(times, points, on_grid), np.insert(on_points, places, 1)


class _Genealogy:
    """The saved positions, and which path each of today's descends from."""

    def __init__(self, job: Job) -> None:
        self._job, self._parents = job, np.arange(len(job.paths))  # rows at the latest save
        self._saves: list[tuple[Array, Rows]] = []

    def save(self, x: Array) -> None:
        self._saves.append((x.copy(), self._parents))
        self._parents = np.arange(len(x))

    def replace_paths(self, rows: Rows) -> None:
        self._parents = self._parents[rows]

    def traced_back(self) -> tuple[Rows, Rows, Array]:
        """The `founders`, `ancestors` and `positions` of a `Population`."""
        rows, count = self._parents, len(self._saves)
        positions = np.empty((len(rows), count, self._job.variables))
        ancestors = np.empty((len(rows), count), np.intp)
        for k, (x, parents) in reversed(list(enumerate(self._saves))):
            positions[:, k], ancestors[:, k] = x[rows], rows
            rows = parents[rows]
        first_path = self._job.paths.start
        return first_path + rows, first_path + ancestors, positions


def _effective_count(logs: Array) -> float:
    if logs.max() == -np.inf:
        return 0.0
    weights = np.exp(logs - logs.max())
    return float(weights.sum() ** 2 / (weights**2).sum())


class _Weights:
    """Those of a population, from one time to the next."""

    def __init__(self, condition: Condition, job: Job, start: Array) -> None:
        self._job, self._killing = job, condition.killing
        self._observations = condition.observations.by_point(job.grid)
        self._before: Mark | None = None
        self._mark = self._killing.mark(job.grid.t_start, start)
        self.logs = self._killing.log_weights_at_start(self._mark, start)
        self._guesses: Array | float = 0.0  # at the paths' log-prospects
        self.support: list[Support] = []

    @property
    def log_merits(self) -> Array:
        return times_factors(self.logs, self._guesses)

    def advance(self, times: Array, variables: Array) -> None:
        steps = Stretch(times, np.diff(times, prepend=self._mark.t), variables.transpose(1, 0, 2))
        self._before = self._mark
        self.logs, self._mark = self._killing.after(self.logs, self._before, steps)

    def arrive(self, k: int, x: Array, trajectories: SteeredTrajectories) -> None:
        """At grid point k: undo the steering of the steps before, observe, and look ahead."""
        grid = self._job.grid
        self.logs = times_factors(self.logs, trajectories.log_ratios)
        unobserved = self.logs
        for observation in self._observations.get(k, ()):
            self.logs = observation.added_to(self.logs, self._job, x)
        self._guesses = 0.0
        if k < grid.steps:
            self._guesses = trajectories.look_ahead(k, self.logs > -np.inf)
            if self._before and self.logs.max() > -np.inf:
                self._guesses += log_prospects(self._before, self._mark, self.logs, grid.t_end)
        if k in self._observations:
            before = _effective_count(times_factors(unobserved, self._guesses))
            self.support.append(Support(before, after=_effective_count(self.log_merits)))

    def resampled(self, rng: np.random.Generator) -> Rows | None:
        """The rows to go on with; None if there is no need."""
        log_merits, count = self.log_merits, len(self.logs)
        if not 0 < _effective_count(log_merits) < _RESAMPLE_BELOW * count:
            return None
        rows = resampled_rows(np.exp(log_merits - log_merits.max()), count, rng)
        self._guesses = np.broadcast_to(self._guesses, count)[rows]
        self.logs, self._mark = log_mean(log_merits) - self._guesses, self._mark.of_rows(rows)
        return rows


def evolve(
    condition: Condition,
    steering: Steering,
    plan: SavePlan,
    job: Job,
    observer: Callable[[PilotStep, Array], None] | None = None,
) -> Population:
    """A time that is saved within a step is weighed like any other, so its rows survive too.

    `observer` is shown each steered step, with the paths' log-merits before it.
    """

    def observe(step: PilotStep) -> None:
        assert observer is not None
        observer(step, weights.log_merits)

    trajectories = SteeredTrajectories(job, steering, observer and observe)
    counters, genealogy = new_counters(), _Genealogy(job)
    batches, min_gap = watching_gaps(trajectories, trajectories.march())
    every, copies = _with_every_step(job, plan)
    rng, done = generator_for(job, job.paths.start), 0
    with using(counters=counters):
        for stretch in snapshots(job, every, trajectories, batches):
            times, done = every.times[done:][: stretch.shape[1]], done + stretch.shape[1]
            x, k = stretch[:, -1], int(every.points[done - 1])
            for _ in range(copies[done - 1]):
                genealogy.save(x)
            if k == 0:
                weights = _Weights(condition, job, x)
            else:
                weights.advance(times, stretch)
            if not every.on_grid[done - 1]:
                continue
            weights.arrive(k, x, trajectories)
            may_copy = condition.killing.allows_copies and 0 < k < job.grid.steps
            if may_copy and (rows := weights.resampled(rng)) is not None:
                min_gap[:] = min_gap[rows]
                trajectories.replace_paths(rows)
                genealogy.replace_paths(rows)
    founders, ancestors, positions = genealogy.traced_back()
    return Population(
        log_weights=weights.logs,
        founders=founders,
        ancestors=ancestors,
        positions=positions,
        final=np.array(trajectories.variables(), order="C"),
        min_gap=min_gap,
        counters=np.array(counters.item()),
        support=weights.support,
    )
