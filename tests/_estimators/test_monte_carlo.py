import tracemalloc

import numpy as np
import pytest
from helpers import model_with
from scipy import stats

import noncolliding as nc

DYSON = nc.DysonBrownianMotion(3, 2)
SIM = nc.Simulator(DYSON, seed=1)


def square(x):
    return (x**2).sum(axis=1)


@pytest.mark.filterwarnings("ignore:The steps bias")
def test_streamed_observables_match_stored_paths():
    options = {"grid": [1, 1.1, 1.5, 1.6, 2.4], "paths": 50_000}
    result = SIM.run([0, 0.5, 1], save_at="steps", **options)
    x, t = result.positions, result.times
    above = x[..., -1] > 2.5
    weighted = t * x[..., 0]
    cases = {
        "vector": (lambda x: x, x[:, -1]),
        "offset": (nc.Final(lambda x: 1e9 + x[:, 0]), 1e9 + x[:, -1, 0]),
        "integral": (
            nc.TimeIntegral(lambda t, x: t * x[:, 0]),
            (weighted[:, 1:] + weighted[:, :-1]) @ np.diff(t) / 2,
        ),
        "maximum": (nc.RunningMaximum(lambda t, x: x[:, 1]), x[..., 1].max(axis=1)),
        "minimum": (nc.RunningMinimum(lambda t, x: x[:, 1]), x[..., 1].min(axis=1)),
        "passage": (
            nc.FirstPassage(lambda t, x: x[:, -1] > 2.5),
            np.where(above.any(axis=1), t[above.argmax(axis=1)], 2.4),
        ),
    }
    estimates = nc.estimate(
        SIM, [0, 0.5, 1], {name: case[0] for name, case in cases.items()}, **options
    )
    for name, (_, values) in cases.items():
        np.testing.assert_allclose(estimates[name].mean, values.mean(axis=0), rtol=1e-11)
        np.testing.assert_allclose(estimates[name].standard_error, stats.sem(values), rtol=1e-6)
    values = cases["maximum"][1]
    expected = stats.t.interval(0.9, len(values) - 1, values.mean(), stats.sem(values))
    np.testing.assert_allclose(estimates["maximum"].interval(0.9), expected)


@pytest.mark.filterwarnings("ignore:The steps bias")
def test_memory_does_not_follow_the_paths():
    def peak(paths):
        tracemalloc.start()
        nc.estimate(SIM, [0, 1, 2], square, t_end=1, steps=1, paths=paths, workers=1)
        size = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return size

    peak(2)
    assert peak(4_000_000) < 1.3 * peak(128_000)


def test_trouble_is_reported_and_not_dropped():
    with pytest.warns(nc.AccuracyWarning, match="not dropped"):
        found = nc.estimate(SIM, [0, 1, 2], lambda x: np.log(x[:, 0]), t_end=1, steps=4, paths=100)
    assert np.isnan(found.mean) and 0 < found.non_finite < 100
    explicit = nc.Simulator(nc.WishartProcess(2, 2, 2), scheme="euler", seed=1)
    with pytest.warns(nc.CollisionWarning):
        found = nc.estimate(explicit, [0.1, 1], lambda x: x[:, 0] > 1, t_end=1, steps=4, paths=100)
    assert np.isnan(found.mean) and found.collided >= found.non_finite > 0


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: lambda x: x.max(), "axis=1"),
        (lambda: lambda x: x[-1], "axis=1"),
        (lambda: lambda x: x[:, 0] - x.mean(), "independent paths"),
        (lambda: lambda x: np.exp(1j * x), "real numbers"),
        (lambda: lambda t, x: x, "lambda x"),
        (lambda: nc.TimeIntegral(square), "lambda t, x"),
        (lambda: nc.FirstPassage(lambda t, x: x[:, 0]), "booleans"),
        (lambda: 3, "instance of noncolliding.Observable"),
    ],
)
def test_faulty_observables_are_refused(build, message):
    with pytest.raises(nc.NoncollidingError, match=message):
        nc.estimate(SIM, [0, 1, 2], build(), t_end=1, steps=2, paths=3)


@pytest.mark.parametrize(("x0", "rmse"), [([0, 0, 0], 0.2), ([-1, 0, 1], 0.1)])
def test_multilevel_meets_its_error_over_repeated_seeds(x0, rmse):
    outcomes = [
        nc.multilevel(
            nc.Simulator(DYSON, seed=seed), x0, square, t_end=1, error=rmse, pilot_paths=200
        )
        for seed in range(30)
    ]
    errors = np.array([outcome.mean for outcome in outcomes]) - (np.sum(np.square(x0)) + 9)
    assert all(outcome.converged and outcome.rmse <= rmse for outcome in outcomes)
    assert 0.4 * rmse < np.sqrt(np.mean(errors**2)) < 1.1 * rmse
    assert errors.std() == pytest.approx(outcomes[0].standard_error, rel=0.35)
    for each in outcomes:
        variance = (each.variances / each.paths).sum()
        assert each.standard_error == pytest.approx(variance**0.5, rel=1e-9)


def test_order_one_quarters_the_variance_of_each_level():
    for scheme, factor in ("sim", 4), ("siem", 2):
        sim = nc.Simulator(nc.SineChain(3), scheme=scheme, seed=1)
        outcome = nc.multilevel(
            sim,
            [2, 4, 6],
            lambda x: x[:, 0],
            t_end=1,
            error=0.01,
            coarsest_steps=64,
            pilot_paths=4000,
        )
        assert outcome.variances[2] / outcome.variances[3] == pytest.approx(factor, rel=0.2)
        levels = outcome.paths[0] * 64 + 1.5 * outcome.paths[1:] @ outcome.steps[1:]
        assert outcome.cost == levels + outcome.check_paths * (
            outcome.check_steps + outcome.steps[-1]
        )


@pytest.mark.parametrize("limit", [{"max_cost": 3e6}, {"max_cost": 2e4}, {"max_steps": 32}])
def test_multilevel_says_when_it_stops_short(limit):
    with pytest.warns(nc.AccuracyWarning, match=f"NOT converged.*{next(iter(limit))}"):
        outcome = nc.multilevel(SIM, [0, 0, 0], square, t_end=1, error=1e-3, **limit)
    assert not outcome.converged and "NOT converged" in str(outcome)
    assert (
        outcome.cost <= limit.get("max_cost", np.inf) and abs(outcome.mean - 9) < 3 * outcome.rmse
    )


def test_levels_that_all_miss_an_event_are_not_taken_for_convergence():
    close = nc.RunningMaximum(lambda t, x: x[:, 1] - x[:, 0] < 0.1)
    sim = nc.Simulator(nc.DysonBrownianMotion(2, 2), seed=1)
    with pytest.warns(nc.AccuracyWarning, match="NOT converged"):
        outcome = nc.multilevel(sim, [0, 0.2], close, t_end=1, error=0.02, max_steps=4096)
    assert not outcome.converged and 0.02 < abs(outcome.mean - 0.472) < 3 * outcome.rmse


PULSE = model_with(2, nc.DysonModel, drift=lambda self, t, x: 40.0 * (0.51 <= t < 0.53))
SPRING = nc.DysonOrnsteinUhlenbeck(1, 2, 1.0)


@pytest.mark.parametrize(
    ("model", "x0", "observable", "t_end", "rmse", "exact"),
    [
        (PULSE, [-1, 1], lambda x: x.mean(axis=1), 1, 0.05, 0.8),
        (SPRING, [0], lambda x: abs(x[:, 0]) < 1, 100, 0.03, 0.8427),
        (SPRING, [0], square, 100, 0.05, 0.5),
        (nc.DysonModel(1, 1), [0], lambda x: x[:, 0] > 3.5, 1, 1e-4, stats.norm.sf(3.5)),
        (DYSON, [0, 0, 0], lambda x: x.mean(axis=1), 1, 0.01, 0),
        (DYSON, [0, 0, 0], lambda x: x[:, 1] > 0, 1, 0.01, 0.5),
    ],
    ids=["pulse", "unstable", "explosive", "rare", "exact", "symmetric"],
)
def test_multilevel_refines_until_it_is_right(model, x0, observable, t_end, rmse, exact):
    sim = nc.Simulator(model, seed=1)
    outcome = nc.multilevel(sim, x0, observable, t_end=t_end, error=2 / 3 * rmse)
    assert outcome.converged and abs(outcome.mean - exact) < 2 * rmse
    assert outcome.check_steps >= 16 * outcome.steps[-1]


def test_a_payoff_that_was_never_seen_has_no_known_error():
    with pytest.warns(nc.AccuracyWarning, match="Every path gave 0"):
        outcome = nc.multilevel(SIM, [0, 1, 2], lambda x: 1e9 * (x[:, 2] > 9), t_end=1, error=0.1)
    assert not outcome.converged


@pytest.mark.parametrize("scale", [1, -7.5])
def test_the_interval_of_an_indicator_is_exact(scale):
    sim = nc.Simulator(nc.DysonModel(1, 1), seed=1)
    levels = np.array([0, 2.5, 9])
    found = nc.estimate(sim, [0], lambda x: scale * (x > levels), t_end=1, steps=1, paths=1000)
    for k in range(3 if scale == 1 else 2):
        exact = stats.binomtest(round(1000 * found.mean[k] / scale), 1000).proportion_ci(0.9)
        np.testing.assert_allclose(
            np.array(found.interval(0.9))[:, k], sorted(scale * np.array(exact))
        )


def test_the_interval_of_a_rare_event_covers():
    def covers(seed):
        sim = nc.Simulator(nc.DysonModel(1, 1), seed=seed)
        found = nc.estimate(sim, [0], lambda x: x[:, 0] > 3, t_end=1, steps=1, paths=1000)
        return found.interval(0.95)[0] <= stats.norm.sf(3) <= found.interval(0.95)[1]

    assert np.mean([covers(seed) for seed in range(300)]) >= 0.95


@pytest.mark.parametrize("has_seed", [True, False])
def test_the_draw_of_starts_follows_the_noise(has_seed):
    class Unnamed(nc.BrownianPath):
        def __init__(self, number):
            self.stream = nc.SeededBrownianPath(number).stream

        stream = None

    still = model_with(1, diffusion=lambda self, t, x: 0.0)
    starts, source = np.random.default_rng(0).normal(size=(500, 1)), nc.SeededBrownianPath
    means = [
        nc.multilevel(
            nc.Simulator(still, brownian=(source if has_seed else Unnamed)(seed)),
            starts,
            lambda x: x[:, 0],
            t_end=1,
            error=0.1,
        ).mean
        for seed in range(6)
    ]
    assert len(set(means)) == 6 and abs(np.mean(means) - starts.mean()) < 4 / 6000**0.5
