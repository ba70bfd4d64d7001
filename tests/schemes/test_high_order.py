import numpy as np
import pytest
from helpers import PAPER_START, SMALL_MODELS, model_with, run, same_law, z_score

import noncolliding as nc

BOX = (0, 1)
MODELS = SMALL_MODELS | {
    "rods in a box": nc.BrownianParticles(nc.Confined(nc.HardCore(4, length=0.0), bounds=BOX)),
    "a gas in a box": nc.BrownianParticles(nc.Confined(nc.AllPairs(4, 1.0), bounds=BOX)),
    "a well": nc.BrownianParticles(nc.Confined(nc.AllPairs(4, 1.0), lambda x: -(x**3))),
    "a mixture": nc.OverdampedLangevin(nc.AllPairs(4, 1.0), mobility=[0.2, 1, 3, 1]),
    "a mobility": nc.OverdampedLangevin(nc.AllPairs(4, 1.0), mobility=lambda t, x: 2 + np.sin(x)),
}


def study_of(model, x0, **options):
    sim = nc.Simulator(model, scheme="high-order", seed=1)
    return nc.strong_convergence(sim, x0, t_end=1, steps=[32, 64, 128, 256], **options)


def test_the_order_on_the_papers_example():
    study = study_of(nc.SineChain(), PAPER_START, paths=4000)
    assert study.rate == pytest.approx(1.5, abs=0.05) and study.errors[0] < 1.1e-3


def test_the_order_and_the_limit_when_both_coefficients_vary_in_time():
    # sinh(y) for y = asinh(x0) + t² + t + W, times a factor that grows.
    def diffusion(self, t, x):
        return np.sqrt(x**2 + (1 + t) ** 2)

    def drift(self, t, x):
        return x / 2 + x / (1 + t) + (2 * t + 1) * diffusion(self, t, x)

    def exact(t, x0, w):
        return (1 + t) * np.sinh(np.arcsinh(x0) + t**2 + t + w)

    study = study_of(
        model_with(1, drift=drift, diffusion=diffusion), [-1], exact=exact, paths=1000, p=1
    )
    assert study.rate > 1.45


@pytest.mark.filterwarnings("ignore::noncolliding.AccuracyWarning")
@pytest.mark.parametrize("name", MODELS)
@pytest.mark.parametrize("h", [1e-6, 0.05, 30])
def test_it_is_ordered_from_a_tie_at_any_step(name, h):
    times = h * np.array([0.3, 1, 2.5, 4])
    result = run(
        MODELS[name], [0.5] * 4, scheme="high-order", t_end=4 * h, steps=4, paths=50, save_at=times
    )
    assert (np.diff(result.positions) > 0).all() and not result.collided.any()


def test_a_tie_leads_to_the_matrix_models_law():
    ends = run(nc.DysonBrownianMotion(4, 4), [0] * 4, scheme="high-order", steps=64, paths=5000)
    assert same_law(ends.final, nc.analysis.sample_hermite(4, 4, samples=5000, seed=2))


def test_a_long_step_does_not_follow_the_velocity_of_a_short_one():
    grid = nc.TimeGrid.from_times([0, 1e-12, *np.linspace(0, 1, 33)[1:]])
    ends = run(nc.DysonBrownianMotion(2, 4), [0, 0], scheme="high-order", grid=grid, paths=4000)
    assert z_score(np.diff(ends.final).ravel() ** 2, 10) < 4.5


@pytest.mark.parametrize(
    "name",
    ["rods in a box", "a gas in a box", "a mixture", "a mobility", "wishart", "jacobi", "circle"],
)
def test_it_has_sims_law(name):
    x0, size = [0.2, 0.4, 0.6, 0.8], {"t_end": 0.1, "paths": 3000}
    ours = run(MODELS[name], x0, scheme="high-order", steps=128, **size)
    assert same_law(ours.final, run(MODELS[name], x0, steps=512, seed=2, **size).final)
