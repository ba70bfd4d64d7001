"""The real error of `multilevel` over many seeds, on easy cases and on ones built to fool it."""

import math
import warnings

import numpy as np
from harness import markdown, publish

import noncolliding as nc


class Pulse(nc.DysonBrownianMotion):
    def drift(self, t, x):
        return 40.0 * (0.51 <= t < 0.53)


def square(x):
    return (x**2).sum(axis=1)


Dyson = nc.DysonBrownianMotion
CLOSE = nc.Survival(lambda t, x: x[:, 1] - x[:, 0] - 0.1)
# The model, x0, observable, t_end, exact value, rmse and the number of seeds.
CASES = {
    "E‖X‖², Dyson β = 2, d = 3": (Dyson(3, 2), [-1, 0, 1], square, 1, 11, 0.05, 40),
    "the same from 0": (Dyson(3, 2), [0, 0, 0], square, 1, 9, 0.1, 40),
    "P(W₁ > 3)": (Dyson(1, 2), [0], lambda x: x[:, 0] > 3, 1, 0.0013499, 3e-4, 40),
    "mean, with a drift of 40 on 0.51 ≤ t < 0.53": (
        *(Pulse(2, 2), [-1, 1], lambda x: x.mean(axis=1)),
        *(1, 0.8, 0.05, 20),
    ),
    "P(−1 < X < 1), Ornstein–Uhlenbeck at t = 100": (
        *(nc.DysonOrnsteinUhlenbeck(1, 2, 1.0), [0], lambda x: abs(x[:, 0]) < 1),
        *(100, math.erf(1), 0.02, 20),
    ),
    "P(a gap of 0.2 never falls below 0.1), β = 2": (
        *(Dyson(2, 2), [0, 0.2], CLOSE),
        *(1, 1 - 0.5 * math.erfc(0.05), 0.02, 6),
    ),
}


def row(name, model, x0, observable, t_end, exact, rmse, seeds):
    outcomes = [
        nc.multilevel(nc.Simulator(model, seed=s), x0, observable, t_end=t_end, error=rmse)
        for s in range(seeds)
    ]
    errors = np.array([outcome.mean - exact for outcome in outcomes])
    reported = np.array([outcome.rmse for outcome in outcomes])
    converged = sum(outcome.converged for outcome in outcomes)
    sizes = (f"{np.sqrt(np.mean(each**2)):.2g}" for each in (reported, errors))
    return [name, f"{rmse:g}", f"{converged} of {seeds}", *sizes]


if __name__ == "__main__":
    warnings.simplefilter("ignore", nc.AccuracyWarning)
    header = ["quantity", "error asked", "seeds converged", "error reported", "real error"]
    publish("multilevel_errors", markdown(header, [row(n, *case) for n, case in CASES.items()]))
