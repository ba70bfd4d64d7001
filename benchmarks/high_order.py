"""The order of `HighOrderSplitting`, its time to an error, and what a step pays for asking."""

import math
import sys

import numpy as np
import peers
from harness import at_least, at_most, markdown, publish, seconds_of
from models import PAPER_START, Crowd, ours

import noncolliding as nc

PATHS, STUDY_PATHS = 16_384, 4000
STEPS, TRAP_START = [32, 64, 128, 256], np.linspace(-4, 4, 10)
PAPER = Crowd(10, 1.0), PAPER_START


def trap(beta):
    return nc.DysonOrnsteinUhlenbeck(10, beta, 1.0), TRAP_START


def compared(model, x0, **options):
    simulator = nc.Simulator(model, scheme="high-order", seed=1)
    options = {"schemes": ["sim", "high-order"], "steps": STEPS, "paths": STUDY_PATHS} | options
    return nc.compare(simulator, x0, t_end=1.0, progress=False, **options)


def orders():
    def varying(t, x):
        return 1 + np.sin(x) / 2

    problems = {
        "the paper's example": PAPER,
        "the same, from i/2": (PAPER[0], PAPER_START / 2),
        **{f"Dyson in a trap, β = {beta}": trap(beta) for beta in (8, 4, 2, 1)},
        "β = 8, from a tie": (trap(8)[0], np.zeros(10)),
        "a chain whose mobility depends on x": (
            nc.OverdampedLangevin(nc.NearestNeighbours(10, 4.0), mobility=varying),
            2 * PAPER_START,
        ),
        "hard rods": (nc.BrownianParticles(nc.HardCore(10, length=0.1)), PAPER_START),
    }
    rows = []
    for name, problem in problems.items():
        studies = compared(*problem).studies.values()
        cells = [(f"{s.errors[0]:.1e}, {s.errors[-1]:.1e}", f"{s.rate:.2f}") for s in studies]
        rows.append([name, *cells[0], *cells[1]])
    header = ["problem", "SIM's errors", "rate", "high-order's errors", "rate"]
    publish("high_order_rates", markdown(header, rows))


def steps_for(wanted, steps, errors):
    """On the line through the logarithms of the two errors that are nearest to it."""
    nearest = np.argsort(np.abs(np.log(errors / wanted)))[:2]
    line = np.polyfit(np.log(errors[nearest]), np.log(steps)[nearest], 1)
    return math.ceil(np.exp(np.polyval(line, np.log(wanted))))


def errors_of(problem, scheme, steps):
    found = compared(*problem, schemes=[scheme], steps=steps, reference=8192, paths=2000)
    return steps, found[scheme].errors


def slow_rk_errors():
    steps, size = [64, 128], {"paths": 500, "shared_motion": True}
    *ends, fine = (
        peers.with_diffrax("chain", "SlowRK", PAPER_START, n, **size)() for n in (*steps, 1024)
    )
    return steps, np.sqrt(((ends - fine) ** 2).sum(axis=2).mean(axis=1))


def times_to_error():
    rows = []
    for name, problem, targets in (
        ("The paper's example", PAPER, {1e-3: 8, 1e-4: 16}),
        ("Dyson in a trap, β = 4", trap(4), {1e-3: 8}),
    ):
        curves = {
            "sim": errors_of(problem, "sim", [512, 1024, 2048, 4096]),
            "high-order": errors_of(problem, "high-order", [16, 32, 64, 128, 256]),
        }
        for wanted, target in targets.items():
            steps = {scheme: steps_for(wanted, *curve) for scheme, curve in curves.items()}
            runs = {s: ours(*problem, scheme=s, steps=n, paths=PATHS) for s, n in steps.items()}
            peer_targets = {"sim": target}
            if problem is PAPER and wanted == 1e-3:
                n = steps["SlowRK"] = steps_for(wanted, *slow_rk_errors())
                runs["SlowRK"] = peers.with_diffrax("chain", "SlowRK", PAPER_START, n, PATHS)
                peer_targets["SlowRK"] = 40
            seconds = seconds_of(runs, rounds=5)
            for peer, least in peer_targets.items():
                work = (
                    f"{name}, error {wanted:g}: speed on {steps['high-order']} steps over "
                    f"`{peer}` on {steps[peer]:,}"
                )
                rows.append(at_least(work, seconds[peer] / seconds["high-order"], least))
    return rows


class Copy(nc.Scheme):
    """A user's class with the step that asks for an area and a memory."""

    preserves_order = uses_derivative = True

    def step(self, model, solver, t, x, h, dw, *, area, memory):
        return nc.HighOrderSplitting.step(
            self, model, solver, t, x, h, dw, area=area, memory=memory
        )


class Remembering(nc.SemiImplicitEuler):
    def step(self, model, solver, t, x, h, dw, *, memory):
        drift = model.drift(t, x)
        mean = drift if memory is None else 1.5 * drift - 0.5 * memory
        return solver.solve(model.interaction, x + mean * h + model.diffusion(t, x) * dw, h), drift


class Drawing(nc.SemiImplicitEuler):
    def step(self, model, solver, t, x, h, dw, *, random):
        drift = model.drift(t + h * random.uniform(1), x) + h * random.uniform(1)
        return solver.solve(model.interaction, x + drift * h + model.diffusion(t, x) * dw, h)


def asking():
    rows = []
    for title, own, built_in in (
        ("an area and a memory", Copy(), "high-order"),
        ("a memory", Remembering(), "siem"),
        ("a random number for each path", Drawing(), "siem"),
    ):
        runs = {s: ours(*PAPER, scheme=s, steps=256, paths=PATHS) for s in (own, built_in)}
        seconds = seconds_of(runs, rounds=7)
        work = f"A step of your own with {title}: time over `{built_in}`'s"
        rows.append(at_most(work, seconds[own] / seconds[built_in], 1.3, "×"))
    return rows


if __name__ == "__main__":
    orders()
    rows = times_to_error() + asking()
    publish("high_order_times", markdown(["work", "measured"], [row[:2] for row in rows]))
    print(*(f"MISSED: {row.work}, {row.target}" for row in rows if not row.met), sep="\n")
    sys.exit(not all(row.met for row in rows))
