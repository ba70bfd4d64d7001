"""Mobilities that change more sharply than the steps can follow.

The drift has the term Tμ′. Where μ jumps, that is a point mass which no step meets, so the law is
wrong at any number of steps. Where μ changes within one step's reach, it is met too seldom.

The mobility is scanned around the start. That usually ends the matter. If it has a sharp place, a
few paths are run to see whether they come near it.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._calling.functions import where_defined
from .._calling.scans import steepest_places
from .._engine.probes import probe_points, probe_times
from .._engine.subject import Run
from .._support.arrays import Array, Mask, within
from ..models._probing import evaluate
from ..models.langevin import OverdampedLangevin

_MOST_ROWS, _MOST_ENTRIES = 512, 2**17  # of a scan
_REACH = 30.0  # of a scan, in units of the distance that a path typically covers
_NOTABLE = 0.01  # a relative change of μ, and so about the error of the density that it can cause
# A second difference of μ over a step's reach, relative to μ. Below this, the share of paths on
# either side of a tanh was right to about 0.03.
_UNRESOLVED = 0.25


class Places(NamedTuple):
    """Where some particles' mobilities are sharp. Each array has an entry for each place."""

    particles: NDArray[np.intp]
    positions: Array

    def first_within(self, lowest: Array, highest: Array) -> tuple[int, float] | None:
        """The bounds have an entry for each particle."""
        inside = (self.positions >= lowest[self.particles]) & (
            self.positions <= highest[self.particles]
        )
        return next(zip(self.particles[inside], self.positions[inside], strict=True), None)


def _mobility_at(model: OverdampedLangevin, t: float) -> Callable[[Array], Array]:
    def given(x: Array) -> Array:
        return np.broadcast_to(model.mobility(t, x), x.shape)  # type: ignore[operator]

    def mobility(x: Array) -> Array:
        """NaN where it is not defined, as a table is not beyond its ends."""
        low, high = model.interaction.bounds
        values = where_defined(given, np.asfortranarray(within(x, low, high)))
        return np.where((x >= low) & (x <= high) & (values >= 0), values, np.nan)

    return mobility


def _scan(run: Run, t: float) -> Array:
    """Increasing positions of each particle, densest near its start."""
    model, duration = run.model, run.grid.span(0, run.grid.steps)
    start = run.first_start()
    points = probe_points(model, run.grid, run.time_share, start)
    drift, sigma = (np.abs(evaluate(model, name, t, points)) for name in ("drift", "diffusion"))
    travel = sigma * math.sqrt(duration) + drift * duration + 4 * np.abs(points - start)
    travel = np.where(np.isfinite(travel), travel, 0).max(axis=0)
    travel = travel + np.ptp(np.atleast_2d(run.x0), axis=0)
    low, high = model.interaction.bounds
    ends = within(start + _REACH * travel * [[-1], [1]], low, high)
    rows = min(max(_MOST_ENTRIES // run.particles, 8), _MOST_ROWS)
    first, last = np.arcsinh((ends - start) / travel)
    stretched = np.linspace(first, last, rows)
    return within(start + travel * np.sinh(stretched), low, high)


def _steepest(mobility: Callable[[Array], Array], scan: Array) -> tuple[Array, Mask]:
    """The steepest place in each cell, and whether μ jumps there."""
    values = mobility(scan)
    notable = _NOTABLE * np.maximum(values[:-1], values[1:])
    places, before, after = steepest_places(mobility, scan, values, notable)
    return places, np.abs(after - before) > notable


def _is_unresolved(run: Run, t: float, mobility: Callable[[Array], Array], x: Array) -> Mask:
    """Whether μ is far from straight over the reach of a step, from x or from either side of it."""
    grid = run.grid
    h = grid.span(0, grid.steps) / grid.steps
    reach = np.sqrt(2 * run.model.temperature * mobility(x) * h)  # type: ignore[attr-defined]
    values = np.stack([mobility(np.nan_to_num(x + k * reach)) for k in (-2, -1, 0, 1, 2)])
    bends = np.abs(np.diff(values, 2, axis=0))
    return (bends > _UNRESOLVED * values.max(axis=0)).any(axis=0)


@np.errstate(all="ignore")
def sharp_places(run: Run, *, only_jumps: bool) -> Places:
    model, particles, positions = run.model, np.empty(0, np.intp), np.empty(0)
    if isinstance(model, OverdampedLangevin) and callable(model.mobility):
        for t in probe_times(run.grid, run.time_share):
            mobility = _mobility_at(model, t)
            x, is_sharp = _steepest(mobility, _scan(run, t))
            low, high = model.interaction.bounds
            # A value of its own at the very wall is never used.
            is_sharp &= np.minimum(x - low, high - x) > 1e-12 * np.ptp(x, axis=0)
            if not only_jumps:
                is_sharp = _is_unresolved(run, t, mobility, x)
            particles = np.append(particles, np.nonzero(is_sharp)[1])
            positions = np.append(positions, x[is_sharp])
    return Places(particles, positions)
