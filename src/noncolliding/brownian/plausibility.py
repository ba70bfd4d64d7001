"""Whether given increments could be those of independent standard Brownian motions.

The functions take z of shape (paths, steps, particles), the increments over √h, and return what is
plainly wrong with them, or None. Honest noise is accused less than once in a million times.
`copies` is how many of the entries may be one and the same, as under common noise.
"""

from typing import NamedTuple

import numpy as np

from .._support.arrays import Array

_CHANCE, _SIGMAS = 1e-8, 6.0
_NEGLIGIBLE = 0.02
_LONGEST_LAG = 8
_ROUNDING, _MOST_COLUMNS, _LONGEST_COPIED = 1e-9, 256, 2
_USUAL = 0.7, 1.4  # ratios of variances that change an error bar by under a fifth


class Doubts(NamedTuple):
    """How increments plainly differ from Brownian ones. Each is a clause, or None."""

    of_variance: str | None = None
    of_memory: str | None = None  # of their independence from step to step
    of_normality: str | None = None
    of_particles: str | None = None  # of the independence of those

    def joined(self, other: "Doubts") -> "Doubts":
        return Doubts(*(own or others for own, others in zip(self, other, strict=True)))


@np.errstate(all="ignore")
def doubts_of(z: Array) -> Doubts:
    of_particles = _correlated_particles(z)
    copies = z.shape[2] if of_particles else 1
    of_variance = _wrong_variance(z, copies)
    if not z.any():
        return Doubts(of_variance)
    if of_variance:  # noise may be normal and independent at any scale
        axes = (0, 1) if z.shape[0] * z.shape[1] >= 100 else None
        z = np.nan_to_num(z / np.sqrt((z**2).mean(axis=axes)))
    return Doubts(of_variance, _memory(z, copies), _not_normal(z, copies), of_particles)


@np.errstate(all="ignore")
def doubt_of_areas(z: Array, areas: Array) -> str | None:
    """The areas are divided by √h too. Antithetic pairs and common noise are allowed for."""
    copies = 2 * z.shape[2] if z.shape[2] > 1 and _correlated_particles(z) else 2
    if _wrong_variance(12**0.5 * areas, copies):
        return f"their mean square is {np.mean(areas**2):.3g} times the step's length"
    if correlation := plain_correlation(_side_by_side(z, areas), copies):
        return f"they have the correlation {correlation:.2g} with the increments"
    return None


@np.errstate(all="ignore")
def doubt_of_paths(increments: Array, group: int) -> str | None:
    """Sums over runs of consecutive groups must vary as those of independent ones do.

    The increments may have any law and scale.
    """
    from scipy.special import chdtr, chdtrc  # slow to import

    count = len(increments) // group
    sums = increments[: count * group].reshape(count, group, -1).sum(axis=1)
    sums = sums[:, np.ptp(sums, axis=0) > _ROUNDING * np.abs(increments).max()]
    if not sums.size:
        return None
    z = sums / np.sqrt((sums**2).mean(axis=0))
    # Columns that are correlated count for fewer. Chance alone gives each pair a square of 1/count.
    table = z[:, :_MOST_COLUMNS]
    excess = max(((table.T @ table / count) ** 2).mean() - 1 / count, 1 / table.shape[1])
    for size in dict.fromkeys([*2 ** np.arange(1, count.bit_length()), count]):
        runs = z[: count // size * size].reshape(count // size, size, -1)
        ratio, freedom = float((runs.sum(axis=1) ** 2).mean() / size), len(runs) / excess
        chance = min(chdtr(freedom, freedom * ratio), chdtrc(freedom, freedom * ratio))
        is_a_common_mean = ratio > 1 and size > _LONGEST_COPIED  # it is no sign of dependence
        if chance < _CHANCE and not _USUAL[0] < ratio < _USUAL[1] and not is_a_common_mean:
            return f"the sums over {size * group} of them have {ratio:.2g} times their due variance"
    return None


def _wrong_variance(z: Array, copies: int) -> str | None:
    from scipy.special import chdtr, chdtrc  # slow to import

    squares = z**2
    for axes, whose in (None, "their"), ((0, 1), "one particle's"), ((0, 2), "one step's"):
        means = np.atleast_1d(squares.mean(axis=axes))
        count = z.size / means.size / (1 if axes == (0, 1) else copies)
        chance = np.minimum(chdtr(count, count * means), chdtrc(count, count * means))
        for mean in means[(chance * means.size < _CHANCE) & (abs(means - 1) > _NEGLIGIBLE)][:1]:
            return f"{whose} mean square is {mean:.3g} times the step's length"
    return None


def plain_correlation(table: Array, copies: int = 1) -> float | None:
    """The largest between two columns, if chance does not explain it."""
    from scipy.special import betainc  # slow to import

    count = len(table) / copies
    if count < 2 or table.shape[1] < 2:
        return None
    units = table / np.linalg.norm(table, axis=0)
    cosines = np.nan_to_num(units.T @ units)[np.triu_indices(table.shape[1], 1)]
    largest = float(cosines[np.abs(cosines).argmax()])
    chance = betainc((count - 1) / 2, 0.5, max(1 - largest**2, 0))
    return largest if chance * cosines.size < _CHANCE and abs(largest) > _NEGLIGIBLE else None


def _side_by_side(left: Array, right: Array) -> Array:
    return np.column_stack([left.ravel(), right.ravel()])


def _correlated_particles(z: Array) -> str | None:
    some = np.unique(np.linspace(0, z.shape[2] - 1, 128).astype(int))
    for name, table in (
        ("two particles", z.reshape(-1, z.shape[2])[:, some]),
        ("neighbouring particles", _side_by_side(z[..., :-1], z[..., 1:])),
    ):
        if correlation := plain_correlation(table):
            return f"those of {name} have the correlation {correlation:.2g}"
    return None


def _memory(z: Array, copies: int) -> str | None:
    steps = z.shape[1]
    for lag in range(1, min(_LONGEST_LAG + 1, steps)):
        if correlation := plain_correlation(_side_by_side(z[:, :-lag], z[:, lag:]), copies):
            name = "successive steps" if lag == 1 else f"steps {lag} apart"
            return f"those of {name} have the correlation {correlation:.2g}"
    # A weak memory that lasts shows in what the steps so far say of the next.
    past = z.cumsum(axis=1)[:, :-1] / np.sqrt(np.arange(1, steps))[:, None]
    if correlation := plain_correlation(_side_by_side(past, z[:, 1:]), copies):
        return f"each has the correlation {correlation:.2g} with the sum of those before it"
    is_large = np.sign(np.abs(z) - np.median(np.abs(z), axis=0)) if len(z) >= 100 else 0 * z
    if plain_correlation(_side_by_side(is_large[:, :-1], is_large[:, 1:]), copies):
        return "the size of each depends on that of the one before"
    return None


def _not_normal(z: Array, copies: int) -> str | None:
    """By the means of Hermite's polynomials, whose variances are 1!, 3! and 4!."""
    count, squares = z.size / copies, z**2
    mean, skewness = float(z.mean()), float((z * (squares - 3)).mean())
    excess = float((squares * (squares - 6) + 3).mean())
    # The higher statistics have long tails, which small samples reach.
    if abs(excess) > max(_SIGMAS * (24 / count) ** 0.5 + (1500 / count if excess > 0 else 0), 0.2):
        return f"they are not Gaussian (excess kurtosis {excess:.2g})"
    if abs(skewness) > max(_SIGMAS * (6 / count) ** 0.5 + 250 / count, 0.1):
        return f"they are not Gaussian (skewness {skewness:.2g})"
    spread = max(float(z.mean(axis=2).std()) * z.shape[2] ** 0.5, copies**0.5)
    if abs(mean) > max(_SIGMAS * spread / z.size**0.5, _NEGLIGIBLE):
        return f"their mean is {mean:.2g} times the root of the step's length"
    return None
