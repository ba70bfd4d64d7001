"""Coefficients with jumps and poles."""

import numpy as np
import pytest
from helpers import model_with, run, z_score
from scipy import stats

import noncolliding as nc

BOX = nc.Confined(nc.HardCore(1), bounds=(0, 1))


def slow_beyond(place, interaction=BOX):
    return nc.OverdampedLangevin(interaction, mobility=lambda t, x: np.where(x > place, 0.1, 1.0))


def smoothed(width):
    def mobility(t, x):
        return 0.55 - 0.45 * np.tanh((x - 0.5) / width)

    return nc.OverdampedLangevin(BOX, mobility=mobility)


@pytest.mark.parametrize(
    ("model", "x0", "place"),
    [(slow_beyond(0.5), [0.2], "0.5"), (slow_beyond(3, nc.AllPairs(3, 1.0)), [-1, 0, 1], "3")],
)
def test_a_jump_in_the_mobility_is_refused_with_a_way_to_smooth_it(model, x0, place):
    sim, options = nc.Simulator(model, seed=1), {"t_end": 2.0, "paths": 500}
    for call in (
        lambda: sim.run(x0, steps=100, **options),
        lambda: nc.strong_convergence(sim, x0, steps=[8, 16, 32], **options),
    ):
        with pytest.raises(nc.ContractError, match=rf"jumps at x = {place}\..*np.tanh"):
            call()


def test_a_jump_that_no_path_comes_near_does_no_harm():
    plain = run(nc.BrownianParticles(nc.HardCore(1)), [0], paths=500)
    far = run(slow_beyond(12, nc.HardCore(1)), [0], paths=500)
    np.testing.assert_allclose(far.final, plain.final)


def test_a_mobility_that_the_steps_do_not_resolve_is_a_bias():
    sim, options = nc.Simulator(smoothed(0.01), seed=1), {"t_end": 1, "steps": 100, "paths": 4000}
    with pytest.warns(nc.AccuracyWarning) as caught:
        nc.estimate(sim, [0.2], lambda x: x[:, 0] > 0.5, **options)
    assert any("bias the mean" in str(each.message) for each in caught)
    uniform = np.linspace(0, 1, 3000)[:, None]
    assert z_score(run(smoothed(0.1), uniform, steps=500).final[:, 0] > 0.5, 0.5) < 4


@pytest.mark.parametrize("steps", [100, 1000])
def test_a_drift_that_makes_the_particles_collide_warns(steps):
    def attraction(self, t, x):
        distances = x[:, :, None] - x[:, None, :] + np.diag(np.full(10, np.inf))
        return -0.3 * (1 / distances).sum(axis=2)

    model = model_with(10, drift=attraction, diffusion=lambda self, t, x: 0.0)
    x0 = stats.norm.ppf((np.arange(10) + 0.5) / 10)
    run(model, x0, t_end=0.4, steps=steps)
    with pytest.warns(nc.AccuracyWarning, match="the solution ends"):
        run(model, x0, t_end=0.9, steps=steps)


def test_particles_that_a_bounded_drift_presses_together_do_not_warn():
    pressing = nc.OverdampedLangevin(
        nc.NearestNeighbours(2, 1e-6), lambda t, x: [1, -1], temperature=0
    )
    assert np.diff(run(pressing, [0, 0.1]).final) == pytest.approx(1e-6, rel=1e-3)


@pytest.mark.filterwarnings("ignore::noncolliding.AccuracyWarning")
@pytest.mark.parametrize(
    ("interaction", "pole", "statistic", "exact"),
    [
        (nc.HalfLine(1, 1.0, wall=1.0), lambda x: 0.2 / x, np.square, 0.25 + 3.4),
        (nc.Interval(1, 1.0, lower=1.0, upper=1.0), lambda x: 0.2 / np.tan(x) - 0.2 * np.tan(x),
         lambda x: np.cos(2 * x), np.cos(1) * np.exp(-2 - 4.8)),
    ],
)  # fmt: skip
def test_the_splitting_takes_a_drift_with_a_pole_at_a_repelling_wall(
    interaction, pole, statistic, exact
):
    model = nc.OverdampedLangevin(interaction, lambda t, x: pole(x))
    final = run(model, [0.5], scheme="splitting", steps=100, paths=4000).final
    assert z_score(statistic(final[:, 0]), exact) < 4
