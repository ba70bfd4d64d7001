"""The bias that `estimate` reports, against exact values."""

import contextlib
import json
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor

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


def test_noise_that_cannot_be_refined_has_the_bias_that_half_the_steps_show():
    given = nc.ArrayBrownianPath(np.random.default_rng(0).normal(0, 0.5, (100, 4, 3)))
    found = nc.estimate(nc.Simulator(DYSON, brownian=given), START, square, t_end=1, steps=4)
    assert abs(found.bias) < 2 * found.bias_standard_error < 4
    few = nc.estimate(nc.Simulator(DYSON, seed=1), START, square, t_end=1, steps=4, paths=8)
    assert few.bias is None and "bias not estimated" in repr(few)


@pytest.mark.filterwarnings("ignore:The steps")
def test_a_small_bias_is_resolved_once_half_the_steps_show_it():
    """The tail of 1 / gap is heavy, so only some seeds resolve it, and a few miss it."""
    errors = []
    for seed, steps in enumerate([32, 32, 32, 32, 33]):  # an odd number ends on a shorter step
        sim = nc.Simulator(nc.DysonBrownianMotion(2, 1), scheme="splitting", seed=seed)
        found = nc.estimate(
            sim, [0, 0], lambda x: 1 / np.diff(x)[:, 0], t_end=1, steps=steps, paths=40_000
        )
        if abs(found.bias + 0.049) < 0.02 + 2 * found.bias_standard_error:
            errors.append(found.bias_standard_error)
    assert len(errors) >= 4 and min(errors) < 0.02


def test_an_event_that_long_steps_forbid_is_sought_on_finer_ones():
    sim = nc.Simulator(nc.DysonBrownianMotion(2, 1), scheme="splitting", seed=1)
    with pytest.warns(nc.AccuracyWarning, match="bias the mean, 0,"):
        nc.estimate(sim, [0, 0], lambda x: np.diff(x)[:, 0] < 0.2, t_end=1, steps=16, paths=20_000)


def test_a_large_run_with_no_sign_of_bias_takes_few_more_steps():
    rows = []

    def counted(t, x):
        rows.append(len(x))
        return x.sum(axis=1) > 0

    sim, steps, paths = nc.Simulator(DYSON, scheme="splitting", seed=1), 16, 200_000
    last = nc.Final(lambda x: x.sum(axis=1))  # the centre has no bias at all
    both = {"centre": last, "count": nc.TimeIntegral(lambda t, x: 0.0 * counted(t, x) + 2)}
    nc.estimate(sim, START, both, t_end=1, steps=steps, paths=paths)
    assert 1.1 < sum(rows) / ((steps + 1) * paths) < 1.25


def test_an_unresolved_bias_does_not_print_as_small_and_arrays_print_by_entry():
    known = {"paths": 100, "collided": 0, "non_finite": 0, "seed": 1}
    found = nc.Estimate(
        mean=np.array([1.0, 2.0]),
        standard_error=np.full(2, 0.0002),
        bias=np.array([-0.0013, 0.004]),
        bias_standard_error=np.array([0.0028, 0.0001]),
        **known,
    )
    assert repr(found).splitlines()[1:] == [
        "  [0] 1 ± 0.0002, bias not resolved (it may be up to 0.0069)",
        "  [1] 2 ± 0.0002, bias 0.004 ± 0.0001",
    ]


@pytest.mark.parametrize("executor", [None, "processes"])
def test_a_check_that_the_users_code_fails_is_skipped_aloud(executor):
    def on_the_grid(t, x):
        return {k / 4: x[:, 0] for k in range(5)}[t]

    options = {"t_end": 1, "steps": 4, "paths": 64}
    with contextlib.ExitStack() as stack:
        pool = executor and stack.enter_context(ProcessPoolExecutor(1))
        stack.enter_context(pytest.warns(nc.AccuracyWarning, match="bias.*skipped.*KeyError"))
        sim, integral = nc.Simulator(DYSON, seed=1), nc.TimeIntegral(on_the_grid)
        found = nc.estimate(sim, START, integral, executor=pool, **options)
    assert found.bias is None and np.isfinite(found.mean)


@pytest.mark.parametrize(
    "name",
    [
        "_estimators.bias._is_plain",
        "_checks.long_steps._fault_at",
        "_checks.resolution._window_means",
    ],
)
def test_a_bug_of_ours_does_not_switch_a_check_off(monkeypatch, name):
    monkeypatch.setattr(f"noncolliding.{name}", None)
    sim, options = nc.Simulator(DYSON, seed=1), {"t_end": 1, "steps": 64, "paths": 64}
    with pytest.raises(TypeError, match="not callable"):
        sim.run(START, **options)
        nc.estimate(sim, START, square, **options)
