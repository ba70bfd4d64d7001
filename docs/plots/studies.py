import matplotlib.pyplot as plt

import noncolliding as nc

sim, steps = nc.Simulator(nc.SineChain(), seed=1), [16, 32, 64, 128]
comparison = nc.compare(
    sim, range(1, 11), schemes=["sim", "siem"], t_end=1.0, steps=steps, paths=2000
)

_, (left, right) = plt.subplots(1, 2, figsize=(8, 3.4), layout="constrained")
nc.plotting.convergence(comparison, ax=left)
nc.plotting.error_against_cost(comparison, ax=right)
