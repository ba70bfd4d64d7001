"""Timing, and the rows of the report."""

import contextlib
import json
import os
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import NamedTuple

LAST_RELEASE, HERE = "e51a9df", Path(__file__).resolve().parent
MEASURED = HERE.parent / "docs" / "measured"


class Timing(NamedTuple):
    seconds: float  # the median of the warm runs
    first: float  # the first call, compilation included


class Row(NamedTuple):
    work: str
    measured: str
    target: str = ""
    met: bool | None = None


def _once(function):
    start = time.perf_counter()
    function()
    return time.perf_counter() - start


def side_by_side(functions, rounds):
    """Time the functions in turns, so that a slow spell of the machine hits them all."""
    first = {name: _once(function) for name, function in functions.items()}
    warm = {name: [] for name in functions}
    for _ in range(rounds):
        for name, function in functions.items():
            time.sleep(0.1)  # BLAS and OpenMP threads spin for a while after their work
            warm[name].append(_once(function))
    return {name: Timing(statistics.median(warm[name]), first[name]) for name in functions}


def seconds_of(functions, rounds):
    return {name: timing.seconds for name, timing in side_by_side(functions, rounds).items()}


def at_least(work, ratio, target):
    return Row(work, f"{ratio:.3g}×", f"≥ {target:g}×", bool(ratio >= target))


def at_most(work, value, target, unit):
    return Row(work, f"{value:.3g}{unit}", f"≤ {target:g}{unit}", bool(value <= target))


def in_fresh_process(code, **options):
    """Run code that prints one JSON value; return that value and the wall time."""
    start = time.perf_counter()
    done = subprocess.run(
        [sys.executable, "-c", code], stdout=subprocess.PIPE, check=True, **options
    )
    return json.loads(done.stdout), time.perf_counter() - start


@contextlib.contextmanager
def beside(commit):
    """Give the environments in which a process imports that commit, and this checkout."""
    with tempfile.TemporaryDirectory() as folder:
        command = ["git", "archive", "--end-of-options", commit, "src"]
        archive = subprocess.check_output(command, cwd=HERE.parent)
        subprocess.run(["tar", "-x", "-C", folder], input=archive, check=True)
        # Both get Python's bytecode, as an installed package has it.
        sources = f"{folder}/src", str(HERE.parent / "src")
        subprocess.run([sys.executable, "-m", "compileall", "-q", *sources], check=True)
        yield [os.environ | {"PYTHONPATH": each} for each in sources]


# The peak of this process alone. getrusage would also count the parent's, from before exec.
PEAK_MB = "int(open('/proc/self/status').read().split('VmHWM:')[1].split()[0]) * 1024 / 1e6"


def markdown(header, rows):
    lines = [header, ["---"] * len(header), *rows]
    return "".join(f"| {' | '.join(map(str, line))} |\n" for line in lines)


def publish(name, text):
    print(text, flush=True)
    (MEASURED / f"{name}.md").write_text(text, encoding="utf-8")
