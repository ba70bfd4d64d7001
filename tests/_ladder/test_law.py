"""`run` with no steps: every saved row has the right law."""

import json
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from helpers import Crowd, one_particle, scheme_of, with_y
from scipy import special

import noncolliding as nc
from noncolliding._ladder import limits
from noncolliding.cli import main

DYSON = nc.Simulator(nc.DysonBrownianMotion(2, 2), seed=1)


def is_right(values, mean, spread):
    """Within 2% of the spread, beside the noise."""
    z = (values - mean) / spread
    errors = z, ((z - z.mean()) ** 2 - 1) / 2
    return all(abs(e.mean()) < 0.02 + 4.5 * e.std() / len(z) ** 0.5 for e in errors)


def test_the_log_gap_is_right_at_every_listed_time():
    times = [0.001, 0.3, 1 / 3, 1]
    result = DYSON.run([0, 0], t_end=1, paths=20_000, save_at=times)
    assert set(times) <= set(result.metadata["grid"]) and list(result.times) == times
    for t, gaps in zip(times, np.diff(result.positions).T[0], strict=True):
        mean = (np.log(4 * t) + special.digamma(1.5)) / 2
        assert is_right(np.log(gaps), mean, special.polygamma(1, 1.5) ** 0.5 / 2)
    assert result.metadata["chosen"] == ["grading", "scheme", "steps"]
    assert f"{result.metadata['steps']} steps of StrangSplitting" in repr(result)


def test_a_stiff_trap_whose_first_levels_blow_up():
    result = nc.Simulator(nc.DysonOrnsteinUhlenbeck(3, 2, 600), seed=1).run(
        [0, 0, 0], t_end=0.25, paths=2000
    )
    assert (result.final**2).sum(axis=1).mean() == pytest.approx(4.5 / 600, rel=0.06)


def test_a_stiff_y_is_judged_too():
    model = with_y(extra_drift=lambda t, x, y: -200 * y, extra_diffusion=lambda t, x, y: 20.0)
    sim, options = nc.Simulator(model, seed=1), {"y0": [0], "t_end": 0.25, "paths": 4000}
    assert is_right(sim.run([0], **options).final_extras[:, 0], 0, 1)
    with pytest.warns(nc.AccuracyWarning, match="too long"):
        sim.run([0], steps=12, **options)


@pytest.mark.parametrize("start", [0.0, 1000.0])
def test_a_brief_pulse_joins_the_grid(start):
    model = one_particle(lambda t, x: 800.0 * (0.5101 <= t - start < 0.5111), lambda t, x: 0.0)
    result = nc.Simulator(model, seed=1).run([0], t_start=start, t_end=start + 1)
    assert result.final == pytest.approx(0.8, rel=1e-3) and result.metadata["steps"] < 200


def test_the_choice_is_free_of_the_paths_the_workers_and_the_seed():
    model, x0 = Crowd(3, 1.0), [1, 2, 3]
    few = nc.Simulator(model, seed=1).run(x0, t_end=1, paths=3, workers=1)
    with ThreadPoolExecutor(2) as pool:
        many = nc.Simulator(model, seed=1).run(x0, t_end=1, paths=50, executor=pool)
    np.testing.assert_array_equal(few.final, many.final[:3])
    record = nc.Simulator(model).run(x0, t_end=1).metadata
    again = nc.Simulator(model, scheme="splitting", grading=record["grading"], seed=1)
    np.testing.assert_array_equal(
        again.run(x0, t_end=1, steps=record["steps"], paths=3).final, few.final
    )


def test_what_is_named_is_kept():
    result = nc.Simulator(DYSON.model, scheme="sim", grading=2, seed=1).run([0, 3], t_end=1)
    assert scheme_of(result) == "SemiImplicitMilstein" and result.metadata["grading"] == 2
    assert result.metadata["chosen"] == ["steps"]


def test_an_error_of_the_final_state_is_met():
    sim = nc.Simulator(one_particle(lambda t, x: 0.5 * x, lambda t, x: x), seed=1)
    result = sim.run([1], t_end=1, error=2e-3, paths=4000)
    free = nc.Simulator(one_particle(), scheme=getattr(nc, scheme_of(result))(), seed=1)
    motion = free.run([0], t_end=1, steps=1, paths=4000).final
    assert 2e-4 < np.mean((result.final - np.exp(motion)) ** 2) ** 0.5 < 2.4e-3
    with pytest.raises(nc.ArgumentError, match=r"error=0\.1 chooses the steps"):
        sim.run([1], t_end=1, error=0.1, steps=4)


def test_a_store_resumes_with_its_steps(tmp_path, monkeypatch):
    options = {"t_end": 1, "paths": 8, "block_size": 4, "save_at": [0.3], "store": tmp_path / "s"}
    first = DYSON.run([0, 1], **options)
    monkeypatch.setattr("noncolliding._runs.request.with_chosen_steps", None)
    again = DYSON.run([0, 1], **options)
    np.testing.assert_array_equal(again.final, first.final)
    assert again.metadata["grid"] == first.metadata["grid"]


def test_a_store_of_given_steps_does_not_pass_for_a_chosen_one(tmp_path):
    DYSON.run([0, 1], t_end=1, steps=2, store=tmp_path / "s")
    with pytest.raises(nc.StorageError, match="steps"):
        DYSON.run([0, 1], t_end=1, store=tmp_path / "s")


def test_other_noises_get_steps_that_they_can_serve():
    array = nc.ArrayBrownianPath(np.random.default_rng(0).normal(0, 0.2, (5, 25, 2)))
    assert nc.Simulator(DYSON.model, brownian=array).run([0, 3], t_end=1).metadata["steps"] == 25
    rough = nc.Simulator(one_particle(), brownian=nc.FractionalBrownianPath(0.3, 1))
    assert is_right(rough.run([0], t_end=2, paths=4000).final[:, 0], 0, 2**0.3)


def test_the_bound_on_the_work_warns_or_raises(monkeypatch):
    monkeypatch.setattr(limits, "_MOST_STEPS", 32)
    falling = nc.Simulator(one_particle(lambda t, x: -2.0, bounds=(0, np.inf)), seed=1)
    with pytest.warns(nc.AccuracyWarning, match="NOT converged.*32 steps may miss"):
        falling.run([0], t_end=1)
    with pytest.raises(nc.AccuracyError, match="not seen to settle"):
        nc.Simulator(one_particle(lambda t, x: 30 * x), seed=1).run([1], t_end=1)


def test_the_command_chooses_too(capsys):
    model = ["--model", "dyson-ou", "particles=2", "beta=2", "rate=1"]
    assert main(["simulate", *model, "--t-end", "100", "--paths", "4000", "--json"]) == 0
    printed = json.loads(capsys.readouterr().out)
    assert "steps" in printed["metadata"]["chosen"]
    assert np.diff(printed["final"]["mean"]) == pytest.approx((8 / np.pi) ** 0.5, abs=0.07)


def test_a_very_large_chain_gets_steps():
    x0 = 2.0 * np.arange(2**14)
    result = nc.Simulator(nc.NearestNeighbourModel(len(x0), 1.0), seed=1).run(x0, t_end=0.1)
    # Far from the ends the forces nearly cancel, so each particle moves almost freely.
    assert np.var(result.final[0] - x0) == pytest.approx(0.1, rel=0.15)
