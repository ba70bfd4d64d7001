"""Paths whose noise is steered by their state.

A step's increments are turned into standard normals, and those into variates of another law. The
path's weight gains the standard density of these over the one that they were drawn from. That is
exact for the discrete steps of any scheme. Areas and draws are independent of ΔW, and stay. Many
short steps are steered as one, by their sum. The bridge within is independent of that, and stays.
"""

import itertools
import math
from collections.abc import Callable, Iterator
from typing import NamedTuple

import attrs
import numpy as np
from numpy.typing import NDArray

from .._engine.job import Job
from .._engine.loop import march
from .._engine.trajectories import Trajectories
from .._support.arrays import Array, Mask
from ..grid import TimeGrid
from .end_point import no_density
from .guide import Guide
from .look_ahead import PilotStep
from .pull import Outlook, Pull
from .whitening import Whitening, squared_norms

_HOPELESS = 1000.0  # in a log-density. The noise that such a path needs might break the scheme.


class Steering(NamedTuple):
    """With both, the pull is that for the guided motion."""

    whitening: Whitening
    guide: Guide | None = None
    pull: Pull | None = None  # for the grid of the stops
    stops: NDArray[np.intp] | None = None  # the grid points at which it looks; by default all


def on_stops(job: Job, stops: NDArray[np.intp] | None) -> Job:
    return (
        job if stops is None else attrs.evolve(job, grid=TimeGrid.from_times(job.grid.times[stops]))
    )


class SteeredTrajectories(Trajectories):
    """They are fed from one stop to the next, and `look_ahead` comes before each."""

    def __init__(
        self, job: Job, steering: Steering, observer: Callable[[PilotStep], None] | None
    ) -> None:
        super().__init__(job)
        self._whitening, self._guide, self._pull, stops = steering
        self._stops = np.arange(job.grid.steps + 1) if stops is None else stops
        self._coarse = on_stops(job, stops)
        self._observer, self._is_alive = observer, np.ones(len(job.paths), bool)
        self._outlook: Outlook | None = None
        self._change: Array | None = None  # of the latest step's increments
        self.log_ratios: Array | float = 0.0  # what the latest step adds to the log-weights

    def march(self) -> Iterator[tuple[int, Array]]:
        """As the time loop's, with a batch from each stop to the next."""
        motions = itertools.chain.from_iterable(batch for _, batch in march(self.job, []))
        for k, end in itertools.pairwise(self._stops.tolist()):
            self.feed(k, batch := np.array(list(itertools.islice(motions, end - k))))
            yield k, batch

    def _is_landing(self, k: int) -> bool:
        return self._pull is not None and k == self.job.grid.steps - 1

    def look_ahead(self, k: int, is_alive: Mask) -> Array | float:
        """Prepare step k. Return a guess at the paths' log-prospects, up to a constant."""
        job, state = self.job, self.states[-1]
        guesses: Array | float = 0.0
        self._is_alive = is_alive
        if not is_alive.any():
            return guesses
        if self._pull:
            self._outlook = self._pull.outlook(
                self._coarse, int(self._stops.searchsorted(k)), state
            )
            guesses = self._outlook.log_prospects
        if self._guide and not self._is_landing(k):
            guesses = guesses + self._guide.log_prospects(job, k, state, is_alive)
        return guesses

    def replace_paths(self, paths: NDArray[np.intp]) -> None:
        super().replace_paths(paths)
        self._is_alive = self._is_alive[paths]
        if self._outlook:
            self._outlook = Outlook._make(each.take(paths, axis=-1) for each in self._outlook)

    def feed(self, k: int, motions: Array) -> None:
        if not (self._guide or self._pull) or not self._is_alive.any():
            self._change = None
            return super().feed(k, motions)
        job, state = self.job, self.states[-1]
        lengths = job.grid._steps_at(k, len(motions), 1)[1]
        deviation = math.sqrt(lengths.sum())
        given = self._whitening.whitened(motions[:, : job.particles].sum(axis=0) / deviation)
        pulled, steered = self._steered_normals(k, state, given)
        self._change = self._whitening.coloured(deviation * (steered - given))
        motions = motions.copy()
        motions[:, : len(self._change)] += (lengths / lengths.sum())[:, None, None] * self._change
        if self._is_landing(k):
            self._land(k, motions)
        else:
            super().feed(k, motions)
        if self._pull and self._jumps and self._jumps.have_moved_x:
            raise no_density(f"the jumps of {job.model._title} move x")
        if self._observer and not self._is_landing(k):
            self._observer(self._as_pilot_step(k, pulled))

    def _steered_normals(self, k: int, state: Array, given: Array) -> tuple[Array, Array]:
        """Before the guide's shift, and after it. This sets `log_ratios`."""
        if self._pull and self._is_landing(k):
            normals, self.log_ratios = self._pull.end.landing(self.job, state, self._whitening)
            best = self.log_ratios.max(where=self._is_alive, initial=-np.inf)
            has_hope = self._is_alive & (self.log_ratios > best - _HOPELESS)
            normals = np.where(has_hope, normals, given)
            return normals, normals
        if self._pull and self._outlook:
            stop = int(self._stops.searchsorted(k))
            pulled, log_densities = self._pull.steered(self._coarse, stop, self._outlook.u, given)
        else:
            pulled, log_densities = given, -squared_norms(given) / 2
        steered = pulled
        if self._guide:
            steered = pulled + self._guide.shifts(self.job, k, state, self._is_alive)
        self.log_ratios = -squared_norms(steered) / 2 - log_densities
        return pulled, steered

    def _land(self, k: int, motions: Array) -> None:
        """The scheme's own step moves y, and ends near the end. x is then put on it."""
        assert self._pull is not None
        end, smallest = self._pull.end.working, self.smallest_margin.copy()
        super().feed(k, motions)
        self.job.step.positions(self.states[-1])[...] = end
        self.smallest_margin[:] = np.minimum(smallest, self.job.model.interaction.clearance(end))

    def _as_pilot_step(self, k: int, normals: Array) -> PilotStep:
        assert self._pull is not None and self._outlook is not None
        grid, root = self.job.grid, self._pull.root(k)
        mean, _ = self._pull.offsets(self.job, k + 1, self.states[-1])
        mean[: len(root)] -= root @ normals
        return PilotStep(grid.time(k), grid.span(k, k + 1), root, self._outlook.u, mean)

    def between(self, k: int, time: float, motion: Array) -> Array:
        """Given its increment, the noise within a step is a chord plus an independent bridge."""
        if self._change is not None:
            share = (time - self.job.grid.time(k)) / self.job.grid.span(k, k + 1)
            motion[: len(self._change)] += share * self._change
        return super().between(k, time, motion)
