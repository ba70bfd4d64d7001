"""Whether the steps resolve the spacing of the particles."""

import contextlib
import math
from typing import Any

import numpy as np

from .._support.arrays import Array
from .._support.wording import warn
from ..errors import AccuracyWarning
from ..grid import TimeGrid
from .probes import evaluate, evaluation_time
from .subject import Run

# Gap ratios are about 1% too high here; docs/steps.md has the measurements.
COARSE = 0.05
_PATHS, _ELEMENTS, _GAPS_AVERAGED = 1024, 2**18, 64


def _effective_step(grid: TimeGrid, memory: float) -> float:
    """The typical step during the last `memory` of time, which is all that a gap remembers."""
    if grid.is_uniform:
        return grid.span(0, 1)
    weights = np.diff(np.maximum(grid.times - grid.t_end, -memory))
    return float(weights @ np.diff(grid.times) / weights.sum())


def _window_means(values: Array, width: int) -> Array:
    if width == 1:
        return values
    sums = np.cumsum(np.append(0, values))
    return (sums[width:] - sums[:-width]) / width


def resolution_of(run: Run, final: Any) -> float | None:
    """σ²h / gap² for the mean gap where that is largest, from the first rows of `final`."""
    model, grid = run.model, run.grid
    x = np.array(final[: max(1, min(_PATHS, _ELEMENTS // run.particles))], order="F")
    with np.errstate(all="ignore"), contextlib.suppress(Exception):  # never lose a result to it
        if model.interaction._touches:  # no force acts across a gap, so none is distorted
            return 0.0
        x = model.to_working(x[np.isfinite(x).all(axis=1)])
        if not run.scheme.preserves_order and len(x):  # a few blow-ups would set the mean gaps
            x = x[np.ptp(x, axis=1) <= 3 * np.median(np.ptp(x, axis=1))]
        gaps = np.abs(model.interaction.margins(x)).mean(axis=0) if len(x) else None
        if gaps is None or not gaps.size:
            return None if gaps is None else 0.0
        last_time = evaluation_time(grid, grid.steps - 1, run.time_share)
        variances = evaluate(model, "diffusion", last_time, x) ** 2
        variances = np.where(np.isfinite(variances), variances, 0).mean(axis=0)
        by_gap = np.full(gaps.size, variances.max())
        if gaps.size >= run.particles - 1:  # the first margins are usually the gaps
            by_gap[: run.particles - 1] = (variances[1:] + variances[:-1]) / 2
        # With few paths neighbouring gaps are pooled, or one chance encounter would decide.
        width = min(gaps.size, -(-_GAPS_AVERAGED // len(x)))
        rate = float((_window_means(by_gap, width) / _window_means(gaps, width) ** 2).max())
        if math.isfinite(rate):
            return rate and rate * _effective_step(grid, 1 / rate)
    return None


def warn_if_coarse(resolution: float | None) -> None:
    if resolution is not None and resolution > COARSE:
        warn(
            f"This result's resolution, σ²h/gap², is {resolution:.2g}, so its particles are spaced "
            f"too evenly. Statistics of gaps need it near 0.01: take {resolution / 0.01:.0f} times "
            "the steps, at least towards the end.",
            AccuracyWarning,
        )
