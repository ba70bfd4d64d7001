import json

import numpy as np
import pytest
from helpers import model_with, run

import noncolliding as nc
from noncolliding.cli import main

DYSON = nc.DysonBrownianMotion(3, 2)
SPRING = nc.DysonOrnsteinUhlenbeck(1, 2, 1.0)


def choices(model, scheme, x0, seeds=5, **options):
    sims = (nc.Simulator(model, scheme=scheme, seed=seed) for seed in range(seeds))
    found = [nc.choose_steps(sim, x0, **{"t_end": 1} | options) for sim in sims]
    assert all(choice.converged and choice.error <= options["error"] for choice in found)
    return [choice.steps for choice in found]


@pytest.mark.parametrize("scheme", ["sim", "splitting", "siem"])
@pytest.mark.parametrize(("model", "x0"), [(nc.SineChain(3), [1, 2, 3]), (DYSON, [0, 0, 0])])
def test_the_l2_error_is_met_with_at_most_four_times_the_steps(model, x0, scheme):
    def final(scheme, steps):
        sim = nc.Simulator(model, scheme=scheme, brownian=nc.BrownianTree(9))
        return sim.run(x0, t_end=1, steps=steps, paths=500).final

    steps, fine = choices(model, scheme, x0, 3, error=0.02), final("splitting", 2048)
    enough, quarter = (
        np.linalg.norm(final(scheme, n) - fine) / 500**0.5 for n in (min(steps), max(steps) // 4)
    )
    assert enough <= 0.02 < quarter


@pytest.mark.parametrize(("scheme", "error"), [("sim", 1e-2), ("splitting", 1e-3)])
def test_the_bias_is_met_with_at_most_four_times_the_steps(scheme, error):
    def bias(steps):
        h = 1 / steps
        return abs(3 * (1 - h + (h * h / 2 if scheme == "splitting" else 0)) ** steps - 3 / np.e)

    for steps in choices(SPRING, scheme, [3], 10, error=error, observable=lambda x: x):
        assert bias(steps) <= error < bias(steps // 4)


def test_a_pulse_that_coarse_steps_miss_is_found():
    model = model_with(1, drift=lambda self, t, x: 40.0 * (0.51 <= t < 0.53))
    (steps,) = choices(model, "sim", [0], 1, error=0.05, observable=lambda x: x)
    assert run(model, [0], steps=steps).final - run(
        nc.DysonModel(1, 1), [0], steps=steps
    ).final == pytest.approx(0.8, abs=0.05)


@pytest.mark.filterwarnings("ignore:The step h")
def test_steps_that_blow_up_are_passed_over():
    model = model_with(2, nc.DysonModel, drift=lambda self, t, x: -(x**3))
    (steps,) = choices(model, "splitting", [-8, 8], 1, error=0.05)
    coarse, fine = (
        run(model, [-8, 8], scheme="splitting", steps=n).final for n in (steps, 16 * steps)
    )
    assert np.linalg.norm(coarse - fine) < 0.1


def test_an_exact_scheme_needs_one_step_and_a_result_is_continued():
    first = run(nc.DysonModel(1, 1), [0], paths=7)
    assert choices(nc.DysonModel(1, 1), "sim", first, 1, t_end=2, error=1e-6) == [1]


@pytest.mark.parametrize("observable", [None, lambda x: x[:, -1]])
@pytest.mark.parametrize("limit", [{"max_steps": 64}, {"max_cost": 1e5}])
def test_it_says_when_it_cannot_get_there(limit, observable):
    sim = nc.Simulator(DYSON, seed=1)
    with pytest.warns(nc.AccuracyWarning, match=f"NOT converged.*{next(iter(limit))}"):
        choice = nc.choose_steps(
            sim, [0, 0, 0], t_end=1, error=1e-4, observable=observable, **limit
        )
    assert not choice.converged and choice.error > 1e-4 and "change" in str(choice)


def test_the_command_chooses_the_same_steps_again_and_so_resumes(capsys, tmp_path):
    line = [
        *[
            "simulate",
            "--model",
            "sine-chain",
            "--spread",
            "1",
            "10",
            "--scheme",
            "splitting",
            "--json",
            "--error",
        ],
        "0.02",
    ]
    for _ in range(2):
        assert main([*line, "--store", str(tmp_path)]) == 0
        data = json.loads(capsys.readouterr().out)
        assert 16 < data["metadata"]["steps"] == data["step_choice"]["steps"] < 64
    assert main([*line, "--steps", "4"]) == 2
