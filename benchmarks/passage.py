"""The weak rates and the cost of `Survival`, for docs/measurements.md."""

import functools
import math
import warnings

import numpy as np
from harness import markdown, publish, seconds_of
from scipy.special import gammainc

import noncolliding as nc

warnings.simplefilter("ignore", nc.NoncollidingWarning)
Dyson, WALKERS = nc.DysonBrownianMotion, nc.BrownianParticles(nc.HardCore(3))


class Geometric(nc.DysonModel):
    def drift(self, t, x):
        return x / 2

    def diffusion(self, t, x):
        return x


def below_three(t, x):
    return 3 - x[:, -1]


def gaps(t, x):
    return np.diff(x)


def tenth(t, x):
    return np.diff(x) - 0.1


# The model, x0, the margin and the exact chance of survival until t = 1.
CASES = {
    "Dyson β = 2 from (−1, 0, 1) stays below 3": (Dyson(3, 2), [-1, 0, 1], below_three, 0.76315),
    "σ = x and b = x/2, from 1.5, stays below 3": (
        *(Geometric(1, 1), [1.5], below_three),
        math.erf(math.log(2) / 2**0.5),
    ),
    "free walkers from (0, 1, 2) do not meet": (
        *(WALKERS, [0, 1, 2], gaps),
        2 * math.erf(0.5) - math.erf(1),
    ),
    "a gap of 0.2 at β = 2 stays above 0.1": (
        Dyson(2, 2),
        [0, 0.2],
        tenth,
        1 - math.erfc(0.05) / 2,
    ),
    "a gap of 1 at β = 0.5 never closes": (Dyson(2, 0.5), [0, 1], gaps, gammainc(0.25, 0.25)),
}


def rates():
    rows = []
    for name, (model, x0, margin, exact) in CASES.items():
        row, survival = [name, f"{exact:.4f}"], nc.Survival(margin)
        for scheme in "sim", "splitting":
            sim = nc.Simulator(model, scheme=scheme, seed=1)
            if scheme == "splitting" and getattr(model, "beta", 1) < 1:
                row += ["refused", ""]
                continue
            found = nc.estimate(sim, x0, survival, t_end=1, steps=16, paths=2_000_000, bias=False)
            steps = [16, 32, 64, 128]
            study = nc.weak_convergence(sim, x0, survival, t_end=1, steps=steps, paths=100_000)
            rate = f"{study.rate:.2f} ± {np.diff(study.rate_interval)[0] / 2:.2f}"
            is_clear = (study.errors > 3 * study.standard_errors).all()
            row += [f"{found.mean - exact:+.4f}", rate if is_clear else "lost in the noise"]
        rows.append(row)
    header = ["event", "exact", "SIM, error", "SIM, rate", "splitting, error", "splitting, rate"]
    publish("passage_rates", markdown(header, rows))


def cost():
    rows = []
    for name, model, x0, margin in [
        ("Dyson, d = 3; one barrier", Dyson(3, 2), [-1, 0, 1], below_three),
        ("Dyson, d = 20; every gap", Dyson(20, 2), np.arange(20), tenth),
        ("Wishart, d = 3; one barrier", nc.WishartProcess(3, 5, 2), [0, 1, 2], below_three),
        ("three free walkers; both gaps", WALKERS, [0, 1, 2], gaps),
        ("Dyson, d = 3; a sphere", Dyson(3, 2), [-1, 0, 1], lambda t, x: 16 - (x**2).sum(axis=1)),
    ]:
        options = {"t_end": 1, "steps": 32, "paths": 200_000 // len(x0), "bias": False}
        estimate = functools.partial(nc.estimate, nc.Simulator(model, seed=1), x0, **options)
        observables = {"with": nc.Survival(margin), "without": lambda x: x[:, 0]}
        runs = {kind: functools.partial(estimate, each) for kind, each in observables.items()}
        seconds = seconds_of(runs, 15)
        rows.append([name, f"{seconds['with'] / seconds['without']:.1f}"])
    print(markdown(["model; margin", "time with / without"], rows))


if __name__ == "__main__":
    cost()
    rates()
