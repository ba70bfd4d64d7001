"""Flat barriers. Their gradients are found once, and confirmed on every path at every step."""

from typing import Any

import numpy as np

from ..._support.arrays import Array, Mask
from ...models.base import changes_variables
from .contacts import Contacts
from .faces import NEARLY_PARALLEL, PARALLEL, Faces
from .users_margin import AFFINE, CheckedMargin, Point

_ROUNDINGS = 16  # of a position, by which a tangent may miss
_REACH = 4.0  # standard deviations of a step
_MOST_DENSE_ENTRIES = 100


class _NaturalTangent:
    """The margin's tangent at one row, in natural coordinates, which confirms that it is flat."""

    def __init__(self, margin: CheckedMargin, t: float, reference: Array, reach: Array) -> None:
        from scipy import sparse  # slow to import

        self.reference = reference
        slopes = margin.slopes(t, reference, reach)[..., 0]
        self.slopes = sparse.csr_matrix(np.where(np.isfinite(slopes), slopes, 0))
        self.steepest = np.abs(slopes).argmax(axis=1)  # a particle for each barrier
        is_small = slopes.size <= _MOST_DENSE_ENTRIES
        self._matrix = self.slopes.toarray() if is_small else self.slopes
        self._at_reference = self.slopes @ reference.T
        self._relative_slack = max(AFFINE, _ROUNDINGS * margin.value_precision)
        play = AFFINE * reach + _ROUNDINGS * margin.rounding(reference, reach)
        self._slack = abs(self.slopes) @ play.T

    def slack(self, at_reference: Array) -> Array:
        return self._slack + self._relative_slack * np.abs(at_reference)  # type: ignore[no-any-return]

    def fits(self, x: Array, values: Array, at_reference: Array) -> Mask | None:
        """Whether it gives each path's values; None if it gives them all."""
        errors = self._matrix @ x.T
        errors += at_reference - self._at_reference
        errors -= values
        fits = np.abs(errors, out=errors) <= self.slack(at_reference)
        return None if fits.all() else (fits | np.isinf(values)).all(axis=0)


class AffineBarriers:
    """The margin taken for affine. Its gradients are in working coordinates, where σ acts."""

    def __init__(
        self,
        margin: CheckedMargin,
        faces: Faces,
        contacts: Contacts,
        correlation: Array | None,
        t: float,
        reference: Array,
        reach: Array,
    ) -> None:
        """`reach` is how far each particle goes from `reference`, in working coordinates."""
        self._margin, self._model, self._correlation = margin, margin.model, correlation
        self._reference = reference
        natural = np.array(self._model.to_natural(reference.copy()))
        ends = margin.within_bounds(reference + np.vstack([-reach, reach]))
        natural_reach = np.fmax.reduce(np.abs(self._model.to_natural(ends) - natural))[None]
        self._tangent = _NaturalTangent(margin, t, natural, natural_reach)
        self._gradients, self._is_flat = self._tangent.slopes, True
        if changes_variables(self._model):  # only a barrier for one particle stays flat
            self._is_flat = bool((self._gradients.getnnz(axis=1) == 1).all())
            self._gradients = self._gradients.sign()
        self._squares = self._gradients.multiply(self._gradients).tocsr()
        self.unit_variances = self.variances(np.ones((reference.size, 1)))
        dense = self._gradients.toarray()
        self._directions = np.nan_to_num(dense / (dense**2).sum(axis=1, keepdims=True))
        self._find_faces(faces, contacts, dense[..., None])

    def _find_faces(self, faces: Faces, contacts: Contacts, gradients: Array) -> None:
        parallel = faces.behind(gradients, self._reference, PARALLEL, only_reflecting=False)
        self._to_wall = parallel.falls if parallel else None
        has_face = np.isfinite(parallel.falls[:, 0]) if parallel else np.zeros(len(gradients), bool)
        numbers = faces.ahead(gradients)[:, 0]
        self._residues = np.zeros((len(gradients), 1))
        self._residues[has_face, 0] = [faces.residue(face) for face in numbers[has_face]]
        # The depth of a face that is tilted a little differs from path to path, as for a curve.
        if nearly := faces.behind(
            gradients, self._reference, NEARLY_PARALLEL, only_reflecting=True
        ):
            self._is_flat &= not np.isfinite(nearly.falls[~has_face]).any()
        self._is_flat &= set(contacts.numbers) <= set(numbers[has_face]) and not contacts.silent

    @property
    def has_poles(self) -> bool:
        return bool(self._residues.any())

    def pushes(self, mobility: Array) -> Array:
        """For each barrier, the c of the drift c/g that the face behind it gives its margin."""
        return self._residues * (self._squares @ mobility)  # type: ignore[no-any-return]

    def at(self, t: float, x: Array) -> Point:
        values = self._margin.values(t, x)
        if not self._is_flat:
            return Point(t, x, values, values, np.zeros(len(x), bool), None)
        at_reference = self._margin.values(t, self._tangent.reference)
        is_affine = self._tangent.fits(x, values, at_reference)
        distances, slack = values, self._tangent.slack(at_reference)
        if changes_variables(self._model):
            distances, at_reference = self._working_distances(at_reference, x)
        if self._to_wall is None:
            return Point(t, x, values, distances, is_affine, None)
        depths = self._to_wall - at_reference
        depths[np.abs(depths) <= slack] = 0.0
        return Point(t, x, values, distances, is_affine, depths)

    def _working_distances(self, reference: Array, x: Array) -> tuple[Array, Array]:
        """Of x, and of the reference point, from barriers that each concern one particle."""
        model, particle = self._model, self._tangent.steepest
        slopes = np.asarray(self._tangent.slopes.sum(axis=1))
        levels = self._tangent.reference.T[particle] - reference / slopes
        low, high = model.natural_bounds
        slack = AFFINE * np.abs(reference / slopes)
        levels = np.where(np.abs(levels - low) <= slack, low, levels)
        levels = np.where(np.abs(levels - high) <= slack, high, levels)
        table = model.to_working(np.repeat(np.clip(levels, low, high), x.shape[1], axis=1))
        working = table[np.arange(len(table)), particle][:, None]
        working = np.where(levels < low, -np.inf, np.where(levels > high, np.inf, working))
        paths, own, signs = model.to_working(np.array(x)).T, self._reference.T, np.sign(slopes)
        return signs * (paths[particle] - working), signs * (own[particle] - working)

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
        return self._margin.within_bounds(np.where(is_usable[:, None], halfway, working))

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
