"""Adaptive steps on Dyson's particles in a trap, from equilibrium to t = ¼, on one core."""

import functools
import warnings

import numpy as np
from harness import markdown, publish, seconds_of
from models import PAPER_START, ours

import noncolliding as nc

PATHS, T_END = 1000, 0.25
# β, the particles, the L² error to reach, and the steps of the adaptive grid. Even ones have more.
PROBLEMS = [
    (1, 10, 1e-4, [16, 32, 64, 128]),
    (2, 10, 3e-5, [16, 32, 64, 128]),
    (2, 40, 3e-4, [8, 16, 32]),
]
SCHEMES = {"adaptive": 1, "high-order": 32, "sim": 32}  # times the steps


def to_an_error(beta, d, error, steps):
    """Each method's mean steps come from a line through its errors, and its time from a run."""
    model = nc.DysonOrnsteinUhlenbeck(d, beta, 0.5)
    x0 = nc.analysis.sample_hermite(d, beta, samples=10 * PATHS // d, seed=1)
    motion = nc.SeededBrownianPath(1).with_areas()

    def run(scheme, count):
        sim = nc.Simulator(model, scheme=scheme, brownian=motion)
        return sim.run(x0, t_end=T_END, steps=count, workers=1, progress=False)

    exact, rates, seconds = run("adaptive", 8 * steps[-1]).final, {}, {}
    for scheme, factor in SCHEMES.items():
        results = [run(scheme, factor * count) for count in steps]
        errors = [np.linalg.norm(each.final - exact) / len(x0) ** 0.5 for each in results]
        slope, height = np.polyfit(np.log([each.mean_steps for each in results]), np.log(errors), 1)
        needed = np.exp((np.log(error) - height) / slope)
        timed = seconds_of({scheme: functools.partial(run, scheme, factor * steps[-2])}, rounds=1)
        rates[scheme], seconds[scheme] = -slope, timed[scheme] * needed / results[-2].mean_steps
    gains = (f"{seconds[name] / seconds['adaptive']:.1f}×" for name in ("high-order", "sim"))
    return [beta, d, f"{error:g}", *(f"{rate:.2f}" for rate in rates.values()), *gains]


def step_cost(base, model, x0):
    """Of a step under a rule on the gaps, over an even one."""

    class Ruled(base):
        def longest_step(self, model, t, x, h):
            return h * np.clip(np.diff(x).min(axis=1), 1e-3, 1)

    ruled = ours(model, x0, scheme=Ruled(), steps=128, paths=PATHS, workers=1)
    even = ours(model, x0, scheme=base(), steps=round(ruled().mean_steps), paths=PATHS, workers=1)
    seconds = seconds_of({"ruled": ruled, "even": even}, rounds=5)
    return seconds["ruled"] / seconds["even"]


def main():
    warnings.simplefilter("ignore", nc.AccuracyWarning)
    gas = nc.DysonOrnsteinUhlenbeck(10, 2, 0.5), np.linspace(-5, 5, 10)
    for base in nc.SemiImplicitMilstein, nc.StrangSplitting, nc.HighOrderSplitting:
        costs = step_cost(base, nc.SineChain(), PAPER_START), step_cost(base, *gas)
        print(f"{base.__name__}: a step costs {costs[0]:.2f}× and {costs[1]:.2f}×; target 2×")
    header = [
        "β",
        "d",
        "error",
        "rate",
        "high-order's",
        "SIM's",
        "gain on high-order",
        "on SIM",
    ]
    publish("adaptive", markdown(header, [to_an_error(*problem) for problem in PROBLEMS]))


if __name__ == "__main__":
    main()
