"""Runs that are grossly wrong are right, or warn. Others stay quiet."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from helpers import SMALL_MODELS, model_with, run

import noncolliding as nc

STIFF_WELL = nc.BrownianParticles(nc.Confined(nc.AllPairs(3, 1.0), lambda x: -1e7 * x))


def too_long(match=""):
    return pytest.warns(nc.AccuracyWarning, match=f"too long.*{match}")


def lennard_jones_core(r):
    return np.where(r < 2 ** (1 / 6), 24 * (2 * r**-13 - r**-7), 0)


def test_an_explicit_drift_that_overshoots():
    pole = model_with(10, nc.DysonModel, drift=lambda self, t, x: 1 / x - 1, diffusion=lambda *_: 0)
    with too_long("Custom"):
        run(pole, range(1, 11), t_end=600, steps=600)
    assert run(pole, range(1, 11), t_end=60, steps=6000).final.min() > 0


@pytest.mark.parametrize("particles", [3, 1000])
def test_an_instability_that_is_small_beside_the_cloud(particles):
    def pinning(self, t, x):
        return -300 * np.sin(x)

    with too_long():
        run(model_with(particles, drift=pinning), 2 * np.pi * np.arange(particles), steps=100)


@pytest.mark.parametrize("paths", [1, 200])
@pytest.mark.parametrize(("scheme", "sign"), [("splitting", "takes a"), ("sim", "spreads")])
def test_a_stiff_well(scheme, sign, paths):
    with too_long(sign):
        run(STIFF_WELL, [1, 2, 3], scheme=scheme, steps=100, paths=paths)


def test_stores_executors_and_estimators_warn_too(tmp_path):
    sim, options = nc.Simulator(STIFF_WELL, seed=1), {"t_end": 1, "steps": 20, "paths": 20}
    for _ in range(2):
        with too_long():
            sim.run([1, 2, 3], store=tmp_path, block_size=8, **options)
    with ThreadPoolExecutor(2) as pool, too_long():
        nc.estimate(sim, [1, 2, 3], lambda x: x, executor=pool, **options)
    with too_long():
        nc.gap_moments(sim, [1, 2, 3], **options)


@pytest.mark.parametrize("start", [[0, 0], [0, 0.01]])
def test_the_splitting_starts_a_steep_core_from_a_tie(start):
    model = nc.BrownianParticles(nc.PairRepulsion(2, lennard_jones_core))
    result = run(model, start, scheme="splitting", t_end=0.1, steps=100, paths=10_000)
    assert np.diff(result.final).mean() == pytest.approx(1.390, abs=0.012)
    np.testing.assert_array_equal(result.positions[0, 0], start)


@pytest.mark.parametrize("diffusion", [0.0, 1.0])
@pytest.mark.parametrize(
    "drift",
    [
        lambda t, x: 0.5 - np.sign(x),
        lambda t, x: -x / (1 - t),
        lambda t, x: -100 * x,
        lambda t, x: 500.0 * (0.5 < t < 0.51),
        lambda t, x: np.sin(200 * t) - np.cbrt(x),
    ],
)
def test_drifts_that_the_steps_resolve_are_quiet(drift, diffusion):
    model = model_with(1, drift=lambda self, t, x: drift(t, x), diffusion=lambda *_: diffusion)
    assert np.isfinite(run(model, [0.3], steps=600, paths=64, block_size=8).final).all()


@pytest.mark.parametrize("scheme", ["sim", "splitting"])
@pytest.mark.parametrize("name", SMALL_MODELS)
def test_tied_starts_are_quiet(name, scheme):
    for steps in 16, 100:
        result = run(SMALL_MODELS[name], np.zeros(4), scheme=scheme, steps=steps, paths=50)
        assert not result.collided.any()
