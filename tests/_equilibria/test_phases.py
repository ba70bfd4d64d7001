"""Laws with several phases, forces from splines, and the bound on the work."""

import numpy as np
import pytest
from calibration import equilibria, phases
from helpers import z_score
from scipy import interpolate, special

import noncolliding as nc


def at_unit_temperature(interaction, force):
    return nc.OverdampedLangevin(interaction, lambda t, x: force(x), temperature=1)


def normal_mixture(centres, widths, freedom):
    """The force of two normal weights, whose phases have equal masses."""

    def force(x):
        offsets = centres - x[:, None]
        log_parts = -freedom * np.log(widths) - (offsets**2).sum(axis=2) / (2 * widths**2)
        return np.einsum("pk,pki->pi", special.softmax(log_parts, axis=1) / widths**2, offsets)

    return force


def test_a_dense_and_a_dilute_gas():
    freedom = 9 + 4 * 9 * 8 / 2
    force = normal_mixture(np.zeros((2, 9)), np.array([1, 1 / 8]), freedom)
    model = at_unit_temperature(nc.AllPairs(9, 4), force)
    x = nc.equilibrium(model, samples=2000, seed=1).final
    assert z_score((x**2).sum(axis=1) < freedom / 8, 0.5) < 4.5


def test_two_crystals():
    sites, moves = 5.0 * np.arange(4), np.array([1.5, -1.5, 1.5, -1.5])
    force = normal_mixture(np.array([sites, sites + moves]), np.array([1 / 2, 1 / 8]), 4)
    model = at_unit_temperature(nc.HardCore(4), force)
    x = nc.equilibrium(model, samples=2000, seed=1).final
    assert z_score((x - sites) @ moves > 0.75 * moves @ moves, 0.5) < 4.5
    exact = np.log(0.5) - 2 * np.log(2 * np.pi / 4)
    assert nc.log_density(model, sites, seed=1).mean == pytest.approx(exact, abs=0.1)


@pytest.mark.parametrize("seed", [1, 2])
def test_dozens_of_wells_in_a_wide_trap(seed):
    model = at_unit_temperature(nc.HardCore(1), lambda x: 4 * np.sin(x) - x / 75**2)
    x = nc.equilibrium(model, samples=2000, seed=seed).final[:, 0]
    assert z_score(x**2, 75**2) < 4.5


@pytest.mark.parametrize("seed", [12, 28, 35])
def test_long_moves_over_many_wells_are_not_misjudged(seed):
    assert equilibria.try_equilibrium(seed, [phases.washboard]).is_right_and_quiet


SPLINES = [
    interpolate.CubicSpline,
    interpolate.PchipInterpolator,
    lambda knots, values: interpolate.UnivariateSpline(knots, values, k=5),
]


@pytest.mark.parametrize("spline", SPLINES)
def test_a_spline_is_sampled_whatever_it_does_beyond_its_table(spline):
    knots, grid = np.linspace(-6, 6, 25), np.linspace(-5, 5, 2001)
    force = spline(knots, 2 * knots - knots**3)
    weights = np.exp(force.antiderivative()(grid) - force.antiderivative()(0))
    x = nc.equilibrium(at_unit_temperature(nc.HardCore(1), force), samples=2000, seed=1).final
    assert z_score(x[:, 0] ** 2, weights @ grid**2 / weights.sum()) < 4.5


def test_a_force_that_turns_outwards_within_reach_is_refused_with_the_place():
    model = at_unit_temperature(nc.HardCore(1), lambda x: x**3 / 16 - x)
    with pytest.raises(nc.ArgumentError, match=r"beyond x = -?(3\.9|4\.0).*np\.clip"):
        nc.equilibrium(model, samples=100, seed=1)


@pytest.mark.parametrize("effort", [0, -1, np.nan])
def test_a_bad_effort(effort):
    with pytest.raises(nc.ArgumentError, match="effort"):
        nc.equilibrium(nc.DysonOrnsteinUhlenbeck(2, 2, 0.5), samples=10, effort=effort)


def test_the_bound_on_the_work_leaves_one_answer_for_a_seed():
    def force(t, x):
        """The sum of the two ends is so stiff that the chains need more than the bound allows."""
        return -x - 1000 * (x[:, :1] + x[:, -1:]) * (np.arange(8) % 7 == 0)

    def draw(**options):
        model = nc.OverdampedLangevin(nc.AllPairs(8, 1.0), force)
        with pytest.raises(nc.AccuracyError, match="raise effort=") as caught:
            nc.equilibrium(model, samples=1000, seed=1, **options)
        return caught.value.partial

    hurried = draw(effort=1e-3, workers=1)
    assert np.array_equal(hurried.final, draw(effort=1e-3, workers=2).final)
    assert not np.array_equal(hurried.final, draw(effort=0.05).final)


def test_an_event_that_is_not_reached_in_time_is_an_error():
    def thin_shell(x):
        return 0.01 - abs((x**2).sum(axis=1) - 40)

    gas = nc.DysonOrnsteinUhlenbeck(5, 2, 0.5)
    with pytest.raises(nc.SolverError, match="Raise effort="):
        nc.conditioned_equilibrium(gas, thin_shell, samples=400, seed=1, effort=0.02)
