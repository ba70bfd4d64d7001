"""Noise that vanishes at a wall, and walls that attract."""

import numpy as np
import pytest
from calibration.walls import HALF_LINE, Cir, WrightFisher
from helpers import z_score
from scipy import special, stats

import noncolliding as nc
from noncolliding.schemes.quadratic_exponential import quadratic_exponential

WISHART, JACOBI = nc.WishartProcess(3, 2.3, 1), nc.JacobiProcess(3, 2.3, 2.6, 1)
AT_ZERO = nc.Survival(lambda t, x: x[:, 0])
REMEDY = 'scheme="moment-matching"'


class Sde(nc.Model):
    def __init__(self, interaction, drift, diffusion):
        self.interaction, self.b, self.sigma = interaction, drift, diffusion

    def drift(self, t, x):
        return self.b(x)

    def diffusion(self, t, x):
        return self.sigma(x)


def simulator(model, scheme="moment-matching", **options):
    return nc.Simulator(model, scheme=scheme, **(options or {"seed": 1}))


def final(model, x0, steps=32, paths=40_000, scheme="moment-matching", t_end=1.0, **options):
    return simulator(model, scheme).run(x0, t_end=t_end, steps=steps, paths=paths, **options).final


def root(x):
    return 2 * np.sqrt(x)


@pytest.mark.parametrize("deviation", [0.2, 1, 1.41, 1.42, 3, 20])
def test_the_law_has_its_moments(deviation):
    z = np.linspace(-9, 9, 400_001)
    weights = stats.norm.pdf(z) * (z[1] - z[0])
    with np.errstate(all="ignore"):
        values = quadratic_exponential(np.ones(len(z)), np.full(len(z), deviation), z)
    assert values.min() >= 0
    assert weights @ values == pytest.approx(1, rel=1e-6)
    assert weights @ (values - 1) ** 2 == pytest.approx(deviation**2, rel=1e-6)


def test_it_keeps_the_contract_and_is_compiled(capsys):
    nc.testing.check_scheme(nc.MomentMatching())
    for model, x0 in (WISHART, [0, 1, 2]), (JACOBI, [0, 0, 1]), (Cir(0.2), [0.1]):
        nc.testing.check_model(model, x0)
    assert capsys.readouterr().out.count("takes the fast, compiled route") == 4


@pytest.mark.parametrize("length", [1, 1e-9, 1e9])
def test_a_squared_bessel_process_in_any_units(length):
    x = final(Cir(0.2, length=length), [0.1 * length]) / length
    assert z_score(x[:, 0], 0.3) < 4.5
    assert z_score(np.exp(-5 * x[:, 0]), 11**-0.1 * np.exp(-0.5 / 11)) < 4.5


def test_a_wall_above_with_a_negative_sigma():
    below = nc.Confined(nc.HardCore(1), bounds=(-np.inf, 5))
    x = final(Sde(below, lambda x: -0.2, lambda x: -root(5 - x)), [4.9])
    np.testing.assert_allclose(5 - x, final(Cir(0.2), [0.1]), atol=1e-5)


@pytest.mark.parametrize("model", [WrightFisher(), WrightFisher(0.1, 0.7)])
def test_wright_and_fishers_moments(model):
    x = final(model, [0.2], paths=100_000)[:, 0]
    for power in 1, 2, 3:
        assert z_score(x**power, model.moments(0.2, 1)[power]) < 4.5


def test_a_wall_with_noise_still_reflects():
    x = final(Sde(HALF_LINE, lambda x: 0.0, lambda x: 1 + 0 * x), [0], steps=4)
    assert z_score(x[:, 0], np.sqrt(2 / np.pi)) < 4.5


@pytest.mark.parametrize(
    "inner", [nc.HardCore(2), nc.AllPairs(2, 0.02), nc.PairRepulsion(2, lambda r: 0.02 / r)]
)
def test_two_particles_keep_the_mean_of_their_sum(inner):
    x = final(Sde(nc.Confined(inner, bounds=(0, np.inf)), lambda x: 0.5, root), [0.1, 1.0])
    assert z_score(x.sum(axis=1), 2.1) < 4.5


@pytest.mark.parametrize("force", [-1.0, 0.1])
def test_a_force_at_the_wall_counts_as_drift(force):
    pushed = nc.Confined(nc.HardCore(1), lambda x: force + 0 * x, bounds=(0, np.inf))
    x = final(Sde(pushed, lambda x: 0.2 - force, root), [0.1], paths=2000)
    np.testing.assert_allclose(x, final(Cir(0.2), [0.1], paths=2000), atol=1e-5)


def test_a_mobility_that_vanishes():
    gas = nc.Confined(nc.AllPairs(2, 0.5), bounds=(0, np.inf))
    x = final(nc.OverdampedLangevin(gas, mobility=lambda t, x: x), [0.1, 1])
    assert z_score(x.sum(axis=1), 2.6) < 4.5


def test_its_strong_order_far_from_walls():
    class Geometric(nc.DysonModel):
        def diffusion(self, t, x):
            return x / 2

    options = {"t_end": 1.0, "steps": [16, 32, 64], "paths": 2000}
    assert nc.strong_convergence(simulator(Geometric(1, 1.0)), [1], **options).rate > 0.93


@pytest.mark.parametrize("tied", [False, True])
def test_wisharts_smallest_eigenvalue(tied):
    start = nc.analysis.sample_laguerre(3, 2.3, 1, t=0.5, samples=20_000, seed=1)
    x = final(WISHART, start * (not tied), 128, paths=20_000, t_end=1 if tied else 0.5)
    assert z_score(x[:, 0] < 0.05, 0.781) < 4.5
    assert z_score(x.sum(axis=1), 6.9) < 4.5


def test_jacobis_run_its_equilibrium_and_its_matrix_model_agree():
    exact = nc.analysis.sample_jacobi(3, 2.3, 2.6, 1, samples=200_000, seed=1).mean(axis=0)
    run = final(JACOBI, [0, 0, 0], 256, paths=4000, t_end=2.0)
    for x in run, nc.equilibrium(JACOBI, samples=4000, seed=1).final:
        assert max(z_score(x[:, i], exact[i]) for i in range(3)) < 4.5


@pytest.mark.parametrize("scheme", ["sim", "splitting", "euler"])
@pytest.mark.parametrize("model", [WISHART, JACOBI])
def test_other_schemes_refuse_a_wall_that_attracts(model, scheme):
    with pytest.raises(nc.ArgumentError, match=f"attracts.*{REMEDY}"):
        simulator(model, scheme)


def test_a_solver_refuses_it_too():
    with pytest.raises(nc.ArgumentError, match=REMEDY):
        nc.NewtonSolver().solve(WISHART.interaction, np.array([[0.1, 1, 2]]), 0.1)


def test_a_subclass_that_steps_through_it_has_the_same_paths():
    class Wrapped(nc.MomentMatching):
        def step(self, model, solver, t, x, h, dw):
            return super().step(model, solver, t, x, h, dw)

    own, ours = (
        final(WISHART, [0, 0, 0], 8, 50, scheme) for scheme in (Wrapped(), "moment-matching")
    )
    np.testing.assert_allclose(own, ours, atol=1e-9)


def test_a_result_on_the_wall_is_stored_and_continued(tmp_path):
    sim = simulator(Cir(0.2))
    options = {"t_end": 1.0, "steps": 16, "paths": 20_000, "save_at": [0.33, 1]}
    result = sim.run([0.1], **options)
    assert (result.final == 0).mean() > 0.3 and not result.collided.any()
    assert z_score(result.positions[:, 0, 0], 0.1 + 0.2 * 0.33) < 4.5
    stored = sim.run([0.1], store=tmp_path / "run.zarr", **options)
    np.testing.assert_array_equal(stored.final, result.final)
    result.save(tmp_path / "run.npz")
    later = sim.run(nc.load(tmp_path / "run.npz"), t_end=2.0, steps=16)
    assert z_score(later.final[:, 0], 0.5) < 4.5


@pytest.mark.parametrize("scheme", ["sim", "siem", "splitting", "high-order", "euler"])
@pytest.mark.parametrize(("model", "x0"), [(WrightFisher(), 0.2), (Cir(0.2), 0.1), (Cir(0.2), 0)])
def test_other_schemes_warn_where_paths_meet_the_wall(model, x0, scheme):
    with pytest.warns(nc.AccuracyWarning, match=f"vanishes at the wall.*{REMEDY}"):
        final(model, [x0], 64, paths=500, scheme=scheme)


@pytest.mark.parametrize("scheme", ["sim", "splitting", "euler"])
@pytest.mark.parametrize(("model", "x0"), [(Cir(4, 4), 1), (Cir(0.2), 60)])
def test_they_are_quiet_where_paths_stay_away(model, x0, scheme):
    x = final(model, [x0], 128, paths=4000, scheme=scheme)
    assert z_score(x[:, 0], model.law(x0).mean()) < 4.5


def test_discrete_noise_is_refused():
    coins = nc.ArrayBrownianPath(np.random.default_rng(0).choice([-0.25, 0.25], (500, 16, 3)))
    with pytest.raises(nc.ArgumentError, match=r"not Gaussian.*wrong mean"):
        simulator(WISHART, brownian=coins).run([0, 0, 0], t_end=1.0, steps=16)


def test_a_level_at_the_very_edge_of_the_wall_is_warned_of():
    with pytest.warns(nc.AccuracyWarning, match="bias the mean"):
        options = {"t_end": 1.0, "steps": 32, "paths": 4000}
        nc.estimate(simulator(Cir(0.1)), [0.1], lambda x: x[:, 0] > 1e-9, **options)


@pytest.mark.parametrize("dimension", [0, 0.2, 1, 1.5, 1.9])
def test_the_chance_of_not_reaching_the_wall(dimension):
    exact, options = special.gammainc(1 - dimension / 2, 0.25), {"t_end": 1.0, "steps": 32}
    for model in [Cir(dimension), *([nc.WishartProcess(1, dimension, 1)] if dimension else [])]:
        found = nc.estimate(simulator(model), [0.5], AT_ZERO, paths=20_000, bias=False, **options)
        assert abs(found.mean - exact) < 4 * found.standard_error + 0.002


def test_a_wall_that_holds_is_reached_under_a_force_too():
    trap = nc.Confined(nc.HardCore(1), lambda x: -x, bounds=(0, np.inf))
    sim, options = simulator(Sde(trap, lambda x: 0.0, root)), {"t_end": 1.0, "steps": 32}
    found = nc.estimate(sim, [0.5], AT_ZERO, paths=20_000, bias=False, **options)
    assert abs(found.mean + np.expm1(-0.25 / np.expm1(1))) < 4.5 * found.standard_error


@pytest.mark.filterwarnings("ignore:The noise of Cir")
def test_survival_under_another_scheme_warns():
    with pytest.warns(nc.AccuracyWarning, match=f"margin ends at a wall.*{REMEDY}"):
        options = {"t_end": 1.0, "steps": 8, "paths": 100, "bias": False}
        nc.estimate(simulator(Cir(0.0), "sim"), [0.5], AT_ZERO, **options)


def test_a_start_that_is_nearer_the_wall_than_a_step():
    sim, size = simulator(Sde(HALF_LINE, lambda x: 0.0, np.sqrt)), {"t_end": 4.0, "bias": False}
    found = nc.estimate(sim, [0.005], AT_ZERO, steps=64, paths=50_000, **size)
    assert abs(found.mean + np.expm1(-0.0025)) < 4.5 * found.standard_error
    exit_time, exact = nc.ExitTime(lambda t, x: x * (1 - x)), 2 * stats.entropy([0.005, 0.995])
    for start in 0.005, 0.995:
        found = nc.estimate(
            simulator(WrightFisher()), [start], exit_time, steps=512, paths=4000, **size
        )
        assert abs(found.mean - exact) < 4.5 * found.standard_error


@pytest.mark.parametrize("seed", [1, 2])
def test_a_density_beside_the_wall(seed):
    sim = simulator(Sde(HALF_LINE, lambda x: 0.4 * (0.03 - x), lambda x: np.sqrt(x) / 2), seed=seed)
    found = nc.conditioned(sim, [0.03], x_end=[0.002], t_end=1, steps=100, paths=20_000, bias=False)
    scale = -np.expm1(-0.4) / 6.4
    exact = stats.ncx2(0.192, 0.03 * np.exp(-0.4) / scale, scale=scale).logpdf(0.002)
    assert abs(found.log_probability.mean - exact) < 4.5 * found.log_probability.standard_error
