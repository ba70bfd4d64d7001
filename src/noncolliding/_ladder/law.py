"""The steps on which the rows that a run saves have the right law.

The quantities are the mean and the spread of each position, each log gap and each y. The spread is
Gini's, the mean distance between two paths, which is itself a mean and bears heavy tails. Where
there are many columns, neighbours are pooled, most finely at the edges.
"""

import functools
from collections.abc import Iterator, Sequence

import numpy as np
from numpy.typing import NDArray

from .._engine.job import Job
from .._engine.loop import march
from .._engine.trajectories import Trajectories
from .._support.arrays import Array
from .._workers.runner import Runner
from ..errors import AccuracyError
from ..grid import TimeGrid, locate, with_steps
from .distances import first_good
from .ladder import Ladder, Observed, column
from .limits import Limits, price_of
from .other_steps import for_choosing
from .refinement import SmallBias, from_stable_steps, met, warn_of_unmet

_TOLERANCE = 0.015  # of Gini's spread, which for a normal law is 1.13 standard deviations
_WITHOUT_SPREAD = 1e-4  # of the size of a quantity that has none
_MOST_TIMES, _MOST_COLUMNS, _WIDE = 5, 12, 16
_WINDOWS = np.array([0, 1, 4, 16, 40, 64, 88, 112, 124, 127]) / 128
_PILOT_ENTRIES, _MOST_PILOT_PATHS, _FEWEST_ENTRIES = 2**12, 1024, 2**11
_SMALLEST_GAP = 1e-3  # of the mean one. A step can end on a wall.


def _pooled(values: Array) -> tuple[Array, Array]:
    """The means of windows, and how much noisier each is than a wide one."""
    if (count := values.shape[1]) <= _MOST_COLUMNS:
        return values, np.ones(count)
    firsts = np.unique(np.round(_WINDOWS * count).astype(int).clip(0, count - 1))
    widths = np.diff(firsts, append=count)
    noises = np.sqrt(np.maximum(min(count / 8, _WIDE) / widths, 1))
    return np.add.reduceat(values, firsts, axis=1) / widths, noises


def _kinds(job: Job, variables: Array, floor: Array | None = None) -> tuple[list[Array], Array]:
    """x, the log gaps and y; and what was added to the gaps."""
    interaction, (x, y) = job.model.interaction, job.split(variables)
    working = np.array(job.model.to_working(x.copy()), order="F")
    gaps = np.abs(np.diff(x) if interaction.has_contacts else interaction.margins(working))
    floor = _SMALLEST_GAP * gaps.mean(axis=0) + 1e-300 if floor is None else floor
    return [x, np.log(gaps + floor), y], floor


def _tables(job: Job, variables: list[Array]) -> Iterator[Array]:
    """For each follower: (paths, 2, quantities), with the values and then their spreads."""
    floor = None
    for own in variables:
        kinds, floor = _kinds(job, own, floor)
        spreads = [np.abs(each - np.roll(each, job.group, axis=0)) for each in kinds]
        yield np.stack([np.hstack([_pooled(v)[0] for v in row]) for row in (kinds, spreads)], 1)


def _shares(job: Job) -> Array:
    """Of the spread, as (2, 1, quantities). At the edges, only the mean position is strict."""
    with np.errstate(all="ignore"):
        x, *others = (_pooled(v)[1] for v in _kinds(job, np.atleast_2d(job.starts)[:1])[0])
    of_means, of_spreads = np.hstack([np.ones_like(x), *others]), np.hstack([x, *others])
    return _TOLERANCE * np.array([of_means, of_spreads])[:, None]


def _measure(
    points: NDArray[np.intp], steps: int, job: Job, followers: list[Trajectories]
) -> Observed:
    """At these points of the grid that has that many steps."""
    due, found = points * (job.grid.steps // steps), []
    for first, motions in march(job, followers):
        for k in due[(due > first) & (due <= first + len(motions))].tolist():
            found.append([*_tables(job, [follower.variables(k) for follower in followers])])
    tables = (np.stack(own, axis=2) for own in zip(*found, strict=True))
    return Observed([table.reshape(len(table), -1) for table in tables], np.zeros(0))


def _tolerance(shares: Array, ladder: Ladder) -> Array:
    shape, finest = (2, -1, shares.shape[-1]), column(ladder.values[-2:], "mean")
    means, spreads = np.average(finest, axis=0, weights=ladder.paths[-2:]).reshape(shape)
    sizes = np.abs(means).max(axis=0) + 1e-8 * np.abs(ladder.job.starts).max()
    floor = np.where(ladder.is_certain().reshape(shape)[0], _WITHOUT_SPREAD, 1e-9)
    return np.maximum(shares * spreads, floor * (sizes + 1e-4 * sizes.max())).ravel()  # type: ignore[no-any-return]


def _judged_points(grid: TimeGrid, times: Sequence[float]) -> NDArray[np.intp]:
    """The first, the last and some between them, and the one after the longest wait."""
    points = np.setdiff1d([grid.steps, *(locate(grid, "times", t)[0] for t in times)], [0])
    longest = np.diff(grid.times[points], prepend=grid.t_start).argmax()
    return np.unique(points[[longest, *np.linspace(0, len(points) - 1, _MOST_TIMES).astype(int)]])


def steps_for_the_law(job: Job, times: Sequence[float], runner: Runner) -> TimeGrid:
    """For a job on its first grid."""
    price, points = price_of(job), _judged_points(job.grid, times)
    fewest = int(np.clip(_FEWEST_ENTRIES // job.variables, 4, 64))
    pilot = int(np.clip(_PILOT_ENTRIES // job.variables, fewest, _MOST_PILOT_PATHS))
    measure = functools.partial(_measure, points, job.grid.steps)
    tolerance = functools.partial(_tolerance, _shares(job))

    def attempt(stable: Job) -> tuple[SmallBias, str | None]:
        ladder = Ladder(stable, measure, runner, overhead=price.overhead)
        goal = SmallBias(ladder, tolerance, Limits.own(price, pilot, fewest))
        return goal, met(goal)

    goal, obstacle = from_stable_steps(attempt, for_choosing(job))
    ladder, steps = goal.ladder, int(goal.ladder.steps[-1])
    excess = ladder.remainder().size / goal.tolerance
    if not excess.max() < np.inf:
        raise AccuracyError(
            f"The law of the paths was not seen to settle on up to {steps} steps. {obstacle} See "
            "that the solution exists up to t_end. To run regardless, give steps."
        )
    if obstacle:
        finding = (
            f"{steps} steps may miss by {excess.max() * _TOLERANCE:.1%} of a quantity's spread"
        )
        warn_of_unmet("the law of the paths", finding, obstacle)
    # A coarser level may do, by its corrections as they were measured and the finest one's bias.
    worst = (ladder.changes_above(1) / goal.tolerance + excess).max(axis=1)
    return with_steps(job.grid, int(ladder.steps[min(first_good(worst, 1), len(worst) - 1)]))
