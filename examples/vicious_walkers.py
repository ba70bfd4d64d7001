"""The chance that free walkers have not met. Usage: python vicious_walkers.py [paths]"""

import sys

import matplotlib.pyplot as plt
import numpy as np
from scipy.special import erf

import noncolliding as nc

paths = int(sys.argv[1]) if len(sys.argv) > 1 else 200_000
times = np.geomspace(0.02, 20, 46)
apart = nc.Survival(lambda t, x: np.diff(x), times=times)

figure, axes = plt.subplots(layout="constrained")
for d in 2, 4, 3:
    sim = nc.Simulator(nc.BrownianParticles(nc.HardCore(d)), seed=1)
    curve = nc.estimate(sim, np.arange(d), apart, grid=[0, *times], paths=paths).mean
    axes.loglog(times, curve, f"C{d - 2}", label=f"{d} walkers")
    axes.loglog(times[-20:], curve[-12] * (times[-20:] / times[-12]) ** (-d * (d - 1) / 4), "k:")

exact = 2 * erf(0.5 / times**0.5) - erf(1 / times**0.5)
print(f"three walkers at t = {times[30]:.0f}: {curve[30]:.4f}; exactly {exact[30]:.4f}")
axes.set(xlabel="time", ylabel="survival", ylim=(1e-4, 1.5))
axes.legend()
figure.savefig("vicious_walkers.png")
