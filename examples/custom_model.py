"""A model with state-dependent noise. Usage: python custom_model.py [paths]"""

import sys

import attrs
import numpy as np

import noncolliding as nc

paths = int(sys.argv[1]) if len(sys.argv) > 1 else 10_000


@attrs.frozen
class Trap(nc.DysonModel):
    """A harmonic trap that is noisiest at its centre. σ′ is derived from σ."""

    stiffness: float

    def drift(self, t, x):
        return -self.stiffness * x

    def diffusion(self, t, x):
        return 1 / np.sqrt(1 + x**2)


model, x0 = Trap(particles=5, gamma=4.0, stiffness=0.5), np.linspace(-2, 2, 5)
nc.testing.check_model(model, x0)
sim = nc.Simulator(model, seed=1)
print(
    "width at t = 1:",
    nc.estimate(sim, x0, lambda x: x[:, -1] - x[:, 0], t_end=1.0, paths=paths),
)
print(nc.strong_convergence(sim, x0, t_end=1.0, steps=[32, 64, 128, 256], paths=paths))
