"""Results that have a y."""

import json
import pickle
import shutil

import numpy as np
import pytest
from data import stored_extended
from extended_models import Everything
from helpers import DATA, run

import noncolliding as nc

ARRAYS = "positions", "final", "extras", "final_extras", "x0", "y0"
MODEL, X0 = Everything(nc.AllPairs(3, 2.0), 2), [-1, 0, 1]
SIZE = {"y0": np.linspace(0, 1, 14).reshape(7, 2), "save_at": [0, 0.3, 1]}


def assert_same(left, right):
    for name in ARRAYS:
        np.testing.assert_array_equal(getattr(left, name)[...], getattr(right, name)[...])


def test_files_stores_and_pickles_keep_y(tmp_path):
    result, store = run(MODEL, X0, **SIZE), tmp_path / "run.zarr"
    stored = run(MODEL, X0, store=store, block_size=3, **SIZE)
    stored.save(tmp_path / "run.npz")
    for other in stored, nc.load(tmp_path / "run.npz"), pickle.loads(pickle.dumps(result)):
        assert_same(other, result)
    assert stored.resolution == result.resolution and "2 extras" in repr(stored)
    np.testing.assert_array_equal(result.extras[:, 0], SIZE["y0"])
    shutil.rmtree(store / "extras" / "c" / "1")
    assert_same(run(MODEL, X0, store=store, **SIZE), result)
    with pytest.raises(nc.StorageError, match="y0"):
        run(MODEL, X0, store=store, **SIZE | {"y0": 2 * SIZE["y0"]})
    xarray = pytest.importorskip("xarray")
    for dataset in result.to_xarray(), xarray.open_zarr(store):
        assert dataset.extras.dims == ("path", "time", "extra")
        np.testing.assert_array_equal(dataset.final_extras, result.final_extras)


def test_a_result_brings_its_y_and_draws_it():
    first = run(MODEL, X0, **SIZE)
    second = run(MODEL, first, t_end=2)
    assert_same(second, run(MODEL, first.final, y0=first.final_extras, t_start=1, t_end=2))
    ax = pytest.importorskip("matplotlib.figure").Figure().subplots()
    lines = nc.plotting.trajectories(first, path=2, extras=True, ax=ax).get_lines()
    np.testing.assert_array_equal(lines[1].get_ydata(), first.extras[2, :, 1])


def test_only_a_y_needs_the_newest_versions(tmp_path):
    def versions(name, result):
        result.save(tmp_path / "file.npz")
        header = json.loads(str(np.load(tmp_path / "file.npz")["header"]))
        root = json.loads((tmp_path / name / "zarr.json").read_text())
        return header["format_version"], root["attributes"]["format_version"]

    assert versions("plain", run(nc.DysonModel(3, 1), X0, store=tmp_path / "plain")) == (1, 2)
    assert versions("with y", run(MODEL, X0, store=tmp_path / "with y", **SIZE)) == (2, 3)


@pytest.mark.pinned_noise
@pytest.mark.parametrize("name", ["result_v2.npz", "store_v3.zarr"])
def test_the_kept_files_open_and_their_seed_gives_their_paths(name):
    kept, fresh = nc.load(DATA / name), stored_extended.result()
    for array in ARRAYS:
        np.testing.assert_allclose(getattr(kept, array)[...], getattr(fresh, array), atol=1e-9)


@pytest.mark.pinned_noise
def test_the_kept_store_of_an_adaptive_run_opens():
    sim = nc.Simulator(nc.DysonModel(3, 1), scheme="adaptive", seed=1)
    kept, fresh = nc.load(DATA / "store_v4.zarr"), sim.run([0, 1, 2], t_end=1, steps=2, paths=3)
    np.testing.assert_allclose(kept.final, fresh.final, atol=1e-9)
    assert kept.mean_steps == fresh.mean_steps > 2
