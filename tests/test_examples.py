"""Every example runs at a small size and prints what it promises; so does the README's."""

import re
import runpy
import subprocess
import sys
import warnings
from pathlib import Path

import numpy as np
import pytest

import noncolliding as nc

ROOT = Path(__file__).parents[1]
NUMBER = r"(-?\d+\.?\d*)"
# The size argument, a pattern in the output, and what its numbers must satisfy.
EXAMPLES = {
    "paper_table": ("2000", r"sim  X_i\(0\) =   2 i: rate #", lambda rate: abs(rate - 0.97) < 0.04),
    "custom_model": ("500", "rate #", lambda rate: abs(rate - 1) < 0.1),
    "custom_scheme": ("300", "DerivativeFree +#", lambda rate: abs(rate - 1) < 0.15),
    "marchenko_pastur": ("16", "#; exactly #", lambda ours, exact: abs(ours / exact - 1) < 0.03),
    "tracy_widom": ("400", "#; in the limit #", lambda ours, exact: abs(ours - exact) < 0.15),
    "quartic_gas": ("60", "#; exactly #", lambda ours, exact: abs(ours / exact - 1) < 0.03),
    "high_temperature": ("150", "#; exactly #", lambda ours, exact: abs(ours / exact - 1) < 0.04),
    "small_gaps": ("400", "#; exact samples #", lambda ours, exact: abs(ours / exact - 1) < 0.15),
    "driven_rods": ("100", "#; exactly #", lambda ours, exact: abs(ours / exact - 1) < 0.05),
    "vicious_walkers": ("200000", "#; exactly #", lambda ours, exact: abs(ours / exact - 1) < 0.04),
    "two_wells": ("1500", "#; exactly #", lambda ours, exact: abs(ours - exact) < 0.05),
    "pushed_gas": ("4", "#; exactly #", lambda ours, exact: abs(ours - exact) < 0.15),
    "bridges": ("2000", "#; exactly #", lambda ours, exact: abs(ours - exact) < 0.15),
    "watermelon": ("400", "#; exactly #", lambda ours, exact: abs(ours / exact - 1) < 0.04),
    "single_file": ("1500", "#; for long times #", lambda ours, law: abs(ours / law - 1) < 0.12),
    "resetting": ("3000", "#; exactly #", lambda ours, exact: abs(ours / exact - 1) < 0.09),
    "active_dyson": ("1000", "#; exactly #", lambda ours, exact: abs(ours / exact - 1) < 0.2),
    "switching_trap": ("1000", "#; exactly #", lambda ours, exact: abs(ours / exact - 1) < 0.12),
    "dask_run": ("500", "#; stored #", lambda streamed, stored: streamed == stored),
    "riesz_gas": ("100", "rate #", lambda rate: abs(rate - 1) < 0.15),
    "dunkl": ("", "= # ±.*exactly #", lambda ours, exact: abs(ours - exact) < 1.2),
    "crossing": ("", "gap #\n.*gap #", lambda euler, sim: euler < 0 < sim),
}


@pytest.mark.parametrize("script", sorted((ROOT / "examples").glob("*.py")), ids=lambda p: p.stem)
def test_example(script, tmp_path, monkeypatch, capsys):
    """In this process, which spares each the loading of the package and its kernels."""
    size, pattern, holds = EXAMPLES[script.stem]
    if script.stem == "dask_run":  # its workers import the main script
        command = [sys.executable, script, size]
        done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
        assert done.returncode == 0 and "AccuracyWarning" not in done.stderr, done.stderr
        printed = done.stdout
    else:
        monkeypatch.chdir(tmp_path)
        monkeypatch.setattr(sys, "argv", [str(script), *size.split()])
        with warnings.catch_warnings(action="ignore"):
            warnings.simplefilter("error", nc.AccuracyWarning)
            runpy.run_path(str(script), run_name="__main__")
        printed = capsys.readouterr().out
    assert holds(*map(float, re.search(pattern.replace("#", NUMBER), printed).groups())), printed


def test_the_readmes_example(tmp_path):
    code = "".join(
        re.findall(r"```python\n(.*?)```", (ROOT / "README.md").read_text("utf-8"), re.S)
    )
    (tmp_path / "readme.py").write_text(code, "utf-8")
    result = runpy.run_path(tmp_path / "readme.py")["result"]
    assert result.positions.shape == (10_000, 2, 10) and (np.diff(result.final) > 0).all()


def test_the_plugins_components_keep_their_contracts(monkeypatch):
    pytest.importorskip("scipy", "1.12")
    monkeypatch.syspath_prepend(ROOT / "examples" / "plugin")
    from noncolliding_example_plugin.double_well import DoubleWell
    from noncolliding_example_plugin.projected_euler import ProjectedEuler

    nc.testing.check_model(DoubleWell(3, 1.0), [0, 1, 2])
    nc.testing.check_scheme(ProjectedEuler())
    model, x = nc.DysonModel(2, 1.0), np.array([[0.0, 1.0]])
    moved = ProjectedEuler().step(model, None, 0.0, x, 0.04, np.array([[2.0, -1.0]]))
    np.testing.assert_allclose(moved, [[0.95, 1.05]])
