"""The density of a small gap s is of order s^β. Usage: python small_gaps.py [paths]"""

import sys

import matplotlib.pyplot as plt
import numpy as np

import noncolliding as nc

paths = int(sys.argv[1]) if len(sys.argv) > 1 else 2000
d, edges = 40, np.geomspace(0.03, 3, 19)


def spacings(x):
    """The gaps in the middle of the spectrum, each in units of its mean."""
    gaps = np.diff(x)[:, d // 4 : -d // 4]
    return (gaps / gaps.mean(axis=0)).ravel()


figure, panels = plt.subplots(1, 2, figsize=(8, 3.5), sharey=True, layout="constrained")
for beta, axes in zip([2, 1], panels, strict=True):
    for grading, label in (1, "64 even steps"), (4, "64 graded steps"):
        sim = nc.Simulator(
            nc.DysonBrownianMotion(d, beta), scheme="splitting", grading=grading, seed=1
        )
        ours = spacings(sim.run(np.zeros(d), t_end=1, steps=64, paths=paths).final)
        axes.hist(ours, edges, density=True, histtype="step", label=label)
    exact = spacings(nc.analysis.sample_hermite(d, beta, samples=10 * paths, seed=1))
    axes.hist(exact, edges, density=True, color="0.85", label="matrix model")
    axes.plot(edges[:10], np.pi**beta / (beta + 1) * edges[:10] ** beta, "k:", label=r"$s^\beta$")
    axes.set(xscale="log", yscale="log", xlabel="gap s", title=f"β = {beta}")
panels[0].set_ylabel("density")
panels[0].legend(loc="lower right")
print(f"P(s < 0.3) at β = 1: {np.mean(ours < 0.3):.4f}; exact samples {np.mean(exact < 0.3):.4f}")
figure.savefig("small_gaps.png")
