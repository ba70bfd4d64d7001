import numpy as np
import pytest
from calibration.steered import normal_log_density
from calibration.transitions import kalman
from near import assert_mean, assert_near

import noncolliding as nc

SIZE = {"t_end": 1.0, "steps": 16, "paths": 4000}
WALKER = nc.Simulator(nc.BrownianParticles(nc.HardCore(1)), seed=1)


def likelihoods(times, seen, noise):
    return {
        t: lambda x, value=value: normal_log_density(value, x.sum(axis=1), noise)
        for t, value in zip(times, seen, strict=True)
    }


def test_the_filter_and_its_smoothed_paths_are_kalmans():
    times, seen = np.array([0.13, 0.5, 0.77, 1.1, 1.9, 2]), np.array([1, 2, 0.5, -1, -2, -1.0])
    sim = nc.Simulator(nc.DysonOrnsteinUhlenbeck(3, 2, 0.5), scheme="splitting", seed=1)
    size = {"t_end": 2, "steps": 32, "paths": 16_000, "save_at": [0.3, 2]}
    sample = nc.conditioned(sim, [-1, 0, 1], log_weights=likelihoods(times, seen, 0.7), **size)
    exact, last_mean, _ = kalman(0, times, seen, rate=0.5, variance=3, noise=0.7)
    assert_near(sample, exact, 0.08)
    assert set(times) < set(sample.result.metadata["grid"])
    assert repr(sample).startswith("Logarithm of the likelihood")

    def covariance(s, t):
        return 3 * (np.exp(-0.5 * abs(s - t)) - np.exp(-0.5 * (s + t)))

    of_data = covariance(times, times[:, None]) + 0.7**2 * np.eye(len(times))
    sums = sample.result.positions.sum(axis=2)
    assert_mean(sample, 0, sums[:, 0], covariance(0.3, times) @ np.linalg.solve(of_data, seen))
    assert_mean(sample, 1, sums[:, 1], last_mean)


def test_every_time_counts_once_wherever_it_lies():
    times = [0, 0.1 + 0.2, 0.3, np.float32(0.7), 1 / 3, np.nextafter(1 / 3, 1), 1]
    weights = {t: lambda x, k=k: 2.0**k for k, t in enumerate(times)}
    sample = nc.conditioned(WALKER, [0], log_weights=weights, t_end=1, steps=10, paths=100)
    assert sample.log_probability.mean == pytest.approx(127)
    assert sample.log_probability.bias == pytest.approx(0, abs=1e-9)
    assert sample.result.metadata["steps"] == 11


def test_the_starts_are_weighed_and_a_filter_is_continued():
    starts = np.random.default_rng(1).normal(size=(4000, 1))
    first = nc.conditioned(WALKER, starts, log_weights=likelihoods([0], [2], 1), **SIZE)
    assert_near(first, normal_log_density(2, 0, np.sqrt(2)), 0.03)
    assert_mean(first, 0, first.result.x0, 1.0, 0.03)
    later = SIZE | {"t_end": 2}
    second = nc.conditioned(WALKER, first.result, log_weights=likelihoods([2], [1], 1), **later)
    assert_near(second, normal_log_density(1, 1, np.sqrt(3.5)), 0.02, bias=0.02)


def test_observations_on_every_step_do_not_hide_the_bias():
    sim = nc.Simulator(nc.OverdampedLangevin(nc.HardCore(1), lambda t, x: -4 * x), seed=1)
    times = np.arange(1, 17) / 16
    seen = 5 * np.exp(-4 * times)
    with pytest.warns(nc.AccuracyWarning, match="The steps bias"):
        found = nc.conditioned(sim, [5], log_weights=likelihoods(times, seen, 0.5), **SIZE)
    exact, _, _ = kalman(5, times, seen, rate=4, variance=1, noise=0.5)
    estimate = found.log_probability
    assert estimate.bias == pytest.approx(estimate.mean - exact, rel=0.35)


def test_an_observation_that_no_path_explains_is_named():
    weights = likelihoods([0.25, 0.6, 1], [0, 40, 40], 0.5)
    with pytest.raises(nc.AccuracyError, match=r"explain log_weights at t = 0\.6\b"):
        nc.conditioned(WALKER, [0], log_weights=weights, bias=False, **SIZE)
    weights[0.6] = lambda x: np.where(x[:, 0] > 40, 0, -np.inf)
    with pytest.raises(nc.SolverError, match=r"explains log_weights at t = 0\.6\."):
        nc.conditioned(WALKER, [0], log_weights=weights, **SIZE)


def test_it_need_not_be_defined_for_dead_paths():
    weights = {1.0: lambda x: np.log(x[:, 0])}
    sample = nc.conditioned(WALKER, [0.5], lambda t, x: x, log_weights=weights, **SIZE)
    assert_near(sample, np.log(0.5), 0.04)  # the stopped motion is a martingale


def test_fractional_noise_is_only_weighted():
    brownian = nc.FractionalBrownianPath(0.75, seed=1)
    sim = nc.Simulator(WALKER.model, scheme="siem", brownian=brownian)
    sample = nc.conditioned(sim, [0], log_weights={0.5: lambda x: 2 * x[:, 0]}, **SIZE)
    assert_near(sample, 2 * 0.5**1.5, 0.06)
    with pytest.raises(nc.ArgumentError, match="join the grid"):
        nc.conditioned(sim, [0], log_weights={0.51: lambda x: 0}, **SIZE)


@pytest.mark.parametrize(
    ("log_weights", "error", "message"),
    [
        (lambda x: x, nc.ArgumentTypeError, "must be a dictionary"),
        ({"1": lambda x: 0}, nc.ArgumentTypeError, "A time in log_weights"),
        ({1.5: lambda x: 0}, nc.ArgumentError, "1.5, outside"),
        ({0.5: 3.0}, nc.ArgumentTypeError, r"log_weights\[0.5\] must be a function"),
        ({0.5: lambda t, x: 0}, nc.ArgumentTypeError, "lambda x"),
        ({0.5: lambda x: x[:, 0] > 0}, nc.ContractError, "booleans"),
        ({0.5: lambda x: x.sum()}, nc.ContractError, "alone and among others"),
        ({0.5: lambda x: np.log(x[:, 0])}, nc.ContractError, r"\[0.5\] gave no finite weight"),
    ],
)
def test_bad_weights_are_refused(log_weights, error, message):
    with pytest.raises(error, match=message):
        nc.conditioned(WALKER, [0], log_weights=log_weights, **SIZE)
