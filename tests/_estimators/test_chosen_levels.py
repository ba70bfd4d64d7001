"""`estimate` and `conditioned` with no steps, against exact values."""

import warnings
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from helpers import covers, one_particle, with_y
from scipy import special

import noncolliding as nc
from noncolliding._ladder import limits

FREE = nc.Simulator(one_particle(), seed=1)
DYSON = nc.Simulator(nc.DysonBrownianMotion(3, 2), seed=1)


def position(x):
    return x[:, 0]


def square(x):
    return (x**2).sum(axis=1)


def pulse(t):
    return 800.0 * (0.5101 <= t < 0.5111)


def test_dicts_and_arrays_meet_a_hundredth_of_their_own_spread():
    both = {"norm": square, "centre": lambda x: x.sum(axis=1)[:, None] * [1, 1e-6]}
    found = nc.estimate(DYSON, [0, 0, 0], both, t_end=1)
    assert covers(found["norm"], 9) and 0.003 < found["norm"].error / 18**0.5 < 0.0105
    assert covers(found["centre"], 0) and (found["centre"].error < [0.0182, 1.82e-8]).all()
    norm = found["norm"]
    assert (norm.scheme, norm.grading) == ("StrangSplitting", 4) and f"{norm.steps}" in repr(norm)
    assert norm.interval()[1] - norm.mean == pytest.approx(1.96 * norm.error, rel=0.01)


def test_an_error_or_a_number_of_paths_sets_the_goal_wherever_it_runs():
    found = nc.estimate(DYSON, [0, 0, 0], square, t_end=1, error=0.1, workers=1)
    assert covers(found, 9) and 0.02 < found.error <= 0.1
    with ThreadPoolExecutor(2) as pool:
        there = nc.estimate(DYSON, [0, 0, 0], square, t_end=1, error=0.1, executor=pool)
    assert there.to_dict() == found.to_dict()
    assert 0.001 < nc.estimate(FREE, [0], position, t_end=1, paths=200_000).error < 0.0024
    for given in {"paths": 100}, {"steps": 4}:
        with pytest.raises(nc.ArgumentError, match=r"error=0\.1 chooses"):
            nc.estimate(FREE, [0], position, t_end=1, error=0.1, **given)


def test_each_of_several_starts_has_one_path():
    starts = np.random.default_rng(0).normal(size=(2000, 1)) + np.arange(3)
    found = nc.estimate(DYSON, starts, square, t_end=1)
    assert found.paths == 2000 and covers(found, square(starts).mean() + 9)


def test_a_bias_of_order_one_half():
    highest = nc.RunningMaximum(lambda t, x: x[:, 0])
    assert covers(nc.estimate(FREE, [0], highest, t_end=1, error=0.01), (2 / np.pi) ** 0.5)


KICKED = with_y(
    0,
    max_jump_rate=80,
    jump_rate=lambda t, x, y: pulse(t) / 10,
    jump=lambda t, x, y, random: (x + 2, y),
)


@pytest.mark.parametrize(
    ("model", "observable", "exact"),
    [
        (one_particle(lambda t, x: pulse(t)), position, 0.8),
        (one_particle(diffusion=lambda t, x: pulse(t) ** 0.5), square, 0.8),
        (KICKED, position, 0.16),
        (FREE.model, nc.TimeIntegral(lambda t, x: pulse(t) + x[:, 0]), 0.8),
        (FREE.model, nc.Survival(lambda t, x: x + (0.6 if pulse(t) else 50)), 0.79),
    ],
    ids=["drift", "noise", "jumps", "integrand", "margin"],
)
def test_a_brief_pulse_in_any_function(model, observable, exact):
    found = nc.estimate(nc.Simulator(model, seed=1), [0], observable, t_end=1, error=exact / 8)
    assert covers(found, exact) and found.error <= exact / 8


def test_given_steps_have_the_bias_of_the_pulse_that_they_miss():
    sim = nc.Simulator(one_particle(lambda t, x: pulse(t)), seed=1)
    with pytest.warns(nc.AccuracyWarning, match="bias the mean"):
        found = nc.estimate(sim, [0], position, t_end=1, steps=64, paths=4000)
    assert found.bias == pytest.approx(-0.8, abs=0.1) and found.error > 0.7


def test_a_thin_barrier_is_resolved():
    """Steps that jump over it agree on 0.31."""
    sim = nc.Simulator(one_particle(lambda t, x: 2000 * x * np.exp(-200 * x**2)), seed=1)
    found = nc.estimate(sim, [-0.5], lambda x: x[:, 0] > 0, t_end=1, error=0.02)
    assert found.mean < 0.08 and found.steps >= 1024


@pytest.mark.parametrize("half", [1e-3, 30.0])
def test_an_exit_time_needs_no_end(half):
    strip = nc.ExitTime(lambda t, x: np.hstack([half - x, half + x]))
    found = nc.estimate(FREE, [0], strip, t_start=half**2, paths=1000)
    assert covers(found, 2 * half**2) and found.error < 0.03 * half**2


def test_what_has_no_error_is_refused():
    with pytest.raises(nc.AccuracyError, match="exit time seems infinite"):
        nc.estimate(FREE, [0], nc.ExitTime(lambda t, x: 1 - x), paths=100)
    with pytest.raises(nc.AccuracyError, match="heavy tail"):
        nc.estimate(FREE, [0], lambda x: np.exp(6 * x[:, 0]), t_end=1)
    with pytest.raises(nc.AccuracyError, match="Every path gave 0") as caught:
        nc.estimate(FREE, [0], lambda x: 1e9 * (x[:, 0] > 9), t_end=1)
    assert caught.value.partial.mean == 0
    with pytest.raises(nc.ArgumentError, match="t_end is missing"):
        nc.estimate(FREE, [0], position)


def test_a_value_without_noise_has_an_error_too():
    sim = nc.Simulator(one_particle(lambda t, x: -x, lambda t, x: 0.0), seed=1)
    found = nc.estimate(sim, [1], position, t_end=1)
    assert covers(found, np.exp(-1)) and found.error < 1e-4


def test_the_bound_on_the_work_leaves_a_larger_error(monkeypatch):
    monkeypatch.setattr(limits, "_BOUND", 0.1)
    with pytest.warns(nc.AccuracyWarning, match="NOT converged to an error of 1e-09"):
        found = nc.estimate(DYSON, [0, 0, 0], square, t_end=1, error=1e-9)
    assert covers(found, 9) and found.error < 0.2


def test_an_error_that_the_last_of_the_work_meets_gets_no_warning(monkeypatch):
    monkeypatch.setattr(limits, "_BOUND", 0.02)
    monkeypatch.setattr(limits, "_STEPS_A_PLAIN_PATH", 0)
    sim, warned = nc.Simulator(DYSON.model, brownian=nc.SeededBrownianPath(1)), set()
    for error in np.geomspace(0.1, 0.025, 16):
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            found = nc.estimate(sim, [-1, 0, 1], square, t_end=1, error=error)
        assert bool(caught) == (found.error > error)
        warned.add(bool(caught))
    assert warned == {False, True}


def test_a_conditioned_run_chooses_its_steps():
    trapped = nc.Simulator(one_particle(lambda t, x: -3 * x), seed=1)
    options = {"t_end": 1, "paths": 2000, "save_at": [0.37], "rate": lambda t, x: pulse(t)}
    rare = nc.conditioned(trapped, [0.5], lambda t, x: x, **options)
    exact = np.log(special.erf(0.5 * (3 / np.expm1(6)) ** 0.5)) - 0.8
    assert covers(rare.log_probability, exact) and rare.log_probability.error < 0.15
    assert 0.37 in rare.result.metadata["grid"]


@pytest.mark.parametrize("bound", [0.02, 0.05, 0.1])
def test_the_bound_ends_a_climb_whose_cost_is_mostly_overhead(monkeypatch, bound):
    monkeypatch.setattr(limits, "_BOUND", bound)
    with pytest.warns(nc.AccuracyWarning, match="bound on the work"):
        found = nc.estimate(FREE, [0], nc.Survival(lambda t, x: 1 - x), t_end=1, error=1e-9)
    assert covers(found, special.erf(0.5**0.5))
