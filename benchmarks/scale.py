"""Many particles, many paths, and start-up."""

import os
import tempfile

import numpy as np
from harness import PEAK_MB, Row, at_least, at_most, in_fresh_process, side_by_side
from models import ours

import noncolliding as nc


def thousand_particles():
    real, imaginary = np.random.default_rng(1).standard_normal((2, 1000, 1000))
    matrix = (real + real.T + 1j * (imaginary - imaginary.T)) / 2
    steps, model = 200, nc.DysonBrownianMotion(1000, 2)
    timings = side_by_side(
        {
            "ours": ours(model, np.linalg.eigvalsh(matrix), t_end=steps * 1e-4, steps=steps),
            "matrix": lambda: np.linalg.eigvalsh(matrix),
        },
        rounds=7,
    )
    ratio = timings["matrix"].seconds / (timings["ours"].seconds / steps)
    return [at_least("Dyson, d = 1,000, h = 1e-4: speed of a step over `eigvalsh`", ratio, 40)]


def _measure(model, x0, h, steps):
    """One path in a process of its own: seconds, CPU seconds, passes over the pairs, memory."""
    return in_fresh_process(f"""
import json, time, numpy as np, noncolliding as nc
sim, x0 = nc.Simulator({model}, seed=1), {x0}
sim.run(x0, t_end={h}, steps=1)
runs = []
for _ in range(3):
    wall, cpu = time.perf_counter(), time.process_time()
    work = sim.run(x0, t_end={h * steps}, steps={steps}, workers=2, progress=False).counters
    runs.append((time.perf_counter() - wall, time.process_time() - cpu))
wall, cpu = sorted(runs)[1]
passes = work.iterations + work.linear_iterations
print(json.dumps(dict(wall=wall, cpu=cpu, passes=passes, mb={PEAK_MB})))
""")[0]


def ten_thousand_particles():
    small, large = (
        _measure(
            f"nc.DysonBrownianMotion({d}, 2)",
            f"nc.analysis.sample_hermite({d}, 2, seed=1)[0]",
            1e-4,
            10,
        )
        for d in (2500, 10_000)
    )
    growth = (large["wall"] / large["passes"]) / (small["wall"] / small["passes"]) / 16
    work = "Dyson, d = 10,000, one path:"
    return [
        Row(f"{work} a step", f"{large['wall'] / 10:.2g} s"),
        at_most(f"{work} peak memory of the process", large["mb"], 500, " MB"),
        at_most(f"{work} time / (d² × iterations), over that at d = 2,500", growth, 1, "×"),
        at_least(f"{work} CPU time over wall time", large["cpu"] / large["wall"], 1.5),
    ]


def long_chains():
    tiny, small, large = (
        _measure(f"nc.NearestNeighbourModel({d}, 1.0)", f"np.arange({d})", 1 / 256, 32)
        for d in (10**4, 10**5, 10**6)
    )
    memory = (large["mb"] - tiny["mb"]) / (small["mb"] - tiny["mb"]) / 11
    work = "Nearest neighbours, d = 10⁶, one path:"
    return [
        Row(f"{work} a step; peak memory", f"{large['wall'] / 32:.2g} s; {large['mb']:.0f} MB"),
        at_most(
            f"{work} time a particle, over that at 10⁵",
            large["wall"] / small["wall"] / 10,
            1.5,
            "×",
        ),
        at_most(f"{work} memory a particle, over that at 10⁵", memory, 1.5, "×"),
    ]


def many_paths():
    few, many = (
        in_fresh_process(f"""
import noncolliding as nc
sim = nc.Simulator(nc.SineChain(), seed=1)
nc.estimate(sim, range(1, 11), lambda x: x[:, -1], t_end=1.0, steps=8, paths={paths})
print({PEAK_MB})
""")[0]
        for paths in (10**4, 10**7)
    )
    return [at_most("`estimate`: peak memory at 10⁷ paths over that at 10⁴", many / few, 1.1, "×")]


_FIRST_RESULT = """
import noncolliding as nc
print(nc.Simulator(nc.{}, seed=1).run(range(1, 11), t_end=1.0, steps=256, paths=100).final[0, 0])
"""


def start_up():
    imports = [in_fresh_process("import noncolliding; print(0)")[1] for _ in range(5)]
    rows = [at_most("Start-up: interpreter and import", float(np.median(imports)), 1, " s")]
    for model in "SineChain()", "DysonBrownianMotion(10, 2)":
        with tempfile.TemporaryDirectory() as cache:
            env = os.environ | {"NUMBA_CACHE_DIR": cache}
            cold, *warm = (
                in_fresh_process(_FIRST_RESULT.format(model), env=env)[1] for _ in range(4)
            )
        work = f"Start-up: first result of `{model.partition('(')[0]}`,"
        rows.append(at_most(f"{work} cold compile cache", cold, 15, " s"))
        rows.append(at_most(f"{work} warm compile cache", float(np.median(warm)), 2, " s"))
    return rows
