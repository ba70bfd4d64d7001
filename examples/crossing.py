"""The README's picture: explicit Euler beside SIM, on the same noise."""

import matplotlib.pyplot as plt
import numpy as np

import noncolliding as nc

model, x0 = nc.DysonBrownianMotion(10, beta=2), np.linspace(-1, 1, 10)
figure, axes = plt.subplots(1, 2, figsize=(9, 3), sharey=True, layout="constrained")
for ax, scheme, title in zip(
    axes, ["euler", "sim"], ["Explicit Euler", "Semi-implicit Milstein"], strict=True
):
    result = nc.Simulator(model, scheme=scheme, seed=1).run(
        x0, t_end=1.0, steps=256, save_at="steps"
    )
    nc.plotting.trajectories(result, ax=ax).set_title(title)
    ax.label_outer()
    print(f"{title}: smallest gap {result.min_gap[0]:.3f}")
figure.savefig("crossing.png", dpi=110)
