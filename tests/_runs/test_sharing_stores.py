"""A store that other runs and other tools touch never holds a mixture."""

import concurrent.futures as cf
import json
import os
import shutil
import threading

import numpy as np
import pytest
import xarray
import zarr
from helpers import contents

import noncolliding as nc

X0, OPTIONS = [-1.0, 0.0, 1.0], {"t_end": 1.0, "steps": 4, "paths": 8, "block_size": 2}
FIRST, SECOND = (nc.Simulator(nc.DysonBrownianMotion(3, beta), seed=1) for beta in (8, 4))


def empty(folder):
    """As `rm -r folder/*` does, which spares hidden names."""
    for path in folder.glob("[!.]*"):
        shutil.rmtree(path) if path.is_dir() else path.unlink()


@pytest.mark.parametrize(
    ("clear", "renames"),
    [(shutil.rmtree, 0), (shutil.rmtree, 6), (empty, 9), (shutil.rmtree, 21), (empty, 23)],
)
def test_a_suspended_run_does_not_write_into_its_successor(clear, renames, tmp_path, monkeypatch):
    store, replace, count, left = tmp_path / "store", os.replace, iter(range(10**6)), {}

    def suspended_just_before(source, target):
        if os.path.basename(source) == "draft" and next(count) == renames:
            clear(store)
            SECOND.run(X0, store=store, **OPTIONS)
            left.update(contents(store))
        replace(source, target)

    monkeypatch.setattr(os, "replace", suspended_just_before)
    with pytest.raises(nc.StorageError, match="deleted, moved or replaced while this run"):
        FIRST.run(X0, store=store, **OPTIONS)
    assert contents(store) == left
    np.testing.assert_array_equal(nc.load(store).final, SECOND.run(X0, **OPTIONS).final)


@pytest.mark.parametrize("seed", [1, None])
def test_identical_calls_at_once_join_one_run(seed, tmp_path, monkeypatch):
    sim, together, rename = nc.Simulator(FIRST.model, seed=seed), threading.Barrier(3), os.rename

    def at_the_same_moment(source, target):
        if target.name == "positions":
            together.wait(60)
        rename(source, target)

    monkeypatch.setattr(os, "rename", at_the_same_moment)
    with cf.ThreadPoolExecutor(3) as pool:
        results = list(pool.map(lambda _: sim.run(X0, store=tmp_path, **OPTIONS), range(3)))
    alone = nc.Simulator(sim.model, seed=results[0].seed).run(X0, **OPTIONS)
    for result in (*results, nc.load(tmp_path)):
        np.testing.assert_array_equal(result.positions[:], alone.positions)
    assert not list(tmp_path.rglob(".*"))


def test_a_run_that_only_looks_the_same_does_not_join(tmp_path):
    class Hidden:
        shift, rival = 0.0, None

    class Noise(nc.SeededBrownianPath):
        def stream(self, grid, paths, particles):
            if Hidden.rival and len(paths) == 2:
                rival, Hidden.rival, Hidden.shift = Hidden.rival, None, 1.0
                rival()
                Hidden.shift = 0.0
            return (dw + 0.01 * Hidden.shift for dw in super().stream(grid, paths, particles))

    def go():
        sim = nc.Simulator(FIRST.model, brownian=Noise(1))
        return sim.run(X0, store=tmp_path, workers=1, **OPTIONS)

    Hidden.rival = go
    with pytest.raises(nc.StorageError, match="Another run is writing"):
        go()
    np.testing.assert_allclose(nc.load(tmp_path).final, FIRST.run(X0, **OPTIONS).final + 0.04)


@pytest.mark.filterwarnings("ignore:Consolidated metadata")
@pytest.mark.parametrize("dimension", ["path", "time", "particle"])
def test_a_store_that_was_appended_to_is_refused(dimension, tmp_path):
    FIRST.run(X0, store=tmp_path, **OPTIONS)
    xarray.open_zarr(tmp_path).load().to_zarr(tmp_path, append_dim=dimension)
    for use in nc.load, lambda store: FIRST.run(X0, store=store, **OPTIONS):
        with pytest.raises(nc.StorageError, match="disagrees with the record of its run"):
            use(tmp_path)


def test_the_consolidated_metadata_have_what_a_run_adds_at_its_end(tmp_path):
    result = FIRST.run(X0, store=tmp_path, **OPTIONS)
    group = zarr.open_consolidated(tmp_path, mode="r")
    assert "resolution" in result.metadata
    for attributes in group.attrs, group["noncolliding"].attrs:
        assert json.loads(attributes["metadata"]) == result.metadata


def random_index(rng, shape):
    def part(size):
        ends = [
            None if rng.random() < 0.4 else int(rng.integers(-size - 2, size + 2)) for _ in "ab"
        ]
        return [
            int(rng.integers(-size, size + 1)),
            slice(*ends, int(rng.choice([-3, -1, 1, 2]))),
            slice(None),
            rng.integers(-size, size, 2).tolist(),
            rng.integers(-size, size, (3, 1)),
            rng.random(size) < 0.5,
            [],
        ][rng.integers(7)]

    parts = [part(size) for size in shape[: rng.integers(4)]]
    for extra in None, Ellipsis, True:
        if rng.random() < 0.2:
            parts.insert(rng.integers(len(parts) + 1), extra)
    return tuple(parts)


def test_stored_arrays_are_indexed_as_numpys_are(tmp_path):
    stored = FIRST.run(X0, store=tmp_path, save_at="steps", **OPTIONS).positions
    memory, rng = np.asarray(stored), np.random.default_rng(0)
    chosen = [np.s_[0, :, [0, 1]], np.s_[:, ::-1], None, memory > 0, memory[:, :, 0] > 0, 0.5, "a"]
    for index in (*chosen, *(random_index(rng, memory.shape) for _ in range(300))):
        try:
            expected = memory[index]
        except IndexError:
            with pytest.raises(IndexError):
                stored[index]
        else:
            np.testing.assert_array_equal(stored[index], expected, strict=True)
    assert isinstance(stored, zarr.Array) and len(stored) == len(list(stored)) == 8
