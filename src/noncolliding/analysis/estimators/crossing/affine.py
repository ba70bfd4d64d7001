"""Flat barriers. Their gradients are found once, and confirmed on every path at every step."""

from typing import Any

import numpy as np

from ...._support.arrays import Array, Mask, within
from ....models.base import changes_variables
from .reflecting import NEARLY_PARALLEL, PARALLEL, ReflectingFaces
from .users_margin import CheckedMargin, Point

_AFFINE = 1e-7  # the relative error that still passes for affine
_REACH = 4.0  # standard deviations of a step
_MOST_DENSE_ENTRIES = 100


class AffineBarriers:
    """The margin taken for affine, with its slopes at one reference row of working coordinates."""

    def __init__(
        self,
        margin: CheckedMargin,
        faces: ReflectingFaces,
        correlation: Array | None,
        t: float,
        reference: Array,
    ) -> None:
        from scipy import sparse  # slow to import

        self._margin, self._model, self._correlation = margin, margin.model, correlation
        self._reference_working = reference
        self._reference = np.array(self._model.to_natural(reference.copy()))
        slopes = margin.slopes(t, self._reference)[..., 0]
        # In natural coordinates, to confirm it.
        self._slopes = sparse.csr_matrix(np.where(np.isfinite(slopes), slopes, 0))
        is_small = slopes.size <= _MOST_DENSE_ENTRIES
        self._matrix = self._slopes.toarray() if is_small else self._slopes
        self._at_reference = self._slopes @ self._reference.T
        self._slack = _AFFINE * margin.length * np.asarray(abs(self._slopes).sum(axis=1))
        # In working coordinates, to use it.
        self._gradients, self._has_gradients = self._slopes, True
        self._particle = np.abs(slopes).argmax(axis=1)
        if changes_variables(self._model):  # only a barrier for one particle stays flat
            self._gradients = self._slopes.sign()
            self._has_gradients = bool((self._slopes.getnnz(axis=1) == 1).all())
        self._squares = self._gradients.multiply(self._gradients).tocsr()
        self.unit_variances = self.variances(np.ones((reference.size, 1)))
        dense = self._gradients.toarray()
        self._directions = np.nan_to_num(dense / (dense**2).sum(axis=1, keepdims=True))
        parallel = faces.behind(dense[..., None], reference, PARALLEL)
        self._to_wall = parallel.falls if parallel else None
        # The depth of a face that is tilted a little differs from path to path, as for a curve.
        if nearly := faces.behind(dense[..., None], reference, NEARLY_PARALLEL):
            is_tilted = parallel is None or not np.array_equal(nearly.falls, parallel.falls)
            self._has_gradients &= not is_tilted

    def at(self, t: float, x: Array) -> Point:
        values = self._margin.values(t, x)
        if not self._has_gradients:
            return Point(t, x, values, values, np.zeros(len(x), bool), None)
        reference = self._margin.values(t, self._reference)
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

    def halfway_to_barrier(
        self, before: Point, after: Point, working: Array, spread: Array, is_affine: Mask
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

    def variances(self, sigma: Array) -> Any:
        """Of each barrier's margin in unit time, for σ of shape (particles, paths)."""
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
