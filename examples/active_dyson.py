"""Dyson's particles, under forces that have a memory. Usage: python active_dyson.py [paths]"""

import sys

import numpy as np

import noncolliding as nc

paths = int(sys.argv[1]) if len(sys.argv) > 1 else 1000


class Active(nc.ExtendedModel):
    def drift(self, t, x, y):
        return y - x

    def extra_drift(self, t, x, y):
        return -y

    def extra_diffusion(self, t, x, y):
        return 4.0


sim = nc.Simulator(Active(nc.AllPairs(8, 1.0), extras=8), scheme="splitting", seed=1)
result = sim.run(np.arange(8), y0=np.zeros(8), t_end=10.0, steps=500, paths=paths, save_at="steps")
print(f"variance of the sum {result.final.sum(axis=1).var():.1f}; exactly {8 * (2 + 4**2) / 4}")
nc.plotting.trajectories(result).figure.savefig("active_dyson.png")
