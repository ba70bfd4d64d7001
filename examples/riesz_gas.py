"""A Riesz gas, from a force and its derivative. Usage: python riesz_gas.py [paths]"""

import sys

import numpy as np

import noncolliding as nc

paths = int(sys.argv[1]) if len(sys.argv) > 1 else 500
s = 2  # the pair potential is r^(-s) / s

riesz = nc.PairRepulsion(8, lambda r: r ** (-s - 1), lambda r: -(s + 1) * r ** (-s - 2))
sim = nc.Simulator(nc.BrownianParticles(riesz), seed=1)
print(
    nc.strong_convergence(sim, np.arange(8), t_end=1.0, steps=[256, 512, 1024, 2048], paths=paths)
)
