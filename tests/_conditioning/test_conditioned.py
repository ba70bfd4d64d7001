import numpy as np
import pytest
from helpers import one_particle
from near import assert_mean, assert_near
from scipy import special, stats

import noncolliding as nc

WALKER = nc.Simulator(nc.BrownianParticles(nc.HardCore(1)), seed=1)
TRIO = nc.Simulator(nc.DysonBrownianMotion(3, 2), scheme="splitting", seed=1)
IN_THE_STRIP = np.log(4 / np.pi) - np.pi**2 * 8 / 8  # from 0, within (−1, 1) until t = 8


def strip(t, x):
    return np.hstack([1 - x, 1 + x])


def in_strip(simulator=WALKER, **options):
    size = {} if "grid" in options else {"t_end": 8, "steps": 64}
    return nc.conditioned(simulator, [0], strip, **size | {"paths": 4000} | options)


def test_six_walkers_do_not_meet():
    sim = nc.Simulator(nc.BrownianParticles(nc.HardCore(6)), seed=1)
    size = {"t_end": 100, "steps": 256, "paths": 16_000, "bias": False}
    assert_near(nc.conditioned(sim, range(6), lambda t, x: np.diff(x), **size), -36.581, 0.4)


def test_paths_have_the_conditioned_law_on_the_grid_and_off_it():
    rare = in_strip(paths=16_000, save_at=[0, 4, 4.06, 8])
    assert_near(rare, IN_THE_STRIP, 0.06)
    x, worth = rare.result.positions[:, :, 0], rare.independent_paths
    assert (abs(x) < 1).all() and (x[:, 0] == 0).all() and (x[:, -1:] == rare.result.final).all()
    # The density is cos² in the middle of the run, and cos at its end.
    exact = [1 / 3 - 2 / np.pi**2] * 2 + [1 - 8 / np.pi**2]
    squares = x[:, 1:] ** 2
    assert (abs(squares.mean(axis=0) - exact) < 4.5 * squares.std(axis=0) / worth[1:] ** 0.5).all()
    assert np.corrcoef(x[:, 1], x[:, 2])[0, 1] > 0.7  # each row is one path
    assert worth[0] < worth[1] < worth[3] < 16_000


def test_the_errors_are_those_between_seeds():
    options = {"t_end": 4, "steps": 16, "paths": 1000, "bias": False, "save_at": [2]}
    runs = [in_strip(nc.Simulator(WALKER.model, seed=seed), **options) for seed in range(100)]
    logs, errors = np.transpose(
        [(r.log_probability.mean, r.log_probability.standard_error) for r in runs]
    )
    assert 0.7 < logs.std() / errors.mean() < 1.35
    x = np.array([rare.result.positions.ravel() for rare in runs])
    worth = np.mean([rare.independent_paths for rare in runs])
    assert 0.7 < x.mean(axis=1).std() / (x.std() / worth**0.5) < 1.35


def test_a_rate_of_either_sign():
    size = {"t_end": 2, "steps": 64, "paths": 4000}
    gains = nc.conditioned(TRIO, [0, 1, 2], rate=lambda t, x: 0.5 * x.sum(axis=1) - 10 * t, **size)
    assert_near(gains, 20 - 0.5 * 3 * 2 + 0.25 * 3 * 8 / 6)
    both = in_strip(rate=lambda t, x: 100.0)
    assert_near(both, IN_THE_STRIP - 800)


def test_particles_that_never_collide_are_left_as_they_run():
    size = {"t_end": 1, "steps": 32, "paths": 500, "save_at": [0.3, 1]}
    sim = nc.Simulator(TRIO.model, seed=1)
    rare = nc.conditioned(sim, [0, 0.1, 0.2], lambda t, x: np.diff(x), **size)
    assert rare.log_probability.mean == 0
    run = sim.run([0, 0.1, 0.2], **size)
    ours, theirs = (np.argsort(result.final[:, 0]) for result in (rare.result, run))
    np.testing.assert_array_equal(rare.result.positions[ours], run.positions[theirs])
    np.testing.assert_array_equal(rare.result.min_gap[ours], run.min_gap[theirs])


def test_the_smallest_gap_follows_each_rows_own_past():
    options = {"t_end": 1, "steps": 64, "paths": 500, "save_at": "steps", "bias": False}
    result = nc.conditioned(TRIO, [-1, 0, 1], lambda t, x: 2.2 - abs(x), **options).result
    np.testing.assert_allclose(result.min_gap, np.diff(result.positions).min(axis=(1, 2)))


def test_uneven_steps_and_other_noise():
    assert_near(in_strip(grid=8 * np.linspace(0, 1, 70) ** 1.2), IN_THE_STRIP)
    assert_near(in_strip(nc.Simulator(WALKER.model, seed=1, grading=2), steps=128), IN_THE_STRIP)
    increments = np.random.default_rng(1).normal(0, 8**-0.5, (4000, 64, 1))
    given = nc.Simulator(WALKER.model, brownian=nc.ArrayBrownianPath(increments))
    assert_near(in_strip(given), IN_THE_STRIP)


def test_a_result_is_saved_and_continued(tmp_path):
    first = in_strip(t_end=4)
    first.result.save(tmp_path / "first.npz")
    loaded = nc.load(tmp_path / "first.npz")
    assert loaded.metadata["conditioned"]["independent_paths"] == first.independent_paths.tolist()
    second = nc.conditioned(WALKER, loaded, strip, t_end=8, steps=32, paths=4000)
    assert_near(second, -(np.pi**2) * 4 / 8)
    np.testing.assert_array_equal(second.result.x0, second.result.positions[:, 0])


def test_starts_are_conditioned_too():
    x0 = np.tile([[0.5], [-1.0], [2.0], [0.0]], (1000, 1))
    rare = nc.conditioned(WALKER, x0, lambda t, x: x, t_end=1, steps=4, paths=4000)
    chances = special.erf(np.array([0.5, 2]) / 2**0.5)
    assert_near(rare, np.log(chances.sum() / 4), 0.03)
    assert abs((rare.result.x0 == 2).mean() - chances[1] / chances.sum()) < 0.04


def test_the_bias_of_long_steps_is_sized_and_warned_of():
    sim = nc.Simulator(TRIO.model, seed=1)
    with pytest.warns(nc.AccuracyWarning, match="The steps bias the logarithm"):
        rare = nc.conditioned(
            sim, [-1, 0, 1], lambda t, x: 2 - abs(x), t_end=8, steps=64, paths=4000
        )
    assert 0.5 < rare.log_probability.bias / (rare.log_probability.mean + 33.512) < 2


def test_few_families_give_no_answer():
    with pytest.raises(nc.AccuracyError, match="first paths have descendants") as caught:
        in_strip(t_end=100, steps=400, paths=100, bias=False)
    assert caught.value.partial.independent_paths.min() < 12


def test_estimate_points_here():
    for margin in strip, lambda t, x: 1 - 1e3 * t - x:
        with pytest.warns(nc.AccuracyWarning, match=r"conditioned\(\)"):
            nc.estimate(
                WALKER, [0], nc.Survival(margin), t_end=20, steps=200, paths=500, bias=False
            )


@pytest.mark.parametrize(
    ("changes", "error", "message"),
    [
        ({"margin": None}, nc.ArgumentError, "a margin, a rate or both"),
        ({"margin": lambda x: x}, nc.ArgumentTypeError, "lambda t, x"),
        ({"margin": lambda t, x: x - 1}, nc.ArgumentError, "not positive at x0"),
        ({"margin": lambda t, x: x > -1}, nc.ContractError, "booleans"),
        ({"margin": lambda t, x: 50 - 100 * t + 0 * x}, nc.SolverError, "None of the 100 paths"),
        ({"rate": lambda t, x: np.hstack([x, x])}, nc.ContractError, "one number for each path"),
        ({"rate": lambda t, x: x.mean()}, nc.ContractError, "alone and among others"),
        ({"rate": lambda t, x: np.sqrt(0.5 - t)}, nc.ContractError, "rate gave no finite"),
        (
            {"simulator": nc.Simulator(TRIO.model, scheme="euler"), "x0": [-0.5, 0, 0.5]},
            nc.ArgumentError,
            "order",
        ),
        ({"paths": 1}, nc.ArgumentError, "paths"),
    ],
)
def test_bad_input_is_refused(changes, error, message):
    usual = {"simulator": WALKER, "x0": [0], "margin": strip, "t_end": 1, "steps": 8, "paths": 100}
    with pytest.raises(error, match=message):
        nc.conditioned(**usual | changes)


def test_a_bias_that_is_too_small_to_warn_of_has_its_sign_and_size():
    """Euler's mean of ∫x dt under dx = −x dt + dW is known, and so is that of its exponential."""

    def log_chance(steps, rate=2.0):
        h, decay = 1 / steps, 1 - 1 / steps
        weights = h * np.r_[0.5, np.ones(steps - 1), 0.5]
        pulls = np.array(
            [weights[k:] @ decay ** np.arange(steps + 1 - k) for k in range(steps + 1)]
        )
        return -rate * pulls[0] + (0.1 * rate) ** 2 * h * (pulls[1:] ** 2).sum() / 2

    model = nc.OverdampedLangevin(nc.HardCore(1), lambda t, x: -x, temperature=0.1**2 / 2)
    size = {"rate": lambda t, x: 2 * x[:, 0], "t_end": 1, "steps": 128, "paths": 200}
    found = [
        nc.conditioned(nc.Simulator(model, seed=seed), [1], **size).log_probability.bias
        for seed in range(8)
    ]
    assert np.mean(found) == pytest.approx(log_chance(128) - log_chance(2048), rel=0.3)


def test_a_thin_membrane_is_warned_of():
    def force(t, x):
        return 4 * (x - 0.3) / 0.01**2 * np.exp(-((x - 0.3) ** 2) / (2 * 0.01**2))

    sim = nc.Simulator(nc.OverdampedLangevin(nc.HardCore(1), force), seed=1)
    with pytest.warns(nc.AccuracyWarning) as caught:
        nc.conditioned(sim, [0], lambda t, x: 9 - x, t_end=1, steps=64, paths=2000)
    assert any("could not be resolved" in str(each.message) for each in caught)


def test_few_paths_on_many_steps_are_weighed_at_every_step():
    """They are resampled only now and then, but the barrier sees each step."""
    rare = in_strip(steps=2000, paths=1000, save_at=[4.0001, 8], bias=False)
    assert_near(rare, IN_THE_STRIP, 0.2)
    x = rare.result.positions[:, :, 0]
    assert (abs(x) < 1).all()
    assert_mean(rare, 0, x[:, 0] ** 2, 1 / 3 - 2 / np.pi**2)


def test_few_paths_on_many_steps_find_a_density():
    trap = nc.Simulator(one_particle(lambda t, x: -x), scheme="splitting", seed=1)
    rare = nc.conditioned(trap, [1], x_end=[-2], t_end=1, steps=2000, paths=200, bias=False)
    exact = stats.norm.logpdf(-2, np.exp(-1), np.sqrt(-np.expm1(-2) / 2))
    assert_near(rare, exact, 0.05, bias=0.005)
