"""The warning that a run's noise repeats an earlier stage's.

A bare array does not say where it came from. So the first rows of recent results are remembered,
by value, which also recognises a copy or a slice. This decides warnings only, never a number.
"""

import contextlib
import threading
from typing import Any, NamedTuple

import numpy as np

from .._engine.job import Job
from .._support.arrays import Array
from .._support.describe import describe
from .._support.wording import warn
from ..brownian.base import BrownianPath
from ..errors import AccuracyWarning
from ..grid import TimeGrid, restarted

_ROWS, _REMEMBERED, _MOST_HISTORIES = 8, 4096, 16


class _History(NamedTuple):
    """The noise that led to a state, over all its stages."""

    brownian: Any
    t_start: float
    t_end: float
    clock: float  # where the last stage ended

    def overlaps(self, grid: TimeGrid) -> bool:
        return grid.t_start < self.t_end and self.t_start < grid.t_end


# A state can have several histories: the same problem in other units of time ends in the same one.
_histories: dict[int, list[_History]] = {}
_lock = threading.Lock()


def _first_rows(states: Any) -> Array:
    return np.asarray(states[None] if states.ndim == 1 else states[:_ROWS])


def _keys(rows: Array) -> list[int]:
    return [hash(row.tobytes()) for row in rows]


def _histories_of(states: Any, brownian: Any) -> list[_History]:
    known = (history for key in _keys(_first_rows(states)) for history in _histories.get(key, ()))
    return [history for history in known if history.brownian == brownian]


def _made_by_noise(final: Any, x0: Array, record: dict[str, Any]) -> list[int]:
    """The keys of the rows at which no other run would start by chance."""
    rows = _first_rows(final)
    keys, starts = _keys(rows), _keys(_first_rows(x0))
    parted = x0.ndim == 1 and len(set(keys)) > 1
    if not (parted or record.get("noisy", True)):
        return []
    return [
        key
        for key, row in zip(keys, rows, strict=True)
        if keys.count(key) == 1 and key not in starts and not all(map(_could_be_typed, row.flat))
    ]


def _could_be_typed(value: float) -> bool:
    return float(f"{value:.10g}") == value


def remember(final: Any, x0: Array, record: dict[str, Any]) -> None:
    """Note a result, in case its final state comes back as a start."""
    brownian, t_start, t_end = record["brownian"], record["t_start"], record["t_end"]
    history = _History(brownian, t_start, t_end, t_end)
    if record["versions"]["noncolliding"] == "0.1.0":  # it took every run's noise from t = 0
        history = history._replace(t_start=min(t_start, 0.0), t_end=max(t_end, 1e-300))
    earlier = _histories_of(x0, brownian)
    for parent in [each for each in earlier if each.clock == t_start][-1:] or earlier[-1:]:
        history = history._replace(
            t_start=min(history.t_start, parent.t_start), t_end=max(history.t_end, parent.t_end)
        )
    keys = _made_by_noise(final, x0, record)
    with _lock:
        for key in keys:
            known = _histories.pop(key, [])[-_MOST_HISTORIES:]
            is_known = any((each.brownian, each.clock) == (brownian, t_end) for each in known)
            _histories[key] = known if is_known else [*known, history]
        while len(_histories) > _REMEMBERED:
            del _histories[next(iter(_histories))]


def _ignores_clock(brownian: BrownianPath, grid: TimeGrid, t_start: float, particles: int) -> bool:
    with contextlib.suppress(Exception):  # a source need not serve a grid that no run asked for
        now, then = (
            np.array(next(iter(brownian.stream(each, range(1), particles))))
            for each in (grid, restarted(grid, t_start))
        )
        return bool(now.any() and (np.abs(now - then) <= 1e-9 * np.abs(now)).all())
    return False


def warn_of_reuse(job: Job) -> None:
    if _histories.keys().isdisjoint(_keys(_first_rows(job.x0))):
        return
    grid, histories = job.grid, _histories_of(job.x0, describe(job.brownian))
    if not histories:
        return
    earlier = histories[-1]
    if _ignores_clock(job.brownian, grid, earlier.t_start - grid.span(0, 1), job.columns):
        remedy = (
            f"{type(job.brownian).__name__} gives the same increments on every interval, so give "
            "this stage a Brownian path of its own."
        )
    elif all(history.overlaps(grid) for history in histories):
        remedy = (
            f"The clock was set back to {grid.t_start:g}. Pass the result itself, as in "
            f"sim.run(result, t_end=...), or t_start={earlier.t_end:g}, or use another seed."
        )
    else:
        return
    if job.step.noisy:
        warn(
            f"x0 is the end of a run on [{earlier.t_start:g}, {earlier.t_end:g}] with the same "
            f"noise, which this run would repeat, making its statistics wrong. {remedy}",
            AccuracyWarning,
        )
