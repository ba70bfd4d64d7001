"""The cache of kernels, Ctrl-C in the compiler, and other versions of numba."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import noncolliding as nc
from noncolliding._kernels.compiler import cache, jit, notice


def python(code, **options):
    command = [sys.executable, "-c", code]
    return subprocess.run(command, capture_output=True, text=True, timeout=300, **options)


def doubled(x):
    return 2 * x


def tripled(x):
    return 3 * x


def compiles(function, expected):
    """Whether a new kernel of this function has to be compiled. Either way it must be right."""
    notice.announce_compilation.cache_clear()
    assert jit.kernel(function)(7) == expected
    return bool(notice.announce_compilation.cache_info().currsize)


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.setattr(cache, "_root", lambda: tmp_path)
    return tmp_path


@pytest.mark.parametrize(
    "harm",
    [
        lambda data: data[:1000] + bytes(4096) + data[5096:],
        lambda data: data[:-1] + bytes([data[-1] ^ 1]),
        lambda data: data[: len(data) // 2],
        lambda data: b"",
    ],
)
def test_a_damaged_kernel_is_compiled_and_stored_again(harm, folder):
    assert compiles(doubled, 14) and not compiles(doubled, 14)
    (file,) = folder.rglob("*.kernel")
    file.write_bytes(harm(file.read_bytes()))
    assert compiles(doubled, 14) and not compiles(doubled, 14)


def test_an_intact_file_under_another_name_is_not_loaded(folder):
    compiles(doubled, 14)
    (first,) = folder.rglob("*.kernel")
    compiles(tripled, 21)
    (second,) = set(folder.rglob("*.kernel")) - {first}
    shutil.copy(first, second)
    assert compiles(tripled, 21)


def test_a_cache_that_cannot_be_written_only_costs_time(folder, monkeypatch):
    (folder / "file").touch()  # unlike permissions, a file in the way also stops root
    monkeypatch.setattr(cache, "_root", lambda: folder / "file")
    assert compiles(doubled, 14) and compiles(doubled, 14)


TELL_IF_COMPILED = """
import numpy as np, noncolliding as nc
from noncolliding._kernels.bookkeeping import all_positive
from noncolliding._kernels.compiler.notice import announce_compilation
assert all_positive(np.ones(3))
print(bool(announce_compilation.cache_info().currsize))
"""


def test_only_the_same_processor_numba_and_source_share_kernels(tmp_path):
    package = tmp_path / "noncolliding"
    shutil.copytree(Path(nc.__file__).parent, package, ignore=shutil.ignore_patterns("__pycache__"))
    installed = set(package.rglob("*"))

    def had_to_compile(before="", **variables):
        variables |= {"NUMBA_CACHE_DIR": "", "XDG_CACHE_HOME": str(tmp_path / "cache")}
        env = os.environ | variables | {"PYTHONDONTWRITEBYTECODE": "1"}
        return python(before + TELL_IF_COMPILED, cwd=tmp_path, env=env).stdout

    with (package / "_kernels" / "kinds.py").open("a") as source:
        print("#", tmp_path.as_posix(), file=source)  # so no earlier test has compiled it
    assert had_to_compile() == "True\n"
    assert had_to_compile(NUMBA_CPU_NAME="generic") == "True\n"
    assert had_to_compile("import numba; numba.__version__ += '.1'") == "True\n"
    assert had_to_compile() == "False\n"
    with (package / "_kernels" / "kinds.py").open("a") as source:
        print("# edited", file=source)
    assert had_to_compile() == "True\n"
    assert set(package.rglob("*")) == installed  # so that uninstalling leaves nothing


def test_a_second_process_compiles_nothing():
    nc.Simulator("sine-chain").run(range(10), t_end=1, steps=16)
    run = "nc.Simulator('sine-chain').run(range(10), t_end=1, steps=16)"
    code = TELL_IF_COMPILED.replace("assert all_positive(np.ones(3))", run)
    assert python(code).stdout == "False\n"


INTERRUPTS = """
import os, signal, sys, threading, time
import noncolliding as nc
from noncolliding._kernels.compiler.cache import KernelCache
from numba.core.codegen import JitEngine
from numba.core.typing.context import BaseContext

def interrupt_within(owner, name):
    original = getattr(owner, name)
    def interrupted(*arguments):
        setattr(owner, name, original)
        signal.pthread_kill(threading.main_thread().ident, signal.SIGINT)
        time.sleep(0.3)  # in the main thread, the exception would come from here
        finished.append(name)
        return original(*arguments)
    setattr(owner, name, interrupted)

signal.signal(signal.SIGINT, signal.default_int_handler)
run = lambda: nc.Simulator("sine-chain", seed=1).run(range(10), t_end=1, steps=16).final
finished = []
for place in (BaseContext, "install_registry"), (JitEngine, "finalize_object"):
    interrupt_within(*place)
    try:
        run()
    except KeyboardInterrupt:
        print("stopped")
final = run()
print(len(finished), final[0, 0])
"""


@pytest.mark.skipif(os.name != "posix", reason="needs signals")
def test_ctrl_c_while_kernels_load_takes_effect_and_leaves_the_process_usable():
    final = nc.Simulator("sine-chain", seed=1).run(range(10), t_end=1, steps=16).final
    assert python(INTERRUPTS).stdout == f"stopped\nstopped\n2 {final[0, 0]}\n"


COSINE = """
import numpy as np, noncolliding as nc
print(nc._kernels.compiler.jit.IS_TUNED, nc.vectorised.cos(np.ones(1))[0])
"""


@pytest.mark.parametrize(
    "change",
    [
        "import numba.core.compiler; del numba.core.untyped_passes.FixupArgs",
        "import numba.core.codegen as c; c.CPUCodeLibrary._optimize_functions = property()",
    ],
)
def test_without_a_name_that_the_tuning_needs_the_stock_compiler_serves(change):
    if "property" in change:  # as if it had been renamed, along with its one use
        change += "; c.CPUCodeLibrary.add_llvm_module = lambda s, m: s._final_module.link_in(m)"
    is_tuned, cosine = python(change + COSINE).stdout.split()
    assert is_tuned == "False" and float(cosine) == pytest.approx(np.cos(1), rel=1e-15)


@pytest.mark.parametrize(
    "change", ["del numba.core.callconv.RETCODE_EXC", "del numba.core.cgutils.if_unlikely"]
)
def test_a_numba_that_cannot_work_gives_one_error_with_the_versions_that_do(change):
    done = python(f"import numba.core.callconv; numba.__version__ = '0.99.0'; {change}" + COSINE)
    last_line = done.stderr.splitlines()[-1]
    assert "numba 0.99.0" in last_line and "known to work with numba 0.60 to 0." in last_line
