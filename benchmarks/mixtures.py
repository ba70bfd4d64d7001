"""The orders and the cost of steps with a mobility, for docs/measurements.md."""

import functools
import warnings

import numpy as np
from harness import markdown, publish, seconds_of

import noncolliding as nc


def varying(t, x):
    return [2, 1, 0.2] * (1 + 0.5 * np.sin(x))


SCHEMES = {"SIM": "sim", "splitting": "splitting"}
OBSERVABLES = {"largest": lambda x: x[:, -1], "Σx²": lambda x: (x**2).sum(axis=1)}
STUDY = {"x0": [0, 1, 2], "t_end": 0.5, "steps": [8, 16, 32, 64]}


def weak_rate(sim, observable):
    study = nc.weak_convergence(sim, observable=observable, paths=150_000, **STUDY)
    if not study.limit:
        return "lost in the noise"
    return f"{study.rate:.2f} ± {np.diff(study.rate_interval)[0] / 2:.2f}"


def rates():
    systems = {"all pairs, γ = 3": nc.AllPairs(3, 3.0), "rods": nc.HardCore(3, length=0.5)}
    rows = []
    for system, interaction in systems.items():
        for name, mobility in ("(2, 1, 0.2)", [2, 1, 0.2]), ("that × (1 + ½ sin x)", varying):
            model = nc.OverdampedLangevin(interaction, lambda t, x: -x, mobility=mobility)
            for label, scheme in SCHEMES.items():
                sim = nc.Simulator(model, scheme=scheme, seed=1)
                strong = nc.strong_convergence(sim, paths=2000, **STUDY)
                weak = [weak_rate(sim, observable) for observable in OBSERVABLES.values()]
                rows.append([system, name, label, f"{strong.rate:.2f}", *weak])
    header = ["system", "μ", "scheme", "strong", *(f"weak, {name}" for name in OBSERVABLES)]
    publish("mobility_rates", markdown(header, rows))


def cost():
    rows = []
    for kind, d, paths in [
        (nc.NearestNeighbours, 10, 4096),
        (nc.NearestNeighbours, 1000, 64),
        (nc.AllPairs, 10, 2048),
        (nc.AllPairs, 100, 32),
        (nc.AllPairs, 2000, 2),
    ]:
        row, x0 = [kind.__name__, d], np.arange(d)
        for scheme in "sim", "splitting":
            runs = {}
            for name, mobility in ("without", 1), ("with", np.resize([2, 0.8, 0.2], d)):
                model = nc.OverdampedLangevin(kind(d, 1.0), mobility=mobility)
                sim = nc.Simulator(model, scheme=scheme, seed=1)
                options = {"t_end": 1, "steps": 64, "paths": paths, "workers": 1}
                runs[name] = functools.partial(sim.run, x0, **options)
            seconds = seconds_of(runs, 25)
            row.append(f"{seconds['with'] / seconds['without']:.2f}")
        rows.append(row)
    print(markdown(["interaction", "particles", "SIM", "splitting"], rows))


if __name__ == "__main__":
    warnings.simplefilter("ignore", nc.NoncollidingWarning)
    cost()
    rates()
