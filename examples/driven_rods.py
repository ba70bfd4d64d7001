"""Unequal rods on a ring, of which one is pulled. Usage: python driven_rods.py [paths]"""

import sys

import matplotlib.pyplot as plt
import numpy as np

import noncolliding as nc

paths = int(sys.argv[1]) if len(sys.argv) > 1 else 200
d, period, t_end = 9, 12.0, 20.0
lengths, mobility = np.tile([0.3, 0.6, 1.2], 3), np.tile([2.0, 1.0, 0.5], 3)
pull = np.where(np.arange(d) == 0, 6.0, 0.0)

rods = nc.HardCore(d, length=lengths, period=period)
model = nc.OverdampedLangevin(rods, lambda t, x: pull, mobility=mobility, temperature=0.2)
x0 = np.arange(d) * period / d
result = nc.Simulator(model, seed=1).run(x0, t_end=t_end, steps=1000, paths=paths, save_at="steps")

friction = 1 / mobility  # contacts cannot move the centre that it weighs
speed = np.average(result.final - x0, axis=1, weights=friction).mean() / t_end
print(f"speed {speed:.3f}; exactly {pull.sum() / friction.sum():.3f}")

figure, axes = plt.subplots()
for centres, length, force in zip(result.positions[0].T, lengths, pull, strict=True):
    for turn in 0, -period:
        ends = centres + turn - length / 2, centres + turn + length / 2
        axes.fill_between(result.times, *ends, color="C1" if force else "C0", linewidth=0)
axes.set(xlabel="t", ylabel="position on the ring", ylim=(0, period))
figure.savefig("driven_rods.png")
