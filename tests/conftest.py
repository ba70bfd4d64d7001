"""The variable RESEED=n gives every seed other noise, to find the tests that pass by luck."""

import os
import runpy
import sys
from pathlib import Path

import pytest
from hypothesis import settings

os.environ["MPLBACKEND"] = "Agg"
sys.path.append(str(Path(__file__).parents[1] / "examples"))
settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")

if "RESEED" in os.environ:
    # Python runs that folder's sitecustomize in every process that a test starts.
    folder = Path(__file__).parent / "reseeding"
    os.environ["PYTHONPATH"] = os.pathsep.join([str(folder), os.environ.get("PYTHONPATH", "")])
    runpy.run_path(folder / "sitecustomize.py")


def pytest_runtest_setup(item):
    if "RESEED" in os.environ and item.get_closest_marker("pinned_noise"):
        pytest.skip("it compares with stored paths")
