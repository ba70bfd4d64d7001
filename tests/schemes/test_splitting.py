import numpy as np
import pytest
from dunkl import Dunkl, type_b_roots
from helpers import PAPER_START, SMALL_MODELS, model_with, run, same_law, z_score

import noncolliding as nc

pytestmark = pytest.mark.filterwarnings("ignore::noncolliding.CollisionWarning")


def split(model, x0, **options):
    return run(model, x0, scheme="splitting", **options)


def simulator(model):
    return nc.Simulator(model, scheme="splitting", seed=1)


def test_it_keeps_the_contract_of_a_scheme():
    nc.testing.check_scheme(nc.StrangSplitting())


@pytest.mark.parametrize(
    ("model", "x0", "observable", "steps"),
    [
        (nc.SineChain(), PAPER_START, lambda x: np.cos(x).sum(axis=1), [4, 8, 16]),
        (nc.DysonBrownianMotion(5, 4), range(5), lambda x: x[:, -1], [4, 8, 16]),
    ],
)
def test_weak_order_two(model, x0, observable, steps):
    study = nc.weak_convergence(
        simulator(model), x0, observable, t_end=1, steps=steps, paths=200_000
    )
    assert 1.6 < study.rate < 2.3  # on steps this long, Dyson's is 1.75 ± 0.03


def test_strong_order_one():
    study = nc.strong_convergence(
        simulator(nc.SineChain()), PAPER_START, t_end=1, steps=[16, 32, 64], paths=1000
    )
    assert 0.9 < study.rate < 1.15


def test_time_dependent_and_mean_field_coefficients_are_of_second_order():
    # The centre's mean solves m′ = t·m whatever the force and the noise do.
    model = model_with(
        base=nc.DysonModel,
        drift=lambda self, t, x: t * x.mean(axis=1, keepdims=True),
        diffusion=lambda self, t, x: 1e-6 * (1 + t * np.sin(x) / 2),
    )
    errors = [split(model, [0, 1, 2], steps=n).final.mean() - np.exp(0.5) for n in (4, 8, 16)]
    np.testing.assert_allclose(np.divide(errors[:-1], errors[1:]), 4, rtol=0.1)


def test_extrapolation_uses_the_higher_order():
    model = model_with(1, drift=lambda self, t, x: -x, diffusion=lambda self, t, x: 1e-4)
    study = nc.weak_convergence(
        simulator(model), [1], lambda x: x, t_end=1, steps=[4, 8, 16], paths=10_000
    )
    assert abs(study.limit[0] - np.exp(-1)) < study.errors[-1] / 30
    outcome = nc.multilevel(simulator(model), [1], lambda x: x, t_end=1, error=1e-5)
    assert outcome.bias == pytest.approx(abs(outcome.corrections[-1]) / 3, rel=0.1)
    assert abs(outcome.mean - np.exp(-1)) < 1e-5


def test_eight_steps_from_zero_give_the_largest_particle():
    ours = split(nc.DysonBrownianMotion(10, 2), np.zeros(10), steps=8, paths=100_000).final
    exact = nc.analysis.sample_hermite(10, 2, samples=100_000, seed=1)
    assert np.ptp(ours, axis=1).mean() == pytest.approx(np.ptp(exact, axis=1).mean(), rel=1.5e-3)


def test_weak_repulsion_on_long_steps():
    result = split(
        nc.DysonOrnsteinUhlenbeck(50, 0.04, 0.5), np.zeros(50), t_end=7, dt=0.05, paths=800
    )
    assert (result.final**2).mean() == pytest.approx(1.98, rel=0.01)


@pytest.mark.parametrize(
    ("name", "t_end", "exact"),
    [
        ("wishart", 1, lambda: nc.analysis.sample_laguerre(4, 6, 2, samples=4000, seed=1)),
        ("square wishart", 1, lambda: nc.analysis.sample_laguerre(4, 4, 1, samples=4000, seed=1)),
        ("jacobi", 0.6, lambda: nc.analysis.sample_jacobi(4, 5, 7, 2, samples=4000, seed=1)),
        ("square jacobi", 1.5, lambda: nc.analysis.sample_jacobi(4, 4, 4, 1, samples=4000, seed=1)),
    ],
)
def test_laws_between_walls(name, t_end, exact):
    steps = 200 if "jacobi" in name else 32
    assert same_law(
        split(SMALL_MODELS[name], np.zeros(4), t_end=t_end, steps=steps, paths=4000).final, exact()
    )


def test_the_circle():
    angles = split(nc.CircularDyson(4, 3), np.zeros(4), t_end=3, dt=1 / 32, paths=10_000).final
    assert z_score(np.abs(np.exp(1j * angles).sum(axis=1)) ** 2, 8 / 11) < 4


def test_a_users_own_interaction_and_the_dense_output():
    options = {"steps": 4, "paths": 50, "save_at": [0.1, 0.6, 1]}
    own = split(nc.BrownianParticles(Dunkl(*type_b_roots(3, 1.0, 2.0))), [0, 0, 0], **options)
    built_in = split(nc.BrownianParticles(nc.HalfLine(3, 1.0, wall=2)), [0, 0, 0], **options)
    np.testing.assert_allclose(own.positions, built_in.positions, atol=1e-9)
    dense = split(nc.DysonModel(3, 1.0), [0, 0, 0], steps=2, paths=20_000, save_at=[0.7]).positions
    assert z_score((dense**2).sum(axis=2).ravel(), 9 * 0.7) < 4


@pytest.mark.parametrize("scale", [0.3, 30])
@pytest.mark.parametrize(
    "interaction",
    [
        *(model.interaction for model in SMALL_MODELS.values()),
        *(nc.AllPairs(70, 1.0), nc.Circle(1, 1.0), nc.Circle(9, 1.0)),
    ],
    ids=lambda i: type(i).__name__,
)
def test_the_fast_folds_are_the_reflections_in_the_margins(interaction, scale):
    x = scale * np.random.default_rng(0).normal(size=(37, interaction.particles))
    fast, general = interaction.fold(x), nc.Interaction.fold(interaction, x)
    np.testing.assert_allclose(fast, interaction.reflect(general), atol=1e-10)


def test_a_fold_that_lands_on_a_wall_still_ends_inside():
    class Swap(nc.BrownianPath):
        def stream(self, grid, paths, particles):
            yield np.array([[0.5, -0.5]])

    sim = nc.Simulator(nc.DysonModel(2, 1e-20), scheme="splitting", brownian=Swap())
    assert sim.run([-0.5, 0.5], t_end=1, steps=1).min_gap > 0


def test_a_coefficient_that_fails_at_a_support_point_is_named():
    model = model_with(1, diffusion=lambda self, t, x: np.sqrt(x))
    with pytest.raises(nc.ContractError, match=r"step 0.*diffusion is not finite.*x = -"):
        split(model, [0.2], steps=1)


def test_noise_that_couples_particles_is_refused():
    model = model_with(diffusion=lambda self, t, x: 1 + x.mean(axis=1, keepdims=True) ** 2)
    with pytest.raises(nc.ContractError, match="another particle"):
        split(model, [0, 1, 2])
