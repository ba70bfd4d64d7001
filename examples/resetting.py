"""A gas that is reset to 0 at random times. Usage: python resetting.py [paths]"""

import sys

import numpy as np

import noncolliding as nc

paths = int(sys.argv[1]) if len(sys.argv) > 1 else 2000
d = 10


class Resetting(nc.ExtendedModel):
    max_jump_rate = 1.0

    def jump(self, t, x, y, random):
        return 0.0, y


def limit(x):
    """Semicircles, weighted by the time since the last reset."""
    ages = np.arange(0.01, 12, 0.02)
    laws = [nc.analysis.semicircle(x, d, 2, t=age) for age in ages]
    return np.average(laws, axis=0, weights=np.exp(-ages))


sim = nc.Simulator(Resetting(nc.AllPairs(d, 1.0)), scheme="splitting", grading=2, seed=1)
result = sim.run(np.zeros(d), t_end=8.0, steps=160, paths=paths)
print(f"mean square {np.mean(result.final**2):.2f}; exactly {d:.2f}")
nc.plotting.density(result, exact=limit, bins=80).figure.savefig("resetting.png")
