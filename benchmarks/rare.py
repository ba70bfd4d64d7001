"""The three calls for rare events against exact values, for docs/measurements.md."""

import functools
import time
import warnings

import numpy as np
from calibration import transitions
from harness import markdown, publish, seconds_of
from scipy.special import gammaln

import noncolliding as nc

# The particles, the margin and the exact logarithm, from determinants of moments.
STATES = {
    "all 10 are positive": (10, lambda x: x, -55.266),
    "all 30 are positive": (30, lambda x: x, -494.803),
    "exactly 15 of 20 are positive": (20, lambda x: np.stack([-x[:, 4], x[:, 5]], 1), -45.831),
    "the largest of 30 is above 16": (30, lambda x: x[:, -1] - 16, -45.283),
    "the largest of 30 is below 8": (30, lambda x: 8 - x[:, -1], -11.505),
}
# The model, the margin, t_end and the exact logarithm, from Karlin and McGregor's determinant.
SURVIVALS = {
    "3 of Dyson's particles stay in (−2, 2) until 8": (
        *(nc.DysonBrownianMotion(3, 2), lambda t, x: 2 - abs(x)),
        *(8, -33.512),
    ),
    "5 stay in (−3, 3) until 10": (
        nc.DysonBrownianMotion(5, 2),
        lambda t, x: 3 - abs(x),
        10,
        -73.329,
    ),
    "6 free walkers do not meet until 100": (
        *(nc.BrownianParticles(nc.HardCore(6)), lambda t, x: np.diff(x)),
        *(100, -36.581),
    ),
}


def gas(d):
    return nc.DysonOrnsteinUhlenbeck(d, beta=2, rate=0.5)


def timed(function, *args, **options):
    start = time.perf_counter()
    return function(*args, **options), time.perf_counter() - start


def row(name, exact, found, seconds):
    error = f"{found.mean - exact:+.3f}"
    return [name, f"{exact:.3f}", error, f"{found.standard_error:.3f}", f"{seconds:.1f}"]


def densities():
    for d in 30, 100:
        nc.equilibrium(gas(d), samples=1, seed=1)  # compiles
        samples, sampling = timed(nc.equilibrium, gas(d), samples=4000, seed=1)
        x, (below, above) = samples.final[0], np.triu_indices(d, 1)
        log_normaliser = d / 2 * np.log(2 * np.pi) + gammaln(np.arange(1, d + 1)).sum()
        exact = 2 * np.log(x[above] - x[below]).sum() - (x**2).sum() / 2 - log_normaliser
        found, seconds = timed(nc.log_density, gas(d), x, seed=1)
        print(f"d = {d}: {seconds / sampling:.2f} times the time of the samples; the target is 2")
        yield row(f"the density of {d} particles", exact, found, seconds)


def states():
    for name, (d, margin, exact) in STATES.items():
        rare, seconds = timed(nc.conditioned_equilibrium, gas(d), margin, samples=1000, seed=1)
        yield row(name, exact, rare.log_probability, seconds)


def survivals():
    for name, (model, margin, t_end, exact) in SURVIVALS.items():
        d, sim = model.interaction.particles, nc.Simulator(model, scheme="splitting", seed=1)
        size = {"t_end": t_end, "steps": 512, "paths": 16_000}
        rare, seconds = timed(nc.conditioned, sim, np.arange(d) - (d - 1) / 2, margin, **size)
        yield row(name, exact, rare.log_probability, seconds)


def bridges():
    """The targets are errors of 0.1 and 0.2 for 5 and 8 particles, and twice the time."""
    for d, scheme in [(5, "sim"), (8, "sim"), (16, "sim"), (16, "splitting")]:
        x = np.arange(d) - (d - 1) / 2
        sim = nc.Simulator(nc.DysonBrownianMotion(d, 2), scheme=scheme, seed=1)
        call = functools.partial(nc.conditioned, sim, x, t_end=1.0, steps=256, paths=16_000)
        bridge = functools.partial(call, x_end=x + 0.5)
        survival = functools.partial(call, lambda t, x, d=d: d / 2 + 1.5 - x[:, -1])
        with warnings.catch_warnings(action="ignore", category=nc.AccuracyWarning):  # of the bias
            seconds = seconds_of({"bridge": bridge, "survival": survival}, 3)
            found = bridge().log_probability
        exact = transitions.dyson(x, x + 0.5, 1.0)
        figures = found.mean - exact, found.standard_error, found.bias
        ratio = f"{seconds['bridge'] / seconds['survival']:.2f}×"
        yield [d, scheme, f"{exact:.3f}", *(f"{each:.3f}" for each in figures), ratio]


if __name__ == "__main__":
    header = ["problem", "exact", "error", "standard error", "seconds"]
    publish("rare", markdown(header, [*densities(), *states(), *survivals()]))
    header = ["particles", "scheme", "exact", "error", "standard error", "reported bias", "time"]
    publish("bridges", markdown(header, list(bridges())))
