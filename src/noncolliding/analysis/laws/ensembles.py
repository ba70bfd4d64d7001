"""Exact samples of the models' laws, from matrices, in the models' own scaling."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..._support.arguments import integer, positive, real
from ..._support.arrays import Array, finite_array
from ..._support.resources import require_memory
from ..._support.signatures import explains_arguments
from ...errors import ArgumentError
from ...grid import increasing_times
from ...models.beta import inverse_temperature

Seed = int | np.random.SeedSequence | np.random.Generator | None
_LARGEST_DENSE = 24
_SMALL = 1e-5  # a singular value, over the largest
_LEAST_SINGULAR_VALUE = 1e-180  # the square of which is 0 in float64


def _common(particles: Any, beta: Any, samples: Any, seed: Seed) -> tuple[int, float, int, Any]:
    if not isinstance(seed, np.random.Generator | np.random.SeedSequence | None):
        seed = integer("seed", seed, minimum=0)
    size, count = integer("particles", particles), integer("samples", samples)
    what = f"A sample with particles={size} and samples={count}"
    require_memory(32 * size * count, what, "Ask for fewer of either.")
    return size, inverse_temperature("beta", beta), count, np.random.default_rng(seed)


def _degrees(name: str, value: Any, particles: int) -> float:
    if real(name, value) <= particles - 1:
        raise ArgumentError(
            f"{name} must be greater than particles − 1 = {particles - 1}, got {value}."
        )
    return float(value)


def _eigenvalues(diagonal: Array, beside: Array) -> Array:
    """Of symmetric tridiagonal matrices, one for each row."""
    samples, size = diagonal.shape
    if size > _LARGEST_DENSE:
        from scipy.linalg import eigvalsh_tridiagonal  # slow to import

        return np.array([eigvalsh_tridiagonal(*row) for row in zip(diagonal, beside, strict=True)])
    out, index = np.empty((samples, size)), np.arange(size)
    for start in range(0, samples, 4096):
        rows = slice(start, start + 4096)
        matrices = np.zeros((len(out[rows]), size, size))
        matrices[:, index, index], matrices[:, index[1:], index[:-1]] = diagonal[rows], beside[rows]
        out[rows] = np.linalg.eigvalsh(matrices)
    return out


def _squared_singular_values(diagonal: Array, beside: Array) -> Array:
    """Of bidiagonal matrices, whose entries fix even the smallest to full relative accuracy.

    They are the positive eigenvalues of Golub and Kahan's tridiagonal matrix, squared. The usual
    method finds those only to the accuracy of the largest, so small ones are found again.
    """
    samples, size = diagonal.shape
    woven = np.empty((samples, 2 * size - 1))
    woven[:, 0::2], woven[:, 1::2] = diagonal, beside
    values = _eigenvalues(np.zeros((samples, 2 * size)), woven)[:, size:]
    small = np.count_nonzero(values < _SMALL * values[:, -1:], axis=1)
    for row in np.flatnonzero(small):
        values[row, : small[row]] = _by_bisection(woven[row], range(size, size + small[row]))
    return values**2


def _by_bisection(beside: Array, numbers: range) -> Array:
    """Some eigenvalues of a tridiagonal matrix whose diagonal is 0, each to its last digits."""
    from scipy.linalg import eigvalsh_tridiagonal  # slow to import

    return eigvalsh_tridiagonal(  # type: ignore[no-any-return]
        np.zeros(len(beside) + 1),
        beside,
        select="i",
        select_range=(numbers[0], numbers[-1]),
        tol=_LEAST_SINGULAR_VALUE,
        lapack_driver="stebz",
    )


def _chi(rng: np.random.Generator, degrees: Any, samples: int) -> Array:
    return np.sqrt(rng.chisquare(degrees, (samples, len(degrees))))


@explains_arguments
def sample_hermite(
    particles: int, beta: float, *, t: float = 1.0, samples: int = 1, seed: Seed = None
) -> Array:
    """Sample `DysonBrownianMotion` (σ = 1) from 0 at time t: the β-Hermite ensemble.

    The density is ∝ ∏|x_i − x_j|^β exp(−‖x‖²/2t). For another σ, pass σ²t as `t`. This is
    Dumitriu & Edelman's tridiagonal model.

    Parameters
    ----------
    particles : int
    beta : float
    t : float, default 1
    samples : int, default 1
        The number of rows.
    seed : int, numpy.random.SeedSequence or numpy.random.Generator, optional

    Returns
    -------
    ndarray, shape (samples, particles)
        Each row increasing.
    """
    size, beta, samples, rng = _common(particles, beta, samples, seed)
    beside = _chi(rng, beta * np.arange(size - 1, 0, -1), samples) / np.sqrt(2)
    return np.sqrt(positive("t", t)) * _eigenvalues(rng.standard_normal((samples, size)), beside)


@explains_arguments
def sample_laguerre(
    particles: int, dof: float, beta: float, *, t: float = 1.0, samples: int = 1, seed: Seed = None
) -> Array:
    """Sample `WishartProcess` from 0 at time t: the β-Laguerre ensemble, with E Σλ = β·dof·d·t.

    This is Dumitriu & Edelman's bidiagonal model.

    Parameters
    ----------
    particles : int
    dof : float
        Greater than particles − 1.
    beta, t, samples, seed
        As for `sample_hermite`.

    Returns
    -------
    ndarray, shape (samples, particles)
    """
    size, beta, samples, rng = _common(particles, beta, samples, seed)
    diagonal = _chi(rng, beta * (_degrees("dof", dof, size) - np.arange(size)), samples)
    beside = _chi(rng, beta * np.arange(size - 1, 0, -1), samples)
    return positive("t", t) * _squared_singular_values(diagonal, beside)


@explains_arguments
def sample_jacobi(
    particles: int, p: float, q: float, beta: float, *, samples: int = 1, seed: Seed = None
) -> Array:
    """Sample the stationary law of `JacobiProcess`: the β-Jacobi ensemble, with E Σλ = dp/(p + q).

    Its points are the squared singular values of a bidiagonal matrix of beta variates.

    Parameters
    ----------
    particles : int
    p, q : float
        Each greater than particles − 1.
    beta, samples, seed
        As for `sample_hermite`.

    Returns
    -------
    ndarray, shape (samples, particles)
    """
    size, beta, samples, rng = _common(particles, beta, samples, seed)
    a, b = _degrees("p", p, size) - size, _degrees("q", q, size) - size
    k, half = np.arange(size, 0, -1), beta / 2
    outer = rng.beta(half * (a + k), half * (b + k), (samples, size))
    inner = rng.beta(half * k[1:], half * (a + b + 1 + k[1:]), (samples, size - 1))
    beside = np.sqrt((1 - outer[:, :-1]) * inner)
    outer[:, 1:] *= 1 - inner
    points = _squared_singular_values(np.sqrt(outer), beside)
    return np.minimum(points, 1.0)  # one within rounding of 1 may come out above it


def _gaussian_matrices(rng: np.random.Generator, shape: tuple[int, ...], beta: float) -> Any:
    """Real, complex or quaternion entries, each real component standard normal."""
    if beta == 1:
        return rng.standard_normal(shape)
    if beta == 2:
        return rng.standard_normal(shape) + 1j * rng.standard_normal(shape)
    first, second = _gaussian_matrices(rng, shape, 2), _gaussian_matrices(rng, shape, 2)
    return np.block([[first, second], [-second.conj(), first.conj()]])


@explains_arguments
def sample_dyson(
    x0: ArrayLike, beta: int, *, t: ArrayLike = 1.0, samples: int = 1, seed: Seed = None
) -> Array:
    """Sample `DysonBrownianMotion` (σ = 1) from any start, as eigenvalues of a matrix motion.

    Parameters
    ----------
    x0 : array_like, shape (particles,)
    beta : {1, 2, 4}
    t : float or array_like, shape (times,), default 1
        Several increasing times are sampled jointly, along one path.
    samples, seed
        As for `sample_hermite`.

    Returns
    -------
    ndarray, shape (samples, particles), or (samples, times, particles)
    """
    start, times = np.atleast_1d(finite_array("x0", x0)), increasing_times("t", t)
    if start.ndim != 1 or not (times >= 0).all():
        raise ArgumentError(
            f"x0 must be flat and t at least 0; got shape {start.shape} and t={times}."
        )
    size, field, samples, rng = _common(len(start), beta, samples, seed)
    if field not in (1, 2, 4):
        raise ArgumentError(
            f"beta must be 1, 2 or 4, got {beta}. From 0, sample_hermite takes any."
        )
    repeats = 2 if field == 4 else 1  # a quaternion is a complex 2×2 block
    out, batch = np.empty((samples, len(times), size)), max(1, 2**21 // (repeats * size) ** 2)
    for first in range(0, samples, batch):
        rows, matrices = out[first : first + batch], np.diag(np.tile(start, repeats))
        for k, duration in enumerate(np.diff(times, prepend=0.0)):
            noise = _gaussian_matrices(rng, (len(rows), size, size), field)
            matrices = matrices + np.sqrt(duration) / 2 * (noise + noise.conj().swapaxes(1, 2))
            rows[:, k] = np.linalg.eigvalsh(matrices)[:, ::repeats]
    return out if np.ndim(t) else out[:, 0]
