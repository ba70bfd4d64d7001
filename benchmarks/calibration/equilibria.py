"""Stationary laws that are known exactly, and one seeded trial of `equilibrium` on each.

All have the temperature 1, so that a force is the slope of the log-density. Each family works in
its own unit of length about 0, and a `Frame` puts that in other units and at another origin.
"""

import math
import time
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import stats

import noncolliding as nc

from .expectations import log_uniform, pick
from .verdicts import Verdict, accuracy_warnings, reached

SAMPLES = 1500
FAR_OFF = 2 * 2.576  # standard errors: twice the reach of a 99% interval
_FEWEST_EXPECTED = 10  # in a count, for its normal approximation


class Frame(NamedTuple):
    length: float
    origin: float

    def own(self, x):
        return (x - self.origin) / self.length

    def model(self, interaction, force):
        def in_frame(t, x):
            return force(self.own(x)) / self.length

        return nc.OverdampedLangevin(interaction, in_frame, temperature=1.0)


class Count(NamedTuple):
    """A statistic of one sample, with its exact mean and variance."""

    of: Callable
    mean: float
    variance: float


class Problem(NamedTuple):
    model: nc.Model
    counts: list[Count]
    frame: Frame
    row: Callable  # maps a generator to some row, and the exact log-density there


class Bump(NamedTuple):
    """A Gaussian bump in an energy; a well if its height is negative."""

    height: float
    place: float
    width: float

    def energy(self, x):
        return self.height * np.exp(-(((x - self.place) / self.width) ** 2) / 2)

    def force(self, x):
        return self.energy(x) * (x - self.place) / self.width**2


def _bumps(rng, most, reach, narrowest, deepest):
    return [
        Bump(
            rng.uniform(-deepest, deepest / 2),
            rng.uniform(-reach, reach),
            log_uniform(rng, narrowest, 1),
        )
        for _ in range(rng.integers(1, most + 1))
    ]


def _levels(grid, density):
    """Some quantiles, and the places where the density is least between its peaks."""
    shares = np.cumsum(density) / density.sum()
    valleys = (density[1:-1] < density[:-2]) & (density[1:-1] <= density[2:])
    return [*grid[np.searchsorted(shares, [0.02, 0.2, 0.5, 0.8, 0.98])], *grid[1:-1][valleys][:6]]


def counts_below(grid, basis, value=lambda x: x):
    """At β = 2, from orthonormal functions on a grid. One function gives any one-particle law."""
    counts = []
    for level in _levels(grid, (np.abs(basis) ** 2).sum(axis=1)):
        part = basis[grid < level]
        chances = np.linalg.eigvalsh(part.conj().T @ part)

        def below(x, level=level):
            return (value(x) < level).sum(axis=1)

        counts.append(Count(below, chances.sum(), (chances * (1 - chances)).sum()))
    return counts


def orthonormal(factor, energy, count, cells=1.0):
    """Polynomials in `factor` times the root of the weight, by Stieltjes' procedure."""
    root = np.sqrt(np.exp(energy.min() - energy) * cells)
    basis = (root / np.linalg.norm(root))[:, None]
    for _ in range(count - 1):
        raised = factor * basis[:, -1]
        for _ in range(2):
            raised = raised - basis @ (basis.conj().T @ raised)
        basis = np.column_stack([basis, raised / np.linalg.norm(raised)])
    return basis


def _grid_points(rng, grid, basis, count):
    """Distinct ones, drawn from the mean density."""
    chances = (np.abs(basis) ** 2).sum(axis=1)
    return rng.choice(len(grid), count, replace=False, p=chances / chances.sum())


def _determinantal_row(grid, basis, labellings=1):
    def row(rng):
        points = np.sort(_grid_points(rng, grid, basis, basis.shape[1]))
        log_volume = np.log(np.gradient(grid)[points]).sum() + math.log(labellings)
        return grid[points], 2 * np.linalg.slogdet(basis[points]).logabsdet - log_volume

    return row


def in_potential(frame, particles, energy, force, reach):
    grid = np.linspace(-reach, reach, 100_001)
    basis = orthonormal(grid, energy(grid), particles)
    model = frame.model(nc.AllPairs(particles, 2.0), force)
    return Problem(model, counts_below(grid, basis), frame, _determinantal_row(grid, basis))


def wells_and_barriers(rng, frame):
    bumps = _bumps(rng, 3, reach=4, narrowest=0.01, deepest=16)

    def energy(x):
        return x**2 / 2 + sum(bump.energy(x) for bump in bumps)

    return in_potential(frame, 1, energy, lambda x: sum(b.force(x) for b in bumps) - x, 12)


def random_potential(rng):
    """The energy of one particle, and its force."""
    bumps, split, tilt = _bumps(rng, 2, 3, 0.1, 8), rng.uniform(-1, 6), rng.uniform(-1, 1)

    def energy(x):
        return x**4 / 4 - split * x**2 / 2 + tilt * x + sum(bump.energy(x) for bump in bumps)

    def force(x):
        return split * x - x**3 - tilt + sum(bump.force(x) for bump in bumps)

    return energy, force


def log_gas(rng, frame):
    energy, force = random_potential(rng)
    return in_potential(frame, int(rng.integers(2, 11)), energy, force, 7)


def ring(rng, frame):
    particles, waves = int(rng.integers(1, 11)), rng.integers(1, 5, 2)
    heights, phases = rng.uniform(0, [20, 4]) / waves, rng.uniform(0, 2 * np.pi, 2)
    grid = (np.arange(20_000) + 0.5) * (2 * np.pi / 20_000)
    energy = sum(a * np.cos(k * grid + p) for a, k, p in zip(heights, waves, phases, strict=True))

    def force(x):
        return sum(
            a * k * np.sin(k * x + p) for a, k, p in zip(heights, waves, phases, strict=True)
        )

    basis, plain = orthonormal(np.exp(1j * grid), energy, particles), Frame(1.0, 0.0)
    counts = counts_below(grid, basis, lambda x: x % (2 * np.pi))
    row = _determinantal_row(grid, basis, labellings=particles)
    return Problem(plain.model(nc.Circle(particles, 2.0), force), counts, plain, row)


def heavy_tails(rng, frame):
    """The weight (1 + x²)^−a. The density of the outermost particle falls as x^−(1 + freedom)."""
    particles, freedom = int(rng.integers(1, 7)), log_uniform(rng, 0.5, 4)
    power = particles - 1 + (1 + freedom) / 2
    stretched = np.linspace(-45, 45, 100_001)
    grid, angles = np.sinh(stretched), np.arctan(np.sinh(stretched))
    # On the circle that the line wraps onto, the differences are bounded.
    energy = (1 + freedom) * np.log(np.cosh(stretched))
    basis = orthonormal(np.exp(2j * angles), energy, particles, np.cosh(stretched))
    model = frame.model(nc.AllPairs(particles, 2.0), lambda x: -2 * power * x / (1 + x * x))
    return Problem(model, counts_below(grid, basis), frame, _determinantal_row(grid, basis))


def _sticky(rng):
    """The energy of a gap and its slope: a well at contact, behind a barrier."""
    height, reach = rng.uniform(0, 20), log_uniform(rng, 0.1, 1)
    width = reach * log_uniform(rng, 0.003, 0.2)
    depth = height + math.log(1 / width) + rng.uniform(-3, 5)
    return (
        lambda g: height * np.exp(-g / reach) - depth * np.exp(-g / width),
        lambda g: depth / width * np.exp(-g / width) - height / reach * np.exp(-g / reach),
    )


def _bonded(rng):
    """A narrow well at some distance, within a wider barrier."""
    place = log_uniform(rng, 0.2, 3)
    width, height = place * log_uniform(rng, 0.01, 0.2), rng.uniform(0, 10)
    well = Bump(-height - math.log(1 / width) - rng.uniform(-2, 4), place, width)
    barrier = Bump(height, place, 4 * width)
    return (
        lambda g: well.energy(g) + barrier.energy(g),
        lambda g: -well.force(g) - barrier.force(g),
    )


def _rods(rng, frame, energy, slope):
    """Under a pressure, the gaps are independent. Two rods may be in a box instead."""
    place, pressure = pick(rng, ["trap", "floor", "box"]), log_uniform(rng, 0.1, 2)
    particles, length = 2 if place == "box" else int(rng.integers(2, 11)), pick(rng, [0.0, 1.0])
    room = log_uniform(rng, 10, 1000) if place == "box" else 40 / pressure
    logs = np.linspace(-25, math.log(room), 200_001)[:-1]
    grid = np.exp(logs)
    outer = -np.log(room - grid) if place == "box" else pressure * grid

    def force(x):
        pulls = slope(np.diff(x) - length) + (place != "box") * pressure
        forces = np.diff(pulls, prepend=0, append=0)
        if place == "trap":
            forces -= 0.1 * x.mean(axis=1, keepdims=True)
        elif place == "floor":
            forces[:, 0] -= pressure
        return forces

    rods = nc.HardCore(particles, length=length * frame.length)
    if place != "trap":
        top = (room + length) * frame.length if place == "box" else np.inf
        rods = nc.Confined(rods, bounds=(frame.origin, frame.origin + top))
    basis = orthonormal(grid, energy(grid) + outer, 1, grid)
    one_gap = counts_below(grid, basis, lambda x: np.diff(x) - length)
    counts = [Count(of, (particles - 1) * mean, (particles - 1) * v) for of, mean, v in one_gap]

    def row(rng):
        points = _grid_points(rng, grid, basis, particles - 1)
        x = np.cumsum(np.append(0, grid[points] + length))
        log_density = np.log(basis[points, 0] ** 2 / np.gradient(grid)[points]).sum()
        if place == "trap":
            return x - x.mean(), log_density + math.log(0.1 * particles / (2 * math.pi)) / 2
        lowest = (
            stats.uniform(0, room - grid[points[0]])
            if place == "box"
            else stats.expon(0, 1 / pressure)
        )
        return x + lowest.median(), log_density + lowest.logpdf(lowest.median())

    return Problem(frame.model(rods, force), counts, frame, row)


def sticky_rods(rng, frame):
    return _rods(rng, frame, *_sticky(rng))


def bonded_rods(rng, frame):
    return _rods(rng, frame, *_bonded(rng))


FAMILIES = [wells_and_barriers, sticky_rods, bonded_rods, log_gas, ring, heavy_tails]


def worst_error(x, counts):
    """In standard errors. One of a rare count is judged by Poisson's law."""
    errors = []
    for of, mean, variance in counts:
        deviation, spread = abs(of(x).sum() - len(x) * mean), len(x) * variance
        if spread >= _FEWEST_EXPECTED:
            errors.append(deviation / math.sqrt(spread))
        else:
            errors.append(
                stats.norm.isf(
                    min(stats.poisson.sf(spread + deviation - 1, max(spread, 1e-9)), 0.5)
                )
            )
    return max(errors)


def random_frame(rng):
    length = pick(rng, [1.0, log_uniform(rng, 1e-15, 1e15)])
    return Frame(length, length * pick(rng, [0.0, rng.normal() * log_uniform(rng, 1, 1e4)]))


def try_equilibrium(seed, families=FAMILIES):
    rng = np.random.default_rng(seed)
    family = pick(rng, families)
    model, counts, frame, _ = family(rng, random_frame(rng))
    start, worst = time.perf_counter(), math.nan
    with accuracy_warnings() as said:
        try:
            result = reached(
                nc.equilibrium, model, samples=SAMPLES, seed=seed, workers=1, progress=False
            )
            worst = worst_error(frame.own(result.final), counts)
            record = result.metadata["equilibrium"]
            detail = {name: record[name] for name in ("thinning", "leapfrog_steps", "wide_moves")}
        except nc.NoncollidingError as error:
            said.append(detail := str(error))
    seconds, note = (
        time.perf_counter() - start,
        f"d = {model.interaction.particles}: off by {worst:.1f}; {detail}",
    )
    name = family.__name__.replace("_", " ")
    return Verdict(seed, name, worst > FAR_OFF, tuple(said), worst <= FAR_OFF, seconds, note)
