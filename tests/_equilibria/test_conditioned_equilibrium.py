import numpy as np
import pytest
from helpers import same_law
from scipy import special, stats

import noncolliding as nc

GAS = nc.DysonOrnsteinUhlenbeck(3, 2, 0.5)


def given(model, margin, samples=1000, **options):
    return nc.conditioned_equilibrium(model, margin, samples=samples, seed=1, **options)


def assert_near(rare, exact):
    found = rare.log_probability
    assert found.standard_error < 0.06 and abs(found.mean - exact) < 4.5 * found.standard_error


def test_all_of_thirty_particles_are_positive():
    rare = given(nc.DysonOrnsteinUhlenbeck(30, 2, 0.5), lambda x: x)
    assert_near(rare, -494.803)
    assert rare.result.final.shape == (1000, 30) and (rare.result.final > 0).all()


def test_a_constraint_on_the_sum_leaves_the_gaps_alone(tmp_path):
    rare = given(GAS, lambda x: 1e-9 * (x.sum(axis=1) - 10 * 3**0.5), samples=3000)
    assert_near(rare, stats.norm.logsf(10))
    x, free = rare.result.final, nc.analysis.sample_hermite(3, beta=2, samples=3000, seed=1)
    assert stats.kstest(x.sum(axis=1) / 3**0.5, stats.truncnorm(10, np.inf).cdf).pvalue > 1e-5
    assert same_law(np.diff(x), np.diff(free))
    rare.result.save(tmp_path / "rare.npz")
    loaded = nc.load(tmp_path / "rare.npz")
    assert loaded.metadata["conditioned"]["log_probability"]["mean"] == rare.log_probability.mean
    assert nc.Simulator(GAS, seed=1).run(loaded, t_end=0.1, steps=10).final.shape == x.shape
    assert "3000 rows are worth 3000 independent" in repr(rare)


def test_an_event_in_two_pieces_has_both_in_their_shares():
    one = nc.DysonOrnsteinUhlenbeck(1, 2, 0.5)
    # The spring alone would take every chain to the upper piece, which is the smaller.
    rare = given(one, lambda x: np.maximum(0.01 * (x - 6.2), -6 - x))
    lower, upper = stats.norm.logsf([6, 6.2])
    assert_near(rare, np.logaddexp(lower, upper))
    below = int((rare.result.final < 0).sum())
    assert stats.binomtest(below, 1000, special.expit(lower - upper)).pvalue > 1e-5


def test_a_margin_is_in_natural_coordinates():
    rare = given(nc.JacobiProcess(1, 3, 4, beta=2), lambda x: 1e-3 - x)
    assert_near(rare, stats.beta(3, 4).logcdf(1e-3))


def test_points_on_a_ring_keep_wide_gaps():
    def margin(x):
        return np.diff(x, append=x[:, :1] + 1) - 0.3

    assert_near(given(nc.BrownianParticles(nc.HardCore(3, period=1.0)), margin), 2 * np.log(0.1))


@pytest.mark.parametrize("level", [0.0, -100.0])
def test_a_common_event_is_counted(level):
    rare = given(GAS, lambda x: x.sum(axis=1) - level, samples=5000)
    assert_near(rare, stats.norm.logsf(level / 3**0.5))
    assert len(np.unique(rare.result.final, axis=0)) > 4900


@pytest.mark.parametrize(
    ("margin", "error", "message"),
    [
        (lambda x: np.stack([x[:, 0] - 1, -x[:, 1]], 1), nc.ArgumentError, "impossible"),
        (lambda x: x[:, 0] > 1, nc.ContractError, "booleans.*`lambda x: 3"),
        (lambda x: (x > 0).sum(axis=1) - 2.5, nc.ContractError, "piecewise constant"),
        (lambda x: np.sqrt(x) - 1, nc.ContractError, "gave nan"),
        (lambda x: x[:, 0] - x.mean(), nc.ContractError, "alone and among others"),
        (lambda t, x: x, nc.ArgumentTypeError, "lambda x:"),
    ],
)
def test_a_bad_margin_is_refused(margin, error, message):
    with pytest.raises(error, match=message):
        given(GAS, margin)
