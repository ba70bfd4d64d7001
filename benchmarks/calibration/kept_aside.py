"""Families that no rule was developed on. Use them only for the published counts."""

import math

import numpy as np
from scipy import linalg, special, stats

import noncolliding as nc

from . import equilibria, rare_states, rare_survival
from .equilibria import Count, counts_below, orthonormal
from .expectations import Problem, log_uniform, pick
from .phases import gaussian_gas


def occupation_time(rng, units):
    """Of a Brownian motion above a level."""
    level = rng.uniform(-1, 1.5)
    exact = (1 + level**2) * special.ndtr(-abs(level)) - abs(level) * stats.norm.pdf(level)
    above = nc.TimeIntegral(lambda t, x: (x[:, 0] > level * units.length) / units.time)
    model = nc.DysonBrownianMotion(1, 2, sigma=units.sigma)
    return Problem(model, [0], above, exact if level > 0 else 1 - exact, units.time)


def sedimentation(rng, units):
    """The lowest of some rods that fall onto a floor. They are independent ones, sorted."""
    d, pull, level = int(rng.integers(1, 4)), rng.uniform(0, 2), rng.uniform(0.1, 0.8)
    x0 = np.cumsum(rng.uniform(0.2, 1, d))
    above = special.ndtr(x0 - pull - level)
    above += math.exp(-2 * pull * level) * special.ndtr(pull - x0 - level)
    rods, force = nc.Confined(nc.HardCore(d), bounds=(0, np.inf)), -pull / units.length
    model = nc.OverdampedLangevin(rods, lambda t, x: force, mobility=units.sigma**2)
    return Problem(
        model, units.length * x0, lambda x: x[:, 0] > level * units.length, above.prod(), units.time
    )


def wave_on_a_ring(rng, units):
    """At β = 2, the sum of the e^(iθ) is the trace of a unitary Brownian motion."""
    d, t_end = int(rng.integers(2, 6)), rng.uniform(0.2, 1)
    x0 = np.cumsum(rng.uniform(0.2, 0.8, d))
    exact = np.cos(x0).sum() * math.exp(-d * t_end / 2)
    return Problem(nc.CircularDyson(d, 2), x0, lambda x: np.cos(x).sum(axis=1), exact, t_end)


class _Switching(nc.ExtendedModel):
    def __init__(self, interaction, rate, total):
        super().__init__(interaction, extras=1)
        self.max_jump_rate, self.total = rate, total

    def drift(self, t, x, y):
        return -y * x

    def jump(self, t, x, y, random):
        return x, self.total - y


def switching_trap(rng, units):
    d, gamma, rate = int(rng.integers(1, 5)), pick(rng, [0.5, 1, 2]), log_uniform(rng, 0.5, 8)
    stiffness, x0 = rng.uniform([0, 1], [1, 5]), np.cumsum(rng.uniform(0.3, 1, d))
    generator, growth = rate * np.array([[-1, 1], [1, -1]]), (d + gamma * d * (d - 1)) * np.eye(2)
    system = np.block([[generator - 2 * np.diag(stiffness), growth], [0 * growth, generator]])
    exact = (linalg.expm(system) @ [x0 @ x0, 0, 1, 0])[:2].sum()
    model = _Switching(nc.AllPairs(d, gamma), rate, stiffness.sum())
    return Problem(model, x0, lambda x: (x**2).sum(axis=1), exact, 1.0, y0=stiffness[:1])


def dry_friction(rng, units):
    """Under the drift −k·sign(x), |x| is a reflected motion with a constant drift."""
    pull, start, level = log_uniform(rng, 0.3, 3), rng.uniform(0, 1), rng.uniform(0.2, 1)
    exact = special.ndtr(start - pull - level)
    exact += math.exp(-2 * pull * level) * special.ndtr(pull - start - level)
    force = -pull / units.length
    model = nc.OverdampedLangevin(
        nc.HardCore(1), lambda t, x: force * np.sign(x), mobility=units.sigma**2
    )
    beyond = level * units.length
    return Problem(
        model, [start * units.length], lambda x: abs(x[:, 0]) > beyond, exact, units.time
    )


def mean_field_wells(rng, frame):
    """A Gaussian gas whose sum also feels a double well. The gaps do not notice."""
    particles, beta = int(rng.integers(2, 11)), log_uniform(rng, 0.5, 4)
    place, height, tilt = rng.uniform(1, 5), rng.uniform(2, 25), rng.uniform(-1.5, 1.5)
    grid, root = np.linspace(-4 * place, 4 * place, 40_001), math.sqrt(particles)

    def energy(s):
        return height * ((s / place) ** 2 - 1) ** 2 + tilt * s / place

    def force(x):
        s = x.sum(axis=1, keepdims=True) / root
        slope = 4 * height * ((s / place) ** 2 - 1) * s / place**2 + tilt / place
        return (s - slope) / root - x

    basis = orthonormal(grid, energy(grid), 1)

    def row(rng):
        (x, log_density), point = (
            gaussian_gas(rng, particles, beta),
            rng.choice(len(grid), p=basis[:, 0] ** 2),
        )
        s, density = x.sum() / root, basis[point, 0] ** 2 / (grid[1] - grid[0])
        return x + (grid[point] - s) / root, log_density - stats.norm.logpdf(s) + math.log(density)

    counts = counts_below(grid, basis, lambda x: x.sum(axis=1, keepdims=True) / root)
    return equilibria.Problem(frame.model(nc.AllPairs(particles, beta), force), counts, frame, row)


def stiff_network(rng, frame):
    """Rods that are far apart, under a normal law whose spreads differ by up to 300 times."""
    particles = int(rng.integers(2, 9))
    axes = np.linalg.qr(rng.standard_normal((particles, particles)))[0]
    spreads, sites = np.exp(rng.uniform(-math.log(300), 0, particles)), 20.0 * np.arange(particles)
    whitening = axes / spreads

    def white(x):
        return np.einsum("pi,ij->pj", x - sites, whitening)

    def row(rng):
        z = rng.standard_normal(particles)
        return sites + axes @ (spreads * z), stats.norm.logpdf(z).sum() - np.log(spreads).sum()

    counts = [Count(lambda x, k=k: white(x)[:, k] ** 2, 1, 2) for k in range(particles)]
    model = frame.model(
        nc.HardCore(particles), lambda x: -np.einsum("pj,ij->pi", white(x), whitening)
    )
    return equilibria.Problem(model, counts, frame, row)


def sawtooth(rng, frame):
    """A log gas in a potential of straight pieces, whose force jumps."""
    corners = np.sort(rng.uniform(-3, 3, 4))
    kinks = np.array([5, -4, 4, -2]) * rng.uniform(0.8, 1.2, 4)
    kinks[-1] = 4 - kinks[:-1].sum()

    def energy(x):
        return (kinks * abs(x[..., None] - corners)).sum(axis=-1)

    def force(x):
        return -(kinks * np.sign(x[..., None] - corners)).sum(axis=-1)

    return equilibria.in_potential(frame, int(rng.integers(1, 6)), energy, force, 30)


def _rods_under_pressure(rng):
    """Their gaps are independent and exponential."""
    particles = int(rng.integers(2, 9))
    ends = np.zeros(particles)
    ends[[0, -1]] = 1, -1
    return particles, nc.HardCore(particles), lambda x: ends - x.mean(axis=1, keepdims=True)


def all_gaps_wide(rng):
    (particles, *system), least = _rods_under_pressure(rng), log_uniform(rng, 0.5, 6)
    count = Count(lambda x: np.diff(x)[:, 0] > least + 1, 1 / math.e, (1 - 1 / math.e) / math.e)
    return rare_states.Event(
        *system, lambda x: np.diff(x) - least, (1 - particles) * least, [count]
    )


def one_long_gap(rng):
    (particles, *system), least = _rods_under_pressure(rng), rng.uniform(4, 20)
    exact = math.log(-math.expm1((particles - 1) * math.log1p(-math.exp(-least))))
    share = math.exp(-least - exact)
    count = Count(lambda x: np.diff(x)[:, 0] > least, share, max(share * (1 - share), 0))
    return rare_states.Event(*system, lambda x: np.diff(x).max(axis=1) - least, exact, [count])


def short_chain(rng):
    particles, *system = _rods_under_pressure(rng)
    length = (particles - 1) * log_uniform(rng, 0.01, 0.5)
    exact = stats.gamma(particles - 1).logcdf(length)
    return rare_states.Event(*system, lambda x: length - (x[:, -1] - x[:, 0]), exact, [])


def killed_on_one_side(rng):
    """By Lévy's arcsine law."""
    rate = log_uniform(rng, 1, 30)
    exact = math.log(special.i0e(rate / 2))
    return rare_survival.Problem(
        nc.HardCore(1), np.zeros(1), 1.0, exact, rate=lambda x: rate * (x[:, 0] > 0)
    )


def advancing_wall(rng):
    """The sum of Dyson's particles is a Brownian motion."""
    d, height, speed = int(rng.integers(1, 5)), rng.uniform(0.3, 1.5), rng.uniform(1, 6)
    reflected = math.exp(2 * height * speed) * special.ndtr(-speed - height)
    exact, x0 = math.log(special.ndtr(height - speed) - reflected), np.arange(d) - (d - 1) / 2

    def margin(t, x):
        return height - speed * t - x.sum(axis=1) / math.sqrt(d)

    return rare_survival.Problem(nc.AllPairs(d, 1.0), x0, 1.0, exact, margin, takes_time=True)


EXPECTATIONS = [occupation_time, sedimentation, wave_on_a_ring, switching_trap, dry_friction]
EQUILIBRIA = [mean_field_wells, stiff_network, sawtooth]
EVENTS = [all_gaps_wide, one_long_gap, short_chain]
SURVIVALS = [killed_on_one_side, advancing_wall]
