"""The work of `Simulator.run` on one block: recording positions at chosen times."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import attrs
import numpy as np
from numpy.typing import NDArray

from .._kernels.bookkeeping import lower_to, new_counters
from .._support.arrays import Array, rounding_of
from .._support.context import using
from .._support.wording import show
from ..errors import ArgumentError
from ..grid import TimeGrid, increasing_times, locate
from ..models.base import Model, changes_variables
from ..schemes.base import is_adaptive
from ..solvers.base import inseparable
from .job import Job
from .loop import march
from .trajectories import Trajectories


@attrs.frozen(eq=False)
class SavePlan:
    """Each saved time is grid point `points[i]` if `on_grid[i]`, else in the step before it."""

    times: Array
    points: NDArray[np.intp]
    on_grid: NDArray[np.bool_]


def count_saved(grid: TimeGrid, save_at: Any) -> int:
    """The number of saved times, found without listing them."""
    if isinstance(save_at, str):
        if save_at != "steps":
            raise ArgumentError(f'save_at must be a list of times or "steps", got {show(save_at)}.')
        return grid.steps + 1
    return 2 if save_at is None else len(increasing_times("save_at", save_at))


def plan_saves(
    grid: TimeGrid, save_at: Any, name: str = "save_at", *, beside: Any = ()
) -> SavePlan:
    """`beside` holds the arguments that made the grid, which may be of lower precision."""
    if isinstance(save_at, str):
        count = count_saved(grid, save_at)
        return SavePlan(grid.times, np.arange(count), np.ones(count, bool))
    if save_at is None:
        ends = np.array([grid.t_start, grid.t_end], float), np.array([0, grid.steps])
        return SavePlan(*ends, np.ones(2, bool))
    times = increasing_times(name, save_at)
    rounding = rounding_of(save_at, *beside)
    places = np.array([locate(grid, name, t, rounding) for t in times.tolist()], int).reshape(-1, 2)
    if rounding_of(save_at) > rounding_of():  # the grid knows better what float32 times mean
        times = np.array(
            [grid.time(k) if on else t for (k, on), t in zip(places, times, strict=True)]
        )
    return SavePlan(np.clip(times, grid.t_start, grid.t_end), places[:, 0], places[:, 1] == 1)


def snapshots(
    job: Job, plan: SavePlan, trajectories: Trajectories, batches: Iterator[tuple[int, Array]]
) -> Iterator[Array]:
    """Yield x and y at the saved times, in order, as (paths, some times, variables)."""
    done = int(np.searchsorted(plan.points, 0, "right"))
    yield np.broadcast_to(np.atleast_2d(job.starts)[:, None], (len(job.paths), done, job.variables))
    for first, motions in batches:
        if done == len(plan.points) or plan.points[done] > first + len(motions):
            continue
        end = int(np.searchsorted(plan.points, first + len(motions), "right"))
        # Runs of times on the grid go together, and so do the times inside one step.
        groups = np.where(plan.on_grid[done:end], -1, plan.points[done:end])
        for stop in [*(done + 1 + np.flatnonzero(np.diff(groups))).tolist(), end]:
            if plan.on_grid[done]:
                yield trajectories.variables_at(plan.points[done:stop])
            else:
                step, times = int(plan.points[done]) - 1, plan.times[done:stop].tolist()
                parts = job.step.noise.within(
                    job.grid, job.paths, step, motions[step - first], times
                )
                for time, motion in zip(times, parts, strict=True):
                    yield trajectories.between(step, time, motion)[:, None]
            done = stop


class Output(NamedTuple):
    saved: Array  # this and the next have x and y side by side
    final: Array
    collided: NDArray[np.bool_]
    min_gap: Array
    counters: NDArray[np.int64]  # the fields of SolverCounters, and an adaptive scheme's steps

    def arrays(self, job: Job) -> dict[str, Any]:
        """By their names in a result."""
        arrays = job.named(self.saved, "positions", "extras")
        arrays |= job.named(self.final, "final", "final_extras")
        return arrays | {"collided": self.collided, "min_gap": self.min_gap}


def smallest_gaps(model: Model, positions: Array) -> Array:
    """`Result.min_gap` of each state, for natural positions of shape (..., particles)."""
    between = np.diff(positions, axis=-1).min(axis=-1, initial=np.inf)
    if changes_variables(model):  # its walls are in other coordinates
        return between
    interaction, rows = model.interaction, positions.reshape(-1, positions.shape[-1])
    margins = np.reshape(interaction.clearance(np.array(rows, order="F")), between.shape)
    if not interaction.has_contacts:
        return margins
    closing = interaction._period - np.ptp(positions, axis=-1)
    return np.minimum(np.minimum(between, closing), margins)


def _watch_natural_gaps(
    trajectories: Trajectories, batches: Iterator[tuple[int, Array]], min_gap: Array
) -> Iterator[tuple[int, Array]]:
    job = trajectories.job
    start = smallest_gaps(job.model, job.x0)
    strict = job.scheme.preserves_order and not job.model.interaction.has_contacts
    min_gap[:] = np.where(start > 0, start, np.inf)
    for first, motions in batches:
        x, _ = job.split(trajectories.variables_at(first + 1 + np.arange(len(motions))))
        gaps = smallest_gaps(job.model, x)
        smallest = np.fmin.reduce(gaps, axis=1)
        if not lower_to(min_gap, np.ascontiguousarray(smallest, float)) and strict:
            k, row = np.argwhere(~(gaps.T > 0))[0].tolist()
            error = inseparable(job.paths[row])
            error.step, error.time = first + k, job.grid.time(first + k)
            raise error
        yield first, motions


def watching_gaps(
    trajectories: Trajectories, batches: Iterator[tuple[int, Array]]
) -> tuple[Iterator[tuple[int, Array]], Array]:
    """The batches, and an array that holds `Result.min_gap` up to the last one that was taken."""
    model = trajectories.job.model
    if changes_variables(model) or model.interaction.has_contacts:
        min_gap = np.empty(len(trajectories.job.paths))
        return _watch_natural_gaps(trajectories, batches, min_gap), min_gap
    return batches, trajectories.smallest_margin


def simulate_block(plan: SavePlan, job: Job) -> Output:
    positions, saved = np.empty((len(job.paths), len(plan.times), job.variables)), 0
    trajectories, counters = Trajectories(job), new_counters()
    batches, min_gap = watching_gaps(trajectories, march(job, [trajectories]))
    with using(counters=counters):
        for some in snapshots(job, plan, trajectories, batches):
            positions[:, saved : saved + some.shape[1]], saved = some, saved + some.shape[1]
    min_gap[trajectories.lost] = np.nan
    final = np.array(trajectories.variables(), order="C")
    counts = [*counters.item(), *[trajectories.steps_taken] * is_adaptive(job.scheme)]
    return Output(positions, final, trajectories.collided, min_gap, np.array(counts))
