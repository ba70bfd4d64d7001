"""Behaviour that shows only in a process of its own."""

import os
import shutil
import signal
import subprocess
import sys
import threading
from pathlib import Path

import pytest
from helpers import run

import noncolliding as nc
from noncolliding._support import resources

posix_only = pytest.mark.skipif(os.name != "posix", reason="needs signals and terminals")


def python(code, **options):
    return subprocess.run(
        [sys.executable, "-c", code], capture_output=True, text=True, check=True, **options
    ).stdout


def test_importing_loads_no_extra():
    loaded = set(python("import sys, noncolliding; print(*sys.modules)").split())
    assert "numba" in loaded and not loaded & {"matplotlib", "zarr", "xarray", "distributed"}


@pytest.mark.parametrize(
    ("module", "extra", "use"),
    [
        ("matplotlib.pyplot", "plot", lambda result, path: nc.plotting.trajectories(result)),
        ("xarray", "io", lambda result, path: result.to_xarray()),
        ("zarr", "io", lambda result, path: run(nc.DysonModel(1, 1), [0], store=path)),
    ],
)
def test_a_missing_extra_is_named(module, extra, use, monkeypatch, tmp_path):
    monkeypatch.setitem(sys.modules, module, None)
    with pytest.raises(ImportError, match=rf"\.\[{extra}\]"):
        use(run(nc.DysonModel(1, 1), [0]), tmp_path / "store")


ENDLESS = """
import signal, noncolliding as nc
signal.signal(signal.SIGINT, signal.default_int_handler)

class Announcing(nc.SineChain):
    def drift(self, t, x):
        if 0 < t < 1.5e-9:
            print("running", flush=True)
        return 0.0

nc.Simulator(Announcing(), seed=1).run(range(10), t_end=1, steps=10**9, paths=10_000, workers={})
"""


@posix_only
@pytest.mark.parametrize("workers", [1, 2])
def test_ctrl_c_ends_an_endless_run_which_shows_a_bar_on_a_terminal(workers):
    import pty
    import termios

    reader, terminal = pty.openpty()
    termios.tcsetwinsize(terminal, (24, 80))
    command = [sys.executable, "-c", ENDLESS.format(workers)]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=terminal) as process:
        try:
            os.close(terminal)
            assert process.stdout.readline().startswith(b"running")
            shown = b""
            while b"%|" not in shown:
                shown += os.read(reader, 1000)
            process.send_signal(signal.SIGINT)
            assert process.wait(timeout=60) == -signal.SIGINT
        finally:
            process.kill()
            os.close(reader)


def test_a_disabled_compiler_is_named():
    with pytest.raises(subprocess.CalledProcessError) as caught:
        python(
            "import noncolliding as nc; nc.Simulator('sine-chain')",
            env=os.environ | {"NUMBA_DISABLE_JIT": "1"},
        )
    assert "NoncollidingError: NUMBA_DISABLE_JIT is set" in caught.value.stderr


@posix_only
def test_an_editors_lock_file_does_not_break_the_import(tmp_path):
    package = tmp_path / "noncolliding"
    shutil.copytree(Path(nc.__file__).parent, package, ignore=shutil.ignore_patterns("__pycache__"))
    (package / "_kernels" / ".#kinds.py").symlink_to("nowhere")
    assert tmp_path.name in python(
        "import noncolliding; print(noncolliding.__file__)", cwd=tmp_path
    )


@pytest.mark.skipif(sys.platform != "linux", reason="needs an enforced ulimit -v")
def test_the_memory_guard_sees_ulimit():
    code = """
import resource, noncolliding as nc
resource.setrlimit(resource.RLIMIT_AS, (3 * 10**9, resource.RLIM_INFINITY))
try:
    nc.Simulator("sine-chain").run(range(10), t_end=1, steps=1, paths=12 * 10**6)
except nc.ArgumentError as error:
    print(error)
"""
    assert "needs 3.1 GB" in python(code)


@pytest.mark.parametrize(
    ("line", "files"),
    [
        (
            "0::/jobs/mine",
            {
                "jobs/memory.max": "1000",
                "jobs/mine/memory.max": "max",
                "jobs/mine/cpu.max": "50000 100000",
            },
        ),
        (
            "4:memory:/mine\n1:cpu,cpuacct:/mine",
            {
                "memory/mine/memory.limit_in_bytes": "1000",
                "cpu,cpuacct/mine/cpu.cfs_quota_us": "100000",
                "cpu,cpuacct/mine/cpu.cfs_period_us": "100000",
            },
        ),
    ],
)
def test_the_limits_of_a_jobs_own_control_group(line, files, tmp_path, monkeypatch):
    for name, text in (files | {"cgroup": line}).items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text)
    monkeypatch.setattr(resources, "_PROC", tmp_path)
    monkeypatch.setattr(resources, "_CGROUPS", tmp_path)
    monkeypatch.setattr(resources, "_cpu_quota", resources._cpu_quota.__wrapped__)
    assert (resources.available_bytes(), resources.available_cores()) == (1000, 1)


@posix_only
@pytest.mark.parametrize(("particles", "steps"), [(3, 10**10), (300_000, 1)])
def test_ctrl_c_interrupts_compiled_code(particles, steps):
    code = f"""
import os, signal, threading, numpy as np, noncolliding as nc
signal.signal(signal.SIGINT, signal.default_int_handler)
sim = nc.Simulator(nc.DysonModel({particles}, 1.0), seed=1)
sim.run(np.arange({particles}), t_end=1e-9, steps=1)
threading.Timer(1, os.kill, [os.getpid(), signal.SIGINT]).start()
try:
    sim.run(np.zeros({particles}), t_end=1, steps={steps})
except KeyboardInterrupt:
    print("stopped", [t.name for t in threading.enumerate() if t.name.startswith("noncolliding")])
"""
    assert python(code, timeout=200) == "stopped []\n"


def test_the_memory_guard_needs_nothing_that_windows_lacks(monkeypatch, tmp_path):
    monkeypatch.delattr(os, "sysconf", raising=False)
    monkeypatch.setitem(sys.modules, "resource", None)
    monkeypatch.setattr(resources, "_CGROUPS", tmp_path)
    with pytest.raises(nc.ArgumentError, match="GB of memory"):
        run(nc.SineChain(), range(10), paths=10**11)


@pytest.mark.parametrize(("particles", "paths"), [(3, 50_000), (5000, 1)])
def test_a_run_that_can_start_no_thread_works_alone(particles, paths, monkeypatch):
    def refuse(thread):
        raise RuntimeError("can't start new thread")

    sim, options = nc.Simulator(nc.DysonModel(particles, 1.0), seed=1), {"t_end": 1, "steps": 2}
    alone = sim.run(range(particles), paths=paths, workers=1, **options)
    monkeypatch.setattr(threading.Thread, "start", refuse)
    crowded = sim.run(range(particles), paths=paths, workers=2, **options)
    assert (crowded.final == alone.final).all()
