"""The bias that `estimate` reports, against exact values."""

import json
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import noncolliding as nc

DYSON, START = nc.DysonBrownianMotion(3, 2), [-1, 0, 1]


def square(x):
    return (x**2).sum(axis=1)


def test_a_plain_bias_is_measured_printed_and_warned_of():
    sim, options = nc.Simulator(DYSON, seed=1), {"t_end": 1, "steps": 8, "paths": 60_000}
    with pytest.warns(nc.AccuracyWarning, match="bias the mean of 'norm'.*times the steps"):
        both = nc.estimate(sim, START, {"centre": lambda x: x.sum(1), "norm": square}, **options)
    norm = both["norm"]
    assert norm.bias == pytest.approx(norm.mean - 11, rel=0.15)
    assert f"bias {norm.bias:.2g} ±" in repr(norm) and abs(both["centre"].bias) < 1e-9
    assert json.loads(json.dumps(norm.to_dict()))["bias"] == norm.bias
    without = nc.estimate(sim, START, square, bias=False, **options)
    assert without.bias is None and without.mean == norm.mean


@pytest.mark.filterwarnings("ignore::noncolliding.CollisionWarning")
def test_a_bias_that_falls_slowly():
    size = 20
    sim = nc.Simulator(nc.DysonOrnsteinUhlenbeck(size, 2 / size, 1.0), seed=1)
    with pytest.warns(nc.AccuracyWarning, match="bias the mean"):
        found = nc.estimate(sim, np.linspace(-1, 1, size), square, t_end=4, dt=0.02, paths=500)
    assert found.bias == pytest.approx(found.mean - (2 * size - 1) / 2, rel=0.3)


def test_a_bias_within_the_noise_is_quiet_and_the_same_anywhere():
    sim = nc.Simulator(DYSON, scheme="splitting", grading=2, seed=1)
    starts = np.add(START, np.random.default_rng(0).normal(size=(2000, 1)))
    here = nc.estimate(sim, starts, lambda x: x, t_end=1, steps=16, workers=1)
    with ThreadPoolExecutor(3) as pool:
        there = nc.estimate(sim, starts, lambda x: x, t_end=1, steps=16, executor=pool)
    np.testing.assert_array_equal(here.bias, there.bias)
    assert here.bias.shape == (3,) and (abs(here.bias) < here.standard_error).all()


def test_a_listed_grid_is_cut_into_equal_parts():
    class Decay(nc.NearestNeighbourModel):
        def drift(self, t, x):
            return -x

        def diffusion(self, t, x):
            return 0.0

    with pytest.warns(nc.AccuracyWarning, match=r"entry \[0\].*Take more steps"):
        found = nc.estimate(
            nc.Simulator(Decay(1, 1.0)), [1], lambda x: x, grid=[0, 0.1, 0.15, 0.3], paths=32
        )
    assert found.bias == pytest.approx(found.mean - np.exp(-0.3), rel=0.02)


def test_noise_that_cannot_be_refined_gives_no_bias():
    given = nc.ArrayBrownianPath(np.random.default_rng(0).normal(0, 0.5, (100, 4, 3)))
    found = nc.estimate(nc.Simulator(DYSON, brownian=given), START, square, t_end=1, steps=4)
    assert found.bias is None and "bias not estimated" in repr(found)
