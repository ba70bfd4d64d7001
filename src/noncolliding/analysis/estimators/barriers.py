"""A user's margin as barriers that a step may have crossed between its ends.

Within a step a margin g is taken for a Brownian motion, with a constant variance v.
Given its ends g₀, g₁ > 0, it touched 0 with the chance q = exp(−2g₀g₁/vh). If a wall reflects it
at −δ, the end may also have been reached as a mirror image, with the relative chance
r = exp(−2(g₀ + δ)(g₁ + δ)/vh). All those paths touched 0. So it survived with (1 − q)/(1 + r).

v needs the margin's gradient. Most margins are affine, so that is found once, and confirmed on
every path at every step. Paths for which it fails get their own gradient, by differences.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..._support.arrays import Array, Mask, unmasked, within
from ..._support.wording import warn
from ..._tracing.values import as_values
from ...diagnosis.probes import evaluation_time, probe_points
from ...errors import AccuracyWarning, ContractError
from ...execution.job import Job
from ...models.base import changes_variables
from .reflecting import ReflectingFaces

Margin = Callable[[float, Array], ArrayLike]
_NUDGE = 2.0**-20  # of the length scale
_WIDER = 2.0**10  # nudges lose nothing on an affine margin, and round less
_AFFINE = 1e-7  # the relative error that still passes for affine
_REACH = 4.0  # standard deviations of a step
_NEGLIGIBLE = -40.0  # an exponent
_MOST_DENSE_ENTRIES = 100
_ENTRIES = 2**20  # of the points on which the margin is called at once


class Point(NamedTuple):
    """A block of paths at one time. The tables are (barriers, paths)."""

    t: float
    x: Array  # natural coordinates
    values: Array  # of the margin
    distances: Array  # the same, but affine in the working coordinates where that is possible
    is_affine: Mask | None  # (paths,); None if all are
    depths: Array | None  # δ, (barriers, 1); None if no wall lies behind any


def survival_chance(before: Array, after: Array, spread: Array, depths: Array | None) -> Array:
    """For each path. `spread` is vh. A negative depth puts the barrier beyond its wall."""
    rate = -2 / np.maximum(spread, 1e-300)

    def image(exponent: Array) -> Array:
        exponent *= rate
        np.maximum(exponent, _NEGLIGIBLE, out=exponent)
        return np.exp(np.minimum(exponent, 0.0, out=exponent), out=exponent)

    touched = image(before * after)
    chances = 1 - touched
    if depths is not None and not depths.any():
        chances /= np.add(touched, 1, out=touched)
    elif depths is not None:
        chances /= 1 + image((before + depths) * (after + depths))
        chances = np.where(depths < 0, after > 0, chances)
    return chances[0] if len(chances) == 1 else chances.prod(axis=0)  # type: ignore[no-any-return]


def _by_particle(sigma: Any, x: Array) -> Array:
    """As (particles, paths), or (particles, 1) if it is the same on all."""
    table = np.atleast_2d(as_values("diffusion", sigma, x))
    return np.broadcast_to(table, (len(table), x.shape[1])).T


class Barriers:
    """For one run. It keeps no state, and can go to any worker."""

    def __init__(self, margin: Margin, job: Job) -> None:
        self._margin, self._model, self._time_share = margin, job.model, job.time_share
        self._correlation = job.brownian._correlation_of_particles()
        self._faces = ReflectingFaces(job.model.interaction)
        if not job.model.interaction._has_known_reflection():
            warn(
                f"{type(job.model.interaction).__name__} reflects in a way of its own. A barrier "
                "on one of its reflecting walls will be reached too seldom.",
                AccuracyWarning,
            )
        points = probe_points(job.model, job.grid, job.time_share, job.first_start())
        first_time, working = evaluation_time(job.grid, 0, job.time_share), points[:1]
        self._noise_varies = np.ndim(job.model.diffusion(first_time, points.copy())) == 2
        self._length = float(np.ptp(working) + np.abs(working - job.first_start()).max()) or 1.0
        self._reference_working = working
        self._reference = np.array(job.model.to_natural(working.copy()))
        self._linearise(job.grid.t_start)

    def _linearise(self, t: float) -> None:
        """Take the margin for affine, with its slopes at the reference point."""
        from scipy import sparse  # slow to import

        model, reference = self._model, self._reference
        nudge = _WIDER * self._nudge(reference)
        slopes = self._differences(self.values, t, reference, nudge, model.natural_bounds)[..., 0]
        # In natural coordinates, to confirm it.
        self._slopes = sparse.csr_matrix(np.where(np.isfinite(slopes), slopes, 0))
        is_small = slopes.size <= _MOST_DENSE_ENTRIES
        self._matrix = self._slopes.toarray() if is_small else self._slopes
        self._at_reference = self._slopes @ reference.T
        self._slack = _AFFINE * self._length * np.asarray(abs(self._slopes).sum(axis=1))
        # In working coordinates, to use it.
        self._gradients, self._has_gradients = self._slopes, True
        self._particle = np.abs(slopes).argmax(axis=1)
        if changes_variables(model):  # only a barrier for one particle stays flat
            self._gradients = self._slopes.sign()
            self._has_gradients = bool((self._slopes.getnnz(axis=1) == 1).all())
        self._squares = self._gradients.multiply(self._gradients).tocsr()
        self._unit_variances = self._affine_variances(np.ones((reference.size, 1)))
        dense = self._gradients.toarray()
        self._directions = np.nan_to_num(dense / (dense**2).sum(axis=1, keepdims=True))
        self._to_wall = self._faces.margins_behind(dense[..., None], self._reference_working)

    def values(self, t: float, x: Array) -> Array:
        values = np.asarray(unmasked("margin", self._margin(t, x)))
        if values.dtype == bool:
            raise ContractError(
                "margin gave booleans, but must give numbers that stay positive while a path "
                "survives. For the event x[:, -1] > 3, write `lambda t, x: 3 - x[:, -1]`."
            )
        if values.dtype.kind not in "iuf" or values.ndim not in (1, 2) or len(values) != len(x):
            raise ContractError(
                "margin must give real numbers of shape (paths,) or (paths, barriers), but gave "
                f"{values.dtype} of shape {values.shape} for x of shape {x.shape}."
            )
        return np.array(values.T, np.float64, order="C", ndmin=2)

    def _nudge(self, x: Array) -> Array:
        return _NUDGE * self._length + 2.0**-36 * np.abs(x)

    def _differences(
        self,
        function: Callable[[float, Array], Array],
        t: float,
        x: Array,
        nudge: Array,
        bounds: tuple[float, float],
    ) -> Array:
        """The gradients at x, as (barriers, particles, paths)."""
        (paths, particles), centre = x.shape, function(t, x.copy())
        moved = np.where(x + nudge < bounds[1], x + nudge, x - nudge)
        slopes, batch = np.empty((len(centre), particles, paths)), max(1, _ENTRIES // x.size)
        for first in range(0, particles, batch):
            some = np.arange(first, min(first + batch, particles))
            points = np.repeat(x[None], len(some), axis=0)
            points[np.arange(len(some)), :, some] = moved.T[some]
            values = function(t, points.reshape(-1, particles)).reshape(
                len(centre), len(some), paths
            )
            slopes[:, some] = (values - centre[:, None]) / (moved - x).T[some]
        return np.where(np.isinf(centre)[:, None], 0.0, slopes)

    def at(self, t: float, x: Array) -> Point:
        values = self.values(t, x)
        if not self._has_gradients:
            return Point(t, x, values, values, np.zeros(len(x), bool), None)
        reference = self.values(t, self._reference)
        errors = self._matrix @ x.T
        errors += reference - self._at_reference
        errors -= values
        slack = self._slack + _AFFINE * np.abs(reference)
        fits = np.abs(errors, out=errors) <= slack
        is_affine = None if fits.all() else (fits | np.isinf(values)).all(axis=0)
        distances = values
        if changes_variables(self._model):
            distances, reference = self._working_distances(reference, x)
        if self._to_wall is None:
            return Point(t, x, values, distances, is_affine, None)
        depths = self._to_wall - reference
        depths[np.abs(depths) <= slack] = 0.0
        return Point(t, x, values, distances, is_affine, depths)

    def _working_distances(self, reference: Array, x: Array) -> tuple[Array, Array]:
        """Of x, and of the reference point, from barriers that each concern one particle."""
        model, particle = self._model, self._particle
        slopes = np.asarray(self._slopes.sum(axis=1))
        levels = self._reference.T[particle] - reference / slopes
        low, high = model.natural_bounds
        slack = _AFFINE * np.abs(reference / slopes)
        levels = np.where(np.abs(levels - low) <= slack, low, levels)
        levels = np.where(np.abs(levels - high) <= slack, high, levels)
        table = model.to_working(np.repeat(np.clip(levels, low, high), x.shape[1], axis=1))
        working = table[np.arange(len(table)), particle][:, None]
        working = np.where(levels < low, -np.inf, np.where(levels > high, np.inf, working))
        paths, own = model.to_working(np.array(x)).T, self._reference_working.T
        return np.sign(slopes) * (paths[particle] - working), np.sign(slopes) * (
            own[particle] - working
        )

    def chance(self, before: Point, after: Point, h: float, is_alive: Array) -> Array:
        """Of surviving the step between two points, for each path."""
        working = before.x
        if changes_variables(self._model):
            working = self._model.to_working(np.array(working))
        masks = [each for each in (before.is_affine, after.is_affine) if each is not None]
        is_affine = np.all(masks, axis=0)
        t = before.t + self._time_share * h
        sigma = self._model.diffusion(t, working)
        if type(sigma) is float:
            spread = h * sigma**2 * self._unit_variances
        else:
            sigma = _by_particle(sigma, working)
            spread = h * self._affine_variances(sigma)
            if self._noise_varies:
                nearer = self._halfway_to_barrier(before, after, working, spread, is_affine)
                sigma = _by_particle(self._model.diffusion(t, nearer), working)
                spread = h * self._affine_variances(sigma)
        chances = survival_chance(before.distances, after.distances, spread, before.depths)
        if masks and (rows := np.flatnonzero(~is_affine & (is_alive > 0))).size:
            sigma = np.broadcast_to(sigma, working.T.shape)[:, rows]
            chances[rows] = self._curved_chance(before, after, rows, sigma, h)
        return chances

    def _halfway_to_barrier(
        self, before: Point, after: Point, working: Array, spread: Array, is_affine: Any
    ) -> Array:
        """A path that touches the nearest barrier has, on average, the noise of this point."""
        distances, deviations = (before.distances + after.distances) / 2, np.sqrt(spread)
        nearest = (distances / deviations).argmin(axis=0), np.arange(len(working))
        way = np.clip(distances, 0, _REACH * deviations)[nearest]
        middle = (working + self._model.to_working(np.array(after.x))) / 2
        halfway = middle - way[:, None] / 2 * self._directions[nearest[0]]
        is_usable = is_affine & (after.distances > 0).all(axis=0) & np.isfinite(halfway).all(axis=1)
        return within(
            np.where(is_usable[:, None], halfway, working), *self._model.interaction.bounds
        )

    def _affine_variances(self, sigma: Array) -> Any:
        if self._correlation is None:
            return self._squares @ sigma**2
        variances = np.empty((self._gradients.shape[0], sigma.shape[1]))
        starts, indices = self._gradients.indptr, self._gradients.indices
        for barrier, variance in enumerate(variances):
            own = slice(starts[barrier], starts[barrier + 1])
            noise = self._gradients.data[own, None] * sigma[indices[own]]
            correlation = self._correlation[np.ix_(indices[own], indices[own])]
            variance[:] = np.einsum("ip,ij,jp->p", noise, correlation, noise)
        return variances

    def _working_values(self, t: float, working: Array) -> Array:
        return self.values(t, self._model.to_natural(working))

    def _curved_chance(
        self, before: Point, after: Point, rows: NDArray[np.intp], sigma: Array, h: float
    ) -> Array:
        start, bounds = self._model.to_working(before.x[rows]), self._model.interaction.bounds
        nudge = self._nudge(start)
        gradients = self._differences(self._working_values, before.t, start, nudge, bounds)
        noise = gradients * sigma
        mixed = noise if self._correlation is None else self._correlation @ noise
        ends = [self._straightened(point, rows, gradients) for point in (before, after)]
        depths = self._faces.margins_behind(gradients, start)
        if depths is not None:
            # A curved margin that vanishes on a wall seems, from afar, to do so a little beyond.
            depths -= ends[0]
            depths[(depths < 0) & (depths > -ends[0] / 2)] = 0.0
        return survival_chance(ends[0], ends[1], h * (noise * mixed).sum(axis=1), depths)

    def _straightened(self, point: Point, rows: NDArray[np.intp], gradients: Array) -> Array:
        """The values of the affine margins with these gradients and the same barriers.

        The barrier is sought down each gradient, by one step of the secant method.
        """
        x, values = self._model.to_working(point.x[rows]), point.values[:, rows]
        directions = np.nan_to_num(gradients / (gradients**2).sum(axis=1, keepdims=True))
        straightened, bounds = values.copy(), self._model.interaction.bounds
        for barrier, (value, direction) in enumerate(zip(values, directions, strict=True)):
            foot = within(x - np.nan_to_num(value * direction).T, *bounds)
            expected = ((x - foot) * gradients[barrier].T).sum(axis=1)
            ratio = expected / (value - self._working_values(point.t, foot)[barrier])
            straightened[barrier] *= np.where((ratio > 0.25) & (ratio < 4), ratio, 1.0)
        return straightened
