"""Expectations with exact values, for `estimate`, `multilevel` and `choose_steps`.

Each family takes a generator and the units, and returns a problem in those units.
"""

import math
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import attrs
import numpy as np
from scipy import special, stats

import noncolliding as nc


class Units(NamedTuple):
    length: float
    time: float

    @property
    def sigma(self):
        return self.length / math.sqrt(self.time)


class Problem(NamedTuple):
    model: nc.Model
    x0: Any
    observable: Any
    exact: float
    t_end: float
    y0: Any = None
    noise: Callable = nc.SeededBrownianPath  # of a seed
    schemes: Sequence[str] = ("sim", "sim", "siem", "splitting", "splitting")  # one is drawn


def log_uniform(rng, low, high):
    return float(np.exp(rng.uniform(np.log(low), np.log(high))))


def pick(rng, options):
    return options[rng.integers(len(options))]


def _beta(rng):
    return pick(rng, [1.0, 2.0, 4.0, log_uniform(rng, 0.2, 4)])


def _dyson(particles, beta, units):
    return nc.DysonBrownianMotion(particles, beta, sigma=units.sigma)


def _walkers(particles, units):
    return nc.OverdampedLangevin(nc.HardCore(particles), mobility=units.sigma**2)


def _squared_norm(x):
    return (x**2).sum(axis=1)


def squared_norm(rng, units):
    d, beta = int(rng.integers(2, 6)), _beta(rng)
    x0 = pick(rng, [0, 0.5, 1, 2]) * np.cumsum(rng.uniform(0.3, 1, d))
    exact = (x0**2).sum() + d + beta * d * (d - 1) / 2
    scale = units.length
    return Problem(_dyson(d, beta, units), scale * x0, _squared_norm, scale**2 * exact, units.time)


def trapped_norm(rng, units):
    d, beta, rate = int(rng.integers(1, 5)), _beta(rng), log_uniform(rng, 0.3, 6)
    x0, limit = np.cumsum(rng.uniform(0.3, 1, d)), (d + beta * d * (d - 1) / 2) / (2 * rate)
    exact = limit + ((x0**2).sum() - limit) * math.exp(-2 * rate)
    # This model has σ = 1, so its unit of length follows from that of time.
    model, scale = nc.DysonOrnsteinUhlenbeck(d, beta, rate / units.time), math.sqrt(units.time)
    return Problem(model, scale * x0, _squared_norm, scale**2 * exact, units.time)


def wishart_trace(rng, units):
    d, beta = int(rng.integers(1, 4)), pick(rng, [1.0, 2.0])
    dof, x0 = d + int(rng.integers(0, 4)), pick(rng, [0, 1]) * np.cumsum(rng.uniform(0.3, 2, d))
    model, exact = nc.WishartProcess(d, dof, beta), units.time * (x0.sum() + beta * dof * d)
    return Problem(model, units.time * x0, lambda x: x.sum(axis=1), exact, units.time)


def gap_moment(rng, units):
    """From 0, gap²/2 is χ² with β + 1 degrees of freedom."""
    beta = _beta(rng)
    power = pick(rng, [0.5, 1, 2, 4, -1 if beta >= 1 else 1])
    exact = 2**power * special.poch((beta + 1) / 2, power / 2) * units.length**power
    model = _dyson(2, beta, units)
    return Problem(model, [0, 0], lambda x: np.diff(x)[:, 0] ** power, exact, units.time)


def gap_tail(rng, units):
    beta, start = _beta(rng), pick(rng, [0, rng.uniform(0.2, 2)])
    law = stats.ncx2(beta + 1, start**2 / 2) if start else stats.chi2(beta + 1)
    chance, is_lower = log_uniform(rng, 1e-3, 0.5), rng.random() < 0.6
    level = units.length * math.sqrt(2 * (law.ppf(chance) if is_lower else law.isf(chance)))

    def is_beyond(x):
        return (x[:, 1] - x[:, 0] < level) == is_lower

    return Problem(_dyson(2, beta, units), [0, units.length * start], is_beyond, chance, units.time)


def _strip_margin(rng, half):
    spellings = [
        lambda t, x: np.hstack([half - x, x + half]),
        lambda t, x: half - np.abs(x),
        lambda t, x: half**2 - x**2,
        lambda t, x: np.minimum(half - x, x + half) / half,
    ]
    return pick(rng, spellings)


def strip(rng, units):
    half, place = log_uniform(rng, 0.45, 2.5), rng.uniform(-0.7, 0.7)
    odd = np.arange(1, 200, 2)
    waves = np.sin(odd * np.pi * (place + 1) / 2) / odd
    exact = 4 / np.pi * (waves * np.exp(-((odd * np.pi / half) ** 2) / 8)).sum()
    survival = nc.Survival(_strip_margin(rng, half * units.length))
    return Problem(_walkers(1, units), [place * half * units.length], survival, exact, units.time)


def exit_time(rng, units):
    """The run may be too short, which must then be said."""
    half, place = log_uniform(rng, 0.3, 0.7), rng.uniform(-0.7, 0.7)
    time = nc.ExitTime(_strip_margin(rng, half * units.length))
    exact = units.time * half**2 * (1 - place**2)
    return Problem(_walkers(1, units), [place * half * units.length], time, exact, units.time)


def _gaps_margin(rng, length):
    spellings = [
        lambda t, x: np.diff(x),
        lambda t, x: np.diff(x).min(axis=1),
        lambda t, x: np.diff(x / length).prod(axis=1),
        lambda t, x: np.tanh(np.diff(x) / length),
    ]
    return pick(rng, spellings)


def vicious_walkers(rng, units):
    d = int(rng.integers(2, 5))
    x0 = log_uniform(rng, 0.05, 2) * np.cumsum(rng.uniform(0.5, 1.5, d))
    # De Bruijn's Pfaffian. An odd number of walkers gets one more, infinitely far away.
    padded = np.append(x0, 1e9) if d % 2 else x0
    exact = math.sqrt(np.linalg.det(special.erf((padded - padded[:, None]) / 2)))
    survival = nc.Survival(_gaps_margin(rng, units.length))
    return Problem(_walkers(d, units), units.length * x0, survival, exact, units.time)


def _bessel_survival(index, start):
    return special.gammainc(-index, start**2 / 2) if index < 0 else 1.0


def collision(rng, units):
    beta, gap = pick(rng, [1.0, 2.0, rng.uniform(0.1, 1), rng.uniform(0.1, 1)]), rng.uniform(0.2, 2)
    gamma = beta * units.sigma**2 / 2
    own = nc.OverdampedLangevin(
        nc.PairRepulsion(2, lambda r: gamma / units.sigma**2 / r), mobility=units.sigma**2
    )
    model, exact = (
        pick(rng, [_dyson(2, beta, units), own]),
        _bessel_survival((beta - 1) / 2, gap / math.sqrt(2)),
    )
    survival = nc.Survival(_gaps_margin(rng, units.length))
    return Problem(model, [0, units.length * gap], survival, exact, units.time)


def hard_edge(rng, units):
    """One eigenvalue is a squared Bessel process, whose dimension is the degrees of freedom."""
    dof, root = (
        pick(rng, [1.0, 2.0, 3.0, rng.uniform(1, 2), rng.uniform(1, 2)]),
        rng.uniform(0.2, 2),
    )
    margin = pick(rng, [lambda t, x: x, lambda t, x: np.sqrt(x)])
    model, exact = nc.WishartProcess(1, dof, 1), _bessel_survival(dof / 2 - 1, root)
    return Problem(model, [units.time * root**2], nc.Survival(margin), exact, units.time)


def close_approach(rng, units):
    gap = rng.uniform(0.3, 2)
    near = gap * log_uniform(rng, 0.02, 0.7)
    exact = 1 - near / gap * math.erfc((gap - near) / 2)
    level = near * units.length
    margin = pick(rng, [lambda t, x: np.diff(x) - level, lambda t, x: np.diff(x) ** 2 - level**2])
    x0 = [0, units.length * gap]
    return Problem(_dyson(2, 2.0, units), x0, nc.Survival(margin), exact, units.time)


@attrs.frozen(slots=False)
class _Geometric(nc.NearestNeighbourModel):
    """The exponential of a Brownian motion with this variance in unit time."""

    variance: float

    def drift(self, t, x):
        return self.variance / 2 * x

    def diffusion(self, t, x):
        return math.sqrt(self.variance) * x


def moving_barrier(rng, units):
    """In the logarithm, it is a straight line."""
    volatility, height, slope = rng.uniform(0.2, 1), rng.uniform(0.3, 2), rng.uniform(-0.5, 1)
    exact = special.ndtr(height + slope) - math.exp(-2 * height * slope) * special.ndtr(
        slope - height
    )

    def margin(t, x):
        return units.length * math.exp(volatility * (height + slope * t / units.time)) - x

    model = _Geometric(1, 1.0, volatility**2 / units.time)
    return Problem(model, [units.length], nc.Survival(margin), exact, units.time)


FAMILIES = [
    squared_norm,
    trapped_norm,
    wishart_trace,
    gap_moment,
    gap_tail,
    strip,
    exit_time,
    vicious_walkers,
    collision,
    hard_edge,
    close_approach,
    moving_barrier,
]


def draw(rng, families):
    """A family's name, and one of its problems."""
    family = pick(rng, families)
    units = pick(
        rng, [Units(1.0, 1.0), Units(log_uniform(rng, 1e-4, 1e4), log_uniform(rng, 1e-3, 1e3))]
    )
    return family.__name__.replace("_", " "), family(rng, units)
