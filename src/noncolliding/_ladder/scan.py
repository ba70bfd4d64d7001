"""Features of the user's functions that steps could pass over, on every level alike.

In t, each function is scanned at a few rows, and the places where it bends sharply become knots of
the grid. In x, the coefficients are scanned along a line, and a narrow feature bounds the step.
"""

import functools
import itertools
import math
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from .._calling.functions import where_defined
from .._calling.scans import steepest_places
from .._checks.adaptive import allowed_steps
from .._checks.dependence import reads_time
from .._checks.preflight import functions_at, values_of
from .._engine.job import Job, Visit
from .._support.arrays import Array, scattered, within
from .._support.authorship import is_ours
from .._support.context import stop_if_cancelled
from ..grid import TimeGrid, locate, shortest_piece
from ..schemes.base import is_adaptive

Function = Callable[[Any, Array], Any]  # of t, and of natural x with y beside it

_POINTS, _FEWEST_POINTS, _ENTRIES = 4096, 256, 2**20  # of a scan
_COLUMNS = 6  # the most particles, and the most of y, that are looked at along the line
_CELLS = 32  # the ladder sees a feature that is as wide as one of these
_BEND = 0.1  # of a function's mean distance from its median
_SLIVER = 1e-7  # of the run, on each side of a jump
_REACH = 4.0  # of the line, in standard deviations of the whole run's noise
_STEPS_A_FEATURE = 4
_HIGHEST_CLIMB, _NOTABLE = 10.0, 0.2  # energies, in temperatures


class Features(NamedTuple):
    knots: Array
    narrowest: float  # the least time between two of those, beyond the slivers
    longest_step: float  # that still follows the features in x

    def are_missed_by(self, grid: TimeGrid) -> bool:
        """So far that a few times as many steps may miss them too."""
        points = (max(locate(grid, "knot", knot)[0], 1) for knot in self.knots[1:])
        lengths, widths = np.array([grid.span(k - 1, k) for k in points]), np.diff(self.knots)
        longest = grid.span(0, 1) if grid.is_uniform else np.diff(grid.times).max()
        is_crowded = (widths > self.narrowest / 2) & (widths < lengths / 2)
        return bool(is_crowded.any() or longest > _STEPS_A_FEATURE * self.longest_step)


def _bends(values: Array, tolerance: float) -> list[int]:
    """By Douglas and Peucker's rule: cut where a chord misses most, until none misses much."""
    edges = np.linspace(0, len(values) - 1, _CELLS + 1).astype(int).tolist()
    found, pending = [], list(itertools.pairwise(edges))
    while pending:
        first, last = pending.pop()
        chord = np.linspace(values[first], values[last], last - first + 1)
        misses = np.abs(values[first : last + 1] - chord)
        if misses.max() > tolerance:
            found.append(cut := first + int(misses.argmax()))
            pending += (first, cut), (cut, last)
    return sorted(found)


def _knots_of(function: Function, job: Job, rows: Array, sliver: float) -> Array:
    def signal(times: Array) -> Array:
        stop_if_cancelled()
        table = np.array([np.ravel(function(t, rows)) for t in times.tolist()], np.float64)
        return np.nan_to_num(table, posinf=0, neginf=0) @ (2 + scattered(table.shape[1]))

    count = min(max(4 * _ENTRIES // rows.size, _FEWEST_POINTS), _POINTS)
    # Uneven offsets keep a periodic function from looking constant.
    shares = (np.arange(count) + 0.5 + 0.2 * scattered(count)) / count
    times = job.grid.t_start + job.grid.span(0, job.grid.steps) * shares
    values = signal(times)
    tolerance = _BEND * np.abs(values - np.median(values)).mean() + 1e-9 * np.abs(values).max()
    bends = _bends(np.interp((np.arange(count) + 0.5) / count, shares, values), tolerance)
    changes = np.abs(np.diff(values))
    negligible = np.where(changes > 4 * np.median(changes) + tolerance, changes / 2, np.inf)
    places, before, after = steepest_places(signal, times, values, negligible)
    jumps = np.flatnonzero(np.abs(after - before) > negligible)
    smooth = np.setdiff1d(bends, jumps[:, None] + np.arange(-1, 3))
    return np.concatenate(
        [times[smooth.astype(int)], places[jumps] - sliver, places[jumps] + sliver]
    )


def _along(job: Job, visit: Visit, reach: Array, columns: Any) -> tuple[Array, Array, Array]:
    """Points of a line through the visit's first path, with the drift and σ² there."""
    step, t = job.step, job.step.time_in(visit.t, visit.h)
    count = min(max(_ENTRIES // job.variables, _FEWEST_POINTS // 8), _POINTS)
    points = step.variables(visit.state)[:1] + np.linspace(-1, 1, count + 1)[:, None] * reach
    rows = np.asfortranarray(points.copy())
    job.split(rows)[0][...] = within(job.split(points)[0], *job.model.interaction.bounds)
    if (bounds := job.model._extension.bounds) is not None:
        job.split(rows)[1][...] = job.split(rows)[1].clip(*bounds)

    points, is_inside = points[:, columns], rows[:, columns] == points[:, columns]

    def values(*names: str) -> Array:
        def joined(some: Array) -> Array:
            return np.hstack(
                [values_of(job, name, t, some) for name in names[: 1 + bool(step.extras)]]
            )

        return np.where(is_inside, where_defined(joined, rows)[:, columns], np.nan)

    return points, values("drift", "_extra_drift"), values("diffusion", "_extra_diffusion") ** 2


def _longest_step(job: Job, visit: Visit) -> float:
    """The noise of a step must not span a feature of the energy ∫2b/σ² dx, or a bump of σ."""
    variables, t = job.step.variables(visit.state), job.step.time_in(visit.t, visit.h)
    sigma = np.broadcast_to(job.step.noise_strengths(t, variables.copy()), variables.shape)
    reach = np.nan_to_num(np.abs(sigma)).max(axis=0) * math.sqrt(job.grid.span(0, job.grid.steps))
    reach, longest = _REACH * reach + np.ptp(variables, axis=0), math.inf
    kinds = np.split(np.arange(job.variables), [job.particles])
    columns = np.concatenate([kind[:: len(kind) // _COLUMNS + 1] for kind in kinds])
    for _ in range(2):  # the second line spans only what the paths can climb to
        points, drift, variance = _along(job, visit, reach, columns)
        spacing, middle = points[1] - points[0], len(points) // 2
        work, effort = (np.nancumsum(each, axis=0) * spacing for each in (drift, np.abs(drift)))
        energy = -np.nancumsum(2 * drift / variance, axis=0) * spacing
        is_open = np.zeros(points.shape, bool)
        for side in slice(middle, None), slice(middle, None, -1):
            climb = energy[side] - np.minimum.accumulate(energy[side])
            is_open[side] = np.logical_and.accumulate(climb < _HIGHEST_CLIMB)
        for width in 2 ** np.arange(middle.bit_length() - 3):
            here, left, right = (slice(k * width, len(points) - (4 - k) * width) for k in (2, 1, 3))
            fourth = work[4 * width :] + work[: -4 * width] + 6 * work[here]
            fourth = np.abs(fourth - 4 * (work[left] + work[right]))
            # Only a drift that is gathered within the width gives more than this share of its sum.
            excess = fourth - 1.5 * (effort[4 * width :] - effort[: -4 * width])
            sides = np.array([variance[left], variance[right]])
            bump = np.maximum(
                variance[here] / sides.max(axis=0), sides.min(axis=0) / variance[here]
            )
            noise = np.maximum(sides.max(axis=0), variance[here])
            is_narrow = is_open[here] & ((2 * excess > _NOTABLE * noise) | (bump > math.e))
            steps = (width * spacing) ** 2 / noise
            longest = min(longest, steps.min(where=is_narrow & (steps > 0), initial=math.inf))
        climbed = np.abs(points - points[middle]).max(axis=0, where=is_open, initial=0) + spacing
        if not (share := np.fmax.reduce(climbed / reach[columns])) < 0.25:
            break
        reach *= share
    return longest


def _fixed_step(job: Job) -> float:
    """A rule's usual length, if that ignores the grid. All coarser grids then give one answer."""
    duration = job.grid.span(0, job.grid.steps)
    whole, half = (allowed_steps(job, job.visits[-1]._replace(h=duration / k)) for k in (1, 2))
    return float(np.median(np.where(half > 0.8 * np.abs(whole), half, math.inf)))


@np.errstate(all="ignore")
def scanned(job: Job, functions: Sequence[Function] = ()) -> Features:
    """Of the model's functions, and of these others."""
    grid, model, visits = job.grid, job.model._as_given, (job.visits[0], job.visits[-1])
    working = np.vstack([job.step.variables(visit.state)[1:2] for visit in visits])
    natural, duration = np.array(job.model.to_natural(working.copy())), grid.span(0, grid.steps)
    scans = [(function, natural) for function in functions]
    is_users = not is_ours(model) or any(map(callable, vars(model).values()))
    for name in (
        dict.fromkeys(name for name, *_ in functions_at(job, visits[0])) if is_users else ()
    ):
        scans.append((functools.partial(values_of, job, name), working))
    sliver = max(_SLIVER * duration, shortest_piece(grid.t_start, grid.t_end))
    found = [
        _knots_of(f, job, rows, sliver) for f, rows in scans if reads_time(f, visits[0].t, rows)
    ]
    knots = np.unique(np.concatenate([[], *found]).clip(grid.t_start, grid.t_end))
    widths = np.diff(knots)
    longest = min(_longest_step(job, visit) for visit in visits) if is_users else math.inf
    longest = min(longest, _fixed_step(job)) if is_adaptive(job.scheme) else longest
    return Features(knots, widths.min(where=widths > 3 * sliver, initial=math.inf), longest)
