"""Exact densities and chances at equilibrium, for `log_density` and `conditioned_equilibrium`.

At β = 2 the normaliser of a gas within any set is a product of the norms of that set's orthogonal
polynomials, and the number of particles in a set is a sum of independent Bernoulli variables.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import special, stats
from scipy.linalg import svdvals

import noncolliding as nc

from . import equilibria
from .equilibria import FAR_OFF, Count, counts_below, orthonormal, random_frame, worst_error
from .expectations import log_uniform, pick
from .verdicts import reached, verdict_on

_REACH, _CELLS = 8.0, 80_000
_GRID = (np.arange(_CELLS) + 0.5) * (2 * _REACH / _CELLS) - _REACH
_OPTIONS = {"workers": 1, "progress": False}


class Event(NamedTuple):
    interaction: nc.Interaction
    force: Callable
    margin: Callable
    log_chance: float
    counts: list[Count]  # of the conditioned law


def try_log_density(seed, families=equilibria.FAMILIES):
    rng = np.random.default_rng(seed)
    family = pick(rng, families)
    model, _, frame, draw_row = family(rng, random_frame(rng))
    row, exact = draw_row(rng)

    def call():
        return reached(
            nc.log_density, model, frame.origin + frame.length * row, seed=seed, **_OPTIONS
        ), False

    exact -= len(row) * math.log(frame.length)
    return verdict_on(seed, family, call, exact, f"d = {len(row)}")


def _log_normaliser(grid, energy, particles):
    basis = orthonormal(grid, energy, particles)
    ratios = np.einsum("n,nk,nk->k", grid, basis[:, :-1], basis[:, 1:])  # of successive norms
    return particles * special.logsumexp(-energy) + 2 * np.cumsum(np.log(ratios)).sum()


def _gas(rng):
    return int(rng.integers(1, 11)), *equilibria.random_potential(rng)


def _level(rng, low, high):
    """On the edge of a cell."""
    return round(rng.uniform(low, high), 2)


def _all_where(rng, margin):
    particles, energy, force = _gas(rng)
    grid = _GRID[(margin(_GRID[:, None]) > 0).all(axis=1)]
    part, whole = (_log_normaliser(each, energy(each), particles) for each in (grid, _GRID))
    counts = counts_below(grid, orthonormal(grid, energy(grid), particles))
    return Event(nc.AllPairs(particles, 2.0), force, margin, part - whole, counts)


def pushed_against_a_wall(rng):
    level = _level(rng, -1, 2.5)
    spellings = [
        lambda x: level - x,
        lambda x: level - x[:, -1:],
        lambda x: math.exp(level) - np.exp(x.max(axis=1, keepdims=True)),
    ]
    return _all_where(rng, pick(rng, spellings))


def squeezed(rng):
    middle, half = _level(rng, -1, 1), _level(rng, 0.5, 2)
    spellings = [lambda x: half - abs(x - middle), lambda x: half**2 - (x - middle) ** 2]
    return _all_where(rng, pick(rng, spellings))


def empty_interval(rng):
    middle, half = _level(rng, -2, 2), _level(rng, 0.1, 1)
    return _all_where(rng, lambda x: abs(x - middle) - half)


def _log_counts_above(level, energy, particles):
    """For each number of particles. Singular values keep both ends of the chances accurate."""
    basis = orthonormal(_GRID, energy(_GRID), particles)
    above, below = (svdvals(basis[side]) ** 2 for side in (level < _GRID, level > _GRID))
    chances = np.ones(1)
    for yes, no in zip(above, below[::-1], strict=True):
        chances = np.convolve(chances, [no, yes])
    with np.errstate(divide="ignore"):
        return np.log(chances)


def far_outlier(rng):
    (particles, energy, force), level = _gas(rng), _level(rng, 3, 5)
    exact = special.logsumexp(_log_counts_above(level, energy, particles)[1:])
    return Event(nc.AllPairs(particles, 2.0), force, lambda x: x[:, -1] - level, exact, [])


def number_positive(rng):
    particles, (energy, force) = int(rng.integers(2, 9)), equilibria.random_potential(rng)
    count = int(rng.integers(1, particles))

    def margin(x):
        return np.stack([-x[:, -count - 1], x[:, -count]], axis=1)

    exact = _log_counts_above(0.0, energy, particles)[count]
    return Event(nc.AllPairs(particles, 2.0), force, margin, exact, [])


def _gaussian_gas(rng):
    particles, beta = int(rng.integers(2, 11)), log_uniform(rng, 0.5, 4)
    return particles, beta, nc.AllPairs(particles, beta), np.negative


def sum_in_two_pieces(rng):
    particles, _, *system = _gaussian_gas(rng)
    upper = rng.uniform(2, 12)
    lower = -upper - rng.uniform(0, 4) / upper

    def margin(x):
        total = x.sum(axis=1) / math.sqrt(particles)
        return np.maximum(total - upper, lower - total)

    exact = np.logaddexp(stats.norm.logsf(upper), stats.norm.logcdf(lower))
    share = math.exp(stats.norm.logcdf(lower) - exact)
    count = Count(lambda x: x.sum(axis=1) < 0, share, share * (1 - share))
    return Event(*system, margin, exact, [count])


def sum_of_squares(rng):
    particles, beta, *system = _gaussian_gas(rng)
    law = stats.chi2(particles + beta * particles * (particles - 1) / 2)
    chance, sign = log_uniform(rng, 1e-15, 0.5), pick(rng, [-1, 1])
    level = law.isf(chance) if sign > 0 else law.ppf(max(chance, law.cdf(0.05 * law.mean())))
    exact = law.logsf(level) if sign > 0 else law.logcdf(level)
    return Event(*system, lambda x: sign * ((x**2).sum(axis=1) - level), exact, [])


def thin_shell(rng):
    particles, beta, *system = _gaussian_gas(rng)
    law = stats.chi2(particles + beta * particles * (particles - 1) / 2)
    middle, half = law.ppf(rng.uniform(0.02, 0.98)), law.std() * log_uniform(rng, 1e-3, 0.1)
    exact = math.log(law.cdf(middle + half) - law.cdf(middle - half))
    return Event(*system, lambda x: half - abs((x**2).sum(axis=1) - middle), exact, [])


def hole_in_a_dense_gas(rng):
    particles, middle, half = int(rng.integers(8, 17)), _level(rng, -1, 1), _level(rng, 0.5, 1.5)
    whole = 1.5 * _GRID
    grid = whole[abs(whole - middle) > half]
    exact = np.subtract(*(_log_normaliser(each, each**2 / 2, particles) for each in (grid, whole)))
    counts = counts_below(grid, orthonormal(grid, grid**2 / 2, particles))
    system = nc.AllPairs(particles, 2.0), np.negative
    return Event(*system, lambda x: abs(x - middle) - half, exact, counts)


def sum_in_many_pieces(rng):
    particles, _, *system = _gaussian_gas(rng)
    period, half = rng.uniform(0.7, 2), log_uniform(rng, 0.01, 0.1)
    middles = period * np.arange(-20, 21)
    chances = stats.norm.cdf(middles + half) - stats.norm.cdf(middles - half)

    def total(x):
        return x.sum(axis=1) / math.sqrt(particles)

    def margin(x):
        return np.cos(2 * np.pi * total(x) / period) - math.cos(2 * math.pi * half / period)

    share = chances[20] / chances.sum()
    count = Count(lambda x: abs(total(x)) < period / 2, share, share * (1 - share))
    return Event(*system, margin, math.log(chances.sum()), [count])


SLOW_FAMILIES = [thin_shell, hole_in_a_dense_gas, sum_in_many_pieces]
FAMILIES = [
    pushed_against_a_wall,
    squeezed,
    empty_interval,
    far_outlier,
    number_positive,
    sum_in_two_pieces,
    sum_of_squares,
]


def try_conditioned_equilibrium(seed, families=FAMILIES):
    rng = np.random.default_rng(seed)
    family, frame = pick(rng, families), random_frame(rng)
    event = family(rng)
    model, unit = frame.model(event.interaction, event.force), log_uniform(rng, 1e-6, 1e6)

    def margin(x):
        return unit * event.margin(frame.own(x))

    def call():
        rare = reached(
            nc.conditioned_equilibrium, model, margin, samples=1000, seed=seed, **_OPTIONS
        )
        x = frame.own(rare.result.final)
        return rare.log_probability, bool(event.counts and worst_error(x, event.counts) > FAR_OFF)

    return verdict_on(seed, family, call, event.log_chance, f"d = {event.interaction.particles}")
