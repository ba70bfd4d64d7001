"""Features that are narrower than a step, and paths that depend on each other."""

import math

import numpy as np
from scipy import linalg, special

import noncolliding as nc

from . import expectations, rare_survival
from .expectations import log_uniform, pick

_CELLS = 1501


def membrane(rng, units):
    """The chance of being beyond a thin barrier, from Smoluchowski's equation on a fine lattice."""
    height, width, start = rng.uniform(1, 4), log_uniform(rng, 0.01, 0.15), -rng.uniform(0.3, 1)

    def energy(x):
        return height * np.exp(-((x / width) ** 2) / 2)

    def force(t, x):
        own = x / units.length
        return energy(own) * own / width**2 / units.length

    edges = width * np.sinh(np.linspace(-1, 1, _CELLS) * math.asinh(7 / width))
    middles = (edges[1:] + edges[:-1]) / 2
    masses = np.diff(edges) * np.exp(-2 * energy(middles))
    flows = np.exp(-2 * energy(edges[1:-1])) / np.diff(middles) / 2
    diagonal = -(np.append(flows, 0) + np.append(0, flows)) / masses
    rates, modes = linalg.eigh_tridiagonal(diagonal, flows / np.sqrt(masses[1:] * masses[:-1]))
    beyond = (
        modes @ (np.exp(rates) * (modes.T @ (np.sqrt(masses) * (middles > 0)))) / np.sqrt(masses)
    )
    model = nc.OverdampedLangevin(nc.HardCore(1), force, mobility=units.sigma**2)
    exact = float(np.interp(start, middles, beyond))
    return expectations.Problem(
        model, [start * units.length], lambda x: x[:, 0] > 0, exact, units.time
    )


class Antithetic(nc.BrownianPath):
    paths_per_group, is_brownian = 2, True

    def __init__(self, seed):
        self.seed = seed

    def stream(self, grid, paths, particles):
        pairs, numbers = range(paths.start // 2, (paths.stop + 1) // 2), np.array(paths)
        rows, signs = numbers // 2 - pairs.start, 1 - 2 * (numbers[:, None] % 2)
        for dw in nc.SeededBrownianPath(self.seed).stream(grid, pairs, particles):
            yield signs * dw[rows]


def antithetic_pairs(rng, units):
    family = pick(rng, [expectations.squared_norm, expectations.gap_moment, expectations.strip])
    return family(rng, units)._replace(noise=Antithetic)


def pulse(rng):
    """A rate that is the same on all paths, and brief or in step with some grid."""
    size, middle, width = rng.uniform(0.5, 3), rng.uniform(0.1, 0.9), log_uniform(rng, 5e-4, 0.02)

    def brief(t, x):
        return (
            size * math.exp(-(((t - middle) / width) ** 2) / 2) / (math.sqrt(2 * math.pi) * width)
        )

    def periodic(t, x):
        return 2 * size * math.sin(math.pi * waves * t) ** 2

    waves, rate = int(rng.integers(100, 600)), pick(rng, [brief, periodic])
    return rare_survival.Problem(
        nc.HardCore(1), np.zeros(1), 1.0, -size, rate=rate, takes_time=True
    )


def gate(rng):
    """A barrier that is there only for a moment. Over that, the path is a Brownian motion."""
    level, opening, width = (
        rng.uniform(-1.5, 0.5),
        rng.uniform(0.2, 0.8),
        log_uniform(rng, 5e-4, 0.02),
    )
    depths = np.linspace(0, 8, 200_001)
    density = np.exp(-((level - depths) ** 2) / (2 * opening)) / math.sqrt(2 * math.pi * opening)
    exact = (density * special.erf(depths / math.sqrt(2 * width))).sum() * depths[1]

    def margin(t, x):
        return (level if opening <= t <= opening + width else 50) - x[:, 0]

    return rare_survival.Problem(
        nc.HardCore(1), np.zeros(1), 1.0, math.log(exact), margin, takes_time=True
    )


EXPECTATIONS, SURVIVALS = [membrane, antithetic_pairs], [pulse, gate]
