"""Result files and stores."""

import json
import os
import pickle
import shutil
import signal
import subprocess
import sys

import numpy as np
import pytest
import xarray
from helpers import DATA, contents, model_with, run

import noncolliding as nc

DYSON = nc.DysonModel(3, 1.0)
OPTIONS = {"x0": [0, 1, 2], "paths": 10, "steps": 4, "save_at": [0.3, 1.0], "block_size": 3}


def assert_same(left, right):
    for name in "times", "positions", "final", "collided", "min_gap", "x0":
        np.testing.assert_array_equal(
            np.asarray(getattr(left, name)), np.asarray(getattr(right, name)), strict=True
        )
    assert (left.counters, left.metadata) == (right.counters, right.metadata)


def test_a_file_round_trips_without_the_models_class(tmp_path):
    result = run(model_with(drift=lambda self, t, x: -x), **OPTIONS)
    result.save(tmp_path / "no suffix")
    assert_same(nc.load(tmp_path / "no suffix"), result)
    with pytest.raises(nc.StorageError, match="exists"):
        result.save(tmp_path / "no suffix", overwrite=False)


@pytest.mark.pinned_noise
@pytest.mark.parametrize("name", ["result_v1.npz", "store_v1.zarr"])
def test_data_of_format_version_1_still_open(name):
    result = nc.load(DATA / name)
    expected = json.loads((DATA / "expected_v1.json").read_text())
    for field in "times", "positions", "final", "collided", "min_gap", "x0":
        assert np.asarray(getattr(result, field)).tolist() == expected[field]
    assert result.metadata == expected["metadata"] and result.counters.solves == 15
    # A seed that has been published must keep giving the same paths.
    again = run(DYSON, result.x0, seed=result.seed, steps=4, paths=3, save_at=result.times)
    np.testing.assert_allclose(again.positions, expected["positions"], atol=1e-11)


def test_a_failed_save_leaves_the_old_file(tmp_path, monkeypatch):
    def full(file, **arrays):
        file.write(b"PK")
        raise OSError(28, "No space left on device")

    path = tmp_path / "result.npz"
    path.write_bytes(b"old")
    monkeypatch.setattr(np, "savez", full)
    with pytest.raises(nc.StorageError, match="No space"):
        run(DYSON, **OPTIONS).save(path)
    assert list(tmp_path.iterdir()) == [path] and path.read_bytes() == b"old"


def test_damaged_foreign_and_newer_files_get_clear_errors(tmp_path):
    good, path = (DATA / "result_v1.npz").read_bytes(), tmp_path / "bad.npz"
    with np.load(DATA / "result_v1.npz") as archive:
        arrays = dict(archive)
    newer = json.dumps(json.loads(str(arrays["header"])) | {"format_version": 3})
    damage = good.index(arrays["final"].tobytes())
    for write, message in [
        (lambda: None, "Cannot read"),
        (lambda: path.write_bytes(good[: len(good) // 2]), "truncated"),
        (lambda: path.write_bytes(good[:damage] + b"!" + good[damage + 1 :]), "damaged"),
        (lambda: path.write_bytes(b""), "not a noncolliding result"),
        (lambda: path.write_bytes(pickle.dumps([1])), "not a noncolliding result"),
        (lambda: np.savez(path, x=[1]), "not written by noncolliding"),
        (lambda: np.savez(path, **arrays | {"header": newer}), "version 3.*Upgrade"),
        (lambda: np.savez(path, **arrays | {"final": np.array([{}])}), "allow_pickle=False"),
    ]:
        write()
        with pytest.raises(nc.StorageError, match=message):
            nc.load(path)


def test_to_xarray():
    result = run(DYSON, **OPTIONS)
    dataset = result.to_xarray()
    assert dataset.positions.dims == ("path", "time", "particle")
    np.testing.assert_array_equal(dataset.positions.sel(time=0.3), result.positions[:, 0])
    assert json.loads(dataset.metadata)["seed"] == 1


@pytest.mark.parametrize("changes", [{}, {"save_at": []}, {"x0": np.arange(30).reshape(10, 3)}])
def test_a_store_holds_the_same_run_and_xarray_opens_it(tmp_path, changes):
    expected = run(DYSON, **OPTIONS | changes)
    assert_same(run(DYSON, store=tmp_path / "new" / "s", **OPTIONS | changes), expected)
    np.testing.assert_array_equal(
        xarray.open_zarr(tmp_path / "new" / "s").positions, expected.positions
    )


KILLED = """
import os, signal, sys
import noncolliding as nc

class Fatal(nc.SeededBrownianPath):
    is_brownian = True

    def stream(self, grid, paths, particles):
        print(paths.start, flush=True)
        if paths.start == int(sys.argv[2]):
            os.kill(os.getpid(), signal.SIGKILL)
        return super().stream(grid, paths, particles)

sim = nc.Simulator(nc.DysonModel(3, 1.0), brownian=Fatal(1))
options = dict(t_end=1, steps=4, paths=10, save_at=[0.3, 1], block_size=3, workers=1)
sim.run([0, 1, 2], store=sys.argv[1], **options)
"""


@pytest.mark.skipif(os.name != "posix", reason="needs SIGKILL")
def test_a_killed_run_resumes_with_the_missing_blocks_only(tmp_path):
    def attempt(fatal_path):
        done = subprocess.run(
            [sys.executable, "-c", KILLED, tmp_path / "s", fatal_path],
            capture_output=True,
            text=True,
        )
        return done.returncode, done.stdout.split()

    expected = run(DYSON, **OPTIONS)
    assert attempt("6") == (-signal.SIGKILL, ["0", "3", "6"])
    with pytest.raises(nc.StorageError, match="unfinished: 2 of 4 blocks"):
        nc.load(tmp_path / "s")
    partial = xarray.open_zarr(tmp_path / "s")
    np.testing.assert_array_equal(partial.positions[:6], expected.positions[:6])
    assert all(np.isnan(partial[name][6:]).all() for name in ("positions", "final", "min_gap"))
    assert partial.collided[6:].all()  # so that selecting the sound paths leaves these out
    status, started = attempt("-1")  # a few stored paths are computed again, as a check
    assert status == 0 and started[-2:] == ["6", "9"] and len(started) <= 6
    np.testing.assert_array_equal(nc.load(tmp_path / "s").positions[:], expected.positions)


def test_an_unseeded_run_resumes_with_the_stores_seed(tmp_path):
    first = run(DYSON, seed=None, store=tmp_path, **OPTIONS)
    positions = first.positions[:]
    for name in "positions", "counters":
        shutil.rmtree(tmp_path / name / "c" / "1")
    again = run(DYSON, seed=None, store=tmp_path, **OPTIONS | {"block_size": 7})
    assert again.seed == first.seed
    np.testing.assert_array_equal(again.positions[:], positions)


PULL = 1.0


def test_a_store_with_other_settings_is_refused_and_untouched(tmp_path, monkeypatch):
    model = model_with(drift=lambda self, t, x: -PULL * np.minimum(x, 50))
    edited = model_with(drift=lambda self, t, x: -PULL * np.minimum(x, 60))
    run(model, store=tmp_path, **OPTIONS)
    before = contents(tmp_path)
    changes = {
        "seed": 2,
        "steps": 8,
        "paths": 11,
        "x0": [0, 1, 3],
        "save_at": [0.4, 1],
        "scheme": "siem",
        "model": edited,
    }
    for name, value in changes.items():
        with pytest.raises(nc.StorageError, match=f"other settings.*{name}"):
            run(**{"model": model, "store": tmp_path} | OPTIONS | {name: value})
    run(model, store=tmp_path, **OPTIONS)
    monkeypatch.setitem(globals(), "PULL", 2.0)
    with pytest.raises(nc.StorageError, match="model values"):
        run(model, store=tmp_path, **OPTIONS)
    assert contents(tmp_path) == before


def test_foreign_and_newer_stores_are_refused_and_untouched(tmp_path):
    (tmp_path / "notes.txt").write_text("mine")
    newer = shutil.copytree(DATA / "store_v1.zarr", tmp_path / "newer")
    header = newer / "zarr.json"
    header.write_text(header.read_text().replace('"format_version": 1', '"format_version": 99'))
    before = contents(tmp_path)
    for path, message in (
        (tmp_path, "not a noncolliding store"),
        (tmp_path / "notes.txt", "not a noncolliding store"),
        (newer, "Upgrade"),
    ):
        with pytest.raises(nc.StorageError, match=message):
            run(DYSON, store=path, **OPTIONS)
    assert contents(tmp_path) == before
