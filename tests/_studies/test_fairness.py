"""Studies of schemes that are better than ours, or that blow up."""

import warnings

import numpy as np
import pytest
from helpers import model_with

import noncolliding as nc

GEOMETRIC = model_with(1, drift=lambda self, t, x: x / 2, diffusion=lambda self, t, x: x)
SIM = nc.Simulator(GEOMETRIC, seed=1)
SIZE = {"t_end": 1, "steps": [16, 32, 64, 128], "paths": 1000, "p": 1}


def exact(t, x0, w):
    return x0 * np.exp(w)


class Taylor(nc.Scheme):
    def __init__(self, bias=0.0, name="any"):
        self.bias, self.name = bias, name

    def step(self, model, solver, t, x, h, dw):
        return x * (1 + dw + dw**2 / 2 + dw**3 / 6 + dw**4 / 24 + self.bias * h)


def test_a_better_scheme_becomes_the_reference():
    schemes = {"sim": "sim", "good": Taylor(), "wrong": Taylor(0.1)}
    found = nc.compare(SIM, [1], schemes=schemes, **SIZE)
    truth = nc.compare(SIM, [1], schemes=schemes, exact=exact, **SIZE)
    for label, order in ("sim", 1), ("good", 2), ("wrong", 0):
        np.testing.assert_allclose(found[label].errors, truth[label].errors, rtol=0.02)
        assert found[label].rate == pytest.approx(order, abs=0.25)
    assert "2048 steps of good" in str(found) and "the exact value" in str(truth)


def test_a_smooth_scheme_with_another_limit_is_not_the_reference():
    study = nc.compare(SIM, [1], schemes=[Taylor(0.003)], **SIZE)["Taylor"]
    assert study.reference_method == "SemiImplicitMilstein" and abs(study.rate) < 0.1


def test_errors_that_reach_the_references_own_are_flagged():
    with pytest.warns(nc.AccuracyWarning, match="reaches the reference's own"):
        nc.compare(SIM, [1], schemes=["sim"], reference=256, **SIZE)


def test_all_schemes_share_the_motion_with_areas():
    sim, size = nc.Simulator(nc.SineChain(3), seed=1), SIZE | {"paths": 200}
    found = nc.compare(sim, [1, 2, 3], schemes=["sim", "high-order"], **size)
    assert found["sim"].rate == pytest.approx(1, abs=0.1)
    assert found["high-order"].rate == pytest.approx(1.5, abs=0.1)


@pytest.mark.parametrize("error", ["final", "grid", "sup"])
@pytest.mark.parametrize("grading", [1, 2])
def test_exact_errors_match_separate_runs(error, grading):
    noise = nc.ArrayBrownianPath(
        np.random.default_rng(0).normal(0, 0.2, (30, 12, 1)), is_brownian=True
    )
    sim, x0 = nc.Simulator(GEOMETRIC, brownian=noise, grading=grading), np.arange(1.0, 31)[:, None]
    span, dense = {"t_start": 2, "t_end": 3}, {"dense_steps": 12} if error == "sup" else {}
    study = nc.strong_convergence(sim, x0, steps=[3, 4], error=error, exact=exact, **span, **dense)
    times = sim.run(x0, steps=12, save_at="steps", **span).times[1:]
    truth = exact(None, x0[:, None], noise.increments.cumsum(axis=1))
    for steps, mse in zip(study.steps, study.mse, strict=True):
        points = slice(
            *{"final": (11, 12), "grid": (12 // steps - 1, 12, 12 // steps), "sup": (12,)}[error]
        )
        x = sim.run(x0, steps=steps, save_at=times[points], **span).positions
        assert mse == pytest.approx(((x - truth[:, points]) ** 2).max(axis=1).mean(), rel=1e-9)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"exact": 2.0}, "lambda t, x0, w"),
        ({"exact": exact, "reference": 256}, "not both"),
        ({"exact": lambda t, x0, w: np.exp(w)}, "at the start"),
        ({"exact": lambda t, x0, w: (x0 * np.exp(w))[:, 0]}, "does not broadcast"),
    ],
)
def test_a_bad_solution_is_refused(options, message):
    with pytest.raises(nc.NoncollidingError, match=message):
        nc.strong_convergence(SIM, [2], **SIZE, **options)


def test_paths_that_blow_up_are_counted_and_leave_no_rate():
    model = model_with(1, drift=lambda self, t, x: -(x**3), diffusion=lambda self, t, x: 3.0)
    sim, size = nc.Simulator(model, scheme="tamed-euler", seed=1), {"t_end": 1, "paths": 1000}
    with pytest.warns(nc.AccuracyWarning, match=r"blew up: \d+ on 6 steps") as caught:
        found = nc.compare(sim, [0], schemes=["euler"], steps=[6, 48, 96], **size)
    study, sim = found["euler"], nc.Simulator(model, scheme="euler", seed=1)
    with warnings.catch_warnings(action="ignore"):
        ends = abs(sim.run([0], steps=6, **size).final)
    assert 0 < (ends > 1000).sum() <= study.blown_up[0] <= (ends > 300).sum()
    assert not study.blown_up[1:].any() and not study.non_finite.any() and np.isnan(study.rate)
    assert str(caught[0].message).split(". ")[0] in str(found)
    with pytest.warns(nc.AccuracyWarning, match="blew up"):
        assert np.isnan(nc.strong_convergence(sim, [0], steps=[3, 6, 12], **size).rate)


def test_instances_of_one_class_get_distinct_labels():
    schemes, size = [Taylor(0.5), Taylor(1.0)], SIZE | {"paths": 10}
    labels = ["Taylor(bias=0.5)", "Taylor(bias=1.0)"]
    assert list(nc.compare(SIM, [1], schemes=schemes, **size).studies) == labels
    sims = (nc.Simulator(GEOMETRIC, scheme=scheme, seed=1) for scheme in schemes)
    studies = [nc.strong_convergence(sim, [1], **size) for sim in sims]
    assert str(studies[0]).startswith("Taylor(bias=0.5, name='any')")
    figure = pytest.importorskip("matplotlib.figure").Figure()
    legend = nc.plotting.convergence(studies, ax=figure.subplots()).get_legend()
    assert [text.get_text().split(":")[0] for text in legend.get_texts()] == labels
