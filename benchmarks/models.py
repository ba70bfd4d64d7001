"""The paper's example, written the three ways that a user can write it."""

import numpy as np

import noncolliding as nc
from noncolliding import vectorised

PAPER_START = np.arange(1.0, 11.0)
DYSON_START = np.linspace(-1, 1, 10)


class NumpyChain(nc.NearestNeighbourModel):
    def drift(self, t, x):
        return np.sin(x)

    def diffusion(self, t, x):
        return np.sin(2 * x) / 2

    def diffusion_derivative(self, t, x):
        return np.cos(2 * x)


class VectorisedChain(nc.NearestNeighbourModel):
    def drift(self, t, x):
        return vectorised.sin(x)

    def diffusion(self, t, x):
        return vectorised.sin(2 * x) / 2

    def diffusion_derivative(self, t, x):
        return vectorised.cos(2 * x)


def ours(model, x0, *, scheme="sim", t_end=1.0, workers=2, **options):
    simulator = nc.Simulator(model, scheme=scheme, seed=1)
    return lambda: simulator.run(x0, t_end=t_end, workers=workers, progress=False, **options)
