"""Whether the steps resolve the spacing of the particles."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from .._engine.job import Job
from .._support.arrays import Array
from .._support.authorship import skippable
from .._support.wording import warn
from ..errors import AccuracyWarning
from ..grid import TimeGrid, locate
from ..schemes.base import is_adaptive

# Gap ratios are about 1% too high here; docs/measurements.md has the measurements.
COARSE = 0.05
_PATHS, _ELEMENTS, _GAPS_AVERAGED = 1024, 2**18, 64
# A gap forgets at this many times σ²/gap². That is the rate at which even and uneven grids of one
# resolution have about the same error in the gap ratio, for β = 0.5 and 2.
_FORGETTING = 8.0
_EARLIER_TIMES = 3


def _effective_step(grid: TimeGrid, time: float, rate: float) -> float:
    """The mean length of the steps up to `time`, each weighted by what a gap remembers of it."""
    if grid.is_uniform:
        return grid.span(0, 1)
    weights = np.diff(np.expm1(_FORGETTING * rate * np.minimum(grid.times - time, 0)))
    return float(weights @ np.diff(grid.times) / weights.sum())


def _window_means(values: Array, width: int) -> Array:
    if width == 1:
        return values
    sums = np.cumsum(np.append(0, values))
    return (sums[width:] - sums[:-width]) / width


def resolutions_of(job: Job, times: Array, arrays: Mapping[str, Any]) -> dict[str, float | None]:
    """The entries of `Result.metadata`. On even steps the one at the end says enough."""
    if is_adaptive(job.scheme):  # its paths have no common step
        return {"resolution": None}
    grid, rows = job.grid, slice(max(1, min(_PATHS, _ELEMENTS // job.particles)))

    def variables(names: tuple[str, str], index: Any) -> Array:
        return np.hstack([arrays[name][index] for name in names if arrays.get(name) is not None])

    found = {"resolution": _resolution(job, grid.t_end, variables(("final", "final_extras"), rows))}
    earlier = np.flatnonzero((times > grid.t_start) & (times < grid.t_end))
    if earlier.size and not grid.is_uniform:
        some = np.unique(np.quantile(earlier, np.linspace(0, 1, _EARLIER_TIMES), method="lower"))
        saved = {times[k]: variables(("positions", "extras"), (rows, k)) for k in map(int, some)}
        each = [_resolution(job, float(time), values) for time, values in saved.items()]
        found["earlier_resolution"] = max((r for r in each if r is not None), default=None)
    return found


def _resolution(job: Job, time: float, variables: Array) -> float | None:
    """σ²h / gap² for the mean gap where that is largest."""
    model, grid, x = job.model, job.grid, np.array(variables, order="F")
    with np.errstate(all="ignore"), skippable("the resolution of gaps"):
        if model.interaction.has_contacts:  # no force acts across a gap, so none is distorted
            return 0.0
        x, y = job.split(x[np.isfinite(x).all(axis=1)])
        x = model.to_working(x)
        if not job.scheme.preserves_order and len(x):  # a few blow-ups would set the mean gaps
            is_usual = np.ptp(x, axis=1) <= 3 * np.median(np.ptp(x, axis=1))
            x, y = x[is_usual], y[is_usual]
        gaps = np.abs(model.interaction.margins(x)).mean(axis=0) if len(x) else None
        if gaps is None or not gaps.size:
            return None if gaps is None else 0.0
        step = grid.steps - 1 if time == grid.t_end else max(locate(grid, "time", time)[0] - 1, 0)
        variances = job.step.holding(y).evaluate("diffusion", job.time_in(step), x) ** 2
        variances = np.where(np.isfinite(variances), variances, 0).mean(axis=0)
        by_gap = np.full(gaps.size, variances.max())
        if gaps.size >= job.particles - 1:  # the first margins are usually the gaps
            by_gap[: job.particles - 1] = (variances[1:] + variances[:-1]) / 2
        # With few paths neighbouring gaps are pooled, or one chance encounter would decide.
        width = min(gaps.size, -(-_GAPS_AVERAGED // len(x)))
        rate = float((_window_means(by_gap, width) / _window_means(gaps, width) ** 2).max())
        if math.isfinite(rate):
            return rate and rate * _effective_step(grid, time, rate)
    return None


def warn_if_coarse(metadata: Mapping[str, Any], *, earlier: bool = False) -> None:
    """Of the end, or of the `earlier` times of a graded run. Chosen steps were tested instead."""
    resolution = metadata.get("earlier_resolution" if earlier else "resolution")
    if resolution is not None and resolution > COARSE and "steps" not in metadata.get("chosen", ()):
        where = "Grading resolves the gaps at t_end only. Before it, the"
        warn(
            f"{where if earlier else 'This result’s'} resolution, σ²h/gap², is {resolution:.2g}, "
            "so the particles are spaced too evenly. Statistics of gaps need it near 0.01. Leave "
            "the steps out, to have them chosen for every saved time.",
            AccuracyWarning,
        )
