"""A law with a known density that is close to some samples: a mixture of Gaussian copulas.

In each copula, a piecewise linear map takes every coordinate to about the standard normal law, and
the images are jointly normal. The samples are split in two, again and again, wherever they fall
into clusters, and a split is kept if Akaike's criterion favours it.
"""

import math
from typing import NamedTuple

import attrs
import numpy as np

from .._support.arrays import Array, Mask
from .sampler.coordinates import Coordinates

_FEWEST_KNOTS, _MOST_KNOTS = 7, 33
_KNOTS_TIMES_DIMENSION = 0.4  # per sample. Their noise then costs 0.2 in relative entropy.
_SAMPLES_BEYOND_THE_KNOTS = 8  # on each side
_FARTHEST_SCORE = 40.0  # to which the outer pieces are continued
_LEAST_PIECE = 1e-6  # of a coordinate's spread, for a chain that has stood still
_LEAST_GAIN = 0.1  # in log-likelihood a sample, that marks a cluster and not just a skew
_SMALLEST_CLUSTER = 0.005  # of the samples that are split, and a few more


def fewest_samples(dimension: int) -> int:
    """For the covariances of one copula."""
    return 3 * dimension + 24


@attrs.frozen(eq=False)
class _Copula:
    coordinates: Coordinates  # its own, with the centre that suits its samples
    knots: Array  # (coordinates, knots)
    scores: Array  # the images of every coordinate's knots
    mean: Array  # of the images
    root: Array  # Cholesky's, of their covariance

    def log_density(self, u: Array, source: Coordinates) -> Array:
        from scipy.linalg import solve_triangular  # slow to import

        images, log_slopes = _mapped(self.coordinates.converted(u, source), self.knots, self.scores)
        normals = solve_triangular(self.root, (images - self.mean).T, lower=True)
        log_volume = np.log(math.sqrt(2 * math.pi) * np.diag(self.root)).sum()
        return log_slopes - (normals**2).sum(axis=0) / 2 - log_volume  # type: ignore[no-any-return]

    def draw(self, count: int, rng: np.random.Generator, wanted: Coordinates) -> Array:
        images = self.mean + rng.standard_normal((count, len(self.mean))) @ self.root.T
        columns = zip(images.T, self.knots, strict=True)
        own = np.column_stack([np.interp(image, self.scores, knots) for image, knots in columns])
        return wanted.converted(own, self.coordinates)


def _mapped(u: Array, knots: Array, scores: Array) -> tuple[Array, Array]:
    """The images of the rows, and the logarithm of the Jacobian."""
    images, log_slopes = np.empty(u.shape), np.zeros(len(u))
    for k, own in enumerate(knots):
        images[:, k] = np.interp(u[:, k], own, scores)
        pieces = np.searchsorted(own[1:-1], u[:, k])
        log_slopes += np.log(np.diff(scores) / np.diff(own))[pieces]
    return images, log_slopes


def _copula_for(u: Array, source: Coordinates) -> _Copula:
    from scipy.special import ndtr, ndtri  # slow to import

    coordinates = source.anchored(source.positions(u))
    u = coordinates.converted(u, source)
    count, dimension = u.shape
    knot_count = np.clip(_KNOTS_TIMES_DIMENSION * count / dimension, _FEWEST_KNOTS, _MOST_KNOTS)
    reach = -ndtri(_SAMPLES_BEYOND_THE_KNOTS / count)
    inner = np.linspace(-reach, reach, int(knot_count))
    knots = np.quantile(u, ndtr(inner), axis=0)
    knots += _LEAST_PIECE * u.std(axis=0) * inner[:, None]
    pieces_beyond = (_FARTHEST_SCORE - reach) / (inner[1] - inner[0])
    lowest = knots[0] - pieces_beyond * (knots[1] - knots[0])
    highest = knots[-1] + pieces_beyond * (knots[-1] - knots[-2])
    knots = np.vstack([lowest, knots, highest]).T
    scores = np.concatenate([[-_FARTHEST_SCORE], inner, [_FARTHEST_SCORE]])
    images, _ = _mapped(u, knots, scores)
    covariance = np.atleast_2d(np.cov(images.T)) + _LEAST_PIECE * np.eye(dimension)
    root = np.asarray(np.linalg.cholesky(covariance), np.float64)
    return _Copula(coordinates, knots, scores, images.mean(axis=0), root)


def _lower_cluster(features: Array) -> Mask | None:
    """The best cut of one column into two normal laws, if they fit clearly better than one."""
    count = len(features)
    ordered = np.sort(features - features.mean(axis=0), axis=0)
    smallest = _SAMPLES_BEYOND_THE_KNOTS + int(_SMALLEST_CLUSTER * count)

    def log_likelihoods(values: Array) -> Array:
        """Of the first n values as a cluster, for each n."""
        sizes = np.arange(1, count + 1)[:, None]
        means, squares = (np.cumsum(power, axis=0) / sizes for power in (values, values**2))
        variances = np.maximum(squares - means**2, _LEAST_PIECE * squares[-1])
        return sizes * (np.log(sizes / count) - np.log(variances) / 2)  # type: ignore[no-any-return]

    below, above = log_likelihoods(ordered), log_likelihoods(ordered[::-1])
    sizes = np.arange(smallest, count - smallest)
    gains = below[sizes - 1] + above[count - sizes - 1] - below[-1]
    best, column = np.unravel_index(np.nan_to_num(gains).argmax(), gains.shape)
    if not gains[best, column] > _LEAST_GAIN * count:
        return None
    return np.argsort(np.argsort(features[:, column])) < sizes[best]


class _Part(NamedTuple):
    copula: _Copula
    samples: int
    merit: float  # their log-likelihood, less Akaike's penalty


def _part(copula: _Copula, u: Array, source: Coordinates, penalty: float) -> _Part:
    log_weight = math.log(len(u))  # the total is common to all
    return _Part(
        copula, len(u), float((copula.log_density(u, source) + log_weight).sum()) - penalty
    )


def _parts(u: Array, source: Coordinates) -> list[_Part]:
    copula, (count, dimension) = _copula_for(u, source), u.shape
    parameters = dimension * (dimension - 1) / 2 + copula.knots[:, 1:-1].size
    whole = _part(copula, u, source, parameters * count / (count - dimension - 2))
    is_lower = _lower_cluster(np.hstack([u, source.positions(u)]))
    if is_lower is None:
        return [whole]
    parts = []
    for cluster in u[is_lower], u[~is_lower]:
        is_fitted = len(cluster) >= fewest_samples(dimension)
        parts += _parts(cluster, source) if is_fitted else [_part(copula, cluster, source, 0.0)]
    has_own_copula = any(part.copula is not copula for part in parts)
    # A chain that has stood still is a cluster of one row, whose merit is not finite.
    is_better = whole.merit < sum(part.merit for part in parts) < math.inf
    return parts if has_own_copula and is_better else [whole]


class CopulaMixture:
    """Rows are in the coordinates that it was fitted in."""

    def __init__(self, u: Array, coordinates: Coordinates) -> None:
        parts = _parts(u, coordinates)
        self._coordinates, self._copulas = coordinates, [part.copula for part in parts]
        self._weights = np.array([part.samples for part in parts]) / len(u)

    def log_density(self, u: Array) -> Array:
        each = np.array([copula.log_density(u, self._coordinates) for copula in self._copulas])
        return np.logaddexp.reduce(each + np.log(self._weights)[:, None])  # type: ignore[no-any-return]

    def draw(self, count: int, rng: np.random.Generator) -> Array:
        counts = rng.multinomial(count, self._weights)
        pairs = zip(self._copulas, counts, strict=True)
        return np.vstack([copula.draw(some, rng, self._coordinates) for copula, some in pairs])
