"""Refusing a run whose noise has already made its starts.

A bare array does not say where it came from. Many starts show it, whatever was done to them since,
by their correlation with the noise. Few cannot, so the first rows of recent results are also
remembered, by value. This decides errors only, never a number.
"""

import contextlib
import threading
from typing import Any, NamedTuple

import attrs
import numpy as np

from .._engine.job import Job
from .._support.arrays import Array
from .._support.copies import spare_copy
from .._support.describe import describe
from ..brownian.plausibility import plain_correlation
from ..errors import ArgumentError
from ..grid import TimeGrid, restarted
from .noise_law import doubts_about

_ROWS, _REMEMBERED, _MOST_HISTORIES = 8, 4096, 16
_SAMPLED_ENTRIES, _SAMPLED_COLUMNS, _FEWEST_FOR_SIZES = 2**16, 4, 64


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


def _made_by_noise(final: Any, x0: Array, notes: dict[str, Any]) -> list[int]:
    """The keys of the rows at which no other run would start by chance."""
    rows = _first_rows(final)
    keys, starts = _keys(rows), _keys(_first_rows(x0))
    parted = x0.ndim == 1 and len(set(keys)) > 1
    if not (parted or notes.get("noisy", True)):
        return []
    return [
        key
        for key, row in zip(keys, rows, strict=True)
        if keys.count(key) == 1 and key not in starts and not all(map(_could_be_typed, row.flat))
    ]


def _could_be_typed(value: float) -> bool:
    return float(f"{value:.10g}") == value


def remember(final: Any, x0: Array, notes: dict[str, Any]) -> None:
    """Note a result, in case its final state comes back as a start."""
    brownian, t_start, t_end = notes["brownian"], notes["t_start"], notes["t_end"]
    history = _History(brownian, t_start, t_end, t_end)
    if notes["versions"]["noncolliding"] == "0.1.0":  # it took every run's noise from t = 0
        history = history._replace(t_start=min(t_start, 0.0), t_end=max(t_end, 1e-300))
    earlier = _histories_of(x0, brownian)
    for parent in [each for each in earlier if each.clock == t_start][-1:] or earlier[-1:]:
        history = history._replace(
            t_start=min(history.t_start, parent.t_start), t_end=max(history.t_end, parent.t_end)
        )
    keys = _made_by_noise(final, x0, notes)
    with _lock:
        for key in keys:
            known = _histories.pop(key, [])[-_MOST_HISTORIES:]
            is_known = any((each.brownian, each.clock) == (brownian, t_end) for each in known)
            _histories[key] = known if is_known else [*known, history]
        while len(_histories) > _REMEMBERED:
            del _histories[next(iter(_histories))]


def _ignores_clock(job: Job) -> bool:
    grid, brownian = job.grid, spare_copy(job.brownian)
    with contextlib.suppress(Exception):  # a source need not serve a grid that no run asked for
        now, then = (
            np.array(next(iter(brownian.stream(each, range(1), job.columns))))
            for each in (grid, restarted(grid, grid.t_start - grid.span(0, grid.steps)))
        )
        return bool(now.any() and (np.abs(now - then) <= 1e-9 * np.abs(now)).all())
    return False


def _remembered_repeat(job: Job) -> str | None:
    if _histories.keys().isdisjoint(_keys(_first_rows(job.x0))):
        return None
    grid, histories = job.grid, _histories_of(job.x0, describe(job.brownian))
    if not histories:
        return None
    earlier = histories[-1]
    origin = f"x0 is the end of a run on [{earlier.t_start:g}, {earlier.t_end:g}] with this noise"
    is_set_back = all(history.overlaps(grid) for history in histories)
    return origin if is_set_back or _ignores_clock(job) else None


def _with_their_sum(table: Array) -> Array:
    some = np.unique(np.linspace(0, table.shape[1] - 1, _SAMPLED_COLUMNS).astype(int))
    return np.column_stack([table[:, some], table.sum(axis=1)])


def _whole_motions(job: Job, paths: int) -> Array | None:
    """W(t_end) − W(t_start), as (paths, columns). None if the source cannot give it in one step."""
    grid = TimeGrid.uniform(job.grid.t_end, 1, t_start=job.grid.t_start)
    noise = attrs.evolve(job.step.noise, source=spare_copy(job.brownian))
    with contextlib.suppress(Exception):
        return next(noise.batches(grid, range(paths), 1))[0, : noise.columns].T  # type: ignore[no-any-return]
    return None


@np.errstate(all="ignore")
def _measured_repeat(job: Job) -> str | None:
    """For normal noise that is independent of the starts, a correlation has a known law."""
    paths = min(len(job.paths), max(_SAMPLED_ENTRIES // job.variables, _ROWS))
    if job.starts.ndim == 1 or (motions := _whole_motions(job, paths)) is None:
        return None
    from scipy.special import erf, ndtri  # slow to import

    starts = _with_their_sum(job.starts[: paths : job.group, : motions.shape[1]])
    motions = _with_their_sum(motions[:: job.group])
    if len(motions) >= _FEWEST_FOR_SIZES:  # a mirror leaves only their sizes, made normal again
        ranks = erf(np.abs(motions) / np.sqrt(2 * np.mean(motions**2, axis=0)))
        sizes = ndtri(np.clip(ranks, 0.5 / len(ranks), 1 - 0.5 / len(ranks)))
        starts, motions = np.hstack([starts, starts]), np.hstack([motions, sizes])
    # To take out the means costs a row.
    pairs = np.array([(each - each.mean(axis=0))[1:] for each in (starts, motions)])
    cosines = np.nan_to_num((pairs / np.linalg.norm(pairs, axis=1, keepdims=True)).prod(0).sum(0))
    correlation = plain_correlation(pairs[..., np.abs(cosines).argmax()].T)
    if correlation and (job.brownian._law().hurst or not doubts_about(job).of_normality):
        return f"The starts have the correlation {correlation:.2g} with this run's noise"
    return None


def refuse_repeated_noise(job: Job) -> None:
    if job.step.noisy and (origin := _remembered_repeat(job) or _measured_repeat(job)):
        remedy = (
            f"{type(job.brownian).__name__} gives the same increments on every interval, so give "
            "this stage a Brownian path of its own."
            if _ignores_clock(job)
            else "Pass the earlier result itself, as in sim.run(result, t_end=...), or give its "
            "end as t_start=, or use another seed."
        )
        raise ArgumentError(
            f"{origin}. From t_start={job.grid.t_start:g}, this run would repeat the noise that "
            f"made its starts, and its statistics would be wrong. {remedy}"
        )
