"""Families for `guide`, `log_weights` and `x_end` that no rule was developed on."""

import itertools
import math

import numpy as np
from scipy import special, stats

import noncolliding as nc

from . import transitions
from .expectations import log_uniform
from .steered import Problem, an_end, normal_log_density, spaced


def ring(rng):
    """At β = 2, by the determinant over the windings that add up to 0."""
    d, t = int(rng.integers(2, 5)), log_uniform(rng, 0.2, 2)
    model, x0 = nc.CircularDyson(d, 2), spaced(rng, d)
    end, (below, above) = an_end(rng, model, x0, t), np.triu_indices(d, 1)
    windings = [np.array(k) for k in itertools.product(range(-2, 3), repeat=d) if not sum(k)]
    tables = [stats.norm.pdf(end + 2 * np.pi * k, x0[:, None], math.sqrt(t)) for k in windings]
    before, after = (np.log(np.sin((x[above] - x[below]) / 2)).sum() for x in (x0, end))
    exact = math.log(np.linalg.det(tables).sum()) + after - before + d * (d**2 - 1) / 24 * t
    return Problem(model, x0, t, exact, {"x_end": end})


def square_root_noise(rng):
    """Cox, Ingersoll and Ross's process is a squared Bessel process on another clock."""
    rate, dimension, t = rng.uniform(0.3, 3), rng.uniform(3, 8), rng.uniform(0.3, 2)

    class Rates(nc.BrownianParticles):
        def drift(self, t, x):
            return dimension - rate * x

        def diffusion(self, t, x):
            return 2 * np.sqrt(x)

    x0, end = dimension / rate * np.exp(rng.normal(0, 0.7, 2))
    clock = t * special.exprel(-rate * t)
    exact = transitions.squared_bessel(x0 * math.exp(-rate * t), end, clock, dimension)
    model = Rates(nc.Confined(nc.HardCore(1), bounds=(0, np.inf)))
    return Problem(model, [x0], t, exact, {"x_end": [end]})


def bridge_in_a_strip(rng):
    """Dyson's particles at β = 2 reach the end without leaving a strip."""
    d = int(rng.integers(1, 5))
    x0, end, t = spaced(rng, d), spaced(rng, d), rng.uniform(0.3, 3)
    half = max(abs(x0).max(), abs(end).max()) + rng.uniform(0.3, 1)
    waves = np.arange(1, 200) * np.pi / (2 * half)
    first, second = (np.sin(waves * (x[:, None] + half)) for x in (x0, end))
    exact = np.linalg.slogdet(first * np.exp(-(waves**2) * t / 2) @ second.T / half).logabsdet
    exact += transitions.log_vandermonde(end) - transitions.log_vandermonde(x0)
    options = {"x_end": end, "margin": lambda t, x: half - abs(x)}
    return Problem(nc.DysonBrownianMotion(d, 2), x0, t, exact, options)


def correlated_pair(rng):
    """The correlation moves variance from the gap to the sum, and so changes β."""
    rho, gamma, t = rng.uniform(-0.6, 0.9), rng.uniform(1, 2), log_uniform(rng, 0.2, 2)
    x0, end = spaced(rng, 2), spaced(rng, 2) * rng.uniform(0.5, 3) + rng.normal()
    squares = (np.diff(x)[0] ** 2 / 2 for x in (x0, end))
    gap = transitions.squared_bessel(*squares, (1 - rho) * t, 1 + 2 * gamma / (1 - rho))
    total = normal_log_density(end.sum(), x0.sum(), math.sqrt(2 * (1 + rho) * t))
    exact = gap + math.log(2 * np.diff(end)[0]) + total
    return Problem(nc.DysonModel(2, gamma), x0, t, exact, {"x_end": end}, [[1, rho], [rho, 1]])


def unknown_volatility(rng):
    """Each path has one of a few noise strengths, and the particle is also killed at a rate."""
    levels, t, cost = np.exp(rng.normal(0, 0.5, 4)), rng.uniform(0.5, 2), rng.uniform(0, 1)

    class Volatile(nc.ExtendedModel):
        def diffusion(self, t, x, y):
            return y

    end = rng.normal(0, 2) * math.sqrt(t)
    exact = math.log(
        np.mean(stats.norm.pdf(end, 0, levels * math.sqrt(t)) * np.exp(-cost * levels * t))
    )
    options = {
        "x_end": [end],
        "rate": lambda t, x, y: cost * y[:, 0],
        "y0": levels[:, None],
    }
    return Problem(Volatile(nc.HardCore(1), extras=1), [0], t, exact, options)


def rods_on_a_floor(rng):
    """Rods that reflect are sorted Brownian motions, each with its mirror image."""
    d, length, t = int(rng.integers(1, 5)), rng.uniform(0, 0.5), log_uniform(rng, 0.2, 2)
    free, free_end = (np.cumsum(rng.exponential(0.7, d) + 0.02) for _ in range(2))
    table = sum(stats.norm.pdf(free_end, s * free[:, None], math.sqrt(t)) for s in (1, -1))
    model = nc.BrownianParticles(nc.Confined(nc.HardCore(d, length=length), bounds=(0, np.inf)))
    shifts = length * np.arange(d)
    exact = transitions.log_permanent(table)
    return Problem(model, free + shifts, t, exact, {"x_end": free_end + shifts})


def through_gates(rng):
    """A particle passes an interval at each of some times. Quadrature gives the chance."""
    times = np.cumsum(rng.uniform(0.1, 0.6, rng.integers(2, 12)))
    lengths = np.diff(times, prepend=0)
    centres = np.cumsum(rng.normal(0, 1.3 * np.sqrt(lengths)))
    half, (nodes, weights) = rng.uniform(0.1, 0.6), np.polynomial.legendre.leggauss(40)
    points, masses = np.zeros(1), np.ones(1)
    for h, centre in zip(lengths, centres, strict=True):
        gate = centre + half * nodes
        densities = stats.norm.pdf(gate[:, None], points, math.sqrt(h)) @ masses
        points, masses = gate, half * weights * densities
    gates = {
        t: lambda x, centre=centre: np.where(abs(x[:, 0] - centre) < half, 0, -np.inf)
        for t, centre in zip(times, centres, strict=True)
    }
    model = nc.BrownianParticles(nc.HardCore(1))
    return Problem(model, [0], times[-1], math.log(masses.sum()), {"log_weights": gates})


def hidden_switch(rng):
    """Only a switch is observed, so the forward algorithm of a hidden Markov chain is exact."""
    rate, noise = log_uniform(rng, 0.3, 3), rng.uniform(0.4, 1.5)

    class Switching(nc.ExtendedModel):
        max_jump_rate = rate

        def drift(self, t, x, y):
            return y

        def jump(self, t, x, y, random):
            return x, -y

    times, states = np.cumsum(rng.uniform(0.05, 0.4, rng.integers(3, 30))), np.array([1.0, -1.0])
    seen, masses = rng.choice(states, len(times)) + rng.normal(0, noise, len(times)), [1.0, 0.0]
    for h, value in zip(np.diff(times, prepend=0), seen, strict=True):
        flip = -math.expm1(-2 * rate * h) / 2
        masses = np.dot([[1 - flip, flip], [flip, 1 - flip]], masses)
        masses *= stats.norm.pdf(value, states, noise)
    log_weights = {
        t: lambda x, y, value=value: normal_log_density(value, y[:, 0], noise)
        for t, value in zip(times, seen, strict=True)
    }
    options = {"log_weights": log_weights, "y0": 1.0}
    model = Switching(nc.AllPairs(2, 1.0), extras=1)
    return Problem(model, [0, 1], times[-1], math.log(masses.sum()), options)


def squeezed_gas(rng):
    """A trap of about the right strength guides a gas whose squared norm is taxed."""
    d, b, t = int(rng.integers(1, 6)), log_uniform(rng, 0.5, 3), rng.uniform(1, 3)
    x0, trap = spaced(rng, d), b * rng.uniform(0.5, 1.3)
    exact = -(d**2) / 2 * math.log(math.cosh(b * t)) - (x0**2).sum() * b * math.tanh(b * t) / 2
    options = {
        "rate": lambda s, x: b**2 / 2 * (x**2).sum(axis=1),
        "guide": lambda s, x: -trap * math.tanh(b * (t - s)) * x,
    }
    return Problem(nc.DysonBrownianMotion(d, 2), x0, t, exact, options)


def guided_by_a_pole(rng):
    """A particle stays in a strip, under a multiple of the best guide, which has poles there."""
    t, strength, x0 = rng.uniform(2, 12), rng.uniform(0.5, 1.3), rng.uniform(-0.8, 0.8)
    k = np.arange(1, 40, 2)
    modes = np.sin(k * np.pi * (x0 + 1) / 2) * np.exp(-((k * np.pi) ** 2) * t / 8) / k
    options = {
        "margin": lambda t, x: np.hstack([1 - x, 1 + x]),
        "guide": lambda t, x: -strength * np.pi / 2 * np.tan(np.pi * x / 2),
    }
    model = nc.BrownianParticles(nc.HardCore(1))
    return Problem(model, [x0], t, math.log(4 / np.pi * modes.sum()), options)


BRIDGES = [
    ring,
    square_root_noise,
    bridge_in_a_strip,
    correlated_pair,
    unknown_volatility,
    rods_on_a_floor,
]
FILTERS = [through_gates, hidden_switch]
GUIDES = [squeezed_gas, guided_by_a_pole]
