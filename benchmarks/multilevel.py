"""Multilevel Monte Carlo beside plain Monte Carlo, on the paper's model."""

import math
import time

import numpy as np
from harness import at_least, markdown
from models import PAPER_START

import noncolliding as nc

TOLERANCES = 4e-3, 2e-3, 1e-3, 5e-4, 2.5e-4


def last_particle(x):
    return x[:, -1]


def _timed(function, scheme, **options):
    simulator, start = nc.Simulator(nc.SineChain(), scheme=scheme, seed=1), time.perf_counter()
    outcome = function(
        simulator, PAPER_START, last_particle, t_end=1.0, workers=2, progress=False, **options
    )
    return outcome, time.perf_counter() - start


def costs():
    """Plain Monte Carlo is really run, and is told the steps and the variance for free."""
    _timed(nc.multilevel, "sim", error=0.1), _timed(nc.multilevel, "siem", error=0.1)
    rows = []
    for rmse in TOLERANCES:
        (sim, sim_seconds), (siem, siem_seconds) = (
            _timed(nc.multilevel, scheme, error=rmse) for scheme in ("sim", "siem")
        )
        # The fewest steps, not only a power of two, whose bias of order h is rmse/√2.
        steps = math.ceil(sim.steps[-1] * sim.bias / (rmse / math.sqrt(2)))
        paths = math.ceil(2 * sim.value_variances[-1] / rmse**2)
        plain, plain_seconds = _timed(nc.estimate, "sim", steps=steps, paths=paths)
        means = np.array([sim.mean, siem.mean, plain.mean])
        assert sim.converged and siem.converged and np.ptp(means) < 5 * rmse, means
        work = [(sim.cost, sim_seconds), (siem.cost, siem_seconds), (steps * paths, plain_seconds)]
        rows.append(
            [f"{rmse:g}", *(f"{cost:.2g} steps, {seconds:.2g} s" for cost, seconds in work)]
        )
    title = f"Multilevel SIM at error {rmse:g}: plain Monte Carlo's"
    targets = [
        at_least(f"{title} steps over ours", steps * paths / sim.cost, 10),
        at_least(f"{title} time over ours", plain_seconds / sim_seconds, 10),
    ]
    return targets, markdown(["rmse", "multilevel, SIM", "multilevel, SIEM", "plain, SIM"], rows)
