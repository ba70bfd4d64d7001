import numpy as np
import pytest
from asking_schemes import ASKING
from near import assert_mean, assert_near
from scipy import stats

import noncolliding as nc

SIZE = {"t_end": 1.0, "steps": 16, "paths": 4000, "bias": False}
FREE = nc.BrownianParticles(nc.HardCore(1))
PAIR = nc.DysonBrownianMotion(2, 2)


def above(level):
    return {1.0: lambda x: np.where(x.sum(axis=1) > level, 0, -np.inf)}


@pytest.mark.parametrize("scheme", ["sim", "siem", "splitting", "moment-matching", *ASKING])
def test_the_weights_undo_a_guide_under_any_scheme(scheme):
    sim = nc.Simulator(PAIR, scheme=ASKING.get(scheme, scheme), seed=1)
    sample = nc.conditioned(sim, [0, 1], guide=lambda t, x: 1 - t * np.sin(x), **SIZE)
    plain = sim.run([0, 1], t_end=1.0, steps=16, paths=100_000).final
    assert_near(sample, 0.0, 0.06)
    assert_mean(sample, -1, sample.result.final.sum(axis=1), plain.sum(axis=1).mean(), 0.02)
    assert_mean(sample, -1, np.diff(sample.result.final), np.diff(plain).mean(), 0.02)


@pytest.mark.parametrize(
    "brownian",
    [nc.SeededBrownianPath(1), nc.BrownianTree(1), nc.SeededBrownianPath(1).with_areas()],
    ids=["seeded", "tree", "areas"],
)
def test_a_far_tail_and_its_paths_within_the_steps(brownian):
    sim, size = nc.Simulator(FREE, brownian=brownian), SIZE | {"steps": 2, "save_at": [0.3, 0.9]}
    sample = nc.conditioned(sim, [0], guide=lambda t, x: 8, log_weights=above(8), **size)
    assert_near(sample, stats.norm.logsf(8), 0.08)
    end = stats.truncnorm(8, np.inf).mean()
    for saved, t in enumerate(size["save_at"]):
        assert_mean(sample, saved, sample.result.positions[:, saved, 0], t * end)


def test_a_steady_push_keeps_the_population():
    exact = np.log(stats.norm.sf(11) - np.exp(24) * stats.norm.sf(13))
    wall = {"margin": lambda t, x: x - 12 * t, "guide": lambda t, x: 12}
    assert_near(nc.conditioned(nc.Simulator(FREE, seed=1), [1], **wall, **SIZE), exact, 0.15)


def test_a_guide_that_leads_astray_is_undone_as_the_run_goes():
    size = SIZE | {"steps": 128}
    sim = nc.Simulator(FREE, seed=1)
    sample = nc.conditioned(sim, [0], guide=lambda t, x: -4, log_weights=above(0), **size)
    assert_near(sample, np.log(0.5), 0.2)


def test_a_guide_with_poles_is_not_asked_beyond_them():
    def guide(t, x):
        return np.where(abs(x) < 1, -np.pi / 2 * np.tan(np.pi * x / 2), np.nan)

    size, margin = SIZE | {"t_end": 8, "steps": 256}, lambda t, x: np.hstack([1 - x, 1 + x])
    sample = nc.conditioned(nc.Simulator(FREE, seed=1), [0], margin, guide=guide, **size)
    assert_near(sample, np.log(4 / np.pi) - np.pi**2, 0.12)


@pytest.mark.parametrize("rho", [-0.5, 0.6, 1.0])
def test_correlated_noise(rho):
    brownian = nc.CorrelatedBrownianPath([[1, rho], [rho, 1]], seed=1)
    sim, deviation = nc.Simulator(PAIR, brownian=brownian), np.sqrt(2 + 2 * rho)
    push = 3 * deviation + np.array([-0.2, 0.2])  # under common noise, only its mean can act
    options = {"guide": lambda t, x: push, "log_weights": above(6 * deviation)}
    assert_near(nc.conditioned(sim, [-1, 1], **options, **SIZE), stats.norm.logsf(6), 0.1)


def test_where_there_is_no_noise_it_has_no_effect():
    model = nc.OverdampedLangevin(nc.AllPairs(2, 1.0), temperature=0.0)
    sim = nc.Simulator(model, seed=1)
    sample = nc.conditioned(sim, [0, 1], guide=lambda t, x: 5, **SIZE)
    assert sample.log_probability.mean == 0
    np.testing.assert_allclose(sample.result.final[0], sim.run([0, 1], t_end=1, steps=16).final[0])


def test_it_is_a_drift_in_natural_coordinates():
    """For the squared Bessel process, this guide is the best one for the weight exp(−aλ)."""
    sim, a = nc.Simulator(nc.WishartProcess(1, 3, 1), scheme="splitting", seed=1), 1.0
    options = {
        "guide": lambda t, x: -4 * x * a / (1 + 2 * a * (1 - t)),
        "log_weights": {1.0: lambda x: -a * x[:, 0]},
    }
    sample = nc.conditioned(sim, [30], **options, **SIZE | {"steps": 128})
    assert_near(sample, -1.5 * np.log(1 + 2 * a) - 30 * a / (1 + 2 * a), 0.01, bias=0.003)


def test_it_takes_y_whose_noise_follows_the_particles():
    class Beside(nc.ExtendedModel):
        def extra_diffusion(self, t, x, y):
            return 1.0

    brownian = nc.CorrelatedBrownianPath([[1, 0.8], [0.8, 1]], seed=1)
    sim = nc.Simulator(Beside(nc.HardCore(1), extras=1), brownian=brownian)
    guide = {"guide": lambda t, x, y: 5 + 0.1 * np.sin(y), "log_weights": above(5)}
    sample = nc.conditioned(sim, [0], y0=0, **guide, **SIZE)
    assert_near(sample, stats.norm.logsf(5), 0.08)
    assert_mean(sample, -1, sample.result.final_extras, 0.8 * stats.truncnorm(5, np.inf).mean())


class Coins(nc.BrownianPath):
    def stream(self, grid, paths, particles):
        for k, dw in enumerate(nc.SeededBrownianPath(1).stream(grid, paths, particles)):
            yield np.sign(dw) * np.sqrt(grid.span(k, k + 1))


@pytest.mark.parametrize("option", [{"guide": lambda t, x: 1}, {"x_end": [1]}], ids=min)
@pytest.mark.parametrize("brownian", [nc.FractionalBrownianPath(0.7, seed=1), Coins()])
def test_noise_of_another_law_cannot_be_steered(brownian, option):
    with pytest.raises(nc.ArgumentError, match="must know its law"):
        nc.conditioned(nc.Simulator(FREE, scheme="siem", brownian=brownian), [0], **option, **SIZE)


@pytest.mark.parametrize(
    ("guide", "error", "message"),
    [
        (1.0, nc.ArgumentTypeError, "guide must be a function"),
        (lambda t, x: x[:, 0], nc.ContractError, "does not broadcast"),
        (lambda t, x: x - x.mean(), nc.ContractError, "alone and among others"),
        (lambda t, x: np.sqrt(0.5 - t), nc.ContractError, "not finite at t = 0.5625"),
        (lambda t, x, y: y, nc.ArgumentTypeError, "only an ExtendedModel"),
    ],
)
def test_a_bad_guide_is_refused(guide, error, message):
    with pytest.raises(error, match=message):
        nc.conditioned(nc.Simulator(PAIR, seed=1), [0, 1], guide=guide, **SIZE)
