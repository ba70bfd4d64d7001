import numpy as np
import pytest
from extended_models import extended
from helpers import increments, model_with, z_score

import noncolliding as nc
from noncolliding.brownian.fractional import _next_regular_number

GEOMETRIC = model_with(1, diffusion=lambda self, t, x: x / 2)


def simulator(model, hurst, **options):
    return nc.Simulator(model, brownian=nc.FractionalBrownianPath(hurst, seed=1), **options)


@pytest.mark.parametrize("hurst", [0.03, 0.3, 0.5, 0.8, 0.99])
@pytest.mark.parametrize("steps", [1, 2, 7])
def test_the_covariance_is_exact(hurst, steps):
    grid, count = nc.TimeGrid.uniform(2, steps), 40_000
    dw = increments(nc.FractionalBrownianPath(hurst, 1), grid, range(count // 2), 2)
    w, t, power = dw.cumsum(axis=1).swapaxes(1, 2).reshape(count, steps), grid.times[1:], 2 * hurst
    exact = (t**power + t[:, None] ** power - abs(t - t[:, None]) ** power) / 2
    white = np.linalg.solve(np.linalg.cholesky(exact), w.T)
    assert abs(white @ white.T / count - np.eye(steps)).max() < 5 * (2 / count) ** 0.5
    assert z_score(dw[:, 0, 0] * dw[:, 0, 1], 0) < 4.5


@pytest.mark.parametrize("hurst", [0.25, 0.75])
def test_the_sum_of_the_particles_and_a_paths_bits(hurst):
    sim, size = simulator(nc.DysonModel(3, 1), hurst), {"t_end": 4, "steps": 100}
    final = sim.run([-1, 0, 1], paths=4000, **size).final
    assert z_score(final.sum(axis=1) ** 2, 3 * 4 ** (2 * hurst)) < 4.5
    np.testing.assert_array_equal(
        sim.run([-1, 0, 1], paths=9, block_size=2, **size).final, final[:9]
    )


def test_euler_gives_youngs_integral_on_one_motion():
    sim = simulator(GEOMETRIC, 0.8, scheme="siem")
    study = nc.strong_convergence(
        sim,
        [1],
        t_end=1,
        steps=[1024, 4096, 16_384],
        paths=200,
        exact=lambda t, x0, w: np.exp(w / 2),
    )
    assert study.rate == pytest.approx(2 * 0.8 - 1, abs=0.05)


def test_estimators_take_it():
    sim = simulator(nc.DysonModel(2, 1), 0.3)
    found = nc.multilevel(sim, [0, 1], lambda x: (x.sum(axis=1) - 1) ** 2, t_end=2, error=0.05)
    assert abs(found.mean - 2 * 2**0.6) < 0.2


def test_what_has_no_meaning_is_refused():
    size, free = {"t_end": 1, "steps": 4}, nc.DysonModel(1, 1)
    noisy_y = extended(nc.AllPairs(1, 1), extra_diffusion=lambda s, t, x, y: y)
    first = simulator(free, 0.7).run([1], **size)
    for call, message in [
        (lambda: simulator(GEOMETRIC, 0.7, scheme="sim").run([1], **size), "false drift"),
        (lambda: simulator(GEOMETRIC, 0.3, scheme="siem").run([1], **size), "diverge"),
        (lambda: simulator(GEOMETRIC, 0.3, scheme=OwnEuler()).run([1], **size), "diverge"),
        (lambda: simulator(free, 0.7).run([1], save_at=[0.3], **size), "not standard Brownian"),
        (lambda: simulator(noisy_y, 0.3).run([1], y0=1, **size), "diverge"),
        (lambda: simulator(free, 0.7, grading=2).run([1], **size), "even steps"),
        (lambda: simulator(free, 0.7).run(first, t_end=2, steps=4), "remembers"),
        (lambda: simulator(free, 0.7, scheme="high-order"), "no areas"),
        (lambda: nc.FractionalBrownianPath(1), "hurst"),
    ]:
        with pytest.raises(nc.ArgumentError, match=message):
            call()


class OwnEuler(nc.Scheme):
    def step(self, model, solver, t, x, h, dw):
        return x + model.diffusion(t, x) * dw


def test_a_survival_is_that_of_the_exact_law_on_the_grid():
    t, below = np.arange(1, 129) / 128, nc.Survival(lambda t, x: 0.2 - x)
    covariance = (t**1.5 + t[:, None] ** 1.5 - abs(t - t[:, None]) ** 1.5) / 2
    paths = np.random.default_rng(0).normal(size=(20_000, 128)) @ np.linalg.cholesky(covariance).T
    size = {"t_end": 1, "steps": 128, "paths": 20_000, "bias": False}
    found = nc.estimate(simulator(nc.DysonModel(1, 1), 0.75), [0], below, **size)
    assert abs(found.mean - (paths.max(axis=1) < 0.2).mean()) < 4.5 * 2**0.5 * found.standard_error


def test_the_embedding_has_the_least_size_with_small_factors():
    regular = sorted(2**i * 3**j * 5**k for i in range(12) for j in range(8) for k in range(6))
    for steps in range(1, 2000):
        assert _next_regular_number(steps) == next(each for each in regular if each >= steps)
