"""The models that are timed, as users write them."""

import os
from unittest import mock

import numpy as np

import noncolliding as nc

PAPER_START = np.arange(1.0, 11.0)
DYSON_START = np.linspace(-1, 1, 10)


class Crowd(nc.NearestNeighbourModel):
    """The README's."""

    def drift(self, t, x):
        return np.sin(x)

    def diffusion(self, t, x):
        return np.sin(2 * x) / 2


class Tabulated(nc.NearestNeighbourModel):
    """Its drift cannot be recorded."""

    def drift(self, t, x):
        return np.interp(x, [0, 5, 10], [1, 0, -1])


class Cubic(nc.DysonBrownianMotion):
    def drift(self, t, x):
        return -(x**3) / 4


def dyson_law(d):
    """A sample at β = 2 and t = 1. Beyond 10⁴, where that is slow, jittered quantiles."""
    if d <= 10_000:
        return nc.analysis.sample_hermite(d, 2, seed=1)[0]
    u = np.sin(np.linspace(-np.pi / 2, np.pi / 2, 2 * d))
    share = 0.5 + (u * np.sqrt(1 - u * u) + np.arcsin(u)) / np.pi
    return 2 * d**0.5 * np.interp(jittered(d), share, u)


def jittered(d):
    """Points in (0, 1) whose gaps vary by 40% of their mean, as the GUE's do."""
    return np.sort(np.arange(d) + 1 + 0.3 * np.random.default_rng(1).normal(size=d)) / (d + 1)


def ours(model, x0, *, scheme="sim", t_end=1.0, workers=2, **options):
    simulator = nc.Simulator(model, scheme=scheme, seed=1)
    return lambda: simulator.run(x0, t_end=t_end, workers=workers, progress=False, **options)


def through_numpy(run):
    return mock.patch.dict(os.environ, NONCOLLIDING_NUMPY="1")(run)


USERS_FORCES = "1 / r", "np.exp(-r / 3) / r", "r ** -1.5", "1 / np.sinh(r)"
