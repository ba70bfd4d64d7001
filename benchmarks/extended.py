"""What further variables, jumps and a varying strength cost, and the orders that they leave."""

import sys

import numpy as np
from harness import at_most, markdown, publish, seconds_of
from models import DYSON_START, ours

import noncolliding as nc

SIZE = {"steps": 256, "paths": 16_384}


class Swept(nc.ExtendedModel):
    def strength(self, t, y):
        return y[:, 0]


class Trapped(nc.ExtendedModel):
    def drift(self, t, x, y):
        return -y * x


class Switching(Trapped):
    max_jump_rate = 2.0

    def jump(self, t, x, y, random):
        return x, 2.5 - y


class SwitchingByPlace(Switching):
    def jump_rate(self, t, x, y):
        return 1 + np.tanh(x[:, 0] + x[:, -1])


class Relaxing(nc.ExtendedModel):
    def extra_drift(self, t, x, y):
        return 1 - y

    def extra_diffusion(self, t, x, y):
        return 0.5


class Active(Relaxing):
    def drift(self, t, x, y):
        return y


class WithFeedback(Active):
    def extra_drift(self, t, x, y):
        return -y - x


class Volatile(Relaxing):
    def diffusion(self, t, x, y):
        return y


class Resetting(nc.ExtendedModel):
    max_jump_rate = 2.0

    def jump(self, t, x, y, random):
        return [-1.0, 0.0, 1.0], y


def costs():
    pairs, strengths = nc.AllPairs(10, 1.0), np.linspace(0.8, 1.2, SIZE["paths"])[:, None]
    cases = {
        "γ(t)": (nc.DysonModel(10, lambda t: 1 + np.sin(6 * t) / 4), None, 1.2),
        "a stiffness for each path": (Trapped(pairs, 1), strengths, 1.3),
        "a strength for each path": (Swept(pairs, 1), strengths, 1.3),
        "a trap that switches at the rate 2": (Switching(pairs, 1), 0.5, 1.5),
        "an active force on each particle": (Active(pairs, 10), np.zeros(10), 2),
    }
    runs = {name: ours(model, DYSON_START, y0=y0, **SIZE) for name, (model, y0, _) in cases.items()}
    seconds = seconds_of(runs | {"plain": ours(nc.DysonModel(10, 1.0), DYSON_START, **SIZE)}, 7)
    return [at_most(name, seconds[name] / seconds["plain"], cases[name][2], "×") for name in cases]


def orders():
    pairs, x0, rows = nc.AllPairs(3, 2.0), [-1, 0, 1], []
    for name, (model, y0) in {
        "an active force, with feedback from x": (WithFeedback(pairs, 3), np.ones(3)),
        "a switching trap": (Switching(pairs, 1), 0.5),
        "resetting": (Resetting(pairs), None),
        "a random volatility": (Volatile(pairs, 1), 1),
        "a switching rate that depends on x": (SwitchingByPlace(pairs, 1), 0.5),
    }.items():
        sim = nc.Simulator(model, scheme="splitting", seed=1)
        size = {"y0": y0, "t_end": 1, "reference": 512, "progress": False}
        strong = nc.strong_convergence(sim, x0, steps=[8, 16, 32, 64], paths=20_000, **size)
        weak = nc.weak_convergence(
            sim, x0, lambda x: (x**2).sum(axis=1), steps=[2, 4, 8], paths=100_000, **size
        )
        biases = ", ".join(f"{error:.3f}" for error in weak.errors)
        rows.append([name, f"{strong.rate:.2f}", f"{biases} ± {weak.standard_errors.max():.3f}"])
    header = ["model", "strong rate", "size of the bias on 2, 4 and 8 steps"]
    publish("extended_orders", markdown(header, rows))


if __name__ == "__main__":
    rows = costs()
    print(markdown(["model", "time"], [row[:2] for row in rows]))
    orders()
    print(*(f"MISSED: {row.work}, {row.target}" for row in rows if not row.met), sep="\n")
    sys.exit(not all(row.met for row in rows))
