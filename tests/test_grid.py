from fractions import Fraction

import numpy as np
import pytest
from helpers import model_with, run
from hypothesis import given
from hypothesis import strategies as st

import noncolliding as nc

DYSON = nc.DysonBrownianMotion(3, 2)
X0 = [0, 1, 2]


@given(
    start=st.integers(-300, 300),
    stride=st.integers(1, 50),
    unit=st.sampled_from([1, 3, 10, 64, 1000]),
    steps=st.integers(1, 200),
)
def test_grid_times_are_rounded_once(start, stride, unit, steps):
    exact = [float(Fraction(start + k * stride, unit)) for k in range(steps + 1)]
    grid = nc.TimeGrid.uniform(exact[-1], steps, t_start=exact[0])
    assert grid.times.tolist() == exact == [grid.time(k) for k in range(steps + 1)]
    assert grid.span(0, 1) == stride / unit


def test_times_of_no_simple_form_agree_one_by_one_and_together():
    grid = nc.TimeGrid.uniform(np.pi, 77, t_start=-np.e)
    assert grid.times.tolist() == [grid.time(k) for k in range(78)]
    assert (grid.times[0], grid.times[-1]) == (-np.e, np.pi)


def test_a_pulse_on_one_step_is_integrated():
    model = model_with(1, drift=lambda self, t, x: float(29 <= t < 30), diffusion=lambda *_: 0.0)
    dataset = run(model, [0], t_end=100, dt=1, save_at="steps").to_xarray()
    assert dataset.positions.sel(time=[29, 30, 100]).values.ravel().tolist() == [0, 1, 1]


@pytest.mark.parametrize("t_end", [0.1, 0.7])
def test_float32_times_mean_the_grid(t_end):
    whole = run(DYSON, X0, t_end=t_end, steps=10, save_at="steps")
    single = run(DYSON, X0, t_end=t_end, steps=10, save_at=whole.times.astype(np.float32))
    np.testing.assert_array_equal(single.times, whole.times)
    np.testing.assert_array_equal(single.positions, whole.positions)
    rough = run(DYSON, X0, t_end=np.float32(t_end), save_at=[t_end])
    np.testing.assert_array_equal(rough.positions[:, 0], rough.final)


@pytest.mark.parametrize(
    ("t_end", "dt", "steps"),
    [(1, np.float32(0.02), 50), (np.float32(0.1), 0.01, 10), (1, np.float32(0.01999), 51)],
)
def test_the_rounding_of_single_precision_adds_no_step(t_end, dt, steps):
    result = nc.Simulator(nc.DysonModel(1, 1.0)).run([0], t_end=t_end, dt=dt)
    assert result.metadata["steps"] == steps
