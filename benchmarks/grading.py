"""Graded steps beside even ones, and the cost of the checks on steps, for docs/measurements.md."""

import warnings

import numpy as np
from harness import markdown, publish, seconds_of

import noncolliding as nc


def splitting(particles, beta, grading):
    model = nc.DysonBrownianMotion(particles, beta)
    return nc.Simulator(model, scheme="splitting", grading=grading, seed=1)


def gap_statistics(x):
    bulk = x[:, 25:75]
    gaps = np.diff(bulk)
    small = np.mean(gaps < 0.2 * gaps.mean(axis=0))
    return [f"{nc.analysis.gap_ratios(bulk).mean():.3f}", f"{small:.4f}"]


def gaps():
    rows = []
    for grading, steps in (1, 32), (1, 256), (1, 512), (4, 32), (4, 64):
        sim = splitting(100, 2, grading)

        def run(paths, sim=sim, steps=steps):
            return sim.run(np.zeros(100), t_end=1, steps=steps, paths=paths)

        seconds = seconds_of({"run": lambda run=run: run(128)}, 2)["run"]
        result = run(4000 if grading > 1 else 500)
        row = [grading, steps, f"{result.resolution:.2g}", *gap_statistics(result.final)]
        rows.append([*row, f"{1000 * seconds / 128:.2g}"])
    exact = nc.analysis.sample_hermite(100, 2, samples=20_000, seed=1)
    rows.append(["matrix model", "", "", *gap_statistics(exact), ""])
    header = ["grading", "steps", "resolution", "gap ratio", "small gaps", "ms a path"]
    publish("grading", markdown(header, rows))


def rates():
    def closeness(x):
        return np.exp(-3 * np.diff(x)).sum(axis=1)

    rows = []
    for beta in 2, 1, 0.1:
        row = [beta]
        for grading, paths in (1, 50_000), (4, 600_000):
            sim, steps = splitting(5, beta, grading), [4, 8, 16, 32]
            study = nc.weak_convergence(sim, [0] * 5, closeness, t_end=1, steps=steps, paths=paths)
            row.append(f"{study.rate:.2f} ± {np.diff(study.rate_interval)[0] / 2:.2f}")
        rows.append(row)
    publish("graded_rates", markdown(["β", "even steps", "grading=4"], rows))


def costs():
    sim, x0 = nc.Simulator(nc.SineChain(), seed=1), np.arange(1, 11)

    def estimate(bias):
        nc.estimate(sim, x0, lambda x: x[:, -1], t_end=1, steps=64, paths=100_000, bias=bias)

    seconds = seconds_of({"bias": lambda: estimate(True), "bare": lambda: estimate(False)}, 9)
    print(f"The bias costs {seconds['bias'] / seconds['bare']:.3f}× (target 1.25×).")


if __name__ == "__main__":
    warnings.simplefilter("ignore", nc.NoncollidingWarning)
    costs()
    gaps()
    rates()
