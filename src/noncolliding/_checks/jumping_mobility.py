"""Mobilities that jump.

The drift has the term Tμ′. Where μ jumps, that is a point mass which no step meets, so the law is
wrong at any number of steps. The mobility is scanned around the start. That usually ends the
matter. If it has a jump, a few paths are run to see whether they come near it.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._calling.functions import where_defined
from .._calling.scans import steepest_places
from .._engine.job import Job
from .._engine.loop import march
from .._engine.probes import probe_times
from .._engine.trajectories import Trajectories
from .._support.arrays import Array, Mask, within
from .._support.context import using
from ..errors import ContractError
from ..models.langevin import Field

_MOST_ROWS, _MOST_ENTRIES = 512, 2**17  # of a scan
_REACH = 30.0  # of a scan, in units of the distance that a path typically covers
_NOTABLE = 0.01  # a relative change of μ, and so about the error of the density that it can cause
_PILOT_PATHS = 128
_WIDENING = 0.25  # of the pilot's range on each side, for the paths that it leaves out


class Places(NamedTuple):
    """Where some particles' mobilities jump. Each array has an entry for each place."""

    particles: NDArray[np.intp]
    positions: Array

    def first_within(self, lowest: Array, highest: Array) -> tuple[int, float] | None:
        """The bounds have an entry for each particle."""
        inside = (self.positions >= lowest[self.particles]) & (
            self.positions <= highest[self.particles]
        )
        return next(zip(self.particles[inside], self.positions[inside], strict=True), None)


def _mobility_at(job: Job, field: Field, t: float) -> Callable[[Array], Array]:
    def given(x: Array) -> Array:
        return np.broadcast_to(field(t, x), x.shape)

    def mobility(x: Array) -> Array:
        """NaN where it is not defined, as a table is not beyond its ends."""
        low, high = job.model.interaction.bounds
        values = where_defined(given, np.asfortranarray(within(x, low, high)))
        return np.where((x >= low) & (x <= high) & (values >= 0), values, np.nan)

    return mobility


def _scan(job: Job, t: float) -> Array:
    """Increasing positions of each particle, densest near its start."""
    model, duration = job.model, job.grid.span(0, job.grid.steps)
    start = job.first_start()
    points = job.probes()
    drift, sigma = (np.abs(job.step.evaluate(name, t, points)) for name in ("drift", "diffusion"))
    travel = sigma * math.sqrt(duration) + drift * duration + 4 * np.abs(points - start)
    travel = np.where(np.isfinite(travel), travel, 0).max(axis=0)
    travel = travel + np.ptp(np.atleast_2d(job.x0), axis=0)
    low, high = model.interaction.bounds
    ends = within(start + _REACH * travel * [[-1], [1]], low, high)
    rows = min(max(_MOST_ENTRIES // job.particles, 8), _MOST_ROWS)
    first, last = np.arcsinh((ends - start) / travel)
    stretched = np.linspace(first, last, rows)
    return within(start + travel * np.sinh(stretched), low, high)


def _steepest(mobility: Callable[[Array], Array], scan: Array) -> tuple[Array, Mask]:
    """The steepest place in each cell, and whether μ jumps there."""
    values = mobility(scan)
    notable = _NOTABLE * np.maximum(values[:-1], values[1:])
    places, before, after = steepest_places(mobility, scan, values, notable)
    return places, np.abs(after - before) > notable


@np.errstate(all="ignore")
def _jumps(job: Job) -> Places:
    model, particles, positions = job.model, np.empty(0, np.intp), np.empty(0)
    if model._scale_field is not None:
        for t in probe_times(job):
            mobility = _mobility_at(job, model._scale_field, t)
            x, is_jump = _steepest(mobility, _scan(job, t))
            low, high = model.interaction.bounds
            # A value of its own at the very wall is never used.
            is_jump &= np.minimum(x - low, high - x) > 1e-12 * np.ptp(x, axis=0)
            particles = np.append(particles, np.nonzero(is_jump)[1])
            positions = np.append(positions, x[is_jump])
    return Places(particles, positions)


def _first_reached(job: Job, places: Places) -> tuple[int, float] | None:
    """A particle and a position."""
    if not places.positions.size:
        return None
    pilot = job.part(0, _PILOT_PATHS)
    widening = _WIDENING if len(job.paths) > _PILOT_PATHS else 0.0
    lowest, highest = np.full(job.particles, np.inf), np.full(job.particles, -np.inf)
    with np.errstate(all="ignore"), using(counters=None):
        trajectories = Trajectories(pilot)
        for _ in march(pilot, [trajectories]):
            x = job.step.stacked_positions(trajectories.states)
            lowest = np.fmin(lowest, x.min(axis=(0, 2)))
            highest = np.fmax(highest, x.max(axis=(0, 2)))
            beyond = widening * (highest - lowest)
            if reached := places.first_within(lowest - beyond, highest + beyond):
                return reached
    return None


def refuse_jumping_mobility(job: Job) -> None:
    if reached := _first_reached(job, _jumps(job)):
        particle, x = reached
        raise ContractError(
            f"The mobility of particle {particle} jumps at x = {x:.6g}. The drift Tμ′ is infinite "
            "there, which no step can follow, so the law would be wrong at any number of steps. "
            "Smooth the jump from the value `left` to `right` over a width w, as in left + (right "
            f"- left) * (1 + np.tanh((x - {x:.6g}) / w)) / 2, and keep Tμh well below w²."
        )
