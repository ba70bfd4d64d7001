"""The times at which a run steps."""

from __future__ import annotations

import functools
import math
from fractions import Fraction
from typing import Any, NamedTuple

import attrs
import numpy as np
from numpy.typing import ArrayLike, NDArray

from ._support.arguments import integer, positive, real
from ._support.arrays import FEW_ULPS, Array, finite_array, rounding_of, same_arrays
from ._support.resources import require_memory
from ._support.wording import show
from .errors import ArgumentError

_MOST_NESTED_STEPS = 2**24
_MOST_STEPS = 10**10  # of one call. One particle takes minutes over so many.


@attrs.frozen
class TimeGrid:
    """Increasing times t_0 < … < t_steps. A uniform grid stores no array.

    Make one with `uniform` or `from_times`. A uniform grid's times are rounded once, from the
    simple fractions that its ends stand for: 23 steps to 2.3 pass through 0.3 and 1 exactly.

    Attributes
    ----------
    t_start, t_end : float
    steps : int
    """

    t_start: float
    t_end: float
    steps: int
    _listed: Array | None = attrs.field(default=None, kw_only=True, repr=False, **same_arrays())
    _grading: float = attrs.field(default=1.0, kw_only=True, repr=False)  # of `counted_grid`
    _pieces: Pieces | None = attrs.field(default=None, kw_only=True, repr=False, eq=False)
    # Integers with t_k = (first + k·stride) / unit.
    _exact: tuple[int, int, int] = attrs.field(init=False, repr=False, eq=False)

    def __attrs_post_init__(self) -> None:
        exact = _progression(*_interval(self.t_start, self.t_end), integer("steps", self.steps))
        object.__setattr__(self, "_exact", exact)

    @classmethod
    def uniform(cls, t_end: float, steps: int, *, t_start: float = 0.0) -> TimeGrid:
        """Return `steps` equal steps from `t_start` to `t_end`."""
        t_start, t_end = _interval(t_start, t_end)
        steps = integer("steps", steps)
        if (t_end - t_start) / steps <= FEW_ULPS * max(abs(t_start), abs(t_end)):
            raise ArgumentError(
                f"steps={steps} on [{t_start!r}, {t_end!r}] gives times that float64 cannot tell "
                "apart. Take fewer steps, or start the clock nearer 0."
            )
        return cls(t_start, t_end, steps)

    @classmethod
    def from_times(cls, times: ArrayLike) -> TimeGrid:
        """Return the grid through `times`, shape (steps + 1,)."""
        listed = increasing_times("grid", times)
        if len(listed) < 2:
            raise ArgumentError(f"grid must list at least a start and an end, got {listed}.")
        return cls(float(listed[0]), float(listed[-1]), len(listed) - 1, listed=listed)

    @property
    def is_uniform(self) -> bool:
        """Whether the grid was made by `uniform`."""
        return self._listed is None

    @property
    def times(self) -> Array:
        """All the times, shape (steps + 1,)."""
        return self._listed if self._listed is not None else self._times_at(range(self.steps + 1))

    def _times_at(self, points: range) -> Array:
        if self._listed is not None:
            return np.array(self._listed[points.start : points.stop : points.step])
        first, stride, unit = self._exact
        if max(abs(first) + stride * self.steps, unit) <= 2**53:
            return (
                first + stride * np.arange(points.start, points.stop, points.step, dtype=float)
            ) / unit
        return np.fromiter(map(self.time, points), float, len(points))

    def _steps_at(self, first: int, count: int, stride: int) -> tuple[Array, Array]:
        """The start and the length of `count` runs of `stride` steps, from point `first` on."""
        times = self._times_at(range(first, first + count * stride + 1, stride))
        return times[:-1], np.full(count, self.span(0, stride)) if self.is_uniform else np.diff(
            times
        )

    def time(self, k: int) -> float:
        """Return t_k."""
        if self._listed is not None:
            return float(self._listed[k])
        first, stride, unit = self._exact
        return (first + stride * int(k)) / unit

    def span(self, first: int, last: int) -> float:
        """Return t_last − t_first. Step k has length ``span(k, k + 1)``."""
        if self._listed is not None:
            return float(self._listed[last] - self._listed[first])
        _, stride, unit = self._exact
        return stride * int(last - first) / unit


def _meant(time: float) -> Fraction:
    """The short binary, decimal or common fraction that rounds to this float."""
    exact = Fraction(time)
    if abs(exact.numerator) < 2**44:
        return exact
    for simple in Fraction(f"{time:.12g}"), exact.limit_denominator(10_000):
        if float(simple) == time:
            return simple
    return exact


@functools.lru_cache(maxsize=64)
def _progression(t_start: float, t_end: float, steps: int) -> tuple[int, int, int]:
    first = _meant(t_start)
    stride = (_meant(t_end) - first) / steps
    unit = math.lcm(first.denominator, stride.denominator)
    return int(first * unit), int(stride * unit), unit


def is_even(grid: TimeGrid) -> bool:
    """Whether all steps have one length, up to the rounding of listed times."""
    lengths = np.ones(1) if grid.is_uniform else np.diff(grid.times)
    return bool(np.ptp(lengths) <= 1e-9 * lengths.max())


def checked_grading(name: str, value: Any) -> float:
    if real(name, value) < 1:
        raise ArgumentError(
            f"{name} must be at least 1, got {value}. 1 gives even steps, and 4 suits most runs "
            "whose final gaps matter. For short steps at the start, list them in grid=."
        )
    return float(value)


def counted_grid(t_start: Any, t_end: Any, steps: Any, grading: float) -> TimeGrid:
    """That many steps, with t_k = t_end − (t_end − t_start)(1 − k/steps)^grading.

    The last of those times would be closer than float64 resolves, so the power gives way to a
    straight line. Its slope does not depend on the steps, which keeps the grids nested,
    up to the square root of the number of steps that float64 could tell apart.
    """
    even = TimeGrid.uniform(t_end, steps, t_start=t_start)
    if grading == 1:
        return even
    remedy = "Take fewer steps, or grading=1."
    require_memory(32 * even.steps, f"A graded grid of {even.steps} steps", remedy)
    t_start, t_end, duration = even.t_start, even.t_end, even.span(0, even.steps)
    least_slope = _least_slope(even)
    to_go = np.arange(even.steps, -1, -1) / even.steps
    times = t_end - duration * np.maximum(to_go**grading, least_slope * to_go)
    times[0] = t_start
    times.flags.writeable = False
    return TimeGrid(t_start, t_end, even.steps, listed=times, grading=grading)


def _least_slope(grid: TimeGrid) -> float:
    duration = grid.span(0, grid.steps)
    resolvable = duration / (FEW_ULPS * max(abs(grid.t_start), abs(grid.t_end)))  # steps
    return max(min(_MOST_NESTED_STEPS, math.sqrt(resolvable)), grid.steps) / resolvable


def warps(grid: TimeGrid, firsts: NDArray[np.intp], stride: int) -> Array:
    """Where finer grids put their times within `stride` steps from each of these points.

    The time left is proportional to max(u^grading, slope·u), where u falls evenly. A row has the
    grading, the slope, and u at both ends.
    """
    whole: Any = grid._grading, _least_slope(grid), grid.steps, grid.steps
    if pieces := grid._pieces:
        piece = (ends := pieces.steps.cumsum()).searchsorted(firsts, "right")
        whole = (each[piece] for each in (pieces.gradings, pieces.slopes(), ends, pieces.steps))
    *shape, end, steps = whole
    to_go = (end - firsts) / steps, np.maximum(end - firsts - stride, 0) / steps
    return np.column_stack(np.broadcast_arrays(*shape, *to_go))


class Pieces(NamedTuple):
    """Stretches of time, each with steps and a grading of its own, as in `counted_grid`."""

    edges: Array
    steps: NDArray[np.int64]
    gradings: Array

    def slopes(self) -> Array:
        return np.minimum(shortest_piece(*self.edges[[0, -1]]) / np.diff(self.edges), 1)

    def grid(self) -> TimeGrid:
        piece = np.repeat(np.arange(len(self.steps)), self.steps)
        to_go = (self.steps.cumsum()[piece] - np.arange(1, len(piece) + 1)) / self.steps[piece]
        lengths = np.diff(self.edges)[piece]
        left = lengths * np.maximum(to_go ** self.gradings[piece], self.slopes()[piece] * to_go)
        times = np.append(self.edges[0], self.edges[1:][piece] - left)
        times.flags.writeable = False
        return TimeGrid(float(times[0]), float(times[-1]), len(piece), listed=times, pieces=self)


def shortest_piece(t_start: float, t_end: float) -> float:
    """The length that float64 can still cut into a million steps."""
    return 2**20 * FEW_ULPS * max(abs(t_start), abs(t_end))


def with_steps(grid: TimeGrid, steps: int) -> TimeGrid:
    """The same kind of grid with other steps. A listed one can only be cut into equal parts."""
    if (pieces := grid._pieces) and not (pieces.steps * steps % grid.steps).any():
        return pieces._replace(steps=pieces.steps * steps // grid.steps).grid()
    if grid.is_uniform or grid._grading != 1:
        return counted_grid(grid.t_start, grid.t_end, steps, grid._grading)
    parts = np.arange(steps + 1) / (steps // grid.steps)
    return TimeGrid.from_times(np.interp(parts, np.arange(grid.steps + 1), grid.times))


def thinned(grid: TimeGrid, steps: int) -> TimeGrid:
    """The same kind of grid with fewer steps. A listed one keeps some of its times."""
    if grid.is_uniform or grid._grading != 1:
        return with_steps(grid, steps)
    return TimeGrid.from_times(grid.times[np.linspace(0, grid.steps, steps + 1).astype(int)])


def is_coarser(times: Array, others: Array, factor: int) -> bool:
    """Whether the mean step, weighted by length, is nearly that many times that of the others."""
    return bool((np.diff(times) ** 2).sum() >= 0.75 * factor * (np.diff(others) ** 2).sum())


def restarted(grid: TimeGrid, t_start: float) -> TimeGrid:
    """The same steps from another start."""
    if grid.is_uniform:
        return TimeGrid(t_start, t_start + grid.span(0, grid.steps), grid.steps)
    return TimeGrid.from_times(grid.times - grid.t_start + t_start)


def _interval(t_start: Any, t_end: Any) -> tuple[float, float]:
    t_start, t_end = real("t_start", t_start), real("t_end", t_end)
    if t_end <= t_start:
        raise ArgumentError(f"t_end={t_end:g} must be later than t_start={t_start:g}.")
    return t_start, t_end


def increasing_times(name: str, value: Any) -> Array:
    times = np.atleast_1d(finite_array(name, value))
    if times.ndim != 1:
        raise ArgumentError(f"{name} must be a flat list of times, got shape {times.shape}.")
    for k in np.flatnonzero(np.diff(times) <= 0)[:1]:
        raise ArgumentError(
            f"{name} must be strictly increasing, but {name}[{k}] = {times[k]} is followed by "
            f"{times[k + 1]}. Sort it and drop repeats, for instance with np.unique."
        )
    return times


def make_grid(
    t_start: Any, t_end: Any, steps: Any, dt: Any, grid: Any, grading: float = 1
) -> TimeGrid:
    """The grid that the arguments of `Simulator.run` describe."""
    options = {"steps": steps, "dt": dt, "grid": grid}
    given = [name for name, value in options.items() if value is not None]
    if len(given) != 1:
        raise ArgumentError(
            f"Give exactly one of steps, dt and grid; got {' and '.join(given) or 'none'}."
        )
    if grid is not None and grading != 1:
        raise ArgumentError(
            f"grid lists every time, so grading={grading:g} has nothing to grade. Give t_end with "
            "steps or dt, or use a simulator without grading."
        )
    if grid is not None:
        rounding = rounding_of(t_start, t_end, grid)
        grid = grid if isinstance(grid, TimeGrid) else TimeGrid.from_times(grid)
        _require_few_enough(grid.steps, f"grid has {grid.steps:.3g} steps")
        for name, value, own in ("t_start", t_start, grid.t_start), ("t_end", t_end, grid.t_end):
            if value is not None and abs(real(name, value) - own) > rounding * abs(own):
                raise ArgumentError(f"{name}={value}, but grid has {own}. Leave {name} out.")
        return grid
    if t_end is None:
        raise ArgumentError(f"t_end is missing: {given[0]} needs it, for instance t_end=1.0.")
    rounding_of_ends = rounding_of(t_start, t_end)
    t_start, t_end = _interval(0.0 if t_start is None else t_start, t_end)
    if dt is not None:
        # A quotient that is whole up to rounding must not gain a step.
        slack = max(1e-12, rounding_of(dt)) * (t_end - t_start)
        slack += rounding_of_ends * max(abs(t_start), abs(t_end))
        steps = min((t_end - t_start - slack) / positive("dt", dt), 1e18)
        if grading != 1 and steps > 1:  # the first step is the longest
            steps = -1 / math.expm1(math.log1p(-1 / steps) / grading)
        steps = max(1, math.ceil(steps))
        _require_few_enough(steps, f"dt={dt} needs {steps:.3g} steps or more")
    _require_few_enough(integer("steps", steps), f"The call needs steps={show(steps)}")
    return counted_grid(t_start, t_end, steps, grading)


def _require_few_enough(steps: int, finding: str) -> None:
    if steps > _MOST_STEPS:
        raise ArgumentError(
            f"{finding}, but the limit is {_MOST_STEPS:.0e}. Take fewer steps, or run in stages: "
            "sim.run(result, ...) continues a result."
        )


def locate(grid: TimeGrid, name: str, time: float, rounding: float = FEW_ULPS) -> tuple[int, bool]:
    """Return the first k with t_k ≥ time, and whether the two are equal up to rounding."""
    if grid.is_uniform:
        share = min(max((time - grid.t_start) / (grid.t_end - grid.t_start), 0.0), 1.0)
        k = max(1, math.ceil(share * grid.steps))
    else:
        k = int(np.clip(np.searchsorted(grid.times, time), 1, grid.steps))
    slack = min(rounding * max(abs(grid.t_start), abs(time)), grid.span(k - 1, k) / 4)
    for neighbour in k, k - 1:
        if abs(time - grid.time(neighbour)) <= slack:
            return neighbour, True
    if not grid.t_start < time < grid.t_end:
        raise ArgumentError(
            f"{name} has the time {time}, outside the run's interval [{grid.t_start:g}, "
            f"{grid.t_end:g}]. Remove it or lengthen the run."
        )
    return k + (time > grid.time(k)) - (time < grid.time(k - 1)), False
