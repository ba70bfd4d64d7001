"""Brownian motions that are correlated between particles."""

import functools
import math
from collections.abc import Iterator, Sequence
from typing import Any

import attrs
import numpy as np

from .._kernels.language.views import by_particle
from .._kernels.noise.mixing import Mixed, mix
from .._support.arguments import checked
from .._support.arrays import Array, finite_array, rounding_of, same_arrays
from .._support.seeds import hashed, seed_or_fresh
from ..errors import ArgumentError
from ..grid import TimeGrid
from .base import BrownianPath
from .keyed import KeyedMotion, WithAreas
from .levy import KeyedNormals
from .seeded import SeededBrownianPath, SeededPathWithAreas

_ROUNDING = 1e-10
_FACTOR_ERROR = 1e-7
_SINGLE_ROUNDING = float(np.finfo(np.float32).eps)


def _correlation(name: str, value: Any) -> Array:
    matrix = finite_array(name, value)
    if matrix.ndim != 2 or matrix.shape[0] != matrix.shape[1] or not matrix.size:
        raise ArgumentError(f"{name} must have shape (particles, particles), got {matrix.shape}.")
    is_single = (matrix.clip(-2, 2).astype(np.float32) == matrix).all()  # a list has no dtype
    slack = max(_ROUNDING, 4 * rounding_of(value), 4 * _SINGLE_ROUNDING * is_single)
    off_one, asymmetry = np.abs(matrix.diagonal() - 1), np.abs(matrix - matrix.T)
    for i in np.flatnonzero(off_one > slack)[:1]:
        raise ArgumentError(
            f"{name}[{i}, {i}] = {matrix[i, i]}, but the diagonal must be 1. For a covariance, "
            "put the standard deviations in the model's diffusion."
        )
    for i, j in np.argwhere(asymmetry > slack)[:1]:
        raise ArgumentError(
            f"{name} must be symmetric, but [{i}, {j}] is {matrix[i, j]} and [{j}, {i}] is "
            f"{matrix[j, i]}."
        )
    factor = _cholesky(matrix)
    is_factored = np.abs(factor @ factor.T - matrix).max() <= _FACTOR_ERROR
    if is_factored and max(off_one.max(), asymmetry.max()) <= _ROUNDING:
        return matrix
    return _without_rounding(name, matrix, slack)


def _without_rounding(name: str, matrix: Array, slack: float) -> Array:
    """The exact correlation that this matrix is, up to the precision in which it was given."""
    values, vectors = np.linalg.eigh((matrix + matrix.T) / 2)
    if values[0] < -slack * math.sqrt(len(matrix)):
        raise ArgumentError(
            f"{name} must be positive semi-definite, but its smallest eigenvalue is "
            f"{values[0]:.3g}. No motions are correlated so."
        )
    # An eigenvalue of the size of the most negative one is rounding too.
    factor = vectors * np.sqrt(np.where(values > -2 * values[0], values, 0))
    factor /= np.linalg.norm(factor, axis=1, keepdims=True)
    return finite_array(name, factor @ factor.T)


def _cholesky(matrix: Array) -> Array:
    """L with L Lᵀ = C, and as many columns as its rank, by pivoting.

    Near-ties go to the first particle. LAPACK's or an eigenvector's choice there would follow
    the rounding, and a seed would give other paths on another machine.
    """
    size = len(matrix)
    columns, left = np.zeros((size, size)), np.ones(size)
    for rank in range(size):
        if left.max() <= 1e-14 * size:
            return np.ascontiguousarray(columns[:rank].T)
        pivot = int(np.argmax(left > 0.37 * left.max()))
        column = matrix[pivot] - columns[:rank, pivot] @ columns[:rank]
        columns[rank] = column / math.sqrt(left[pivot])
        left -= columns[rank] ** 2
    return np.ascontiguousarray(columns.T)


@attrs.frozen(slots=False)
class CorrelatedBrownianPath(KeyedMotion):
    """Standard Brownian motions with d⟨W_i, W_j⟩ = C_ij dt; paths are independent.

    It mixes the motions of a `SeededBrownianPath`, and keeps that one's promises on blocks,
    refinement, times between grid points and later intervals. Milstein's term needs no change.
    With σ that depends on the state, σ_i must still depend on particle i alone.

    Parameters
    ----------
    correlation : array_like, shape (particles, particles)
        C: positive semi-definite, with a unit diagonal, up to the rounding of its own type. All
        ones gives common noise. For an `ExtendedModel`, further rows and columns may be y's.
    seed : int, numpy.random.SeedSequence or numpy.random.Generator, optional
        As for `SeededBrownianPath`.
    """

    correlation: Array = checked("correlation", _correlation, repr=False, **same_arrays())
    seed: int = checked("seed", seed_or_fresh, default=None, kw_only=True)

    def __attrs_post_init__(self) -> None:
        self._factor  # noqa: B018 - found once here, and not by each worker

    @functools.cached_property
    def _factor(self) -> Array:
        return _cholesky(self.correlation)

    @property
    def _source(self) -> SeededBrownianPath:
        return SeededBrownianPath(hashed("correlated", self.seed))

    def _mixed(self, independent: Array) -> Array:
        """From a stack of motions. Increments and areas are mixed alike."""
        (particles, rank), (steps, _, paths) = self._factor.shape, independent.shape
        out = np.zeros((steps * self._kind.size_a_particle, particles, paths))
        mix(self._factor, independent.reshape(len(out), rank, paths), out)
        return out.reshape(steps, self._kind.size_a_particle * particles, paths)

    def _correlation_of_particles(self) -> Array:
        return self.correlation

    def _source_of_extras(self, particles: int) -> BrownianPath | None:
        is_for_particles = len(self.correlation) == particles
        return self._source._source_of_extras(particles) if is_for_particles else None

    def check(self, grid: TimeGrid, paths: int, particles: int) -> None:
        if particles != len(self.correlation):
            raise ArgumentError(
                f"correlation has shape {self.correlation.shape}, but the model has "
                f"{particles} particles."
            )

    def with_areas(self) -> BrownianPath:
        return CorrelatedPathWithAreas(self.correlation, seed=self.seed)

    def _motions(self, grid: TimeGrid, paths: range, particles: int, steps: int) -> Iterator[Array]:
        self.check(grid, paths.stop, particles)
        return map(self._mixed, self._source._motions(grid, paths, self._factor.shape[1], steps))

    def _halving(self, grid: TimeGrid, paths: range, particles: int, stride: int) -> KeyedNormals:
        normals = self._source._normals(grid, paths, particles, slice(0))
        factor: Any = np.kron(np.eye(normals.size_a_particle), self._factor)
        normals.splitter = Mixed(independent=normals.splitter, factor=factor)
        return normals

    def _motions_within(
        self, grid: TimeGrid, paths: range, step: int, whole: Array, times: Sequence[float]
    ) -> Iterator[Array]:
        # A bridge is its mean plus a bridge from 0 to 0, and only the latter needs mixing.
        start, length = grid.time(step), grid.span(step, step + 1)
        zero = np.zeros((len(paths), self._kind.size_a_particle * self._factor.shape[1]))
        bridge = self._source._motions_within(grid, paths, step, zero, times)
        for time, pinned in zip(times, bridge, strict=True):
            mean = self._kind.mean_until(whole.T, (time - start) / length)
            yield (mean + self._mixed(by_particle(pinned)[None])[0]).T


class CorrelatedPathWithAreas(WithAreas, CorrelatedBrownianPath):
    @property
    def _source(self) -> SeededBrownianPath:
        return SeededPathWithAreas(super()._source.seed)


def independent_parts(source: BrownianPath, z: Array) -> Array:
    """From its increments (paths, steps, particles), those that should be independent."""
    correlation = source._correlation_of_particles()
    return z if correlation is None else z @ np.linalg.pinv(_cholesky(correlation)).T
