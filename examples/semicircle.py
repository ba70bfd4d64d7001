"""Dyson's Brownian motion from zero to the semicircle. Usage: python semicircle.py [paths]"""

import sys

import numpy as np

import noncolliding as nc

paths = int(sys.argv[1]) if len(sys.argv) > 1 else 400
d, beta = 60, 2

# The force is largest at the tied start, so the first steps are the shortest.
grid = np.linspace(0, 1, 501) ** 2
result = nc.Simulator(nc.DysonBrownianMotion(d, beta), seed=1).run(
    np.zeros(d), grid=grid, paths=paths
)
print(f"mean square {np.mean(result.final**2):.2f}; exactly {1 + beta * (d - 1) / 2:g}")
ax = nc.plotting.density(result, exact=lambda x: nc.analysis.semicircle(x, d, beta))
ax.figure.savefig("semicircle.png")
