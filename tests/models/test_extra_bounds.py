"""A y that stays within bounds."""

import numpy as np
import pytest
from helpers import run, with_y, z_score
from scipy import stats

import noncolliding as nc

HESTON = {
    "diffusion": lambda t, x, y: np.sqrt(y),
    "extra_drift": lambda t, x, y: 0.8 * (0.05 - y),
    "extra_diffusion": lambda t, x, y: np.sqrt(y),
}
SIZE = {"y0": [0.05], "t_end": 2, "steps": 100}


def test_hestons_variance_has_its_law():
    result = run(with_y(extra_bounds=(0, np.inf), **HESTON), [0], paths=20_000, **SIZE)
    scale = -np.expm1(-1.6) / 3.2
    centre, stretch = 0.05 * np.exp(-1.6), 1 + 100 * scale
    exact = stretch**-0.08 * np.exp(-50 * centre / stretch)
    assert np.exp(-50 * result.final_extras).mean() == pytest.approx(exact, abs=0.011)
    assert z_score(result.final_extras[:, 0], 0.05) < 4.5 and z_score(result.final**2, 0.1) < 4.5


def test_the_error_without_them_names_them():
    with pytest.raises(nc.ContractError, match=r"extra_bounds = \(0, np.inf\)"):
        run(with_y(**HESTON), [0], paths=100, **SIZE)


def test_a_bound_with_noise_reflects_and_each_y_has_its_own():
    model = with_y(
        2, extra_bounds=([-np.inf, -np.inf], [0, np.inf]), extra_diffusion=lambda *_: 1.0
    )
    below, free = run(model, [0], y0=[0, 0], paths=4000).final_extras.T
    assert stats.kstest(-below, stats.halfnorm.cdf).pvalue > 1e-5
    assert stats.kstest(free, stats.norm.cdf).pvalue > 1e-5


@pytest.mark.parametrize("bounds", [(1, 0), 0, (0, np.nan), ([0, 0], [1, 1]), ("a", "b")])
def test_bad_bounds_are_named(bounds):
    with pytest.raises(nc.ContractError, match="extra_bounds must be a pair"):
        nc.Simulator(with_y(extra_bounds=bounds))


def test_a_start_or_a_jump_beyond_them_is_refused():
    members = {"max_jump_rate": 50, "jump": lambda t, x, y, random: (x, y - 1)}
    model = with_y(extra_bounds=(0, 1), **members)
    with pytest.raises(nc.ArgumentError, match=r"y0 has \[2.0\], beyond"):
        run(model, [0], y0=[2])
    with pytest.raises(nc.ContractError, match=r"gave y = \[-0.5\]"):
        run(model, [0], y0=[0.5])
