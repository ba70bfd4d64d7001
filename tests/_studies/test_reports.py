"""What a study may print: weak errors, costs, and rates that mean something."""

import numpy as np
import pytest
from helpers import one_particle

import noncolliding as nc

DECAY = nc.Simulator(one_particle(lambda t, x: -x, lambda t, x: 0.1), seed=1)
HIDDEN = nc.Simulator(one_particle(lambda t, x: np.abs(np.sin(64 * np.pi * t)) + 0 * x), seed=1)
SIZE = {"t_end": 1, "paths": 400}


def first(x):
    return x[:, 0]


def test_weak_errors_are_those_of_the_schemes_means():
    steps = np.array([4, 8, 16])
    found = nc.compare(
        DECAY, [1], schemes=["euler", "splitting"], steps=steps, observable=first, **SIZE
    )
    factors = {"euler": 1 - 1 / steps, "splitting": 1 - 1 / steps + 0.5 / steps**2}
    for label, study in found.studies.items():
        exact = np.abs(factors[label] ** steps - np.exp(-1))
        assert (np.abs(study.errors - exact) < 4.5 * study.standard_errors).all()
    assert found["euler"].rate == pytest.approx(1.05, abs=0.05) and "std. error" in str(found)


def test_weak_errors_that_are_not_resolved_have_no_rate():
    options = {"schemes": ["splitting"], "steps": [16, 32], "observable": first} | SIZE
    found = nc.compare(DECAY, [1], exact=np.exp(-1), **options)
    assert np.isnan(found["splitting"].rate) and "none" in str(found)
    for wrong in (
        {"error": "grid"},
        {"reference": 64, "exact": 1.0},
        {"steps": [3, 5], "reference": 30},
    ):
        with pytest.raises(nc.ArgumentError, match="With observable"):
            nc.compare(DECAY, [1], **options | wrong)


def test_cost_is_counted_in_steps_and_solves():
    sim, schemes = nc.Simulator(nc.SineChain(3), seed=1), ["sim", "splitting", "adaptive"]
    found = nc.compare(sim, [1, 2, 3], schemes=schemes, steps=[4, 8], **SIZE)
    assert found.solves["sim"].tolist() == [4, 8] and found.solves["splitting"].tolist() == [8, 16]
    mean_steps = found["adaptive"].mean_steps
    np.testing.assert_allclose(found.solves["adaptive"], 2 * mean_steps + 1)
    lines = nc.plotting.error_against_cost(found, cost="steps").lines
    assert lines[-1].get_xdata().tolist() == mean_steps.tolist()


def test_errors_that_are_off_a_line_have_no_rate():
    found = nc.compare(HIDDEN, [0], schemes=["sim"], steps=[16, 32, 64, 128, 256], **SIZE)
    np.testing.assert_allclose(found["sim"].errors[:3], 2 / np.pi, rtol=0.01)
    assert np.isnan(found["sim"].rate) and "near a line" in str(found)


@pytest.mark.parametrize(
    "study",
    [
        lambda **options: nc.strong_convergence(HIDDEN, [0], **options),
        lambda **options: nc.weak_convergence(HIDDEN, [0], first, **options),
        lambda **options: nc.compare(HIDDEN, [0], schemes=["sim"], **options)["sim"],
    ],
)
def test_grids_that_agree_by_chance_are_set_against_far_finer_ones(study):
    np.testing.assert_allclose(study(steps=[1, 2, 4], **SIZE).errors, 2 / np.pi, rtol=0.01)
    with pytest.warns(nc.AccuracyWarning) as caught:
        study(steps=[1, 2, 4], reference=16, **SIZE)
    assert "reference=2048" in str(caught[0].message)
