"""What users' own drifts, forces and wells cost, beside the built-in ones."""

import numpy as np
from harness import at_least, at_most, markdown, publish, seconds_of
from models import DYSON_START, USERS_FORCES, Cubic, dyson_law, ours, through_numpy

import noncolliding as nc


def ratio(first, second, rounds=7):
    seconds = seconds_of({0: first, 1: second}, rounds)
    return seconds[0] / seconds[1]


def drifts():
    size = {"steps": 64, "paths": 16_384}
    cubic, plain = (
        ours(kind(10, 2), DYSON_START, **size) for kind in (Cubic, nc.DysonBrownianMotion)
    )
    rows = [
        at_most("Dyson, d = 10: time with the drift −x³/4 over none", ratio(cubic, plain), 1.3, "×")
    ]
    for scheme in "sim", "splitting":
        run = ours(nc.DysonBrownianMotion(10, 2), DYSON_START, scheme=scheme, steps=20_000)
        work = f"One path of Dyson, d = 10, {scheme}: speed over steps through numpy"
        rows.append(at_least(work, ratio(through_numpy(run), run, 3), 5))
    return rows


def _pushing(formula, d):
    return nc.BrownianParticles(nc.PairRepulsion(d, eval(f"lambda r: {formula}")))


def pair_forces():
    """The time of a step over that of `DysonModel`, from Dyson's law."""
    sizes, table = (10, 32, 64, 100, 200, 1000), {formula: [] for formula in USERS_FORCES}
    for d in sizes:
        size = {"t_end": 1.6 / d, "steps": 16, "paths": 32 * max(1, 2**16 // d**2)}
        models = {formula: _pushing(formula, d) for formula in table}
        models["Dyson"] = nc.DysonModel(d, 1.0)
        seconds = seconds_of({name: ours(m, dyson_law(d), **size) for name, m in models.items()}, 3)
        for formula, row in table.items():
            row.append(f"{seconds[formula] / seconds['Dyson']:.1f}")
    rows = [[f"`{formula}`", *row] for formula, row in table.items()]
    publish("pair_forces", markdown(["d", *(f"{d:,}" for d in sizes)], rows))


def short_ranges():
    """At ten particles to a unit of length."""
    rows = []
    for formula in "np.exp(-r / 3) / r", "np.maximum(1 / r - 1 / 3, 0)":
        runs = (
            ours(_pushing(formula, d), np.arange(d) / 10, t_end=8e-4, steps=8, paths=2)
            for d in (10_000, 1000)
        )
        work = f"`PairRepulsion` with `{formula}`: time of 10,000 particles over 1,000"
        rows.append(at_most(work, ratio(*runs, rounds=3), 15, "×"))
    return rows


def wells():
    """In the equilibrium of a quartic well, on steps that resolve the gaps."""
    rows = []
    for kind, elements in (nc.AllPairs, 2**15), (nc.NearestNeighbours, 2**18):
        for d in 10, 100, 1000:
            bare = kind(d, 1.0)
            models = [nc.BrownianParticles(i) for i in (nc.Confined(bare, lambda x: -(x**3)), bare)]
            x0 = nc.Simulator(models[0], seed=2).run(np.zeros(d), t_end=3.0, steps=300).final[0]
            size = {"t_end": np.diff(x0).mean() ** 2, "steps": 32, "paths": elements // d}
            slower = ratio(*(ours(model, x0, **size) for model in models))
            rows.append(
                at_most(
                    f"`Confined({kind.__name__})`, d = {d}: time over the bare one", slower, 2, "×"
                )
            )
    return rows
