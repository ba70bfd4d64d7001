"""Measure the tables and the plot of docs/measurements.md.

Needs Linux and the `bench` extra, and takes about twenty minutes on two cores.
"""

import importlib.metadata
import os
import platform
import re
import subprocess
import sys
import tempfile
from pathlib import Path

import against_peers
import bias
import own_code
import scale
from harness import MEASURED, markdown, publish
from matplotlib.figure import Figure

# The rows that the manual shows, by a part of their titles.
QUESTIONS = {
    "against_peers": ["4,096 paths: speed over", "all saved"],
    "start_up": ["Start-up"],
    "large": [
        "`eigvalsh`",
        "direct sum",
        "peak memory",
        "Wishart's time",
        "the circle's",
        "from 0 to t = 1",
    ],
}


def machine():
    description = Path("/proc/cpuinfo").read_text()
    found = re.search(r"model name\s*: (.*)", description)
    processor = found[1] if found else platform.machine()
    processor += " with AVX-512" if "avx512f" in description else " without AVX-512"
    packages = "numpy", "numba", "pyito", "diffrax", "jax", "sdeint"
    versions = ", ".join(f"{name} {importlib.metadata.version(name)}" for name in packages)
    return (
        f"Measured on {len(os.sched_getaffinity(0))} cores of {processor}, "
        f"under Python {platform.python_version()}, {versions}.\n"
    )


def draw(costs, curves):
    figure = Figure(figsize=(11, 4), layout="constrained")
    bars, lines = figure.subplots(1, 2)
    names = sorted(costs, key=costs.get, reverse=True)
    colours = ["C0" if name[0] in "Ss" and "sdeint" not in name else "0.6" for name in names]
    bars.bar_label(bars.barh(names, [costs[name] for name in names], color=colours), fmt=" %.0f")
    bars.set(xscale="log", xlim=(1, 3 * max(costs.values())), xlabel="ns per particle and step")
    for name, (seconds, errors) in curves.items():
        lines.loglog(
            seconds,
            errors,
            "o-" if name[0] in "Ss" and "sdeint" not in name else ".--",
            ms=4,
            label=name,
        )
    lines.set(xlabel="seconds for 16,384 paths", ylabel="$L^2$ error at t = 1")
    lines.legend(frameon=False, fontsize=8, loc="upper left", bbox_to_anchor=(1, 1))
    figure.savefig(MEASURED / "performance.png", dpi=110)


def main():
    publish("machine", machine())
    rows, costs, compilation = against_peers.paper_example()
    table = [[name, f"{costs[name]:,.1f}", f"{compilation[name]:.1f}"] for name in costs]
    publish(
        "steps",
        markdown(["method", "ns per particle and step", "first call's extra seconds"], table),
    )
    for benchmark in (
        against_peers.small_dyson,
        against_peers.one_path,
        own_code.drifts,
        own_code.short_ranges,
        own_code.wells,
        bias.time_to_bias,
        scale.long_chains,
        scale.many_paths,
        scale.start_up,
    ):
        rows += benchmark()
    own_code.pair_forces()
    sizes = {}
    for benchmark in scale.hundreds_of_particles, scale.up_to_a_million:
        more, by_size = benchmark()
        rows, sizes = rows + more, sizes | by_size
    publish(
        "sizes",
        markdown(
            ["d", *(f"{d:,}" for d in sizes)], [["ns", *(f"{v:,.0f}" for v in sizes.values())]]
        ),
    )
    publish("crossings", against_peers.crossings())
    table, curves = against_peers.time_to_error(costs)
    publish("time_to_error", table)
    draw(costs, curves)
    verdicts = {True: "met", False: "MISSED", None: ""}
    report = [[*row[:3], verdicts[row.met]] for row in rows]
    print(markdown(["work", "measured", "target", ""], report))
    for name, topics in QUESTIONS.items():
        chosen = [row[:2] for row in rows if any(topic in row.work for topic in topics)]
        publish(name, markdown(["work", "measured"], chosen))
    return any(row.met is False for row in rows)


if __name__ == "__main__":
    if "NUMBA_CACHE_DIR" in os.environ:
        sys.exit(main())
    # Start again with an empty compile cache, so that our first call compiles as the peers' do.
    with tempfile.TemporaryDirectory() as cache:
        environment = os.environ | {"NUMBA_CACHE_DIR": cache}
        sys.exit(subprocess.call([sys.executable, __file__], env=environment))
