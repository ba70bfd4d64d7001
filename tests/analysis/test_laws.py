"""Each model against exact laws. Every comparison must also reject a parameter that is 10% off."""

import numpy as np
import pytest
from helpers import run, same_law, z_score
from scipy import integrate

import noncolliding as nc
from noncolliding import analysis

PATHS = 20_000


def gaussian(beta, *shape):
    parts = np.random.default_rng(shape).standard_normal((2, PATHS, *shape))
    return parts[0] + 1j * parts[1] if beta == 2 else parts[0]


def adjoint(matrices):
    return matrices.conj().swapaxes(1, 2)


def dense_dyson(x0, beta, t):
    noise = gaussian(beta, len(x0), len(x0))
    return np.linalg.eigvalsh(np.diag(x0) + np.sqrt(t) * (noise + adjoint(noise)) / 2)


def gram(beta, dof, size):
    noise = gaussian(beta, dof, size)
    return adjoint(noise) @ noise


def dense_jacobi(size, p, q, beta):
    first, second = gram(beta, p, size), gram(beta, q + 1, size)
    last = gaussian(beta, q + 1, size)[:, :1]
    second = second - adjoint(last) @ last  # q rows, independent of the first matrix even if p = q
    return np.sort(np.linalg.eigvals(np.linalg.solve(first + second, first)).real)


def haar_angles(size, beta):
    q, r = np.linalg.qr(gaussian(2, size, size))
    unitary = q * np.exp(1j * np.angle(np.diagonal(r, axis1=1, axis2=2)))[:, None]
    return np.sort(
        np.angle(np.linalg.eigvals(unitary if beta == 2 else unitary.swapaxes(1, 2) @ unitary))
    )


def from_zero(model, t_end=1.0, steps=500, **options):
    """Short first steps take the singular start with little bias."""
    grid = t_end * np.linspace(0, 1, steps + 1) ** 2
    return run(model, np.zeros(model.particles), grid=grid, paths=PATHS, **options)


@pytest.mark.parametrize("beta", [1, 2])
@pytest.mark.parametrize("x0", [[0, 0, 0, 0], [-1, -0.9, 0.3, 2]])
def test_dyson_against_dense_matrices_at_two_times(x0, beta):
    grid, times = np.linspace(0, 1, 601) ** 2, [0.3, 1]
    positions = run(
        nc.DysonBrownianMotion(4, beta), x0, grid=grid, paths=PATHS, save_at=times
    ).positions
    sampled = analysis.sample_dyson(x0, beta, t=times, samples=PATHS, seed=0)
    for k, t in enumerate(times):
        x, dense = positions[:, k], dense_dyson(x0, beta, t)
        assert same_law(x, dense) and same_law(sampled[:, k], dense)
        growth = (x**2).sum(axis=1) - np.sum(np.square(x0))
        assert z_score(growth, (4 + 6 * beta) * t) < 4 < z_score(growth, (4 + 6.6 * beta) * t)
    wrong = run(nc.DysonBrownianMotion(4, 1.1 * beta), x0, grid=grid, paths=PATHS).final
    assert not same_law(wrong, dense)


@pytest.mark.parametrize("beta", [2.7, 4])
def test_dyson_against_the_tridiagonal_model(beta):
    x = from_zero(nc.DysonBrownianMotion(4, beta, sigma=1.5), 0.5).final
    assert same_law(x, analysis.sample_hermite(4, beta, t=0.5 * 1.5**2, samples=PATHS, seed=0))
    assert not same_law(
        x, analysis.sample_hermite(4, 1.1 * beta, t=0.5 * 1.5**2, samples=PATHS, seed=0)
    )


@pytest.mark.parametrize(
    ("beta", "mean"),
    [(1, 4 - 2 * 3**0.5), (2, 2 * 3**0.5 / np.pi - 0.5), (4, 32 * 3**0.5 / 15 / np.pi - 0.5)],
)
def test_mean_gap_ratio(beta, mean):
    ratios = analysis.gap_ratios(from_zero(nc.DysonBrownianMotion(3, beta), steps=2000).final)[:, 0]
    assert z_score(ratios, mean) < 4
    for factor in 1, 1.1:
        implied = integrate.quad(
            lambda r, f=factor: r * analysis.gap_ratio_density(r, f * beta), 0, 1
        )[0]
        assert (
            implied == pytest.approx(mean, abs=1e-9)
            if factor == 1
            else z_score(ratios, implied) > 4
        )


@pytest.mark.parametrize("beta", [1, 2, 2.7, 4])
def test_ornstein_uhlenbeck_settles_in_the_hermite_law(beta):
    x = run(
        nc.DysonOrnsteinUhlenbeck(3, beta, 2.0), np.zeros(3), t_end=2, steps=1000, paths=PATHS
    ).final
    dense = beta in (1, 2)
    exact = (
        dense_dyson(np.zeros(3), beta, 0.25)
        if dense
        else analysis.sample_hermite(3, beta, t=0.25, samples=PATHS, seed=0)
    )
    assert same_law(x, exact) and not same_law(x, exact / np.sqrt(1.1))


@pytest.mark.parametrize(
    ("size", "dof", "beta"),
    [(3, 3, 1), (3, 5, 1), (3, 3, 2), (3, 4, 4), (3, 3.6, 2.7), (1, 1, 1), (1, 3, 1)],
)
def test_wishart(size, dof, beta):
    x = from_zero(nc.WishartProcess(size, dof, beta), 0.7, steps=1000).final
    sampled = analysis.sample_laguerre(size, dof, beta, t=0.7, samples=PATHS, seed=0)
    assert same_law(x, sampled)
    assert not same_law(
        x, analysis.sample_laguerre(size, dof, 1.1 * beta, t=0.7, samples=PATHS, seed=0)
    )
    if beta in (1, 2):
        dense = 0.7 * np.linalg.eigvalsh(gram(beta, dof, size))
        assert same_law(x, dense) and same_law(sampled, dense)
    mean = beta * dof * size * 0.7
    assert z_score(x.sum(axis=1), mean) < 4 < z_score(x.sum(axis=1), 1.1 * mean)


def test_one_wishart_particle_is_a_squared_bessel_process():
    x = run(nc.WishartProcess(1, 1.75, 2), [2.0], t_end=0.5, steps=500, paths=PATHS).final
    assert same_law(
        x, 0.5 * np.random.default_rng(0).noncentral_chisquare(3.5, 2 / 0.5, (PATHS, 1))
    )


@pytest.mark.parametrize(
    ("p", "q", "beta", "scheme"),
    [
        (3, 3, 1, "splitting"),
        (4, 6, 1, "splitting"),
        (3, 5, 2, "sim"),
        (4, 3, 4, "splitting"),
        (3.5, 4.2, 2.7, "splitting"),
    ],
)
def test_jacobi(p, q, beta, scheme):
    # The slowest mode decays at the rate β(p + q).
    t_end = 6 / (beta * (p + q))
    size = {"t_end": t_end, "steps": 2000 if scheme == "sim" else 250, "paths": PATHS}
    x = run(nc.JacobiProcess(3, p, q, beta), [0.1, 0.5, 0.9], scheme=scheme, **size).final
    sampled = analysis.sample_jacobi(3, p, q, beta, samples=PATHS, seed=0)
    assert same_law(x, sampled)
    assert not same_law(x, analysis.sample_jacobi(3, 1.1 * p, q, beta, samples=PATHS, seed=0))
    if beta in (1, 2):
        dense = dense_jacobi(3, p, q, beta)
        assert same_law(x, dense) and same_law(sampled, dense)
    mean = 3 * p / (p + q)
    assert z_score(x.sum(axis=1), mean) < 4 < z_score(x.sum(axis=1), 3 * p / (p + 1.1 * q))
    spread = np.var(x.sum(axis=1))
    for factor in 1, 1.1:
        other = analysis.sample_jacobi(3, p, q, factor * beta, samples=5 * PATHS, seed=1).sum(
            axis=1
        )
        assert (abs(spread / other.var() - 1) < 0.04) == (factor == 1)


@pytest.mark.parametrize("beta", [1, 2, 2.7, 4])
def test_circular(beta):
    x = run(
        nc.CircularDyson(4, beta),
        np.arange(4) * np.pi / 2,
        t_end=10 / (2 + 3 * beta),
        steps=1000,
        paths=PATHS,
    ).final
    power = abs(np.exp(1j * x).sum(axis=1)) ** 2
    assert z_score(power, 8 / (2 + 3 * beta)) < 4 < z_score(power, 8 / (2 + 3.3 * beta))
    if beta in (1, 2):
        ours, dense = (
            np.sort(np.diff(np.c_[v, v[:, 0] + 2 * np.pi])) for v in (x, haar_angles(4, beta))
        )
        assert same_law(ours, dense)


def test_limiting_densities_fit_large_matrices():
    cases = [
        (
            analysis.sample_hermite(400, 2.5, t=0.3, samples=5, seed=0),
            lambda x, t: analysis.semicircle(x, 400, 2.5, t=t),
        ),
        (
            analysis.sample_laguerre(400, 900, 2.5, t=0.3, samples=5, seed=0),
            lambda x, t: analysis.marchenko_pastur(x, 400, 900, 2.5, t=t),
        ),
    ]
    for sample, density in cases:
        points = np.sort(sample.ravel())
        for t in 0.3, 0.33:
            distribution = integrate.cumulative_trapezoid(density(points, t), points, initial=0)
            assert (abs(distribution - np.linspace(0, 1, points.size)).max() < 0.005) == (t == 0.3)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: analysis.sample_dyson([0, 1], 3), "1, 2 or 4"),
        (lambda: analysis.sample_laguerre(3, 2, 1), "greater than particles − 1"),
        (lambda: analysis.sample_hermite(3, 0), "greater than 0"),
        (lambda: analysis.gap_ratios([0, 2, 1]), "increase strictly"),
        (lambda: analysis.marchenko_pastur(1, 5, 4, 1), "at least particles"),
    ],
)
def test_references_refuse_what_they_cannot_do(call, message):
    with pytest.raises(nc.ArgumentError, match=message):
        call()


@pytest.mark.parametrize(
    ("beta", "mean", "variance"),
    [
        (1, -1.2065335746, 1.6077810346),
        (2, -1.7710868074, 0.8131947928),
        (4, -2.3068848932, 0.5177237207),
    ],
)
def test_tracy_widom_has_the_published_moments(beta, mean, variance):
    s, spacing = np.linspace(-9, 11, 101, retstep=True)
    weights = analysis.tracy_widom(s, beta) * spacing
    found = [weights.sum(), weights @ s, weights @ (s - mean) ** 2]
    np.testing.assert_allclose(found, [1, mean, variance], atol=1e-8)
    around = analysis.tracy_widom([-99, -2.0001, -1.9999, 999], beta, cumulative=True)
    assert np.diff(around)[1] / 2e-4 == pytest.approx(analysis.tracy_widom(-2, beta))
    assert around[[0, -1]].tolist() == [0, 1]


@pytest.mark.parametrize("beta", [1, 2, 4])
def test_tracy_widom_is_in_the_models_scaling(beta):
    d = 100
    largest = analysis.sample_hermite(d, beta, samples=2000, seed=1)[:, -1] / np.sqrt(beta / 2)
    s = d ** (1 / 6) * (largest - 2 * np.sqrt(d + 0.5 - 1 / beta))  # the known shift at finite d
    s *= 2 ** (1 / 6) if beta == 4 else 1
    levels = np.array([0.1, 0.5, 0.9])
    found = analysis.tracy_widom(np.quantile(s, levels), beta, cumulative=True)
    np.testing.assert_allclose(found, levels, atol=0.035)


def test_densities_and_distributions_have_their_limits_at_infinity():
    ends = [-np.inf, np.inf]
    for beta in 1, 2, 4:
        assert analysis.tracy_widom(ends, beta, cumulative=True).tolist() == [0, 1]
        assert not analysis.tracy_widom(ends, beta).any()
    assert not analysis.semicircle(ends, 3, 2).any()
    assert not analysis.marchenko_pastur(ends, 3, 5, 2).any()
    assert not analysis.gap_ratio_density(ends, 2).any()
    with pytest.raises(nc.ArgumentError, match=r"s\[1\] = nan"):
        analysis.tracy_widom([0, np.nan], 2)


def test_the_quaternion_motion_from_zero_is_the_hermite_ensemble():
    sampled = analysis.sample_dyson(np.zeros(4), 4, t=[0.3, 2], samples=20_000, seed=0)[:, 1]
    for t in 2, 2.2:
        assert same_law(sampled, analysis.sample_hermite(4, 4, t=t, samples=20_000, seed=1)) == (
            t == 2
        )


@pytest.mark.parametrize("size", [3, 30])
def test_tiny_eigenvalues_have_relative_accuracy(size):
    from scipy.special import digamma

    dof, k = size - 0.95, np.arange(size)
    laguerre = nc.analysis.sample_laguerre(size, dof, 1, samples=2000, seed=1)
    jacobi = nc.analysis.sample_jacobi(size, dof, size + 2, 1, samples=2000, seed=1)
    # A determinant is a product of independent χ² or beta variates.
    of_chi_squares = (digamma((dof - k) / 2) + np.log(2)).sum()
    of_betas = (digamma((dof - k) / 2) - digamma((dof + size + 2 - k) / 2)).sum()
    assert z_score(np.log(laguerre).sum(axis=1), of_chi_squares) < 4
    assert z_score(np.log(jacobi).sum(axis=1), of_betas) < 4


def test_jacobis_points_at_the_very_edge_can_start_a_run():
    x = nc.analysis.sample_jacobi(4, 3.1, 3.1, 1, samples=500, seed=1)
    assert x.min() >= 0 and x.max() == 1
    sim = nc.Simulator(nc.JacobiProcess(4, 3.1, 3.1, 1), scheme="moment-matching", seed=1)
    assert sim.run(x, t_end=0.01, steps=4).final.max() <= 1
