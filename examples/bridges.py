"""Brownian bridges between two rows that never meet. Usage: python bridges.py [paths]"""

import sys

import numpy as np
from scipy.stats import norm

import noncolliding as nc

paths = int(sys.argv[1]) if len(sys.argv) > 1 else 4000
start, end = np.array([-1, -0.5, 0, 0.5, 1]), np.array([-2, -1.6, 0.8, 1.2, 1.6])

# Brownian motions that never meet are Dyson's at β = 2, and so are their bridges.
sim = nc.Simulator(nc.DysonBrownianMotion(5, beta=2), scheme="splitting", seed=1)
bridges = nc.conditioned(sim, start, x_end=end, t_end=1.0, steps=256, paths=paths, save_at="steps")

i, j = np.triu_indices(5, 1)  # Karlin and McGregor's formula
walkers = np.linalg.det(norm.pdf(end - start[:, None]))
exact = walkers * np.prod((end[j] - end[i]) / (start[j] - start[i]))
print(f"log density {bridges.log_probability.mean:.2f}; exactly {np.log(exact):.2f}")
nc.plotting.trajectories(bridges.result).figure.savefig("bridges.png")
