"""Features in time or in space that are narrower than a step."""

import numpy as np
import pytest

import noncolliding as nc

FREE = nc.Simulator(nc.DysonModel(1, 1.0), seed=1)
RUN = {"t_end": 1.0, "steps": 100, "paths": 1000}


def pulse(t, x):
    return 1.725 * np.exp(-(((t - 0.505) / 0.001) ** 2) / 2) / (np.sqrt(2 * np.pi) * 0.001)


def in_step(t, x):
    return np.sin(400 * np.pi * t) ** 2


def gate(t, x):
    return (0 if 0.504 < t < 0.506 else 50) - x[:, 0]


@pytest.mark.parametrize(("rate", "exact"), [(pulse, 1.725), (in_step, 0.5)])
def test_a_rate_that_the_grid_misses(rate, exact):
    with pytest.warns(nc.AccuracyWarning, match="could not be resolved"):
        nc.conditioned(FREE, [0], rate=rate, **RUN)
    integral = nc.TimeIntegral(lambda t, x: rate(t, x) + x[:, 0])
    with pytest.warns(nc.AccuracyWarning, match="bias the mean"):
        found = nc.estimate(FREE, [0], integral, **RUN)
    assert abs(found.mean - found.bias - exact) < 4 * found.bias_standard_error
    assert rate is in_step or found.bias_standard_error < 0.05


def test_enough_steps_resolve_the_pulse_in_silence():
    found = nc.conditioned(FREE, [0], rate=pulse, t_end=1.0, steps=4000, paths=100)
    assert found.log_probability.mean == pytest.approx(-1.725, rel=1e-6)


def test_a_barrier_that_is_there_only_between_two_times():
    with pytest.warns(nc.AccuracyWarning, match="could not be resolved"):
        nc.conditioned(FREE, [0], gate, **RUN)
    with pytest.warns(nc.AccuracyWarning, match="bias the mean, 1, by about 0.[45]"):
        nc.estimate(FREE, [0], nc.Survival(gate), **RUN)


def test_a_smooth_rate_and_a_moving_barrier_are_quiet():
    found = nc.conditioned(FREE, [0], lambda t, x: 9 - t - x, rate=lambda t, x: 2 * t, **RUN)
    assert found.log_probability.mean == pytest.approx(-1, abs=0.05)


def membrane(width, seed):
    def force(t, x):
        return 2.16 * x / width**2 * np.exp(-((x / width) ** 2) / 2)

    simulator = nc.Simulator(nc.OverdampedLangevin(nc.HardCore(1), force), seed=seed)
    return nc.estimate(simulator, [-0.713], lambda x: x[:, 0] > 0, t_end=1.0, steps=100, paths=4000)


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.filterwarnings("ignore:The step h")
def test_a_thin_membrane_is_warned_of(seed):
    with pytest.warns(nc.AccuracyWarning, match="bias the mean"):
        membrane(0.0176, seed)


def test_a_wide_barrier_is_quiet():
    assert 0 < membrane(0.6, 1).mean < 0.1
