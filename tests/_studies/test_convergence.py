import numpy as np
import pytest
from helpers import model_with
from scipy import stats

import noncolliding as nc

SIM = nc.Simulator(nc.SineChain(3), seed=1)
X0 = [1, 2, 3]
GEOMETRIC = model_with(1, drift=lambda self, t, x: x, diffusion=lambda self, t, x: 0.5 * x)


@pytest.mark.parametrize("error", ["final", "grid", "sup"])
@pytest.mark.parametrize("reference", [None, 36])
def test_errors_match_separate_runs_on_the_same_increments(error, reference):
    noise = nc.ArrayBrownianPath(np.random.default_rng(0).normal(0, 72**-0.5, (40, 72, 3)))
    sim, steps = nc.Simulator(nc.SineChain(3), brownian=noise), [2, 6, 18]
    dense = {"dense_steps": 72} if error == "sup" else {}
    study = nc.strong_convergence(
        sim, X0, t_end=1, steps=steps, error=error, p=3, reference=reference, **dense
    )
    assert study.steps.tolist() == (steps if reference else steps[:-1])
    for k, coarse in enumerate(study.steps):
        times = {"final": [1], "grid": np.arange(coarse + 1) / coarse, "sup": np.arange(73) / 72}[
            error
        ]
        left, right = (
            sim.run(X0, t_end=1, steps=n, save_at=times).positions
            for n in (coarse, reference or 3 * coarse)
        )
        distance = np.linalg.norm(left - right, axis=2).max(axis=1)
        assert study.errors[k] == pytest.approx(np.mean(distance**3) ** (1 / 3), rel=1e-9)
        assert study.mse[k] == pytest.approx(np.mean(distance**2), rel=1e-9)
    assert study.rate == pytest.approx(-np.polyfit(np.log(study.steps), np.log(study.errors), 1)[0])


def test_the_interval_has_the_width_of_the_rates_scatter_over_seeds():
    """The levels are so correlated here that ignoring it would widen the interval by over 30%."""
    studies = [
        nc.strong_convergence(
            nc.Simulator(GEOMETRIC, seed=seed), [1], t_end=1, steps=[8, 16, 32], paths=1000, p=1
        )
        for seed in range(200)
    ]
    rates, widths = np.array([[s.rate, np.diff(s.rate_interval)[0] / 2 / 1.96] for s in studies]).T
    assert widths.mean() == pytest.approx(rates.std(), rel=0.15)
    independent = np.mean([np.hypot(*s.standard_errors / s.errors) / np.log(2) for s in studies])
    assert independent > 1.3 * rates.std()


def test_weak_errors_match_the_closed_form():
    sim, steps = nc.Simulator(GEOMETRIC, seed=1), np.array([4, 8, 16, 32])
    means = (1 + 1 / steps) ** steps
    options = {"t_end": 1, "steps": steps, "paths": 200_000}
    for extra, biases in (
        ({}, np.diff(means)),
        ({"exact": np.e}, np.e - means),
        ({"reference": 64}, (65 / 64) ** 64 - means),
    ):
        study = nc.weak_convergence(sim, [1], lambda x: x[:, 0], **options, **extra)
        assert (abs(study.errors - biases) < 4 * study.standard_errors).all()
        assert (study.standard_errors < 0.1 * biases).all()


def test_a_bias_lost_in_noise_and_an_exact_scheme_are_flagged():
    with pytest.warns(nc.AccuracyWarning, match="within 3 standard errors"):
        nc.weak_convergence(
            nc.Simulator(GEOMETRIC, seed=1),
            [1],
            lambda x: x[:, 0],
            t_end=1,
            steps=[64, 128],
            paths=50,
            exact=np.e,
        )
    with pytest.warns(nc.AccuracyWarning, match="no rate to fit"):
        study = nc.strong_convergence(
            nc.Simulator(nc.DysonModel(1, 1), seed=1), [0], t_end=1, steps=[2, 4, 8], paths=50
        )
    assert np.isnan(study.rate)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"steps": 8}, "must be a list"),
        ({"steps": [2, 4]}, "at least 3"),
        ({"steps": [8, 4, 2]}, "increasing"),
        ({"steps": [2, 4, 16]}, "one whole factor"),
        ({"reference": 12}, "multiple of each"),
        ({"error": "supp"}, "Did you mean 'sup'"),
        ({"error": "sup", "dense_steps": 20}, "multiple of 8"),
        ({"dense_steps": 16}, "applies to"),
        ({"paths": None}, "at least 2 paths"),
        ({"p": 0}, "p must be"),
    ],
)
def test_bad_studies_are_refused(options, message):
    with pytest.raises(nc.ArgumentError, match=message):
        nc.strong_convergence(SIM, X0, **{"t_end": 1, "steps": [2, 4, 8], "paths": 10} | options)


@pytest.mark.filterwarnings("ignore:.*some blew up")  # as one of Euler's may
def test_compare_shares_its_paths_and_reports_crossings():
    sim, options = (
        nc.Simulator(nc.DysonModel(3, 1), seed=1),
        {"t_end": 1, "steps": [4, 8], "paths": 300},
    )
    comparison = nc.compare(sim, X0, schemes={"sim": "sim", "<b>": nc.Euler()}, **options)
    np.testing.assert_allclose(
        comparison["sim"].errors, nc.strong_convergence(sim, X0, reference=128, **options).errors
    )
    with pytest.warns(nc.CollisionWarning):
        crossed = (
            nc.Simulator(sim.model, scheme="euler", seed=1)
            .run(X0, t_end=1, steps=8, paths=300)
            .collided
        )
    assert comparison["<b>"].collided[1] == crossed.sum() > 0 == comparison["sim"].collided.sum()
    assert f"{100 * crossed.mean():.3g}%" in str(comparison)
    assert "&lt;b&gt;" in comparison._repr_html_() and (comparison.seconds["sim"] > 0).all()


def test_compare_solvers():
    comparison = nc.compare(
        SIM, X0, solvers=["newton", nc.FixedPointSolver()], t_end=1, steps=[4, 8], paths=20
    )
    np.testing.assert_allclose(
        comparison["newton"].errors, comparison["FixedPointSolver"].errors, rtol=1e-9
    )


def test_non_finite_paths_are_counted_and_spoil_the_error():
    sim = nc.Simulator(nc.WishartProcess(2, 2, 2), seed=1)
    with pytest.warns(nc.AccuracyWarning, match="blew up"):
        found = nc.compare(sim, [0.1, 1], schemes=["euler"], t_end=1, steps=[4, 8], paths=100)
    study = found["euler"]
    assert (study.non_finite > 0).all() and np.isnan(study.errors).all() and np.isnan(study.rate)
    assert study.to_dict()["rate"] is None


def test_gap_moments_match_the_chi_law_and_flag_infinite_ones():
    # Two particles from a tie have the gap √(2t)·χ with β + 1 degrees of freedom.
    sim = nc.Simulator(nc.DysonBrownianMotion(2, 6), seed=1)
    found = nc.gap_moments(
        sim, [0, 0], t_end=1, steps=2000, paths=20_000, orders=[2, 18], times=[0.5, 1]
    )
    exact = stats.chi(7).expect(lambda r: r**-2) / (2 * found.times)
    assert (abs(found.moments[:, 0] - exact) < 4 * found.standard_errors[:, 0]).all()
    assert (found.standard_errors[:, 0] < 0.01 * exact).all()
    assert found.dominated.tolist() == [[False, True]] * 2 and "dominated by a few paths" in str(
        found
    )


def test_compare_checks_the_derivative_that_only_a_variant_uses():
    sim = nc.Simulator(model_with(diffusion_derivative=lambda self, t, x: 0.5), scheme="siem")
    with pytest.raises(nc.ContractError, match="disagrees with diffusion"):
        nc.compare(sim, X0, schemes=["euler", "sim"], t_end=1, steps=[2, 4], paths=2)


def test_weak_errors_that_are_rounding_have_no_rate():
    sim = nc.Simulator(nc.DysonBrownianMotion(3, 2), seed=1)
    with pytest.warns(nc.AccuracyWarning, match="level of rounding"):
        study = nc.weak_convergence(
            sim, [-1, 0, 1], lambda x: x.sum(axis=1), t_end=1, steps=[2, 4, 8, 16], paths=100
        )
    assert np.isnan(study.rate) and study.limit is None


@pytest.mark.parametrize(
    ("model", "least_infinite"),
    [
        (nc.DysonBrownianMotion(3, 1), 2),
        (nc.DysonBrownianMotion(3, 4, sigma=3), 5),
        (nc.NearestNeighbourModel(3, [9, 1]), 3),
        (nc.WishartProcess(3, 3, 4), 4),
        (nc.BrownianParticles(nc.PairRepulsion(3, lambda r: r**-2)), np.inf),
    ],
)
def test_inverse_moments_are_infinite_from_the_order_that_bessels_law_gives(model, least_infinite):
    orders = np.array([1.9, 2, 2.9, 3, 4, 4.9, 5, 18])
    size = {"t_end": 1, "steps": 16, "paths": 50, "times": [0, 1]}
    found = nc.gap_moments(nc.Simulator(model, seed=1), [1, 2, 3], orders=orders, **size)
    assert found.infinite.tolist() == [[False] * 8, (orders >= least_infinite).tolist()]
    assert (np.isinf(found.moments) == found.infinite).all()
