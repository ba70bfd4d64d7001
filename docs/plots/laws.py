import matplotlib.pyplot as plt
import numpy as np

import noncolliding as nc
from noncolliding.analysis import semicircle

sim = nc.Simulator(nc.DysonBrownianMotion(20, beta=2), seed=1)
grid = np.linspace(0, 1, 301) ** 2
result = sim.run(np.zeros(20), grid=grid, paths=1000, save_at="steps")

_, axes = plt.subplots(2, 2, figsize=(8, 6), layout="constrained")
nc.plotting.trajectories(result, ax=axes[0, 0])
nc.plotting.density(result, exact=lambda x: semicircle(x, 20, 2), ax=axes[0, 1])
nc.plotting.gap_distribution(result, ax=axes[1, 0])
nc.plotting.gap_distribution(result, ratios=True, beta=2, ax=axes[1, 1])
