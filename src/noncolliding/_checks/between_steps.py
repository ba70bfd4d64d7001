"""Rates, integrands and margins that change between the grid's times, or in step with them.

No run on other steps need show that. So the function is scanned in time, at a few fixed rows.
"""

import dis
import inspect
from collections.abc import Callable
from typing import Any

import numpy as np

from .._engine.job import Job
from .._support.arrays import Array
from .._support.context import stop_if_cancelled
from .._support.wording import warn
from ..errors import AccuracyWarning

Function = Callable[[float, Array], Any]

_TIMES = 4096  # of a scan, about. It sees what lasts a two-thousandth of the run.
_FEWEST_PARTS, _MOST_STEPS = 3, 8192
_HARMFUL = 2.0  # standard errors
_DIP = 0.5  # of one step's noise
_OFTEN = 0.25  # of the steps
_REMEDY = "Take more steps, or give a grid that is dense there."


def may_read_time(function: Any) -> bool:
    """False only for a plain function that never uses its first parameter."""
    if not inspect.isfunction(function) or not (code := function.__code__).co_argcount:
        return True
    name = code.co_varnames[0]
    used = (each.argval for each in dis.get_instructions(code) if each.opcode in dis.haslocal)
    return name in code.co_cellvars or any(name in np.atleast_1d(each) for each in used)


def _scanned(function: Function, job: Job, rows: Array) -> tuple[Array, Array, Array]:
    """Its values at the grid's points, and in the middles of equal parts of each step; and h.

    The first axis is that of the time, and the second of the parts. The values are flat.
    """
    times = job.grid.times
    parts = max(_TIMES // job.grid.steps, _FEWEST_PARTS) | 1  # an even number would alias more
    between = times[:-1, None] + np.diff(times)[:, None] * (np.arange(parts) + 0.5) / parts

    def at(some: Array) -> Array:
        stop_if_cancelled()
        return np.array([np.ravel(function(t, rows)) for t in some.tolist()], np.float64)

    return at(times), np.array([at(some) for some in between]), np.diff(times)


@np.errstate(all="ignore")
def warn_of_missed_integral(
    title: str, function: Function, job: Job, rows: Array, error: float
) -> None:
    """For one whose integral over the time has this statistical error."""
    if job.grid.steps > _MOST_STEPS:
        return
    on_grid, between, lengths = _scanned(function, job, rows)
    missed = np.nan_to_num(
        lengths[:, None] * (between.mean(axis=1) - (on_grid[1:] + on_grid[:-1]) / 2)
    )
    size, rounding = np.abs(missed.sum(axis=0)).mean(), 1e-9 * lengths @ np.abs(on_grid[1:])
    if size > _HARMFUL * error + np.nanmean(rounding):
        time = job.grid.time(int(np.abs(missed).sum(axis=1).argmax()))
        warn(
            f"{title} changes between the grid's times, most of all in the step from t = {time:g}. "
            f"The grid misses about {size:.2g} of its integral, beside a standard error of "
            f"{error:.2g}. {_REMEDY}",
            AccuracyWarning,
        )


@np.errstate(all="ignore")
def warn_of_missed_dips(margin: Function, job: Job, rows: Array, noises: Array) -> None:
    """`noises` are how far the noise of unit time moves each of the margin's values."""
    if job.grid.steps > _MOST_STEPS:
        return
    on_grid, between, lengths = _scanned(margin, job, rows)
    slack = _DIP * np.sqrt(lengths)[:, None] * np.ravel(noises) + 1e-9 * np.abs(on_grid[1:])
    lowest, reach = between.min(axis=1), 6 * np.sqrt(lengths.sum()) * np.ravel(noises)
    dips = (lowest < np.minimum(on_grid[1:], on_grid[:-1]) - slack) & (lowest <= reach)
    bulges = np.median(between, axis=1) > np.maximum(on_grid[1:], on_grid[:-1]) + slack
    bulges &= (on_grid[1:] <= reach) & (bulges.mean(axis=0) > _OFTEN)
    for step in np.flatnonzero((dips | bulges).any(axis=1))[:1]:
        warn(
            f"margin changes between the grid's times by more than the particles move, first in "
            f"the step from t = {job.grid.time(int(step)):g}. The grid misses that. {_REMEDY}",
            AccuracyWarning,
        )
