"""The jumps of an `ExtendedModel`, by thinning.

Each path has *candidate* times, at the greatest rate. A candidate becomes a jump with the chance
rate/greatest. Its time and its random numbers belong to the path's noise, and so are the same on
every grid. It acts at the nearest grid point: before a step if it lies in the first half, and
otherwise after it.
"""

import contextlib
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._calling.values import PathFault, as_column, as_values
from .._support.arrays import Array, Mask
from .._support.wording import show
from ..brownian.levy import hashed
from ..errors import ContractError
from ..interactions.base import Interaction
from ..models.extended import ExtendedModel, overrides
from .blocks import Batch
from .draws import RandomDraws
from .job import Job
from .noise import FIRST_LABELS

Rows = NDArray[np.intp]
_ROUNDING = 1e-12  # relative
_FEWEST_AHEAD = 64  # candidates that are drawn together, on average


class _Listed(NamedTuple):
    """Candidates, in the order of their times."""

    times: Array
    earlier: Array  # the time of the same path's candidate before
    rows: Rows
    numbers: Array  # among the path's own
    thresholds: Array  # the rate above which each is accepted

    def chosen(self, index: slice | Rows) -> "_Listed":
        return _Listed._make([column[index] for column in self])


class _Candidates:
    """Those of one block. They are drawn a little ahead of need."""

    def __init__(self, job: Job, rate: float, key: int) -> None:
        self._rate, self._key, self._first_path = rate, key, job.paths.start
        self._t_end, self._drawn_until = job.grid.t_end, job.grid.t_start
        rows = np.arange(len(job.paths))
        start, never = np.full(len(rows), self._drawn_until), np.full(len(rows), -np.inf)
        self._next = self._after(_Listed(start, never, rows, np.full(len(rows), -1.0), never))
        self._next.earlier[:] = never
        self.listed = self._next.chosen(slice(0))

    def draws(self, purpose: str, some: _Listed, columns: int) -> RandomDraws:
        first = hashed(purpose, self._key) % FIRST_LABELS
        labels = np.array([self._first_path + some.rows, first + some.numbers])
        return RandomDraws(labels.T, columns)

    def _after(self, some: _Listed) -> _Listed:
        following = some._replace(earlier=some.times.copy(), numbers=some.numbers + 1)
        waits, shares = self.draws("candidates", following, 2).uniform().T
        times = some.times - np.log(waits) / self._rate
        return following._replace(times=times, thresholds=shares * self._rate)

    def cover(self, start: float, end: float) -> None:
        """List those up to `end`, and forget any before `start`."""
        if end <= self._drawn_until:
            return
        ahead = max(1, _FEWEST_AHEAD / len(self._next.rows)) / self._rate
        self._drawn_until = max(end, min(end + ahead, self._t_end))
        parts = [self.listed.chosen(slice(self.listed.times.searchsorted(start), None))]
        while (rows := np.flatnonzero(self._next.times <= self._drawn_until)).size:
            parts.append(self._next.chosen(rows))
            for column, values in zip(self._next, self._after(parts[-1]), strict=True):
                column[rows] = values
        joined = _Listed._make(map(np.concatenate, zip(*parts, strict=True)))
        self.listed = joined.chosen(joined.times.argsort(kind="stable"))

    def rounds(self, start: float, end: float) -> Iterator[_Listed]:
        """Those after `start`, up to `end`. No path comes twice in one round."""
        waiting = self.listed.chosen(slice(*self.listed.times.searchsorted((start, end), "right")))
        while len(waiting.rows):
            if waiting.earlier.max() <= start:
                yield waiting
                return
            firsts = np.unique(waiting.rows, return_index=True)[1]
            yield waiting.chosen(firsts)
            waiting = waiting.chosen(np.delete(np.arange(len(waiting.rows)), firsts))


def jump_rates(model: ExtendedModel, t: float, x: Array, y: Array) -> Array:
    """With shape (paths,)."""
    title, greatest = f"{type(model).__name__}.jump_rate", model.max_jump_rate
    rates = np.broadcast_to(as_column(title, model.jump_rate(t, x, y), len(x)), (len(x), 1))[:, 0]
    for row in np.flatnonzero(~((rates >= 0) & (rates <= greatest * (1 + _ROUNDING))))[:1]:
        raise PathFault(
            f"{title} gave {rates[row]:g} at x = {show(x[row])}, y = {show(y[row])}. It must lie "
            f"between 0 and max_jump_rate = {greatest:g}. Raise that bound, or correct the rate.",
            int(row),
        )
    return rates


def is_outside(interaction: Interaction, x: Array) -> Mask:
    """Of the chamber and its boundary."""
    low, high = interaction.bounds
    is_inside = (interaction.clearance(x) >= 0) & ((x >= low) & (x <= high)).all(axis=1)
    if interaction._mirrors_steps:  # rods may overlap, whatever their clearance
        shifts = np.abs(interaction.reflect(x.copy()) - x).max(axis=1)
        is_inside &= shifts <= _ROUNDING * np.abs(x).max(axis=1)
    return ~is_inside  # type: ignore[no-any-return]


class Jumps:
    """For one block of paths."""

    def __init__(self, job: Job, key: int) -> None:
        self._job, self._model = job, job.model._as_given
        self._candidates = _Candidates(job, self._model.max_jump_rate, key)
        self._is_thinned = overrides(self._model, "jump_rate")
        self._title = f"{type(self._model).__name__}.jump"
        self.have_moved_x = False

    def prepare(self, batch: Batch, keep_from: float) -> None:
        """Dense output may still ask for the candidates from that time on."""
        self._candidates.cover(keep_from, batch.times[-1] + batch.lengths[-1])

    def next_step(self, batch: Batch, first: int) -> int:
        """The batch's first step from this one on that has a candidate, or else its length."""
        times = self._candidates.listed.times
        place = times.searchsorted(batch.times[first], "right")
        if place == len(times) or times[place] > batch.times[-1] + batch.lengths[-1]:
            return len(batch.times)
        return int(batch.times.searchsorted(times[place])) - 1

    @contextlib.contextmanager
    def around(self, batch: Batch, k: int, lost: Mask, smallest: Array) -> Iterator[None]:
        """Apply those of step k, which the body takes. Its first state ends as it was."""
        t, h = batch.times.item(k), batch.lengths.item(k)
        before, after = batch.states[k : k + 2]
        replaced = []
        for some in self._candidates.rounds(t, t + h / 2):
            replaced.append((some.rows, before[:, some.rows]))
            self._try(some, t, before, lost, smallest)
        yield
        for rows, states in reversed(replaced):
            before[:, rows] = states
        for some in self._candidates.rounds(t + h / 2, t + h):
            self._try(some, t + h, after, lost, smallest)

    def _try(self, some: _Listed, t: float, state: Array, lost: Mask, smallest: Array) -> None:
        variables, split = self._job.step.variables(state), self._job.split
        if lost.any():
            some = some.chosen(np.flatnonzero(~lost[some.rows]))
        try:
            if self._is_thinned and len(some.rows):
                rates = jump_rates(self._model, t, *split(variables[some.rows]))
                some = some.chosen(np.flatnonzero(rates > some.thresholds))
            if len(some.rows):
                old = variables[some.rows]
                new = variables[some.rows] = self._jumped(some, t, old)
                self._check_move(split(old)[0], split(new)[0], some.rows, smallest)
        except PathFault as fault:
            path = self._job.paths[some.rows[fault.path]]
            raise ContractError(f"path {path}, t = {t:g}: {fault}") from None

    def _jumped(self, some: _Listed, t: float, old: Array) -> Array:
        random, new = self._candidates.draws("jumps", some, self._job.particles), np.empty_like(old)
        outcome = self._model.jump(t, *self._job.split(old.copy()), random)
        if not isinstance(outcome, tuple | list) or len(outcome) != 2:
            raise ContractError(f"{self._title} must return (x, y), got {show(outcome)}.")
        for name, values, part in zip("xy", outcome, self._job.split(new), strict=True):
            if part.size:
                is_column = part.shape[1] == 1 and np.shape(values) == part.shape[:1]
                values = np.reshape(values, part.shape) if is_column else values
                part[...] = as_values(f"{self._title}, for {name},", values, part)
        if not np.isfinite(new).all():
            row = int(np.isfinite(new).all(axis=1).argmin())
            raise PathFault(f"{self._title} gave {show(new[row])}, which is not finite.", row)
        return new

    def _check_move(self, old: Array, new: Array, rows: Rows, smallest: Array) -> None:
        if (new == old).all():
            return
        self.have_moved_x = True
        interaction = self._job.model.interaction
        for row in np.flatnonzero(is_outside(interaction, new) & ~is_outside(interaction, old))[:1]:
            raise PathFault(
                f"{self._title} took x from {show(old[row])} to {show(new[row])}, which breaks the "
                "order or passes a wall. If the particles are alike, return np.sort(x, axis=1).",
                int(row),
            )
        clearances = interaction.clearance(new)
        smallest[rows] = np.minimum(smallest[rows], np.where(clearances > 0, clearances, np.inf))
