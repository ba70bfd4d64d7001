import numpy as np
import pytest
from scipy import special, stats

import noncolliding as nc
from noncolliding._equilibria.copulas import CopulaMixture
from noncolliding._equilibria.sampler.preparation import prepared

GAS = nc.DysonOrnsteinUhlenbeck(4, 1.5, 0.5)


def log_vandermonde(x):
    below, above = np.triu_indices(x.shape[-1], 1)
    return np.log(x[..., above] - x[..., below]).sum(axis=-1)


def hermite(x, beta):
    d = x.shape[-1]
    factors = special.gammaln(1 + beta / 2 * np.arange(1, d + 1)) - special.gammaln(1 + beta / 2)
    log_normaliser = d / 2 * np.log(2 * np.pi) + factors.sum() - special.gammaln(d + 1)
    return beta * log_vandermonde(x) - (x**2).sum(axis=-1) / 2 - log_normaliser


def assert_near(found, exact, most_error=0.02):
    assert np.all(found.standard_error < most_error)
    assert np.all(np.abs(found.mean - exact) < 4.5 * found.standard_error)


def test_mehtas_integral_at_typical_rows_and_far_in_the_tails():
    x = np.array([[-2, -1, 0.5, 2], [-40, 0, 1e-9, 3], [100, 101, 102, 103]])
    found = nc.log_density(GAS, x, seed=1)
    assert_near(found, hermite(x, 1.5))
    assert np.ptp(found.mean - hermite(x, 1.5)) < 1e-3
    assert "no bias from steps" in repr(found) and found.to_dict()["seed"] == 1


def test_thirty_particles():
    x = nc.analysis.sample_hermite(30, beta=2, samples=1, seed=1)[0]
    found = nc.log_density(nc.DysonOrnsteinUhlenbeck(30, 2, 0.5), x, seed=1)
    assert isinstance(found.mean, float)
    assert_near(found, hermite(x, 2))


def test_selbergs_integral_in_natural_coordinates():
    x, k = np.array([0.1, 0.5, 0.8]), np.arange(3)
    a, b = 5 - 3 + 1, 4 - 3 + 1
    terms = special.gammaln([a + k, b + k, 1 + k]).sum() - special.gammaln(a + b + 2 + k).sum()
    exact = 2 * log_vandermonde(x) + ((a - 1) * np.log(x) + (b - 1) * np.log1p(-x)).sum() - terms
    assert_near(nc.log_density(nc.JacobiProcess(3, 5, 4, beta=2), x, seed=1), exact)


def test_a_ring_is_normalised_over_one_turn_of_its_first_particle():
    x = np.array([[1.0, 3.0, 6.5], [1 - 4 * np.pi, 3 - 4 * np.pi, 6.5 - 4 * np.pi]])
    chords = 2 * np.sin((x[:, [1, 2, 2]] - x[:, [0, 1, 0]]) / 2)
    exact = 2 * np.log(chords).sum(axis=1) - np.log(3 * (2 * np.pi) ** 3)
    assert_near(nc.log_density(nc.CircularDyson(3, 2), x, seed=1), exact)


@pytest.mark.parametrize(
    ("bounds", "force", "law"),
    [
        ((0, 7), 0.0, stats.uniform(0, 7)),
        ((0, np.inf), -2.0, stats.expon(0, 0.5)),
        ((-np.inf, 7), 1.0, stats.weibull_max(1, 7)),
    ],
)
def test_sorted_independent_points_beside_walls(bounds, force, law):
    points, x = nc.Confined(nc.HardCore(3), bounds=bounds), np.array([1.0, 2.0, 5.0])
    model = nc.OverdampedLangevin(points, lambda t, x: force + 0 * x, temperature=1)
    assert_near(nc.log_density(model, x, seed=1), np.log(6) + law.logpdf(x).sum())


def test_a_gas_in_two_wells():
    def energy(x):
        return 4 * x**4 - 32 * x**2 + 0.3 * x

    grid, spacing = np.linspace(-3, 3, 6001, retstep=True)
    powers = np.vander(grid, 11) * np.exp(-energy(grid) / 2)[:, None] * spacing**0.5
    log_normaliser = 2 * np.log(np.abs(np.linalg.qr(powers, mode="r").diagonal())).sum()
    x = np.array([[*np.linspace(-2.3, -1.7, k), *np.linspace(1.7, 2.3, 11 - k)] for k in (5, 6, 9)])
    model = nc.OverdampedLangevin(
        nc.AllPairs(11, 2.0), lambda t, x: 64 * x - 16 * x**3 - 0.3, temperature=1
    )
    exact = 2 * log_vandermonde(x) - energy(x).sum(axis=1) - log_normaliser
    assert_near(nc.log_density(model, x, samples=2000, seed=1), exact, 0.03)


def test_too_few_samples_for_the_particles_are_warned_of(monkeypatch):
    monkeypatch.setattr("noncolliding._equilibria.normaliser._UNSURE", 0.005)
    with pytest.raises(nc.AccuracyError, match="normaliser is unsure"):
        nc.log_density(GAS, [0, 1, 2, 3], samples=100, seed=1)


@pytest.mark.parametrize(
    ("x", "options", "message"),
    [
        ([0, 1, 2], {}, "x has shape"),
        ([0, 2, 1, 3], {}, r"x = .* decreases"),
        ([[0, 1, 2, 3], [0, 1, 1, 3]], {}, r"x\[1\] = .* has a tie"),
        ([0, 1, 2, np.nan], {}, "x must be finite|x has"),
        ([0, 1, 2, 3], {"samples": 20}, "samples .* 72"),
    ],
)
def test_bad_input_is_refused(x, options, message):
    with pytest.raises(nc.ArgumentError, match=message):
        nc.log_density(GAS, x, **options)


def test_a_map_that_decreases_has_the_mirrored_density():
    class Mirrored(nc.DysonOrnsteinUhlenbeck):
        def to_natural(self, x):
            return -x

        to_working = to_natural

    found = nc.log_density(Mirrored(2, 2, 0.5), [1.0, -0.5], seed=1)
    exact = np.log(1.5**2 / (2 * np.pi)) - (1 + 0.25) / 2
    assert abs(found.mean - exact) < 4 * found.standard_error < 0.1


def test_on_a_ring_the_usual_partition_function_is_larger_by_a_factorial():
    x, (i, j) = np.array([0.1, 1.5, 3.0, 5.0]), np.triu_indices(4, 1)
    energy = -2 * np.log(2 * np.sin((x[j] - x[i]) / 2)).sum()
    found = nc.log_density(nc.CircularDyson(4, 2), x, seed=1)
    dysons_integral = 4 * np.log(2 * np.pi) + np.log(24)
    assert abs(-energy - found.mean + np.log(6) - dysons_integral) < 4 * found.standard_error < 0.1


def test_the_errors_are_those_between_seeds():
    model, x = nc.DysonOrnsteinUhlenbeck(2, 1.5, 0.5), np.array([-1.0, 0.5])
    found = [nc.log_density(model, x, samples=600, seed=seed) for seed in range(40)]
    scores = [(each.mean - hermite(x, 1.5)) / each.standard_error for each in found]
    assert 0.55 < np.sqrt(np.mean(np.square(scores))) < 1.45


def test_cauchys_density_far_into_its_tails():
    model, x = nc.OverdampedLangevin(nc.HardCore(1), lambda t, x: -x / (1 + x**2)), [0, 3, -500]
    assert_near(nc.log_density(model, np.c_[x], seed=1), stats.cauchy.logpdf(x))


@np.errstate(all="ignore")
def test_a_chain_that_stood_still_leaves_the_fitted_density_finite():
    target, _, _ = prepared(nc.DysonOrnsteinUhlenbeck(3, 2, 0.5), None)
    u = np.vstack([np.random.default_rng(0).normal(size=(2000, 3)), np.full((64, 3), 8.0)])
    assert np.isfinite(CopulaMixture(u, target.coordinates).log_density(u)).all()
