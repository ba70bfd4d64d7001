"""The accuracy tables of docs/measurements.md. It takes several minutes."""

import functools
import warnings

import numpy as np
from harness import markdown, publish, seconds_of
from models import PAPER_START, Crowd

import noncolliding as nc

SCHEMES = "sim", "splitting"
Dyson = nc.DysonBrownianMotion


def largest(x):
    return x[:, -1]


def rates():
    rows, steps = [], [8, 16, 32, 64]
    for name, model, x0, observable, paths in [
        ("paper's example; largest", nc.SineChain(), PAPER_START, largest, 400_000),
        (
            "the same; Σ cos x",
            nc.SineChain(),
            PAPER_START,
            lambda x: np.cos(x).sum(axis=1),
            400_000,
        ),
        ("Dyson β = 4, d = 5, from 0…4; largest", Dyson(5, 4), range(5), largest, 10**6),
        (
            "the same; Σ exp(−gap)",
            Dyson(5, 4),
            range(5),
            lambda x: np.exp(-np.diff(x)).sum(axis=1),
            400_000,
        ),
        *(
            (
                f"Dyson β = {beta}, d = 10, from 0; largest",
                Dyson(10, beta),
                [0] * 10,
                largest,
                200_000,
            )
            for beta in (2, 1, 0.1)
        ),
    ]:
        row = [name]
        for scheme in SCHEMES:
            sim = nc.Simulator(model, scheme=scheme, seed=1)
            size = paths if scheme == "splitting" else 20_000
            weak = nc.weak_convergence(sim, x0, observable, t_end=1, steps=steps, paths=size)
            spread = np.diff(weak.rate_interval)[0] / 2
            row.append(f"{weak.rate:.2f} ± {spread:.2f}" if weak.limit else "lost in the noise")
        strong = nc.strong_convergence(sim, x0, t_end=1, steps=[32, 64, 128, 256], paths=4000)
        rows.append([*row, f"{strong.rate:.2f}"])
    header = ["model; observable", "SIM, weak", "splitting, weak", "splitting, strong"]
    publish("weak_rates", markdown(header, rows))


def gap_ratios():
    model, rows = nc.DysonOrnsteinUhlenbeck(100, 2, 0.5), []
    x0 = nc.analysis.sample_hermite(100, 2, samples=1000, seed=1)
    for h in 0.1, 0.03, 0.01, 0.003, 0.001:
        results = [nc.Simulator(model, scheme=s, seed=1).run(x0, t_end=0.6, dt=h) for s in SCHEMES]
        ratios = (f"{nc.analysis.gap_ratios(r.final).mean():.3f}" for r in results)
        rows.append([h, f"{results[0].resolution:.2g}", *ratios])
    rows.append(["exact samples", "", *[f"{nc.analysis.gap_ratios(x0).mean():.3f}"] * 2])
    publish("resolution", markdown(["h", "resolution", "SIM", "splitting"], rows))


def cost_of_choosing():
    """On one core. A target of 11 allows the choice ten times the run."""
    rows = []
    for particles, paths, target in (10, 10_000, 2.5), (100_000, 1, 11):
        model, x0 = Crowd(particles, 1.0), np.arange(1, particles + 1)
        size = {"t_end": 1, "paths": paths, "workers": 1}
        chosen = functools.partial(nc.Simulator(model, seed=1).run, x0, **size)
        steps = chosen().metadata["steps"]
        sim = nc.Simulator(model, scheme="splitting", grading=4, seed=1)
        work = {"chosen": chosen, "given": functools.partial(sim.run, x0, steps=steps, **size)}
        seconds = seconds_of(work, 3)
        ratio = f"{seconds['chosen'] / seconds['given']:.1f}"
        rows.append(
            [f"{particles:,}", f"{paths:,}", steps, f"{seconds['chosen']:.2g}", ratio, target]
        )
    header = ["particles", "paths", "steps chosen", "seconds", "over a run on those", "target"]
    publish("choosing_cost", markdown(header, rows))


if __name__ == "__main__":
    warnings.simplefilter("ignore", nc.NoncollidingWarning)
    rates()
    gap_ratios()
    cost_of_choosing()
