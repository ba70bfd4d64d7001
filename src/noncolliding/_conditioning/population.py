"""One population of weighted paths, which are replaced by copies of the likeliest as they go.

When the paths' merits have grown too unequal, each is copied in proportion to its own. A merit is
the path's weight times a guess at its prospects, as in Pitt and Shephard's auxiliary particle
filter. The copies' weights undo that guess, so the mean weight at the end is an unbiased estimate
of the chance. A copy goes on with the noise of the path that it replaces, which is right only
for noise with no memory. Under any other, the paths are weighted and never replaced.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._engine.job import Job
from .._engine.loop import march
from .._engine.saving import SavePlan, snapshots, watching_gaps
from .._engine.suspects import Suspects
from .._engine.trajectories import Trajectories
from .._kernels.bookkeeping import new_counters
from .._support.arrays import Array
from .._support.context import using
from ..brownian.levy import hashed
from .killing import Killing, Rows, log_mean, log_prospects

_RESAMPLE_BELOW = 0.7  # the effective share of the paths


def resampled_rows(weights: Array, count: int, rng: np.random.Generator) -> Rows:
    """Systematic resampling: each row has its expected number of copies, rounded up or down."""
    cumulative = np.cumsum(weights)
    marks = (np.arange(count) + 1 - rng.random()) / count * cumulative[-1]
    return np.searchsorted(cumulative, np.minimum(marks, cumulative[-1]))


def generator_for(job: Job, *labels: object) -> np.random.Generator:
    """Unrelated to the paths' noise, and to that of an earlier stage."""
    return np.random.default_rng(hashed("resampling", job.seed, job.grid.t_start, *labels))


class Population(NamedTuple):
    """Its paths at the end, each with the past of its ancestors."""

    log_weights: Array  # their exponentials' mean estimates the chance
    founders: Rows  # (paths,): the number of the first path that each descends from
    ancestors: Rows  # (paths, saved): and that of its ancestor at each saved time
    positions: Array  # this and the next have x and y side by side
    final: Array
    min_gap: Array
    counters: NDArray[np.int64]
    suspects: Suspects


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


def _selected(
    log_weights: Array, log_guesses: Array, rng: np.random.Generator
) -> tuple[Rows, Array] | None:
    """The rows to go on with, and their log-weights; None if there is no need."""
    log_merits = log_weights + log_guesses
    merits = np.exp(log_merits - log_merits.max())
    if not merits.sum() ** 2 < _RESAMPLE_BELOW * len(merits) * (merits**2).sum():
        return None
    rows = resampled_rows(merits, len(merits), rng)
    return rows, log_mean(log_merits) - log_guesses[rows]


def evolve(killing: Killing, plan: SavePlan, job: Job) -> Population:
    """A time that is saved within a step is weighed like any other, so its rows survive too."""
    trajectories, counters, genealogy = (
        Trajectories(job, watched=True),
        new_counters(),
        _Genealogy(job),
    )
    batches, min_gap = watching_gaps(trajectories, march(job, [trajectories], most_steps=1))
    every, copies = _with_every_step(job, plan)
    states = (x[:, 0] for x in snapshots(job, every, trajectories, batches))
    rng, t_end, mark = generator_for(job, job.paths.start), job.grid.t_end, None
    with using(counters=counters):
        for x, t, on_grid, saves in zip(states, every.times, every.on_grid, copies, strict=True):
            for _ in range(saves):
                genealogy.save(x)
            before, mark = mark, killing.mark(float(t), x)
            if before is None:
                logs = killing.log_weights_at_start(mark, x)
                continue
            logs = killing.log_weights_after(logs, before, mark, x)
            if not (killing.allows_copies and on_grid and t < t_end and logs.max() > -np.inf):
                continue
            if selection := _selected(logs, log_prospects(before, mark, logs, t_end), rng):
                rows, logs = selection
                mark, min_gap[:] = mark.of_rows(rows), min_gap[rows]
                trajectories.replace_paths(rows)
                genealogy.replace_paths(rows)
    founders, ancestors, positions = genealogy.traced_back()
    return Population(
        log_weights=logs,
        founders=founders,
        ancestors=ancestors,
        positions=positions,
        final=np.array(trajectories.variables(), order="C"),
        min_gap=min_gap,
        counters=np.array(counters.item()),
        suspects=trajectories.suspects,
    )
