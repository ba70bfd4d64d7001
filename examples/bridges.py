"""Brownian bridges between two rows that never meet. Usage: python bridges.py [paths]"""

import sys

import numpy as np
from scipy.stats import norm

import noncolliding as nc

paths = int(sys.argv[1]) if len(sys.argv) > 1 else 4000
start, end = np.array([-1, -0.5, 0, 0.5, 1]), np.array([-2, -1.6, 0.8, 1.2, 1.6])

bridges = nc.OverdampedLangevin(nc.HardCore(5), lambda t, x: (end - x) / (1 - t))
sim, times = nc.Simulator(bridges, seed=1), np.linspace(0, 1, 257)
rare = nc.conditioned(
    sim, start, lambda t, x: np.diff(x), t_end=1.0, steps=1024, paths=paths, save_at=times
)

densities = norm.pdf(end - start[:, None])  # Karlin and McGregor's formula
exact = np.log(np.linalg.det(densities) / densities.diagonal().prod())
print(f"log of the chance {rare.log_probability.mean:.2f}; exactly {exact:.2f}")
nc.plotting.trajectories(rare.result).figure.savefig("bridges.png")
