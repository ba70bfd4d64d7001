"""Steps that shorten towards the end."""

import json

import numpy as np
import pytest
from helpers import increments
from hypothesis import given
from hypothesis import strategies as st

import noncolliding as nc
from noncolliding.cli import main
from noncolliding.grid import counted_grid, make_grid

FREE = nc.DysonBrownianMotion(1, 2)


def graded(model=FREE, grading=4, **options):
    return nc.Simulator(model, scheme="splitting", grading=grading, **{"seed": 1} | options)


def test_the_times_follow_the_power():
    times = graded().run([0], t_start=2, t_end=5, steps=12, save_at="steps").times
    np.testing.assert_allclose(times, 5 - 3 * (1 - np.arange(13) / 12) ** 4, rtol=1e-15)


@given(
    st.sampled_from([0, -3.7, 1e6, 1e9]),
    st.sampled_from([0.3, 1, 1e4]),
    st.integers(1, 200),
    st.floats(1.01, 40),
)
def test_grids_increase_and_nest(t_start, duration, steps, grading):
    coarse, fine = (
        counted_grid(t_start, t_start + duration, n, grading) for n in (steps, 2 * steps)
    )
    assert (np.diff(fine.times) > 0).all() and fine.times[0] == t_start
    np.testing.assert_array_equal(fine.times[::2], coarse.times)


@pytest.mark.parametrize("t_start", [0, 1e8])
def test_a_million_steps_stay_apart(t_start):
    result = graded().run([0], t_start=t_start, t_end=t_start + 1, steps=10**6, save_at="steps")
    assert (np.diff(result.times) > 0).all()
    assert np.sum(np.diff(result.positions.ravel()) ** 2) == pytest.approx(1, abs=0.01)


def test_a_seed_gives_one_motion_with_each_steps_variance():
    grids = [counted_grid(1, 3, n, 4) for n in (3, 6, 24)]
    coarse, middle, fine = (increments(nc.SeededBrownianPath(1), g, range(9000), 1) for g in grids)
    for each in middle, fine:
        np.testing.assert_allclose(
            each.reshape(9000, 3, -1).sum(axis=2), coarse[..., 0], atol=1e-14
        )
    normals = fine[..., 0] / np.sqrt(np.diff(grids[-1].times))
    np.testing.assert_allclose(np.cov(normals.T), np.eye(24), atol=0.06)


@pytest.mark.parametrize("dt", [0.01, 0.3, 2, 5])
def test_dt_is_the_longest_step(dt):
    grid = make_grid(1, 3, None, dt, None, 4)
    assert np.diff(grid.times).max() <= dt
    assert grid.steps == 1 or np.diff(counted_grid(1, 3, grid.steps - 1, 4).times).max() > dt


def test_what_cannot_be_graded_is_refused():
    with pytest.raises(nc.ArgumentError, match="grid lists every time"):
        graded().run([0], grid=[0, 1])
    with pytest.raises(nc.ArgumentError, match="grading must be at least 1"):
        graded(grading=0.5)


def test_given_increments_must_fit_the_graded_steps():
    z = np.random.default_rng(0).normal(size=(50, 16, 1))
    fitting = z * np.sqrt(np.diff(counted_grid(0, 1, 16, 4).times))[:, None]
    fit, even = (graded(seed=None, brownian=nc.ArrayBrownianPath(dw)) for dw in (fitting, z / 4))
    result = fit.run([0], t_end=1, steps=4, save_at=[1 - (15 / 16) ** 4])
    np.testing.assert_allclose(result.positions[:, 0], fitting[:, 0])
    with pytest.raises(nc.ArgumentError, match="do not fit the graded steps"):
        even.run([0], t_end=1, steps=4)
    with pytest.raises(nc.ArgumentError, match="do not fit the listed steps"):
        nc.Simulator(even.model, brownian=even.brownian).run([0], grid=np.linspace(0, 1, 17) ** 3)


class LongestStep(nc.Observable):
    def start(self, t, x):
        return 0.0

    def update(self, state, t, h, x):
        return max(state, h)

    def finish(self, state, t, x):
        return np.full(len(x), state)


@pytest.mark.filterwarnings("ignore::noncolliding.AccuracyWarning")
def test_every_study_and_estimator_takes_graded_steps():
    sim, x0, options = graded(nc.SineChain(2)), [0, 1], {"t_end": 1, "paths": 50}

    def first_step(steps):
        return 1 - (1 - 1 / np.asarray(steps)) ** 4

    assert nc.estimate(sim, x0, LongestStep(), steps=8, **options).mean == first_step(8)
    weak = nc.weak_convergence(sim, x0, LongestStep(), steps=[4, 8], exact=0, **options)
    np.testing.assert_allclose(weak.errors, first_step([4, 8]))
    levels = nc.multilevel(sim, x0, LongestStep(), t_end=1, error=0.2, pilot_paths=10)
    assert levels.mean == pytest.approx(first_step(levels.steps[-1]))
    choice = nc.choose_steps(sim, x0, t_end=1, error=0.2, observable=LongestStep(), pilot_paths=4)
    assert first_step(choice.steps) <= 0.2 < first_step(choice.steps // 2)
    assert nc.gap_moments(sim, x0, steps=8, **options).times[0] == first_step(8)
    coarse, fine = (sim.run(x0, steps=n, **options).final for n in (4, 16))
    distance = np.sqrt(((coarse - fine) ** 2).sum(axis=1).mean())
    strong = nc.strong_convergence(sim, x0, steps=[4, 8], reference=16, **options)
    compared = nc.compare(sim, x0, schemes=["splitting"], steps=[4, 8], reference=16, **options)
    assert strong.errors[0] == pytest.approx(distance) == compared["splitting"].errors[0]


def test_a_store_keeps_its_grading(tmp_path):
    options = {"t_end": 1, "steps": 8, "paths": 5, "store": tmp_path}
    stored = graded().run([0], **options)
    np.testing.assert_array_equal(
        graded().run([0], **options | {"store": None}).final, stored.final
    )
    assert graded().run([0], **options).metadata["grading"] == 4
    for other in 1, 3:
        with pytest.raises(nc.StorageError, match="other settings: grading"):
            graded(grading=other).run([0], **options)


def test_the_command_line(capsys):
    problem = "--model dyson particles=3 beta=2 --scheme splitting --grading 4 --seed 1 --json"
    assert main(f"simulate {problem} --steps 8".split()) == 0
    expected = graded(nc.DysonBrownianMotion(3, 2)).run([0, 0, 0], t_end=1, steps=8).final[0]
    assert json.loads(capsys.readouterr().out)["final"]["mean"] == expected.tolist()
    assert main(f"simulate {problem} --error 0.2".split()) == 0
    assert json.loads(capsys.readouterr().out)["metadata"]["grading"] == 4


@pytest.mark.parametrize("grading", [1, 4])
def test_grading_gives_the_small_gaps_that_even_steps_lack(grading):
    def small(x):
        gaps = np.diff(x)[:, 10:-10]
        return (gaps < 0.3 * gaps.mean(axis=0)).mean(axis=1)

    exact = small(nc.analysis.sample_hermite(40, 2, samples=12_000, seed=1)).mean()
    result = graded(nc.DysonBrownianMotion(40, 2), grading).run(
        np.zeros(40), t_end=1, steps=40, paths=3000
    )
    is_right = small(result.final).mean() == pytest.approx(exact, rel=0.1)
    assert is_right == (grading == 4) == (result.resolution < 0.05)


def test_times_before_the_end_are_said_to_be_unresolved():
    sim, options = graded(nc.DysonBrownianMotion(40, 2)), {"t_end": 1, "steps": 32, "paths": 50}
    with pytest.warns(nc.AccuracyWarning, match="at t_end only.*Leave the steps out"):
        result = sim.run(np.zeros(40), save_at=[0.5, 1], **options)
    assert result.resolution < 0.05 and result.metadata["earlier_resolution"] > 0.5
    assert "at the end and up to" in repr(sim.run(np.zeros(40), save_at="steps", **options))
    with pytest.warns(nc.AccuracyWarning, match="spaced too evenly"):
        nc.analysis.gap_ratios(sim.run(np.zeros(40), **options | {"steps": 6}))
