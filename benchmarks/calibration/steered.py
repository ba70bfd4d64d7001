"""Random problems for the `guide`, `log_weights` and `x_end` of `conditioned`."""

import math
from typing import Any, NamedTuple

import numpy as np
from scipy import special, stats

import noncolliding as nc

from . import transitions
from .expectations import log_uniform, pick
from .verdicts import reached, verdict_on


class Problem(NamedTuple):
    model: Any
    x0: Any
    t_end: float
    exact: float
    options: dict
    correlation: Any = None


def spaced(rng, d):
    x = np.cumsum(rng.uniform(0.4, 1.4, d))
    return x - x.mean()


def an_end(rng, model, x0, t_end, **options):
    """Where some path gets to, at another time, so that it may be unlikely at this one."""
    simulator = nc.Simulator(model, scheme="splitting", seed=rng)
    duration = t_end * log_uniform(rng, 0.3, 3)
    return simulator.run(x0, t_end=duration, steps=512, **options).final[0]


def normal_log_density(value, mean, deviation):
    return -(((value - mean) / deviation) ** 2) / 2 - math.log(deviation * math.sqrt(2 * math.pi))


def spectra(rng):
    d, rate, t = (
        int(rng.integers(2, 11)),
        pick(rng, [0, log_uniform(rng, 0.2, 2)]),
        log_uniform(rng, 0.1, 3),
    )
    model, x0 = nc.DysonOrnsteinUhlenbeck(d, 2, rate), spaced(rng, d)
    end = an_end(rng, model, x0, t) + rng.normal(0, math.sqrt(t))
    return Problem(model, x0, t, transitions.dyson(x0, end, t, rate), {"x_end": end})


def close_pair(rng):
    beta, x0, t = pick(rng, [1, 2, 4]), spaced(rng, 2), log_uniform(rng, 0.2, 3)
    end = rng.normal() + np.array([0, log_uniform(rng, 0.003, 3)])
    exact = transitions.pair(x0, end, t, beta)
    return Problem(nc.DysonBrownianMotion(2, beta), x0, t, exact, {"x_end": end})


def wishart_bridge(rng):
    d, t = int(rng.integers(1, 5)), log_uniform(rng, 0.2, 2)
    model, x0 = (
        nc.WishartProcess(d, d + rng.uniform(0, 3), 2),
        np.cumsum(rng.uniform(0.5, 1.5, d)) ** 2,
    )
    end = an_end(rng, model, x0, t)
    return Problem(model, x0, t, transitions.wishart(x0, end, t, model.dof), {"x_end": end})


def ranked_prices(rng):
    """Sorted geometric Brownian motions have a permanent for their density."""
    d, volatility, growth = int(rng.integers(1, 5)), rng.uniform(0.2, 0.9), rng.normal(0, 0.5)

    class Prices(nc.BrownianParticles):
        def drift(self, t, x):
            return growth * x

        def diffusion(self, t, x):
            return volatility * x

    x0, t = np.exp(spaced(rng, d) / 2), rng.uniform(0.3, 1.5)
    mean, deviation = np.log(x0) + (growth - volatility**2 / 2) * t, volatility * math.sqrt(t)
    end = np.sort(np.exp(rng.normal(mean, 1.5 * deviation)))
    exact = transitions.log_permanent(stats.norm.pdf(np.log(end), mean[:, None], deviation) / end)
    return Problem(Prices(nc.HardCore(d)), x0, t, exact, {"x_end": end})


def over_a_barrier(rng):
    """One or two particles go from one well to the other, at a time that nothing fixes."""
    depth, t, d = rng.uniform(0.3, 3), log_uniform(rng, 0.5, 4), int(rng.integers(1, 3))
    points = np.linspace(-3, 3, 1201)
    starts, ends = (np.sort(rng.choice(np.arange(-80, 80, 8), d, False)) + k for k in (400, 800))
    kernel = transitions.kernel_in(lambda x: depth * (x**2 - 1) ** 2 / 2, points, t)
    model = nc.OverdampedLangevin(nc.HardCore(d), lambda t, x: 2 * depth * x * (1 - x**2))
    exact = transitions.log_permanent(kernel[np.ix_(starts, ends)])
    return Problem(model, points[starts], t, exact, {"x_end": points[ends]})


def active_bridge(rng):
    """The hidden force is an Ornstein–Uhlenbeck process, so the end is normal."""
    push, rate, t = log_uniform(rng, 0.5, 5), log_uniform(rng, 0.5, 4), rng.uniform(0.5, 2)

    class Active(nc.ExtendedModel):
        def drift(self, t, x, y):
            return y

        def extra_drift(self, t, x, y):
            return -rate * y

        def extra_diffusion(self, t, x, y):
            return push

    y0, once, twice = rng.normal(), *(t * special.exprel(-k * rate * t) for k in (1, 2))
    deviation = math.sqrt(t + (push / rate) ** 2 * (t - 2 * once + twice))
    end = y0 * once + rng.normal(0, 2) * deviation
    exact = normal_log_density(end, y0 * once, deviation)
    return Problem(Active(nc.HardCore(1), extras=1), [0], t, exact, {"x_end": [end], "y0": y0})


def observed_sum(rng):
    """Against Kalman's filter. Some observations are outliers."""
    d, rate, noise = int(rng.integers(1, 6)), rng.uniform(0, 1), log_uniform(rng, 0.1, 2)
    times, x0 = np.cumsum(rng.uniform(0.05, 0.3, rng.integers(1, 25))), spaced(rng, d)
    model = nc.DysonOrnsteinUhlenbeck(d, pick(rng, [1, 2, 4]), rate)
    truth = nc.Simulator(model, seed=rng).run(x0, t_end=times[-1], steps=512, save_at=times)
    seen = truth.positions[0].sum(axis=1) + noise * rng.standard_t(4, len(times))
    exact, _, _ = transitions.kalman(x0.sum(), times, seen, rate=rate, variance=d, noise=noise)
    log_weights = {
        t: lambda x, value=value: normal_log_density(value, x.sum(axis=1), noise)
        for t, value in zip(times, seen, strict=True)
    }
    return Problem(model, x0, times[-1], exact, {"log_weights": log_weights})


def far_tail(rng):
    """The sum ends far out. The guide is too weak, right or too strong, and may wobble."""
    d, t, deviations = int(rng.integers(1, 5)), rng.uniform(0.5, 2), rng.uniform(2, 8)
    x0, level = spaced(rng, d), deviations * math.sqrt(d * t)
    push, wobble = level / (d * t) * rng.uniform(0.6, 1.3), pick(rng, [0, 0.5])
    options = {
        "guide": lambda t, x: push + wobble * np.sin(x + t),
        "log_weights": {t: lambda x: np.where(x.sum(axis=1) > level, 0, -np.inf)},
    }
    return Problem(nc.DysonBrownianMotion(d, 2), x0, t, stats.norm.logsf(deviations), options)


def running_ahead(rng):
    """One particle stays ahead of a wall. The guide may point the wrong way."""
    speed, lead, t = rng.uniform(1, 8), rng.uniform(0.3, 2), rng.uniform(0.5, 3)
    push, root = speed * pick(rng, [-0.2, 0.5, 1, 1.2]), math.sqrt(t)
    ahead, mirrored = (stats.norm.logsf((speed * t + x) / root) for x in (-lead, lead))
    exact = ahead + math.log1p(-math.exp(2 * speed * lead + mirrored - ahead))
    options = {"margin": lambda t, x: x - speed * t, "guide": lambda t, x: push}
    return Problem(nc.BrownianParticles(nc.HardCore(1)), [lead], t, exact, options)


BRIDGES = [spectra, close_pair, wishart_bridge, ranked_prices, over_a_barrier, active_bridge]
FILTERS = [observed_sum]
GUIDES = [far_tail, running_ahead]


def try_steered(seed, families):
    rng = np.random.default_rng(seed)
    family = pick(rng, families)
    problem = family(rng)
    scheme, steps = pick(rng, ["sim", "splitting"]), round(log_uniform(rng, 64, 256))
    brownian = nc.SeededBrownianPath(seed)
    if problem.correlation is not None:
        brownian = nc.CorrelatedBrownianPath(problem.correlation, seed=seed)
    simulator = nc.Simulator(problem.model, scheme=scheme, brownian=brownian)
    size = {"t_end": problem.t_end, "steps": steps, "paths": pick(rng, [2000, 8000])}
    options = problem.options | size
    if np.ndim(options.get("y0")) == 2:  # a few values, which the paths share out
        options["y0"] = np.resize(options["y0"], (size["paths"], 1))

    def call():
        rare = reached(nc.conditioned, simulator, problem.x0, **options, workers=1, progress=False)
        return rare.log_probability, False

    detail = f"d = {len(problem.x0)}, {scheme}, {steps} steps"
    return verdict_on(seed, family, call, problem.exact, detail)
