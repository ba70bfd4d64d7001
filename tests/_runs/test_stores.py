"""Stores: those of earlier releases, edited models, damage, and the folder they go in."""

import json
import os
import pickle
import shutil
import tracemalloc
import warnings
from pathlib import Path, PureWindowsPath

import numpy as np
import pytest
import xarray
import zarr
from data.stored_model import (
    FOURTH_RELEASE,
    LATER,
    OPTIONS,
    SECOND_RELEASE,
    THIRD_RELEASE,
    X0,
    Spring,
    fourth_release_simulator,
    second_release_simulator,
    third_release_simulator,
)
from extended_models import extended
from helpers import DATA, contents, model_with, run

import noncolliding as nc

SIM = nc.Simulator(Spring(3, 0.5), seed=7)


def copy_of(name, tmp_path):
    return shutil.copytree(next(DATA.glob(f"{name}_v?.zarr")), tmp_path / name)


@pytest.mark.pinned_noise
def test_a_finished_store_of_the_first_release_is_returned(tmp_path):
    store = copy_of("user_finished", tmp_path)
    before = contents(store)
    result = SIM.run(X0, store=store, **OPTIONS)
    np.testing.assert_allclose(result.positions[:], SIM.run(X0, **OPTIONS).positions, atol=1e-11)
    for other in (
        Spring(3, 0.6),
        type("Spring", (Spring,), {"drift": lambda self, t, x: -0.51 * x})(3, 0.5),
    ):
        with pytest.raises(nc.StorageError, match="other settings: model"):
            nc.Simulator(other, seed=7).run(X0, store=store, **OPTIONS)
    assert contents(store) == before and "resumed_with" not in result.metadata


@pytest.mark.pinned_noise
def test_an_unfinished_store_of_the_first_release_resumes(tmp_path):
    store = copy_of("user_unfinished", tmp_path)
    result = nc.Simulator(SIM.model).run(X0, store=store, **OPTIONS)
    finished = nc.load(DATA / "user_finished_v1.zarr")
    np.testing.assert_allclose(xarray.open_zarr(store).positions, finished.positions, atol=1e-11)
    assert result.metadata["versions"]["noncolliding"] == "0.1.0"
    assert [each["noncolliding"] for each in result.metadata["resumed_with"]] == [nc.__version__]


@pytest.mark.pinned_noise
def test_a_later_stage_from_the_first_release_keeps_its_noise_and_says_so(tmp_path):
    with pytest.warns(nc.AccuracyWarning, match="noise of a run from 0"):
        result = SIM.run(X0, store=copy_of("user_later_unfinished", tmp_path), **LATER)
    shifted = SIM.run(X0, **LATER | {"t_start": 0, "t_end": 2, "save_at": [0.5, 2]})
    np.testing.assert_allclose(result.positions[:], shifted.positions, atol=1e-6)


later_releases = pytest.mark.parametrize(
    ("name", "version", "sim", "options"),
    [
        ("second_release", "0.2.0", second_release_simulator(), SECOND_RELEASE),
        ("third_release", "0.3.0", third_release_simulator(), THIRD_RELEASE),
        ("fourth_release", "0.4.0", fourth_release_simulator(), FOURTH_RELEASE),
    ],
)


@later_releases
@pytest.mark.pinned_noise
def test_a_later_releases_file_opens_and_its_seed_gives_the_same_paths(name, version, sim, options):
    stored = nc.load(DATA / f"{name}_v1.npz")
    fresh = sim.run(X0, **options)
    assert stored.metadata["versions"]["noncolliding"] == version
    assert stored.resolution == pytest.approx(fresh.resolution)
    for field in "times", "positions", "final", "min_gap", "collided", "x0":
        np.testing.assert_allclose(getattr(stored, field), getattr(fresh, field), atol=1e-11)


@later_releases
@pytest.mark.pinned_noise
def test_a_later_releases_unfinished_store_resumes(name, version, sim, options, tmp_path):
    store = copy_of(f"{name}_unfinished", tmp_path)
    with pytest.raises(nc.StorageError, match="unfinished: 1 of 2"):
        nc.load(store)
    result = sim.run(X0, store=store, **options)
    finished = nc.load(DATA / f"{name}_v1.npz")
    np.testing.assert_allclose(result.positions[:], finished.positions, atol=1e-11)
    assert result.metadata["versions"]["noncolliding"] == version
    assert [each["noncolliding"] for each in result.metadata["resumed_with"]] == [nc.__version__]


@pytest.mark.pinned_noise
def test_a_store_of_format_version_2_opens():
    stored, expected = nc.load(DATA / "store_v2.zarr"), nc.load(DATA / "third_release_v1.npz")
    assert stored.seed == 7 and stored.resolution == pytest.approx(expected.resolution)
    np.testing.assert_allclose(stored.positions[:], expected.positions, atol=1e-11)


@pytest.mark.parametrize("paths", [6, 4])
def test_a_result_never_reads_the_data_of_a_later_run(paths, tmp_path):
    store = tmp_path / "store"
    first = SIM.run(X0, store=store, **OPTIONS)
    own = first.positions[:]
    shutil.rmtree(store)
    nc.Simulator(Spring(3, 2.0), seed=7).run(X0, store=store, **OPTIONS | {"paths": paths})
    for use in lambda: first.positions[0], first.to_xarray, lambda: first.save(tmp_path / "file"):
        with pytest.raises(nc.StorageError, match=r"replaced|damaged"):
            use()
    assert not (tmp_path / "file").exists()
    shutil.rmtree(store)
    SIM.run(X0, store=store, **OPTIONS)
    np.testing.assert_array_equal(pickle.loads(pickle.dumps(first)).positions[:], own)


@pytest.mark.filterwarnings("ignore:Consolidated metadata")
@pytest.mark.parametrize("finished", [True, False])
def test_a_store_survives_xarray(finished, tmp_path):
    store = tmp_path / "store"
    result = SIM.run(X0, store=store, **OPTIONS)
    positions, dataset = result.positions[:], xarray.open_zarr(store)
    assert dataset.collided.dtype == bool and not dataset.collided.any()
    assert json.loads(dataset.metadata) == result.metadata
    dataset.to_netcdf(tmp_path / "file.nc", engine="scipy")
    dataset.final.mean("particle").rename("centre").to_zarr(store, mode="a")
    if not finished:
        shutil.rmtree(store / "counters" / "c" / "1")
    again = nc.Simulator(SIM.model).run(X0, store=store, **OPTIONS)
    for each in again, nc.load(store):
        assert each.metadata == result.metadata
        np.testing.assert_array_equal(each.positions[:], positions)
    np.testing.assert_allclose(xarray.open_zarr(store).centre, result.final.mean(axis=1))


@pytest.mark.filterwarnings("ignore:Consolidated metadata")
def test_an_old_store_whose_record_xarray_erased_says_so(tmp_path):
    store = copy_of("user_finished", tmp_path)
    xarray.open_zarr(store).final.mean("particle").rename("centre").to_zarr(store, mode="a")
    with pytest.raises(nc.StorageError, match="lost the record of its run"):
        nc.load(store)


def test_the_first_release_wrote_no_chunk_for_paths_that_were_all_lost():
    result = nc.load(DATA / "lost_v1.zarr")
    assert np.isnan(result.positions[:, 0, 0]).tolist() == result.collided.tolist() == [False, True]


@pytest.mark.parametrize("threshold", [3, 4.2])
@pytest.mark.parametrize("finished", [True, False])
def test_an_edit_that_acts_on_few_paths_is_noticed_wherever_it_sits(tmp_path, threshold, finished):
    class Hidden:
        strength = 1

    def helper(x):
        return -Hidden.strength * np.maximum(x - threshold, 0)

    model = model_with(1, drift=lambda self, t, x: helper(x))
    options = {"paths": 3000, "block_size": 1000, "store": tmp_path, "steps": 32}
    run(model, [1.5], **options)
    if not finished:
        shutil.rmtree(tmp_path / "counters" / "c" / "2")
    before, Hidden.strength = contents(tmp_path), 9
    with pytest.raises(nc.StorageError, match=r"path \d+, computed again"):
        run(model, [1.5], **options)
    assert contents(tmp_path) == before


@pytest.mark.parametrize("harm", [os.remove, lambda path: os.truncate(path, 3)])
@pytest.mark.parametrize(
    "chunk",
    [
        "positions/c/1/0/0",
        "final/c/0/0",
        "collided/c/1",
        "min_gap/c/1",
        "counters/c/0/0",
        "time/c/0",
        "x0/c/0",
    ],
)
def test_a_lost_chunk_is_an_error_and_repeating_the_call_mends_it(tmp_path, chunk, harm):
    options = OPTIONS | {"store": tmp_path, "paths": 5}
    SIM.run(X0, **options)
    whole = (tmp_path / chunk).read_bytes()
    harm(tmp_path / chunk)
    with pytest.raises(nc.StorageError, match=r"[Rr]epeat the call"):
        nc.load(tmp_path)
    assert not SIM.run(X0, **options).collided.any()
    assert (tmp_path / chunk).read_bytes() == whole


@pytest.mark.parametrize(
    "harm", [os.remove, lambda path: path.write_bytes(path.read_bytes()[::-1])]
)
@pytest.mark.parametrize("pipeline", ["BatchedCodecPipeline", "FusedCodecPipeline"])
def test_damage_after_loading_is_an_error_too(tmp_path, harm, pipeline):
    if not hasattr(zarr.core.codec_pipeline, pipeline):
        pytest.skip("needs a newer Zarr")
    with zarr.config.set({"codec_pipeline.path": f"zarr.core.codec_pipeline.{pipeline}"}):
        result = SIM.run(X0, store=tmp_path, **OPTIONS)
    harm(tmp_path / "positions/c/1/0/0")
    assert np.isfinite(result.positions[0]).all()
    with pytest.raises(nc.StorageError, match="positions/c/1/0/0"):
        result.positions[4]


@pytest.mark.filterwarnings("ignore::noncolliding.CollisionWarning")
def test_a_block_of_lost_paths_is_stored_like_any_other(tmp_path):
    through_the_wall = nc.ArrayBrownianPath([[[0.0, 0.0]], [[-9.0, 0.0]]])
    sim = nc.Simulator(nc.WishartProcess(2, 2, 2), scheme="euler", brownian=through_the_wall)
    result = sim.run([1, 9], t_end=0.1, steps=1, block_size=1, store=tmp_path)
    assert np.isnan(result.final[1]).all() and (tmp_path / "final/c/1/0").exists()


def test_a_blocks_data_is_durable_before_its_mark_exists(tmp_path, monkeypatch):
    synced_in_time, mark = set(), tmp_path / "counters/c/1/0"

    def fsync(descriptor):
        if not mark.exists():
            synced_in_time.add(os.fstat(descriptor).st_ino)

    monkeypatch.setattr(os, "fsync", fsync)
    SIM.run(X0, store=tmp_path, **OPTIONS)
    folders = ["positions/c/1/0", "positions/c"] if os.name == "posix" else []  # Windows cannot
    for name in "positions/c/1/0/0", "final/c/1/0", "min_gap/c/1", *folders:
        assert (tmp_path / name).stat().st_ino in synced_in_time


def test_an_empty_folder_and_an_overwritten_file_keep_their_mode(tmp_path, monkeypatch):
    folder, file = tmp_path / "store", tmp_path / "file"
    folder.mkdir(0o750), file.touch(0o640)
    before, file_mode = folder.stat(), file.stat().st_mode
    monkeypatch.chdir(folder)
    SIM.run(X0, store=".", **OPTIONS).save(file)
    assert (folder.stat().st_ino, folder.stat().st_mode) == (before.st_ino, before.st_mode)
    assert file.stat().st_mode == file_mode and "zarr.json" in os.listdir()


def test_file_urls_are_opened_and_others_refused(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    result = SIM.run(X0, store=(tmp_path / "a b").as_uri(), **OPTIONS)
    for call in nc.load, result.save, lambda url: SIM.run(X0, store=url, **OPTIONS):
        for url in (
            "memory://store",
            Path("s3://bucket/store"),
            PureWindowsPath("s3://bucket/store"),
        ):
            with pytest.raises(nc.ArgumentError, match="URL"):
                call(url)
    assert os.listdir() == ["a b"]


def test_a_run_that_the_disk_cannot_hold_does_not_start(tmp_path):
    with pytest.raises(nc.StorageError, match="GB free"):
        SIM.run(X0, t_end=1, steps=10**5, paths=10**9, save_at="steps", store=tmp_path / "s")
    assert not os.listdir(tmp_path)


def test_a_stored_result_is_saved_in_batches(tmp_path):
    result = run(
        nc.DysonModel(1, 1),
        [0],
        steps=500,
        paths=4000,
        block_size=200,
        save_at="steps",
        store=tmp_path / "s",
    )
    tracemalloc.start()
    result.save(tmp_path / "file")
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < result.positions.nbytes / 3
    np.testing.assert_array_equal(nc.load(tmp_path / "file").positions, result.positions)


@pytest.mark.parametrize("disk_can", [True, False])
def test_on_macos_the_drives_cache_is_flushed(disk_can, tmp_path, monkeypatch):
    fcntl, flushed, synced = pytest.importorskip("fcntl"), [], []

    def control(descriptor, command):
        if not disk_can:
            raise OSError
        flushed.append(command)

    monkeypatch.setattr(fcntl, "F_FULLFSYNC", 51, raising=False)
    monkeypatch.setattr(fcntl, "fcntl", control)
    monkeypatch.setattr(os, "fsync", synced.append)
    SIM.run(X0, store=tmp_path, **OPTIONS)
    assert (set(flushed), bool(synced)) == (({51}, False) if disk_can else (set(), True))


@pytest.mark.parametrize("part", ["recorded", "numpy", "jump"])
def test_an_edit_that_touches_one_ordinary_path_in_a_hundred_is_noticed(part, tmp_path):
    edited = {"push": 1e-3}

    def push(t, x):
        x = np.asarray(x) if part == "numpy" else x
        return edited["push"] * (t > 0.9) * (abs(x) < (1e-6 if part == "recorded" else 0.01))

    model = model_with(1, drift=lambda self, t, x: push(t, x))
    if part == "jump":
        members = {"max_jump_rate": 20, "jump": lambda s, t, x, y, random: (x + push(t, x), y)}
        model = extended(nc.AllPairs(1, 1.0), 0, **members)
    first, again = (run(model, [0], paths=5000, store=tmp_path).final for _ in range(2))
    np.testing.assert_array_equal(first, again)
    edited["push"] = 2e-3
    with pytest.raises(nc.StorageError, match="other settings: model values"):
        run(model, [0], paths=5000, store=tmp_path)


def test_a_store_changes_no_global_setting(tmp_path, monkeypatch):
    SIM.run(X0, store=tmp_path / "first", **OPTIONS)  # for the imports
    changes = []
    monkeypatch.setattr(type(zarr.config), "set", lambda *_, **__: changes.append("zarr"))
    monkeypatch.setattr(warnings, "simplefilter", lambda *_, **__: changes.append("warnings"))
    SIM.run(X0, store=tmp_path / "second", progress=True, **OPTIONS)
    monkeypatch.undo()
    assert not changes
    assert xarray.open_zarr(tmp_path / "second", consolidated=True).final.notnull().all()


@pytest.mark.filterwarnings("ignore:Consolidated metadata")
def test_a_copy_with_other_codecs_is_called_that(tmp_path):
    SIM.run(X0, store=tmp_path / "store", **OPTIONS)
    xarray.open_zarr(tmp_path / "store").load().drop_encoding().to_zarr(tmp_path / "copy")
    before = contents(tmp_path / "copy")
    for call in nc.load, lambda copy: SIM.run(X0, store=copy, **OPTIONS):
        with pytest.raises(nc.StorageError, match=r"other codecs.*copy its folder"):
            call(tmp_path / "copy")
    assert contents(tmp_path / "copy") == before


@pytest.mark.parametrize("name", ["~run1.npz", "模" * 80 + ".npz"])
def test_any_name_that_the_system_allows(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (result := SIM.run(X0, **OPTIONS)).save(name)
    np.testing.assert_array_equal(nc.load(tmp_path / name).final, result.final)
