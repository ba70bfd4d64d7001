import numpy as np
import pytest
from asking_schemes import ASKING
from calibration import transitions
from calibration.steered import normal_log_density
from near import assert_mean, assert_near
from scipy import stats

import noncolliding as nc

SIZE = {"t_end": 1.0, "steps": 64, "paths": 2000, "bias": False}
FREE = nc.BrownianParticles(nc.HardCore(1))
PAIR = nc.DysonBrownianMotion(2, 2)


def bridge(model, x0, x_end, *, scheme="splitting", brownian=None, **options):
    sim = nc.Simulator(model, scheme=scheme, brownian=brownian or nc.SeededBrownianPath(1))
    return nc.conditioned(sim, x0, x_end=x_end, **SIZE | options)


@pytest.mark.parametrize(("d", "t_end", "rate"), [(8, 1, 0), (5, 3, 1.5)])
def test_karlin_and_mcgregors_density(d, t_end, rate):
    x = np.arange(d) - (d - 1) / 2
    sample = bridge(nc.DysonOrnsteinUhlenbeck(d, 2, rate), x, x + 0.5, t_end=t_end, steps=256)
    assert_near(sample, transitions.dyson(x, x + 0.5, t_end, rate), 0.04, bias=0.01)
    assert (sample.result.final == x + 0.5).all() and (sample.result.min_gap <= 1).all()
    assert repr(sample).startswith("Logarithm of the density")


@pytest.mark.parametrize("steps", [1, 2, 7])
def test_a_brownian_bridge_is_right_on_any_steps_and_between_them(steps):
    times = np.array([2.3, 2.99])
    size = {"t_start": 2, "t_end": 3, "steps": steps, "save_at": times}
    sample = bridge(FREE, [1], [31], **size)
    assert_near(sample, normal_log_density(30, 0, 1), 0.03)
    for saved, s in enumerate(times - 2):
        offsets = sample.result.positions[:, saved, 0] - 1 - 30 * s
        assert_mean(sample, saved, offsets, 0)
        assert_mean(sample, saved, offsets**2, s * (1 - s))


def test_one_step_has_the_exact_density_of_siem():
    """In this trap the step is (x + √μ ΔW)/(1 + 3μ)."""
    mobility, end = np.array([0.5, 2.0]), np.array([-9.0, 8.0])
    model = nc.OverdampedLangevin(nc.Confined(nc.HardCore(2), lambda x: -3 * x), mobility=mobility)
    damping, x0 = 1 + 3 * mobility, np.array([-22.0, 55.0])
    exact = stats.norm.logpdf(end, x0 / damping, np.sqrt(mobility) / damping).sum()
    assert bridge(model, x0, end, steps=1).log_probability.mean == pytest.approx(exact)


def test_the_gap_halfway_has_the_law_of_two_transitions():
    sample = bridge(PAIR, [0, 1], [0, 0.5], paths=8000, save_at=[0.5])
    gaps = np.linspace(0.005, 6, 600)

    def killed(a, b):
        return stats.norm.pdf(b - a) - stats.norm.pdf(b + a)

    exact = np.average(gaps, weights=killed(1, gaps) * killed(gaps, 0.5))
    assert_mean(sample, 0, np.diff(sample.result.positions[:, 0]), exact)


@pytest.mark.parametrize("scheme", ["sim", "moment-matching", "area", "memory", "high-order"])
def test_any_ordered_scheme(scheme):
    sample = bridge(PAIR, [0, 1], [1, 3], scheme=ASKING.get(scheme, scheme))
    assert_near(sample, transitions.pair([0, 1], [1, 3], 1, 2), 0.03, bias=0.015)


@pytest.mark.parametrize("beta", [1, 4])
def test_the_last_steps_are_cut_for_a_close_end(beta):
    sample = bridge(nc.DysonBrownianMotion(2, beta), [0, 1], [0, 0.002], save_at="steps")
    assert_near(sample, transitions.pair([0, 1], [0, 0.002], 1, beta), 0.15, bias=0.04)
    assert set(np.arange(65) / 64) < set(sample.result.times)


def test_the_density_is_in_natural_coordinates():
    x0, end = [1.0, 4.0], [2.3, 14.1]
    sample = bridge(nc.WishartProcess(2, 3, 2), x0, end)
    assert_near(sample, transitions.wishart(x0, end, 1, 3), 0.02, bias=0.005)
    assert (sample.result.positions[:, -1] == end).all()


@pytest.mark.parametrize("sign", [1, -1])
def test_noise_that_depends_on_the_state(sign):
    class Price(nc.BrownianParticles):
        def diffusion(self, t, x):
            return sign * 0.7 * x

    exact = normal_log_density(np.log(6), -(0.7**2) / 2, 0.7) - np.log(6)
    assert_near(bridge(Price(nc.HardCore(1)), [1], [6], paths=8000), exact, 0.08, bias=0.02)


def test_contacts_count_their_mirror_images():
    x0, end = np.array([0, 0.5, 1]), np.array([0.2, 0.25, 1])
    exact = transitions.log_permanent(stats.norm.pdf(end - x0[:, None]))
    assert_near(bridge(nc.BrownianParticles(nc.HardCore(3)), x0, end, paths=8000), exact, 0.06)


@pytest.mark.parametrize("unit", [1e-6, 1e5])
def test_a_mobility_in_any_units(unit):
    model = nc.OverdampedLangevin(nc.AllPairs(2, 1.0), mobility=2 * unit**2)
    sample = bridge(model, unit * np.array([0, 1]), unit * np.array([1, 1.7]))
    exact = transitions.pair([0, 1], [1, 1.7], 2, 2) - 2 * np.log(unit)
    assert_near(sample, exact, 0.02, bias=0.01)


def test_correlated_noise_and_a_coupling_that_is_a_function():
    brownian = nc.CorrelatedBrownianPath([[1, 0.5], [0.5, 1]], seed=1)
    sample = bridge(nc.DysonModel(2, lambda t: 0.75), [0, 1], [2, 2.5], brownian=brownian)
    gap = transitions.squared_bessel(1 / 2, 0.5**2 / 2, 0.5, 4) + np.log(0.5)
    assert_near(sample, gap + normal_log_density(4.5, 1, np.sqrt(3)) + np.log(2), 0.04, bias=0.01)


def test_a_hidden_variable_is_conditioned_too():
    class Scaled(nc.ExtendedModel):
        def diffusion(self, t, x, y):
            return y

        def strength(self, t, y):
            return y**2

    y0 = np.resize([0.7, 1.5], (4000, 1))
    sample = bridge(Scaled(nc.AllPairs(2, 1.0), extras=1), [0, 1], [0, 2], y0=y0, paths=4000)
    slow, fast = (np.exp(transitions.pair([0, 1], [0, 2], y**2, 2)) for y in (0.7, 1.5))
    assert_near(sample, np.log((slow + fast) / 2), 0.04, bias=0.005)
    assert_mean(sample, 0, sample.result.y0 > 1, fast / (slow + fast))


def test_all_options_together():
    """A quadratic rate above a wall is an oscillator with an image, on either side of t = 0.4."""

    def kernel(x, y, t):
        exponents = ((x**2 + y**2) * np.cosh(t) - 2 * s * x * y for s in (1, -1))
        direct, image = (np.exp(-each / (2 * np.sinh(t))) for each in exponents)
        return (direct - image) / np.sqrt(2 * np.pi * np.sinh(t))

    options = {
        "margin": lambda t, x: x,
        "rate": lambda t, x: x[:, 0] ** 2 / 2,
        "guide": lambda t, x: (0.3 - x) / (1 - t) + 1,
        "log_weights": {0.4: lambda x: x[:, 0]},
    }
    x = np.linspace(0, 8, 2001)
    exact = np.log(np.sum(kernel(1, x, 0.4) * np.exp(x) * kernel(x, 0.3, 0.6)) * x[1])
    assert_near(bridge(FREE, [1], [0.3], **options, paths=8000), exact, 0.04)


def test_an_observation_just_before_the_end():
    sample = bridge(PAIR, [0, 1], [1, 3], log_weights={1 - 1e-13: lambda x: x[:, 1]})
    assert_near(sample, transitions.pair([0, 1], [1, 3], 1, 2) + 3, 0.12, bias=0.003)


def test_the_errors_are_those_between_seeds():
    def logarithm(seed):
        brownian = nc.SeededBrownianPath(seed)
        return bridge(PAIR, [0, 1], [0, 0.7], brownian=brownian, steps=8, paths=200).log_probability

    found = [logarithm(seed) for seed in range(40)]
    reported = np.sqrt(np.mean([each.standard_error**2 for each in found]))
    assert 0.6 < np.std([each.mean for each in found]) / reported < 1.5


def test_the_bias_is_sized_and_warned_of():
    x, size = np.arange(8.0), {"steps": 128, "t_end": 4, "bias": True}
    with pytest.warns(nc.AccuracyWarning, match="The steps bias"):
        found = bridge(nc.DysonBrownianMotion(8, 2), x, x, scheme="sim", **size).log_probability
    assert found.bias == pytest.approx(found.mean - transitions.dyson(x, x, 4), rel=0.5)


def test_a_bridge_is_saved_and_continued(tmp_path):
    bridge(PAIR, [0, 1], [1, 2]).result.save(tmp_path / "bridge.npz")
    first = nc.load(tmp_path / "bridge.npz")
    assert first.metadata["conditioned"]["x_end"] == [1, 2]
    second = bridge(PAIR, first, [0, 3], t_end=2)
    assert_near(second, transitions.pair([1, 2], [0, 3], 1, 2), 0.03, bias=0.003)


class Resetting(nc.ExtendedModel):
    max_jump_rate = 1.0

    def jump(self, t, x, y, random):
        return 0 * x, y


class Fading(nc.ExtendedModel):
    def diffusion(self, t, x, y):
        return y


BOX = nc.BrownianParticles(nc.Confined(nc.HardCore(2, length=0.5), bounds=(0, 3)))
COMMON = nc.CorrelatedBrownianPath(np.ones((2, 2)), seed=1)


@pytest.mark.parametrize(
    ("model", "end", "options", "message"),
    [
        (PAIR, [2, 1], {}, "x_end = .* decreases"),
        (PAIR, [1, 1], {}, "watermelon"),
        (PAIR, [1, 1 + 1e-9], {}, "watermelon"),
        (PAIR, [1, np.nan], {}, "x_end"),
        (PAIR, [1, 2, 3], {}, "x_end has shape"),
        (PAIR, [[1, 2], [1, 3]], {}, "must be one row"),
        (PAIR, [1, 9], {"margin": lambda t, x: 5 - x}, "not positive at x_end"),
        (PAIR, [1, 2], {"brownian": COMMON}, "correlation .* is singular"),
        (BOX, [1, 4], {}, "outside the chamber"),
        (BOX, [1, 3], {}, "touches a wall"),
        (BOX, [1, 1.5], {}, "has a tie"),
        (nc.WishartProcess(2, 3, 2), [0, 1], {}, "touches a wall"),
        (nc.OverdampedLangevin(nc.AllPairs(2, 1.0), temperature=0), [1, 2], {}, "σ is 0"),
        (Fading(nc.AllPairs(2, 1.0), extras=1), [1, 2], {"y0": 0}, "σ is 0"),
        (Resetting(nc.AllPairs(2, 1.0)), [1, 2], {}, "jumps of Resetting move x"),
    ],
)
def test_an_end_without_a_density_is_refused(model, end, options, message):
    with pytest.raises(nc.ArgumentError, match=message):
        bridge(model, [1, 2], end, **options)
