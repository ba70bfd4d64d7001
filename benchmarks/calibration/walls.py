"""Noise that vanishes at a wall, and walls that attract."""

import math

import attrs
import numpy as np
from scipy import linalg, special, stats

import noncolliding as nc

from .expectations import Problem, log_uniform, pick

SCHEMES = ["moment-matching"] * 3 + ["sim", "splitting"]
HALF_LINE = nc.Confined(nc.HardCore(1), bounds=(0, np.inf))


@attrs.frozen(slots=False)
class Cir(nc.Model):
    """Cox, Ingersoll and Ross's: dx = (δ − κx) dt + 2√x dW, in these units."""

    dimension: float
    rate: float = 0.0
    length: float = 1.0
    time: float = 1.0
    interaction: nc.Interaction = HALF_LINE

    def drift(self, t, x):
        return (self.dimension * self.length - self.rate * x) / self.time

    def diffusion(self, t, x):
        return 2 * np.sqrt(x * (self.length / self.time))

    def law(self, x0):
        """After one unit of time."""
        scale = special.exprel(-self.rate)
        centrality = x0 / self.length * math.exp(-self.rate) / scale
        return stats.ncx2(self.dimension, centrality, scale=scale * self.length)


@attrs.frozen(slots=False)
class WrightFisher(nc.Model):
    """With these rates of mutation towards 1 and towards 0."""

    up: float = 0.0
    down: float = 0.0
    interaction = nc.Confined(nc.HardCore(1), bounds=(0, 1))

    def drift(self, t, x):
        return self.up * (1 - x) - self.down * x

    def diffusion(self, t, x):
        return np.sqrt(x * (1 - x))

    def moments(self, x0, t):
        """E xᵏ for k up to 3, which solve a closed system."""
        k = np.arange(4)
        gains, losses = k * self.up + k * (k - 1) / 2, k * (self.up + self.down) + k * (k - 1) / 2
        return linalg.expm(t * (np.diag(gains[1:], -1) - np.diag(losses))) @ x0**k


def cir_tail(rng, units):
    model = Cir(log_uniform(rng, 0.1, 5), pick(rng, [0, rng.uniform(0, 3)]), *units)
    x0, chance = units.length * log_uniform(rng, 0.01, 3), rng.uniform(0.05, 0.5)
    level = model.law(x0).isf(chance)
    return Problem(model, [x0], lambda x: x[:, 0] > level, chance, units.time, schemes=SCHEMES)


def wright_fisher_moment(rng, units):
    model = WrightFisher(*rng.choice([0, 1], 2) * rng.uniform(0, 1, 2))
    x0, t_end, power = rng.uniform(0.02, 0.98), log_uniform(rng, 0.2, 3), int(rng.integers(1, 4))
    exact = model.moments(x0, t_end)[power]
    return Problem(model, [x0], lambda x: x[:, 0] ** power, exact, t_end, schemes=SCHEMES)


def extinction(rng, units):
    dimension, start = rng.uniform(0, 1.9), log_uniform(rng, 0.05, 3)
    exact = special.gammainc(1 - dimension / 2, start / 2)
    model, survival = Cir(dimension, 0.0, *units), nc.Survival(lambda t, x: x)
    return Problem(model, [start * units.length], survival, exact, units.time, schemes=SCHEMES)


def attracting_wall(rng, units):
    """The trace of Wishart's process is a squared Bessel process."""
    particles, beta = int(rng.integers(1, 5)), pick(rng, [1.0, 2.0])
    dof = particles - 1 + rng.uniform(0.1, 0.95) / beta
    x0, chance = np.cumsum(rng.uniform(0, 1, particles)) * rng.integers(2), rng.uniform(0.05, 0.5)
    level = stats.ncx2.isf(chance, beta * dof * particles, x0.sum())
    model, schemes = nc.WishartProcess(particles, dof, beta), SCHEMES[:1]
    return Problem(model, x0, lambda x: x.sum(axis=1) > level, chance, 1.0, schemes=schemes)


FAMILIES = [cir_tail, wright_fisher_moment, extinction, attracting_wall]
