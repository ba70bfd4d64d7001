"""Exact chances of rare survival, for `conditioned`."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import mpmath
import numpy as np

import noncolliding as nc

from .expectations import log_uniform, pick
from .verdicts import reached, verdict_on

_DIGITS, _MODES = 120, 40


class Problem(NamedTuple):
    """With unit noise."""

    interaction: nc.Interaction
    x0: Any
    t_end: float
    log_chance: float
    margin: Callable | None = None
    rate: Callable | None = None
    takes_time: bool = False  # whether those take t before x


def _log_determinant(entry, size):
    with mpmath.workdps(_DIGITS):
        matrix = mpmath.matrix([[entry(i, j) for j in range(size)] for i in range(size)])
        return float(mpmath.log(abs(mpmath.det(matrix))))


def vicious_walkers(rng):
    """De Bruijn's Pfaffian. An odd number of walkers gets one more, infinitely far away."""
    d, t_end = int(rng.integers(3, 8)), log_uniform(rng, 2, 50)
    x0 = np.cumsum(rng.uniform(0.7, 1.3, d))
    padded = [*x0, 1e9][: d + d % 2]

    def entry(i, j):
        return mpmath.erf((mpmath.mpf(padded[j]) - padded[i]) / (2 * mpmath.sqrt(t_end)))

    margin = pick(rng, [np.diff, lambda x: np.diff(x).min(axis=1)])
    return Problem(nc.HardCore(d), x0, t_end, _log_determinant(entry, len(padded)) / 2, margin)


def strip(rng):
    """At β = 2, by Karlin and McGregor's determinant and Andréief's identity."""
    d = int(rng.integers(1, 6))
    half = rng.uniform(0.5, 0.8) * (d + 1)
    x0, t_end = (
        np.arange(d) - (d - 1) / 2 + rng.uniform(-0.3, 0.3, d),
        rng.uniform(0.3, 1.5) * half**2,
    )

    def entry(i, power):
        """The mean of that power of one killed Brownian motion, from its modes."""
        waves = [k * mpmath.pi / (2 * half) for k in range(1, _MODES)]
        return sum(
            mpmath.sin(w * (x0[i] + half))
            * mpmath.exp(-(w**2) * t_end / 2)
            * moment(w, power)
            / half
            for w in waves
        )

    def moment(wave, power):
        return mpmath.im(
            mpmath.gammainc(power + 1, 0, -2j * wave * half) / (-1j * wave) ** (power + 1)
        )

    below, above = np.triu_indices(d, 1)
    exact = _log_determinant(entry, d) - np.log(x0[above] - x0[below]).sum()
    spellings = [lambda x: half - abs(x), lambda x: np.stack([x[:, 0] + half, half - x[:, -1]], 1)]
    return Problem(nc.AllPairs(d, 1.0), x0, t_end, exact, pick(rng, spellings))


def _dyson(rng):
    d, beta = int(rng.integers(1, 6)), pick(rng, [1.0, 2.0, 4.0])
    x0 = np.cumsum(rng.uniform(0.5, 1, d))
    return nc.AllPairs(d, beta / 2), x0 - x0.mean() + rng.normal(0, 0.3), d + beta * d * (d - 1) / 2


def quadratic_rate(rng):
    """The squared norm is a squared Bessel process, so Cameron and Martin's formula holds."""
    (interaction, x0, dimension), b = _dyson(rng), log_uniform(rng, 0.3, 1.5)
    t_end = rng.uniform(1, 5)
    exact = -dimension / 2 * math.log(math.cosh(b * t_end))
    exact -= (x0**2).sum() * b * math.tanh(b * t_end) / 2
    return Problem(interaction, x0, t_end, exact, rate=lambda x: b**2 / 2 * (x**2).sum(axis=1))


def rate_of_either_sign(rng):
    """The sum is a Brownian motion, so its integral is normal."""
    (interaction, x0, _), t_end = _dyson(rng), rng.uniform(1, 4)
    spread = rng.uniform(0.5, 3.5)
    slope = spread / math.sqrt(len(x0) * t_end**3 / 3)
    exact = spread**2 / 2 - slope * x0.sum() * t_end
    return Problem(interaction, x0, t_end, exact, rate=lambda x: slope * x.sum(axis=1))


FAMILIES = [vicious_walkers, strip, quadratic_rate, rate_of_either_sign]


def try_conditioned(seed, families=FAMILIES):
    rng = np.random.default_rng(seed)
    family = pick(rng, families)
    problem = family(rng)
    length, time = pick(rng, [(1.0, 1.0), np.exp(rng.uniform(-7, 7, 2))])
    # At the temperature 1/2, this mobility gives the unit noise of those units.
    model = nc.OverdampedLangevin(problem.interaction, mobility=length**2 / time)
    scheme = pick(rng, ["sim", "splitting", "splitting"])
    steps = round(log_uniform(rng, 128, 512)) * (2 if scheme == "sim" else 1)
    simulator, paths = nc.Simulator(model, scheme=scheme, seed=seed), pick(rng, [4000, 16_000])

    def in_units(function, unit):
        if function is None:
            return None
        if problem.takes_time:
            return lambda t, x: function(t / time, x / length) * unit
        return lambda t, x: function(x / length) * unit

    def call():
        rare = reached(
            nc.conditioned,
            simulator,
            length * problem.x0,
            in_units(problem.margin, 1),
            rate=in_units(problem.rate, 1 / time),
            t_end=time * problem.t_end,
            steps=steps,
            paths=paths,
            workers=1,
            progress=False,
        )
        return rare.log_probability, False

    detail = f"d = {len(problem.x0)}, {scheme}, {steps} steps"
    return verdict_on(seed, family, call, problem.log_chance, detail)
