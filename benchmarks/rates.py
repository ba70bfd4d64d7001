"""Measure the rates in docs/measurements.md. It takes a few minutes."""

import numpy as np
from harness import markdown, publish

import noncolliding as nc

PATHS = 20_000
COARSE, FINE = [32, 64, 128, 256, 512], [256, 512, 1024, 2048, 4096]


def rate(model, x0, steps, scheme="sim", solver="newton", **options):
    sim = nc.Simulator(model, scheme=scheme, solver=solver, seed=1)
    study = nc.strong_convergence(sim, x0, t_end=1.0, steps=steps, paths=PATHS, **options)
    return f"{study.rate:.3f} ± {np.diff(study.rate_interval)[0] / 2:.3f}"


def dyson():
    apart, tied = np.arange(5), np.zeros(5)
    rows = []
    for beta in 1, 2, 4, 8:
        model = nc.DysonBrownianMotion(5, beta)
        runs = (
            (apart, COARSE, "final"),
            (apart, FINE, "final"),
            (apart, FINE, "grid"),
            (tied, FINE, "final"),
        )
        rows.append([beta, *(rate(model, x0, steps, error=error) for x0, steps, error in runs)])
    header = ["β", "32…512 steps", "256…4096 steps", "same, maximum over the grid", "same, from 0"]
    publish("dyson_rates", markdown(header, rows))
    rows = [
        [dof, f"{(dof - 5) / 2:g}", rate(nc.WishartProcess(5, dof, 1), (1 + apart) ** 2, FINE)]
        for dof in (5, 6, 10)
    ]
    publish("wishart_rates", markdown(["dof", "wall strength k", "256…4096 steps"], rows))


def paper():
    first = [2, 4, 8, 16, 32, 64]
    published = {"siem": ["0.59", "0.59", "0.66"], "sim": ["0.70", "0.91", "0.97"]}
    starts = [spacing * np.arange(1, 11) for spacing in (0.5, 1, 2)]
    rows = []
    for scheme, values in published.items():
        rows.append([f"{scheme.upper()}, published", *values])
        for steps, solver in (first, "newton"), (first, "fixed-point"), (COARSE, "newton"):
            title = f"{scheme.upper()}, {steps[0]}…{steps[-1]} steps, {solver}"
            rows.append(
                [title, *(rate(nc.SineChain(), x0, steps, scheme, solver) for x0 in starts)]
            )
    publish("paper_rates", markdown(["", "X_i(0) = i/2", "X_i(0) = i", "X_i(0) = 2i"], rows))


if __name__ == "__main__":
    dyson()
    paper()
