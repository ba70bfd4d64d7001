"""Many particles, many paths, and start-up."""

import os
import tempfile

import numpy as np
from harness import PEAK_MB, Row, at_least, at_most, in_fresh_process, seconds_of
from models import dyson_law, ours

import noncolliding as nc


def hundreds_of_particles():
    """With h = 0.1/d. The method changes at 320."""
    sizes = 10, 20, 32, 64, 100, 200, 319, 320, 1000
    runs = {
        d: ours(
            nc.DysonBrownianMotion(d, 2),
            dyson_law(d),
            t_end=3.2 / d,
            steps=32,
            paths=32 * (1024 // d),
        )
        for d in sizes
    }
    real, imaginary = np.random.default_rng(1).standard_normal((2, 1000, 1000))
    matrix = (real + real.T + 1j * (imaginary - imaginary.T)) / 2
    seconds = seconds_of(runs | {"matrix": lambda: np.linalg.eigvalsh(matrix)}, rounds=7)
    costs = {d: seconds[d] * 1e9 / (32 * 32 * (1024 // d) * d) for d in sizes}
    ratio = seconds["matrix"] / (costs[1000] * 1e-6)
    rows = [
        at_least("Dyson, d = 1,000, 32 paths: speed of a path's step over `eigvalsh`", ratio, 40)
    ]
    return rows, costs


def _measure(model, x0, h, steps, *, rounds=3, direct=False, scheme="sim"):
    """One path in a process of its own: times, memory, and distance from a semicircle."""
    return in_fresh_process(
        f"""
import contextlib, json, time, numpy as np, noncolliding as nc
from direct_sum import summing_every_pair
from models import dyson_law, jittered
from scipy import stats
model, x0 = {model}, {x0}
sim = nc.Simulator(model, scheme="{scheme}", seed=1)
with summing_every_pair() if {direct} else contextlib.nullcontext():
    sim.run(x0, t_end={h}, steps=1)
runs = []
for _ in range({rounds}):
    wall, cpu = time.perf_counter(), time.process_time()
    x = sim.run(x0, t_end={h * steps}, steps={steps}, workers=2, progress=False).final[0]
    runs.append((time.perf_counter() - wall, time.process_time() - cpu))
(wall, cpu), mb = sorted(runs)[len(runs) // 2], {PEAK_MB}
distance = stats.kstest(x / (2 * len(x) ** 0.5), stats.semicircular.cdf).statistic
print(json.dumps(dict(wall=wall, step=wall / {steps}, cpu=cpu, mb=mb, distance=distance)))
""",
        cwd=os.path.dirname(__file__),
    )[0]


def up_to_a_million():
    def dyson(d, steps=8, **options):
        return _measure(
            f"nc.DysonBrownianMotion({d}, 2)", f"dyson_law({d})", 0.1 / d, steps, **options
        )

    d, runs = 10**5, {d: dyson(d) for d in (10**4, 10**5, 10**6)}
    step, million = runs[d]["step"], runs[10**6]
    gain = dyson(d, 1, rounds=1, direct=True)["step"] / step
    wishart = _measure(
        f"nc.WishartProcess({d}, {d}, 2)", f"dyson_law({2 * d})[{d}:].clip(0) ** 2", 0.1 / d, 8
    )
    circle, coarse = (
        _measure(f"nc.CircularDyson({d}, 2)", f"2 * np.pi * jittered({d})", h, 8)
        for h in (0.01 * (2 * np.pi / d) ** 2, 0.1 / d)
    )
    zero = _measure(
        f"nc.DysonBrownianMotion({d}, 2)",
        f"np.zeros({d})",
        1 / 16,
        16,
        rounds=1,
        scheme="splitting",
    )
    work = "Dyson, one path:"
    rows = [
        at_least(f"{work} speed over the direct sum at d = 10⁵", gain, 20),
        at_most(f"{work} time at d = 10⁵ over 10⁴", step / runs[10**4]["step"], 14, "×"),
        at_most(f"{work} time at d = 10⁶ over 10⁵", million["step"] / step, 14, "×"),
        at_most(f"{work} peak memory at d = 10⁶", million["mb"], 1500, " MB"),
        at_least(
            f"{work} CPU time over wall time at d = 10⁶", million["cpu"] / million["wall"], 1.5
        ),
        at_most("d = 10⁵: Wishart's time over Dyson's", wishart["step"] / step, 4, "×"),
        at_most("d = 10⁵: the circle's, at the same σ²h/gap²", circle["step"] / step, 4, "×"),
        Row(
            "d = 10⁵: the circle's at the same h, where σ²h/gap² is 250",
            f"{coarse['step'] / step:.3g}×",
        ),
        Row(
            "Dyson, d = 10⁵, from 0 to t = 1 in 16 steps of the splitting", f"{zero['wall']:.3g} s"
        ),
        at_most("The same: Kolmogorov distance from the semicircle", zero["distance"], 1e-3, ""),
    ]
    return rows, {d: run["step"] * 1e9 / d for d, run in runs.items()}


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
import models
sim = nc.Simulator({}, seed=1)
print(sim.run(range(1, sim.model.particles + 1), t_end=0.1, steps=16, paths=100).final[0, 0])
"""


def start_up():
    with tempfile.TemporaryDirectory() as bytecode:
        # An installed package has its bytecode, though a checkout may not. A first run writes it.
        settings = os.environ | {"PYTHONDONTWRITEBYTECODE": "", "PYTHONPYCACHEPREFIX": bytecode}
        code = _FIRST_RESULT.format("models.Crowd(10, 1)")
        in_fresh_process(code, env=settings, cwd=os.path.dirname(__file__))
        return _start_up_under(settings)


def _start_up_under(settings):
    imports = [in_fresh_process("import noncolliding; print(0)", env=settings)[1] for _ in range(5)]
    rows = [at_most("Start-up: interpreter and import", float(np.median(imports)), 1, " s")]
    for model in "models.Crowd(10, 1)", "models.Cubic(10, 2)", "nc.DysonModel(1000, 1)":
        with tempfile.TemporaryDirectory() as cache:
            env = settings | {"NUMBA_CACHE_DIR": cache}
            cold, *warm = (
                in_fresh_process(
                    _FIRST_RESULT.format(model), env=env, cwd=os.path.dirname(__file__)
                )[1]
                for _ in range(4)
            )
        work = f"Start-up: first result of `{model.partition('.')[2]}`,"
        if "1000" in model:
            rows.append(Row(f"{work} cold compile cache", f"{cold:.3g} s"))
            continue
        rows.append(at_most(f"{work} cold compile cache", cold, 15, " s"))
        rows.append(at_most(f"{work} warm compile cache", float(np.median(warm)), 2, " s"))
    return rows
