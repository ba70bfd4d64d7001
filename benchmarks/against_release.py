"""This checkout beside another commit, in turns. It prints its ratios, and publishes nothing.

Usage: python against_release.py [commit] [--only TEXT]
"""

import argparse
import contextlib
import statistics
import subprocess
import sys
import tempfile
from typing import NamedTuple

from harness import HERE, LAST_RELEASE, beside, in_fresh_process, markdown
from models import USERS_FORCES

MOST = 1.05  # that our time over the commit's may be
WORKER = """
import sys, time
from models import *
for line in sys.stdin:
    start = time.perf_counter()
    exec(line)
    print(time.perf_counter() - start, flush=True)
"""
FIRST_RESULT = """
from models import *
model = {}
print(ours(model, range(model.particles), t_end=0.1, steps=16, paths=100)().final[0, 0])
"""


class Case(NamedTuple):
    work: str
    run: str  # an expression in the names of models.py
    calls: int = 1


def dyson(d, paths, steps=16, **options):
    more = "".join(f", {name}={value!r}" for name, value in options.items())
    size = f"t_end={0.1 * steps / d}, steps={steps}, paths={paths}{more}"
    return f"ours(nc.DysonModel({d}, 1), dyson_law({d}), {size})"


def chain(model, size="steps=256, paths=16_384"):
    return f"ours({model}, PAPER_START, {size})"


def system(interaction, d, paths, x0="dyson_law({d})", h="0.1 / {d}", steps=16):
    model, size = f"nc.BrownianParticles({interaction})", f"steps={steps}, paths={paths}"
    return f"ours({model}, {x0}, t_end={steps} * {h}, {size})".format(d=d)


def users_force(formula, d, paths, steps):
    return system(f"nc.PairRepulsion({d}, lambda r: {formula})", d, paths, steps=steps)


CASES = [
    Case("the README's model", chain("Crowd(10, 1)")),
    Case("the same, one path", chain("Crowd(10, 1)", "steps=100_000")),
    Case(
        "the same, through numpy", f"through_numpy({chain('Crowd(10, 1)', 'steps=64, paths=4096')})"
    ),
    Case("the same, one step", chain("Crowd(10, 1)", "t_end=0.01, steps=1, paths=100"), 100),
    Case("np.interp, many paths", chain("Tabulated(10, 1)")),
    Case("np.interp, one path", chain("Tabulated(10, 1)", "steps=5000")),
    Case(
        "a chain of 10⁵",
        system("nc.NearestNeighbours({d}, 1)", 10**5, 1, "np.arange({d})", "0.004"),
    ),
    Case("Dyson, d = 10, one step", dyson(10, 100, 1), 100),
    Case("Dyson, d = 10, splitting", dyson(10, 16_384, scheme="splitting")),
    *(
        Case(f"Dyson, d = {d}", dyson(d, 32 * (2048 // d)))
        for d in (10, 20, 32, 64, 100, 200, 319, 400, 1000)
    ),
    *(
        Case(f"Dyson, d = {d}, one path", dyson(d, 1, 100_000 // d))
        for d in (10, 20, 32, 64, 100, 200, 10**4)
    ),
    *(
        Case(f"{name}, d = 64", system(interaction, 64, 512, *start))
        for name, interaction, *start in [
            ("Wishart", "nc.HalfLine({d}, 1, wall=1)", "np.arange(1, {d} + 1) / 3"),
            ("the circle", "nc.Circle({d}, 1)", "6.28 * np.arange({d}) / {d}", "0.4 / {d}**2"),
            ("a well", "nc.Confined(nc.AllPairs({d}, 1), lambda x: -x / 2)"),
        ]
    ),
    Case(
        "Dyson from 0 in 32 graded steps, d = 100",
        "ours(nc.DysonModel(100, 1), np.zeros(100), scheme='splitting', paths=192, "
        "grid=1 - np.linspace(1, 0, 33) ** 4)",
    ),
    Case("Dyson, d = 10⁵, one path", dyson(10**5, 1, 4)),
    Case("a matrix γ, d = 2,000", system("nc.AllPairs({d}, np.ones(({d}, {d})))", 2000, 1)),
    Case(
        "the circle, d = 1,000",
        system("nc.Circle({d}, 1)", 1000, 16, "6.28 * jittered({d})", "4e-7"),
    ),
    *(
        Case(
            f"the user's {formula}, d = {d}",
            users_force(formula, d, 32 * max(1, 2**15 // d**2) if d < 1000 else 2, 8),
        )
        for formula in USERS_FORCES
        for d in (10, 32, 64, 100, 200, 1000)
    ),
    *(
        Case(f"one path of {formula}, d = {d}", users_force(formula, d, 1, 2**20 // d**2))
        for formula in USERS_FORCES
        for d in (10, 17, 33, 100)
    ),
    *(
        Case(
            f"mobilities, {name}",
            chain(f"nc.OverdampedLangevin({interaction}, mobility=np.linspace(0.2, 2, 10))", size),
        )
        for name, interaction, size in [
            ("all pairs", "nc.AllPairs(10, 1)", "steps=16, paths=16_384"),
            ("hard cores", "nc.HardCore(10)", "steps=64, paths=16_384"),
            ("one step", "nc.AllPairs(10, 1)", "t_end=0.01, steps=1, paths=100"),
        ]
    ),
    Case("a well, d = 10", system("nc.Confined(nc.AllPairs({d}, 1), lambda x: -x**3)", 10, 16_384)),
]
COLD_MODELS = (
    "Crowd(10, 1)",
    "Cubic(10, 2)",
    "nc.DysonModel(1000, 1)",
    *(f"nc.BrownianParticles(nc.PairRepulsion({d}, np.reciprocal))" for d in (10, 100)),
)


def row(work, ratio):
    return [work, f"{ratio:.2f}×", f"≤ {MOST:.2f}×", "met" if ratio <= MOST else "MISSED"]


def seconds(worker, line):
    print(line, file=worker.stdin, flush=True)
    return float(worker.stdout.readline())


def warm_rows(cases, environments, rounds=7):
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True, "cwd": HERE}
    with contextlib.ExitStack() as stack:
        old, new = (
            stack.enter_context(subprocess.Popen([sys.executable, "-c", WORKER], env=env, **pipes))
            for env in environments
        )
        for case in cases:
            for worker in old, new:
                seconds(worker, f"run = {case.run}; run()")
            timed = f"[run() for _ in range({case.calls})]"
            ratios = [seconds(new, timed) / seconds(old, timed) for _ in range(rounds)]
            yield row(case.work, statistics.median(ratios))


def cold_seconds(model, environment):
    with tempfile.TemporaryDirectory() as cache:
        empty = environment | {"NUMBA_CACHE_DIR": cache}
        return in_fresh_process(FIRST_RESULT.format(model), env=empty, cwd=HERE)[1]


def cold_rows(only, environments, rounds=3):
    for model in COLD_MODELS:
        work = f"the first result of `{model}`, with nothing compiled"
        if only in work:
            times = [[cold_seconds(model, env) for env in environments] for _ in range(rounds)]
            ours = statistics.median(new for _, new in times)
            ratio = statistics.median(new / old for old, new in times)
            yield row(f"{work}: {ours:.1f} s", ratio)


def main():
    parser = argparse.ArgumentParser()
    parser.add_argument("commit", nargs="?", default=LAST_RELEASE)
    parser.add_argument("--only", default="", help="time only the rows that contain this text")
    arguments = parser.parse_args()
    with beside(arguments.commit) as environments:
        cases = [case for case in CASES if arguments.only in case.work]
        rows = [*warm_rows(cases, environments), *cold_rows(arguments.only, environments)]
    print(markdown(["work", f"our time over that of {arguments.commit}", "target", ""], rows))


if __name__ == "__main__":
    main()
