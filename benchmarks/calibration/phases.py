"""Stationary laws that a single start, or a scan of one particle, does not reveal."""

import math

import numpy as np
from scipy import interpolate, special, stats

import noncolliding as nc

from .equilibria import Count, Problem, counts_below, in_potential, orthonormal
from .expectations import log_uniform, pick


def share_count(holds, share):
    return Count(holds, share, share * (1 - share))


def gaussian_gas(rng, particles, beta):
    """A row of the gas in the trap x²/2, and the logarithm of its density, by Mehta's integral."""
    row = nc.analysis.sample_hermite(particles, beta, seed=rng)[0]
    below, above = np.triu_indices(particles, 1)
    ranks = np.arange(1, particles + 1)
    normaliser = (special.gammaln(1 + ranks * beta / 2) - special.gammaln(1 + beta / 2)).sum()
    normaliser += particles / 2 * math.log(2 * math.pi) - special.gammaln(particles + 1)
    return row, beta * np.log(row[above] - row[below]).sum() - row @ row / 2 - normaliser


def dense_and_dilute(rng, frame):
    """A mixture of two Gaussian gases, of which one is narrow."""
    particles, beta = int(rng.integers(3, 11)), pick(rng, [1.0, 2.0, 4.0])
    widths, share = np.array([1, 1 / log_uniform(rng, 3, 16)]), rng.uniform(0.2, 0.8)
    freedom = particles + beta * particles * (particles - 1) / 2
    log_weights = np.log([1 - share, share]) - freedom * np.log(widths)

    def log_parts(x):
        return log_weights - (x**2).sum(axis=1, keepdims=True) / (2 * widths**2)

    def force(x):
        return -x * (special.softmax(log_parts(x), axis=1) / widths**2).sum(axis=1, keepdims=True)

    def row(rng):
        x, log_density = gaussian_gas(rng, particles, beta)
        return x, log_density + x @ x / 2 + special.logsumexp(log_parts(x[None]))

    level = freedom * widths[1]
    below = [1 - share, share] @ stats.chi2.cdf(level / widths**2, freedom)
    counts = [share_count(lambda x: (x**2).sum(axis=1) < level, below)]
    return Problem(frame.model(nc.AllPairs(particles, beta), force), counts, frame, row)


def two_crystals(rng, frame):
    """Rods that are far apart, in one of two patterns. The second is narrow."""
    particles, share = int(rng.integers(2, 5)), rng.uniform(0.2, 0.8)
    widths, sites = np.array([0.5, 0.5 / log_uniform(rng, 2, 4)]), 5.0 * np.arange(particles)
    moves = rng.choice([-1, 1], particles) * rng.uniform(1, 1.6, particles)
    centres = np.array([sites, sites + moves])
    log_weights = np.log([1 - share, share]) - particles * np.log(math.sqrt(2 * math.pi) * widths)

    def log_parts(x):
        return log_weights - ((x[:, None] - centres) ** 2).sum(axis=2) / (2 * widths**2)

    def force(x):
        stiffness = special.softmax(log_parts(x), axis=1) / widths**2
        return np.einsum("pk,pki->pi", stiffness, centres - x[:, None])

    def row(rng):
        x = sites + widths[0] * rng.standard_normal(particles)
        return x, special.logsumexp(log_parts(x[None]))

    length = np.linalg.norm(moves)
    beyond = [1 - share, share] @ stats.norm.sf(0.75 * length, [0, length], widths)
    counts = [share_count(lambda x: (x - sites) @ moves > 0.75 * length**2, beyond)]
    return Problem(frame.model(nc.HardCore(particles), force), counts, frame, row)


def washboard(rng, frame):
    """Dozens of wells in a wide trap."""
    height, spread = rng.uniform(2, 5), log_uniform(rng, 20, 100)
    grid = np.linspace(-8 * spread, 8 * spread, 200_001)
    energy = height * np.cos(grid) + (grid / spread) ** 2 / 2
    basis = orthonormal(grid, energy, 1)
    square = basis[:, 0] ** 2 @ grid**2
    counts = [*counts_below(grid, basis), Count(lambda x: x[:, 0] ** 2, square, 2 * square**2)]

    def row(rng):
        point = rng.choice(len(grid), p=basis[:, 0] ** 2)
        return grid[[point]], math.log(basis[point, 0] ** 2 / (grid[1] - grid[0]))

    model = frame.model(nc.HardCore(1), lambda x: height * np.sin(x) - x / spread**2)
    return Problem(model, counts, frame, row)


def tabulated(rng, frame):
    """A spline through a force that is bounded. Beyond its table it is any cubic."""
    particles, reach = int(rng.integers(1, 5)), rng.uniform(9, 12)
    knots = np.linspace(-reach, reach, rng.integers(20, 60))
    values = -8 * np.tanh(knots / 3) + rng.normal(0, 0.5, len(knots))
    force = pick(rng, [interpolate.CubicSpline, interpolate.PchipInterpolator])(knots, values)
    zeros = force.roots()
    if (
        (abs(zeros) > reach) & (force(zeros, 1) < 0)
    ).any():  # a well there would be part of the law
        return tabulated(rng, frame)
    return in_potential(frame, particles, lambda x: -force.antiderivative()(x), force, reach)


FAMILIES = [dense_and_dilute, two_crystals, washboard, tabulated]
