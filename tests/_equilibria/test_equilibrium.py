"""Equilibrium samples, against matrix models and exact identities."""

from concurrent.futures import ProcessPoolExecutor

import attrs
import numpy as np
import pytest
from helpers import model_with, same_law, z_score
from scipy import signal, special

import noncolliding as nc
from noncolliding._equilibria.sampler import convergence, tuning
from noncolliding._equilibria.sampler.metropolis import State, metropolis
from noncolliding._equilibria.sampler.preparation import prepared
from noncolliding._equilibria.sampler.target import Resolution

pytestmark = pytest.mark.filterwarnings("ignore::noncolliding.CollisionWarning")
Particles, Langevin = nc.BrownianParticles, nc.OverdampedLangevin
BOX = nc.Confined(nc.HardCore(2), bounds=(0, 1))


def draw(model, samples=3000, **options):
    return nc.equilibrium(model, samples=samples, **{"seed": 1} | options).final


def gas(particles, force, **methods):
    return model_with(particles, nc.DysonModel, drift=lambda self, t, x: force(x), **methods)


def with_smallest_gap(x):
    return np.column_stack([x, np.diff(x).min(axis=1)])


class Shifted(nc.Interaction):
    """Two particles with the force 1/(gap − 1), written with the required methods alone."""

    particles = 2

    def force(self, x):
        return [-1, 1] / self.margins(x)

    def hessian(self, x):
        return [[1, -1], [-1, 1]] / self.margins(x)[:, :, None] ** 2

    def margins(self, x):
        return np.diff(x) - 1

    def initial_guess(self, a, h):
        return a.mean(axis=1, keepdims=True) + np.array([-1.0, 1.0])


@pytest.mark.parametrize(("particles", "beta"), [(2, 1), (6, 0.2), (12, 2), (5, 4)])
def test_hermites_ensemble(particles, beta):
    x = draw(nc.DysonOrnsteinUhlenbeck(particles, beta, 0.5), x0=np.zeros(particles))
    exact = nc.analysis.sample_hermite(particles, beta, samples=30_000, seed=2)
    assert same_law(with_smallest_gap(x), with_smallest_gap(exact))


def test_jacobi_laguerre_and_the_circle():
    assert z_score(draw(nc.JacobiProcess(5, 7, 9, 2)).sum(axis=1), 5 * 7 / 16) < 4
    assert z_score(draw(nc.JacobiProcess(3, 3, 6, 1)).sum(axis=1), 1) < 4

    class Held(nc.WishartProcess):
        def drift(self, t, x):
            return -x / 2

    assert same_law(
        draw(Held(3, 3, 1)), nc.analysis.sample_laguerre(3, 3, 1, samples=30_000, seed=2)
    )
    angles = draw(nc.CircularDyson(6, 4))
    assert z_score(abs(np.exp(1j * angles).sum(axis=1)) ** 2, 12 / 22) < 4
    assert z_score(angles[:, 0], np.pi) < 4


@pytest.mark.parametrize(
    ("model", "virial", "exact"),
    [
        (gas(1, lambda x: -x), lambda x: x**2, 0.5),
        (gas(60, lambda x: -(x**3)), lambda x: x**4, 1800),
        (gas(4, lambda x: -np.sign(x)), abs, 8),
        (gas(3, lambda x: -x * [1, 2, 5]), lambda x: x**2 * [1, 2, 5], 4.5),
        (gas(4, lambda x: -1e6 * (x - 1e3)), lambda x: 1e6 * (x - 1e3) ** 2, 8),
        (
            Particles(nc.Confined(nc.AllPairs(4, 1.0), lambda x: 2 / x - 1, bounds=(0, np.inf))),
            abs,
            16,
        ),
        (
            Particles(nc.Confined(nc.HardCore(3), lambda x: 1 + 0 * x, bounds=(-np.inf, 0))),
            abs,
            1.5,
        ),
        (
            Langevin(nc.AllPairs(3, 1.0), lambda t, x: -x, mobility=[9, 1, 0.1], temperature=2),
            lambda x: x**2,
            9,
        ),
        (
            Langevin(Shifted(), lambda t, x: [-0.5, 0.5] - x),
            lambda x: (x - [-0.5, 0.5]) ** 2,
            2,
        ),
    ],
)
def test_the_virial_identity(model, virial, exact):
    assert z_score(virial(draw(model, 1500)).sum(axis=1), exact) < 4


def test_rods_in_a_box_and_on_a_ring():
    rods = nc.Confined(nc.HardCore(3, length=[0.2, 1, 0.6]), bounds=(1, 4))
    points = np.sort(np.random.default_rng(0).uniform(1, 4 - 1.4, (30_000, 3)))
    assert same_law(draw(Particles(rods)), points + np.array([0, 0.6, 1.4]))
    x = draw(Langevin(nc.HardCore(3, period=2 * np.pi), lambda t, x: -2 * np.sin(2 * x)), 1500)
    mean_cosine = special.i1(2) / special.i0(2)
    assert z_score(np.cos(2 * x).sum(axis=1), 3 * mean_cosine) < 4
    assert z_score(np.cos(x).sum(axis=1) ** 2, 3 * (1 + mean_cosine) / 2) < 4


def test_noise_that_varies_but_is_reversible():
    model = model_with(
        1, drift=lambda self, t, x: -x, diffusion=lambda self, t, x: (1 + x * x / 4) ** 0.5
    )
    assert z_score(draw(model) ** 2, 4 / 7) < 4  # Student's law


def test_particles_move_between_wells():
    x = draw(gas(10, lambda x: -(8 * x**3 - 32 * x + 1)), 2000, x0=np.arange(1.0, 11))
    assert z_score((x < 0).sum(axis=1), 5.863) < 4
    grid = np.linspace(-3, 3, 6001)
    weight = np.exp(-(2 * grid**4 - 16 * grid**2 + grid))[:, None]
    density = (np.linalg.qr(np.vander(grid, 10) * weight)[0] ** 2).sum(axis=1)
    for edge in -2.2, -1.8, 1.9, 2.2:
        assert z_score((x < edge).sum(axis=1), density[grid < edge].sum()) < 4


def test_many_particles_share_two_deep_wells_rightly():
    particles, depth, samples = 40, 4, 1000
    x = draw(gas(particles, lambda x: -depth * (8 * x**3 - 32 * x + 1)), samples)
    grid = np.linspace(-3, 3, 6001)
    weight = np.exp(-depth * (2 * grid**4 - 16 * grid**2 + grid))
    basis = (weight / np.linalg.norm(weight))[:, None]
    for _ in range(particles - 1):  # Stieltjes' procedure, as powers of x are too nearly dependent
        raised = grid * basis[:, -1]
        for _ in range(2):
            raised -= basis @ (basis.T @ raised)
        basis = np.column_stack([basis, raised / np.linalg.norm(raised)])
    # The count on the left is a sum of coins, whose chances are the kernel's eigenvalues.
    chances = np.linalg.eigvalsh(basis[grid < 0].T @ basis[grid < 0])
    error = np.sqrt((chances * (1 - chances)).sum() / samples)
    assert abs((x < 0).sum(axis=1).mean() - chances.sum()) < 4.5 * error


@pytest.mark.parametrize("place", [0.3, 0.5], ids=["aside", "where the checks look"])
def test_a_narrow_step_in_the_potential_is_not_passed_over(place):
    width = 0.005
    model = Langevin(BOX, lambda t, x: -0.5 / width / np.cosh((x - place) / width) ** 2)
    grid = np.linspace(0, 1, 100_001)
    density = np.exp(-np.tanh((grid - place) / width))
    share_below = (draw(model, 1000) < place).mean(axis=1)
    assert z_score(share_below, density[grid < place].sum() / density.sum()) < 4


def test_a_jump_in_the_force_leaves_no_verdict_in_doubt_but_noise_does():
    def doubts(force):
        target, *_ = prepared(gas(1, lambda x: -x), None)
        target = attrs.evolve(target, model=gas(1, force), resolution=Resolution(0.001))
        rng = np.random.default_rng(1)
        old, new = (State(u, target.gradient(u)) for u in 2 * rng.normal(size=(2, 400, 1)))
        return metropolis(target, old, new, np.zeros(400), rng, is_wide=False).unsettled

    assert doubts(lambda x: -np.sign(x)) == 0
    assert doubts(lambda x: 10 * np.sin(1e9 * x * x) - x) > 20


def test_the_usual_standard_error_is_right():
    model = nc.DysonOrnsteinUhlenbeck(4, 1, 0.5)
    scores = [z_score((draw(model, 400, seed=seed) ** 2).sum(axis=1), 10) for seed in range(25)]
    assert np.mean(np.square(scores)) < 1.9


def test_chains_that_cannot_cross_are_refused(monkeypatch):
    monkeypatch.setattr(tuning, "_WIDE_RATES_BETWEEN_BARRIERS", (0, 0))
    with pytest.raises(nc.AccuracyError, match=r"(x\[0\]|the centre).*effort="):
        draw(gas(1, lambda x: -(8 * x**3 - 32 * x)), 400, effort=0.03)


def test_the_diagnostics_are_arvizs():
    arviz = pytest.importorskip("arviz_stats.base").array_stats
    noise = np.random.default_rng(0).standard_t(3, (4, 2000))
    slow = signal.lfilter([1], [1, -0.8], noise)
    draws = np.stack([noise, slow, slow + np.arange(4)[:, None], np.round(slow)])
    found = convergence.diagnose(draws)
    np.testing.assert_allclose(found.r_hat, arviz.rhat(draws), rtol=1e-9)
    folded = np.abs(draws - np.median(draws, axis=(1, 2), keepdims=True))
    sizes = np.minimum(arviz.ess(draws), arviz.ess(folded))
    np.testing.assert_allclose(found.effective_size, sizes, rtol=0.02)


def test_the_result_serves_like_any_other(tmp_path):
    model = nc.DysonOrnsteinUhlenbeck(3, 2, 0.5)
    result = nc.equilibrium(model, samples=9000, seed=1, workers=1)
    with ProcessPoolExecutor(2) as pool:
        np.testing.assert_array_equal(draw(model, 9000, executor=pool), result.final)
    result.save(tmp_path / "rows.npz")
    loaded = nc.load(tmp_path / "rows.npz")
    assert loaded.metadata == result.metadata and loaded.positions.shape == (9000, 1, 3)
    assert z_score(nc.analysis.gap_ratios(loaded).ravel(), 2 * 3**0.5 / np.pi - 0.5) < 4
    later = nc.Simulator(model, scheme="splitting", seed=1).run(loaded, t_end=1, steps=20)
    assert z_score(later.final.sum(axis=1) * result.final.sum(axis=1), 3 * np.exp(-0.5)) < 4
    assert draw(model, 1).shape == (1, 3)


@pytest.mark.parametrize(
    ("model", "reason"),
    [
        (nc.DysonBrownianMotion(4, 2), "nothing confines"),
        (nc.WishartProcess(3, 5, 2), "nothing confines"),
        (nc.SineChain(3), "temperatures|noise is 0"),
        (gas(3, lambda x: -np.maximum(x, 0)), "nothing confines"),
        (gas(3, lambda x: -x / (1 + x * x)), "nothing confines"),
        (gas(3, lambda x: x.mean(axis=1, keepdims=True) - x), "nothing confines"),
        (gas(3, lambda x: 0.01 * np.roll(x, 1, axis=1) - x), "no gradient"),
        (gas(2, lambda x: -x, diffusion=lambda self, t, x: np.array([1, 2])), "temperatures"),
        (gas(2, lambda x: -x, diffusion=lambda self, t, x: 0.0), "noise is 0"),
        (Langevin(BOX, temperature=[1, 2]), "temperatures"),
        (Langevin(BOX, lambda t, x: np.sin(t) - x), "depends on time"),
        (Langevin(nc.HardCore(2, period=1), lambda t, x: np.array([1, 0])), "round the ring"),
        (Langevin(nc.Circle(2, 1), lambda t, x: -x), "period"),
    ],
)
def test_a_model_without_equilibrium_is_refused(model, reason):
    with pytest.raises(nc.ArgumentError, match=reason):
        draw(model)


@pytest.mark.parametrize(
    ("model", "others"),
    [
        (nc.CircularDyson(3, 2), lambda x: 2 * np.pi - np.ptp(x, axis=1)),
        (Particles(nc.HardCore(3, period=5)), lambda x: 5 - np.ptp(x, axis=1)),
        (Langevin(nc.HalfLine(3, 1.0, wall=1), lambda t, x: -x), lambda x: x[:, 0]),
        (Particles(BOX), lambda x: np.inf),
    ],
)
def test_min_gap_means_what_it_does_in_a_run(model, others):
    result = nc.equilibrium(model, samples=100, seed=1)
    later = nc.Simulator(model, seed=1).run(result, t_end=1e-20, steps=1)
    expected = np.minimum(np.diff(result.final).min(axis=1), others(result.final))
    for each in result, later:
        np.testing.assert_allclose(each.min_gap, expected, atol=1e-8)


def test_chains_that_are_long_on_their_way_in_are_not_taken_for_barriers():
    particles, squeezed = 100, 1e-8 * np.linspace(-3, 3, 100)
    result = nc.equilibrium(gas(particles, lambda x: -(x**3)), samples=100, x0=squeezed, seed=1)
    assert z_score((result.final**4).sum(axis=1), particles**2 / 2) < 4.5
    record = result.metadata["equilibrium"]
    assert record["wide_moves"] < 1 and record["leapfrog_steps"] < 30
