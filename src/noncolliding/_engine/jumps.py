"""The jumps of an `ExtendedModel`, by thinning.

Each path has *candidate* times, at the greatest rate. A candidate becomes a jump with the chance
rate/greatest. Its time and its random numbers belong to the path's noise, and so are the same on
every grid. It acts at the nearest grid point: before a step if it lies in the first half, and
otherwise after it. A jump that ends a step on a tie would leave that tie in the output, so there
the path is shown as it is a little later. It goes on from the tie.
"""

import contextlib
import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._calling.values import PathFault, as_column, as_values
from .._support.arrays import Array, Mask
from .._support.context import using
from .._support.seeds import hashed
from .._support.wording import show
from ..errors import ContractError
from ..interactions._internals.reflection import mirrors_steps
from ..interactions.base import Interaction
from ..models.extended import ExtendedModel, overrides
from ..solvers.base import naming_rows
from .blocks import Batch
from .draws import RandomDraws
from .job import Job
from .noise import FIRST_LABELS

Rows = NDArray[np.intp]
_ROUNDING = 1e-12  # relative
_FEWEST_AHEAD = 64  # candidates that are drawn together, on average
_MOST_LISTED = 2**20
_AFTER_A_LATE_JUMP = 0.25  # the mean share of a step that follows a jump in its second half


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
        if not len(waiting.rows) or waiting.earlier.max() <= start:
            yield from [waiting] if len(waiting.rows) else []
            return
        _, firsts, places = np.unique(waiting.rows, return_index=True, return_inverse=True)
        turns = waiting.numbers - waiting.numbers[firsts][places]
        order = np.lexsort((waiting.rows, turns))
        yield from map(waiting.chosen, np.split(order, 1 + np.flatnonzero(np.diff(turns[order]))))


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


def probe_draws(job: Job, rows: Rows) -> RandomDraws:
    """For a check's jumps. Each row's variates are fixed by its number."""
    return RandomDraws(np.column_stack([rows, np.zeros(len(rows))]), job.particles)


def jumped(job: Job, t: float, old: Array, random: RandomDraws) -> Array:
    """The variables after a jump."""
    title, new = f"{job.model._title}.jump", np.empty_like(old)
    outcome = job.model._as_given.jump(t, *job.split(old.copy()), random)
    if not isinstance(outcome, tuple | list) or len(outcome) != 2:
        raise ContractError(f"{title} must return (x, y), got {show(outcome)}.")
    for name, values, part in zip("xy", outcome, job.split(new), strict=True):
        if part.size:
            is_column = part.shape[1] == 1 and np.shape(values) == part.shape[:1]
            values = np.reshape(values, part.shape) if is_column else values
            part[...] = as_values(f"{title}, for {name},", values, part)
    if not np.isfinite(new).all():
        row = int(np.isfinite(new).all(axis=1).argmin())
        raise PathFault(f"{title} gave {show(new[row])}, which is not finite.", row)
    for y in job.model._extension.beyond_bounds(job.split(new)[1]):
        row = int((job.split(new)[1] == y).all(axis=1).argmax())
        raise PathFault(f"{title} gave y = {show(y)}, which is beyond extra_bounds.", row)
    return new


def is_outside(interaction: Interaction, x: Array) -> Mask:
    """Of the chamber and its boundary."""
    low, high = interaction.bounds
    is_inside = (interaction.clearance(x) >= 0) & ((x >= low) & (x <= high)).all(axis=1)
    if mirrors_steps(interaction):  # rods may overlap, whatever their clearance
        shifts = np.abs(interaction.reflect(x.copy()) - x).max(axis=1)
        is_inside &= shifts <= _ROUNDING * np.abs(x).max(axis=1)
    return ~is_inside  # type: ignore[no-any-return]


def affordable_steps(job: Job) -> float:
    """Of one path, whose candidates may be listed at once."""
    if job.step.noise.jumps_key is None:
        return math.inf
    mean_step = job.grid.span(0, job.grid.steps) / job.grid.steps
    return float(_MOST_LISTED / (job.model._extension.max_jump_rate * mean_step))


class Jumps:
    """For one block of paths."""

    def __init__(self, job: Job, key: int) -> None:
        self._job, self._model = job, job.model._as_given
        self._candidates = _Candidates(job, self._model.max_jump_rate, key)
        self._is_thinned = overrides(self._model, "jump_rate")
        self._title = f"{type(self._model).__name__}.jump"
        self.have_moved_x = False
        self._parted: list[tuple[int, Rows, Array]] = []  # a batch's place, paths and positions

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
        late = self._candidates.rounds(t + h / 2, t + h)
        moved = [rows for some in late for rows in self._try(some, t + h, after, lost, smallest)]
        if moved and self._job.scheme.preserves_order:
            self._part_ties(batch, k, np.unique(np.concatenate(moved)), smallest)

    def _part_ties(self, batch: Batch, k: int, rows: Rows, smallest: Array) -> None:
        step, interaction = self._job.step, self._job.model.interaction
        x = step.positions(batch.states[k + 1])[rows]
        is_on_a_face = (np.diff(x) == 0).any(axis=1) | np.isin(x, interaction.bounds).any(axis=1)
        if not len(rows := rows[is_on_a_face | (interaction.clearance(x) == 0)]):
            return
        t, h, share = batch.times.item(k), batch.lengths.item(k), _AFTER_A_LATE_JUMP
        state, noise = batch.states[k + 1][:, rows], batch.noises[k][:, rows]
        noise[: step.noise.motion_size] *= math.sqrt(share)
        with using(counters=None), naming_rows(rows):
            x = step.on_its_route().take(t + (1 - share) * h, share * h, state, noise)["x"]
        smallest[rows] = np.minimum(smallest[rows], interaction.clearance(x))
        self._parted.append((k + 1, rows, x))

    def shown(self, states: Array) -> Array:
        """The states of the batch that has just been taken, as they are output."""
        states = states.copy() if self._parted else states
        while self._parted:
            k, rows, x = self._parted.pop()
            self._job.step.positions(states[k])[rows] = x
        return states

    def _try(
        self, some: _Listed, t: float, state: Array, lost: Mask, smallest: Array
    ) -> list[Rows]:
        """Return the rows whose x was moved, if there are any."""
        variables, split = self._job.step.variables(state), self._job.split
        if lost.any():
            some = some.chosen(np.flatnonzero(~lost[some.rows]))
        try:
            if self._is_thinned and len(some.rows):
                rates = jump_rates(self._model, t, *split(variables[some.rows]))
                some = some.chosen(np.flatnonzero(rates > some.thresholds))
            if len(some.rows):
                old = variables[some.rows]
                random = self._candidates.draws("jumps", some, self._job.particles)
                new = variables[some.rows] = jumped(self._job, t, old, random)
                if (is_moved := (split(new)[0] != split(old)[0]).any(axis=1)).any():
                    self._check_move(split(old)[0], split(new)[0], some.rows, smallest)
                    return [some.rows[is_moved]]
        except PathFault as fault:
            path = self._job.paths[some.rows[fault.path]]
            raise ContractError(f"path {path}, t = {t:g}: {fault}") from None
        return []

    def _check_move(self, old: Array, new: Array, rows: Rows, smallest: Array) -> None:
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
