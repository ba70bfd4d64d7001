"""Memory limits, Ctrl-C, forks and shutdown, each in a process of its own."""

import os
import subprocess
import sys

import pytest

linux_only = pytest.mark.skipif(sys.platform != "linux", reason="needs fork, /proc and ulimit -v")


def python(code, **options):
    command = [sys.executable, "-c", "import numpy as np, noncolliding as nc\n" + code]
    return subprocess.run(command, stdout=subprocess.PIPE, text=True, timeout=300, **options).stdout


@linux_only
@pytest.mark.parametrize("workers", [1, 2])
def test_under_a_memory_limit_a_run_is_right_or_raises_memory_error(workers):
    printed = python(
        f"""
import os, resource
from noncolliding._support import resources
resources.available_bytes = lambda: np.inf  # or the guard would refuse most of these runs
sim, x0 = nc.Simulator(nc.DysonBrownianMotion(40_000, 2), seed=1), np.linspace(-400, 400, 40_000)
attempt = lambda: sim.run(x0, t_end=2e-3, steps=2, workers={workers}).final
expected = attempt()
for megabytes in range(6, 42, 2):
    if not os.fork():
        used = int(open("/proc/self/statm").read().split()[0]) * resource.getpagesize()
        resource.setrlimit(resource.RLIMIT_AS, (used + megabytes * 2**20, resource.RLIM_INFINITY))
        try:
            outcome = "right" if (attempt() == expected).all() else "WRONG"
        except MemoryError as error:
            outcome = "kernel" if "compiled routine" in str(error) else "numpy"
        print(outcome, flush=True)
        os._exit(0)
    os.wait()
""",
        env=os.environ | {"MALLOC_MMAP_THRESHOLD_": "65536", "MALLOC_ARENA_MAX": "1"},
    ).split()
    assert len(printed) == 18
    assert {"right", "kernel"} <= set(printed) <= {"right", "kernel", "numpy"}


@linux_only
@pytest.mark.parametrize(
    ("model", "x0"),
    [
        ("nc.BrownianParticles(nc.PairRepulsion(1199, lambda r: np.exp(-r) / r))", "0.01"),
        ("nc.BrownianParticles(nc.PairRepulsion(9000, lambda r: np.exp(-r) / r))", "0.01"),
    ],
)
def test_a_signal_is_handled_within_the_call_of_a_kernel_however_often_it_comes(model, x0):
    printed = python(f"""
import signal, threading
sim = nc.Simulator({model}, seed=1)
x0 = {x0} * np.arange(sim.model.particles)
first = lambda: sim.run(100 * x0, t_end=1e-9, steps=1, workers=3).final
before, within_kernel = first(), []

def interrupt(number, frame):
    names = []
    while frame:
        names, frame = [*names, frame.f_code.co_name], frame.f_back
    if "poll" in names or within_kernel:
        within_kernel.append(True)
        if "_run_task" in names:
            raise KeyboardInterrupt

signal.signal(signal.SIGALRM, interrupt)
signal.setitimer(signal.ITIMER_REAL, 0.3, 0.001)
try:
    sim.run(x0, t_end=1, steps=2**20, workers=3)
except KeyboardInterrupt:
    signal.setitimer(signal.ITIMER_REAL, 0)
    print("stopped", (first() == before).all())
""")
    assert printed == "stopped True\n"


def test_a_store_says_that_it_needs_the_main_thread(tmp_path):
    printed = python(f"""
import threading

def late():
    threading.main_thread().join()
    try:
        nc.Simulator("sine-chain").run(range(10), t_end=1, steps=2, store={str(tmp_path)!r})
    except nc.StorageError as error:
        print(error)

threading.Thread(target=late).start()
""")
    assert "Let the main thread join this one" in printed


def test_a_run_in_a_thread_that_outlives_the_main_one():
    printed = python("""
import threading

def late():
    threading.main_thread().join()
    for d, paths in (3, 50_000), (5000, 1):
        sim = nc.Simulator(nc.DysonModel(d, 1.0), seed=1)
        one, two = (sim.run(range(d), t_end=1, steps=2, paths=paths, workers=n) for n in (1, 2))
        print((one.final == two.final).all())

threading.Thread(target=late).start()
""")
    assert printed == "True\nTrue\n"


@linux_only
def test_a_process_that_is_forked_while_another_thread_compiles(tmp_path):
    printed = python(
        """
import os, signal, threading, time
from numba.core.compiler_lock import global_compiler_lock

cosine = lambda: nc.vectorised.cos(np.zeros(1))
threading.Thread(target=cosine).start()
while global_compiler_lock._lock.acquire(blocking=False):
    global_compiler_lock._lock.release()
    time.sleep(0.001)
if not os.fork():
    signal.alarm(100)
    print(cosine(), flush=True)
    os._exit(0)
os.wait()
""",
        env=os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)},
    )
    assert printed == "[1.]\n"
