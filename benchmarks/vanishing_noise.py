"""The errors, the orders and the cost of `MomentMatching`."""

import numpy as np
from calibration.walls import Cir, WrightFisher
from harness import at_most, markdown, publish, seconds_of
from models import PAPER_START, Crowd

import noncolliding as nc

SCHEME, WISHART = "moment-matching", nc.WishartProcess(3, 2.3, 1)


def final(model, x0, steps, paths, scheme=SCHEME, t_end=1.0):
    simulator = nc.Simulator(model, scheme=scheme, seed=1)
    return simulator.run(x0, t_end=t_end, steps=steps, paths=paths, progress=False).final


def errors(paths=1_000_000):
    def smallest_is_small(samples):
        return samples[:, 0] < 0.05

    halfway, end = (
        nc.analysis.sample_laguerre(3, 2.3, 1, t=t, samples=paths, seed=seed)
        for seed, t in enumerate([0.5, 1])
    )
    bessel, wishart = (Cir(0.2), [0.1], 1), (WISHART, halfway, 0.5)
    problems = {
        "dx = 0.2 dt + 2√x dW from 0.1: E x": (*bessel, lambda x: x, 0.3),
        "the same: E exp(−5x)": (*bessel, lambda x: np.exp(-5 * x), 11**-0.1 * np.exp(-0.5 / 11)),
        "Wright–Fisher from 0.2: E x(1 − x)": (
            *(WrightFisher(), [0.2], 1),
            *(lambda x: x * (1 - x), 0.16 / np.e),
        ),
        "`WishartProcess(3, 2.3, 1)` from its law at t = ½: P(smallest < 0.05)": (
            *wishart,
            *(smallest_is_small, smallest_is_small(end).mean()),
        ),
    }
    rows = []
    for name, (model, x0, t_end, function, exact) in problems.items():
        means = (function(final(model, x0, steps, paths, t_end=t_end)).mean() for steps in (8, 32))
        rows.append([name, *(f"{value:.4f}" for value in (exact, *means))])
    publish("vanishing_errors", markdown(["at t = 1", "exact", "8 steps", "32 steps"], rows))


def orders():
    problems = {
        "the paper's example": (Crowd(10, 1.0), PAPER_START),
        "CIR, δ = 8, κ = 2": (Cir(8, 2), [1.0]),
        "CIR, δ = 2, κ = 2": (Cir(2, 2), [1.0]),
        "CIR, δ = 0.2, κ = 2": (Cir(0.2, 2), [1.0]),
        "Wright–Fisher": (WrightFisher(), [0.2]),
        "`WishartProcess(3, 2.3, 1)`": (WISHART, [0.5, 2, 5]),
    }
    rows = []
    for name, (model, x0) in problems.items():
        simulator = nc.Simulator(model, scheme=SCHEME, seed=1)
        size = {"t_end": 1.0, "progress": False}
        strong = nc.strong_convergence(simulator, x0, steps=[16, 32, 64, 128], paths=4000, **size)
        weak = nc.weak_convergence(
            simulator, x0, lambda x: np.cos(x[:, 0]), steps=[8, 16, 32, 64], paths=2_000_000, **size
        )
        is_resolved = (weak.errors > 3 * weak.standard_errors).all()
        weak_rate = f"{weak.rate:.1f}" if is_resolved else "lost in the noise"
        rows.append([name, f"{strong.rate:.2f}", f"{weak.errors[0]:.1e}", weak_rate])
    publish(
        "vanishing_rates", markdown(["problem", "strong rate", "weak error", "weak rate"], rows)
    )


def cost():
    problems = {
        "CIR": (Cir(4, 1), [1.0]),
        "Wright–Fisher": (WrightFisher(1, 1), [0.2]),
        "three of Wishart's eigenvalues": (nc.WishartProcess(3, 4, 1), [0.5, 2, 5]),
        "three of Jacobi's": (nc.JacobiProcess(3, 4, 4, 1), [0.1, 0.5, 0.9]),
        "the paper's example": (Crowd(10, 1.0), PAPER_START),
    }
    rows = []
    for name, problem in problems.items():
        runs = {s: lambda s=s, p=problem: final(*p, 256, 40_000, s) for s in ("sim", SCHEME)}
        seconds = seconds_of(runs, rounds=3)
        row = at_most(name, seconds[SCHEME] / seconds["sim"], 3, "×")
        print(*row)
        rows.append(row[:2])
    print(markdown(["problem", "time over SIM's"], rows))


if __name__ == "__main__":
    errors()
    orders()
    cost()
