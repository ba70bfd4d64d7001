"""Steps that ask for `area`, `memory` and `random`."""

import math

import numpy as np
import pytest
from asking_schemes import ASKING, Everything, Randomised, TwoStep
from helpers import Crowd, model_with, run, z_score
from scipy import stats

import noncolliding as nc
from noncolliding._runs.prepare import Times, make_job

X0, MODEL = [1.0, 2.0, 3.0], Crowd(3, 1)
FREE = nc.DysonModel(1, 1)
each_scheme = pytest.mark.parametrize("scheme", ASKING.values(), ids=ASKING)


def scheme_of(step):
    return type("Own", (nc.Scheme,), {"step": step})()


@each_scheme
@pytest.mark.parametrize("grading", [1, 3])
def test_a_path_keeps_its_bits(scheme, grading):
    sim = nc.Simulator(MODEL, scheme=scheme, seed=1, grading=grading)
    size = {"t_end": 0.1, "steps": 12}
    whole = sim.run(X0, paths=21, save_at=[0.003, 0.037, 0.1], **size)
    parts = sim.run(X0, paths=17, block_size=3, workers=2, save_at=[0.037, 0.05], **size)
    np.testing.assert_array_equal(parts.final, whole.final[:17])
    np.testing.assert_array_equal(parts.positions[:, 0], whole.positions[:17, 1])
    assert len(np.unique(whole.final)) == whole.final.size


@each_scheme
def test_the_step_is_compiled_and_agrees_with_numpy(scheme, monkeypatch):
    job = make_job(nc.Simulator(MODEL, scheme=scheme), X0, Times(0, 1, 8))
    assert job.step.route.needs_no_python
    size = {"scheme": scheme, "paths": 9, "save_at": [0.01, 0.1, 0.3, 1]}
    compiled = run(MODEL, X0, **size).positions
    monkeypatch.setenv("NONCOLLIDING_NUMPY", "1")
    np.testing.assert_allclose(run(MODEL, X0, **size).positions, compiled, rtol=1e-10)


@each_scheme
def test_dense_output_tends_to_the_steps_end(scheme):
    x = run(MODEL, X0, scheme=scheme, paths=9, save_at=[0.5 - 1e-11, 0.5]).positions
    np.testing.assert_allclose(x[:, 0], x[:, 1], atol=1e-4)


@each_scheme
@pytest.mark.parametrize("grading", [1, 2])
def test_a_study_sees_the_paths_of_plain_runs(scheme, grading):
    sim = nc.Simulator(MODEL, scheme=scheme, seed=1, grading=grading)
    study = nc.strong_convergence(sim, X0, t_end=1, steps=[8, 16, 32], paths=20)
    ends = [sim.run(X0, t_end=1, steps=n, paths=20).final for n in (8, 16, 32)]
    squares = (np.diff(ends, axis=0) ** 2).sum(axis=2).mean(axis=1)
    np.testing.assert_allclose(study.mse, squares, rtol=1e-8)


def test_a_store_has_the_paths_of_memory(tmp_path):
    size = {"scheme": Everything(), "paths": 9, "save_at": [0.3, 1]}
    stored = run(MODEL, X0, store=tmp_path / "run.zarr", block_size=4, **size)
    np.testing.assert_array_equal(stored.positions[...], run(MODEL, X0, **size).positions)


@pytest.mark.parametrize("name", ["all", "high-order"])
def test_estimators_meet_an_exact_mean(name):
    sim = nc.Simulator(
        model_with(base=nc.DysonModel, drift=lambda self, t, x: -x), scheme=ASKING[name], seed=1
    )
    exact = 6 / math.e
    plain = nc.estimate(sim, X0, lambda x: x.sum(axis=1), t_end=1, steps=256, paths=2000)
    assert abs(plain.mean - exact) < 4.5 * plain.standard_error
    levels = nc.multilevel(sim, X0, lambda x: x.sum(axis=1), t_end=1, error=0.02)
    assert abs(levels.mean - exact) < 0.08


class Redrawing(nc.Scheme):
    """Brownian motion, half of it drawn by the scheme, and wrong if its memory is another's."""

    preserves_order = True

    def step(self, model, solver, t, x, h, dw, *, memory, random):
        moved = (x if memory is None else memory) + (dw + h**0.5 * random.normal()) / 2**0.5
        return moved, moved


def test_resampling_copies_a_memory_and_not_the_draws():
    sim = nc.Simulator(FREE, scheme=Redrawing(), seed=1)
    sample = nc.conditioned(sim, [0], rate=lambda t, x: -3 * x[:, 0], t_end=1, steps=32, paths=4000)
    # ∫W has the variance 1/3, and the covariance ½ with the end.
    assert sample.log_probability.mean == pytest.approx(9 / 6, abs=0.2)
    assert sample.result.final.mean() == pytest.approx(3 / 2, abs=0.15)


def test_a_two_step_rule_follows_its_recurrence_and_starts_anew():
    decay = model_with(1, drift=lambda self, t, x: -x, diffusion=lambda self, t, x: 0.0)
    sim, h = nc.Simulator(decay, scheme=TwoStep(), seed=1), 1 / 8
    values = [1, 1 - h]
    while len(values) < 9:
        values.append(values[-1] - h * (1.5 * values[-1] - 0.5 * values[-2]))
    first = sim.run([1], t_end=1, steps=8, save_at="steps")
    np.testing.assert_allclose(first.positions.ravel(), values, rtol=1e-13)
    assert sim.run(first, t_end=2, steps=8).final.item() == pytest.approx(values[-1] ** 2)


@pytest.mark.filterwarnings("ignore:The step h")  # it is no scheme for the model
def test_a_memory_may_grow_for_some_steps():
    def step(self, model, solver, t, x, h, dw, *, memory):
        earlier = memory or ()
        return x + sum(earlier), (x, *earlier[:1])

    x = run(FREE, [1], scheme=scheme_of(step), steps=6, save_at="steps").positions
    assert x.ravel().tolist() == [1, 1, 2, 4, 7, 13, 24]


@pytest.mark.filterwarnings("ignore:The step h")  # it is no scheme for the model
def test_draws_are_independent_and_leave_the_motion_alone():
    def step(self, model, solver, t, x, h, dw, *, random):
        draws = [random.normal(1), random.normal(1), *random.uniform(2).T[:, :, None]]
        return np.hstack([*draws, dw[:, :1]]) + 100 * np.arange(5)

    model, start, size = nc.DysonModel(5, 1), 100 * np.arange(5), {"paths": 4000, "steps": 2}
    sim = nc.Simulator(model, scheme=scheme_of(step), seed=1)
    first = sim.run(start, t_end=1, save_at=[0.5, 1], **size)
    later = sim.run(first, t_end=2, save_at=[1.5, 2], **size)
    values = np.concatenate([first.positions, later.positions], axis=1) - start
    for column, law in enumerate(["norm", "norm", "uniform", "uniform"]):
        assert stats.kstest(values[..., column].ravel(), law).pvalue > 1e-5
    correlations = np.corrcoef(values.reshape(4000, -1).T) - np.eye(20)
    assert abs(correlations).max() < 5 / 4000**0.5
    increments = next(sim.brownian.stream(nc.TimeGrid.uniform(1, 2), range(4000), 5))
    np.testing.assert_allclose(values[:, 0, 4], increments[:, 0], atol=1e-12)


def test_noise_that_a_scheme_draws_is_not_taken_for_a_long_step():
    assert z_score(run(FREE, [0], scheme=Redrawing(), paths=50_000).final ** 2, 1) < 4.5


def test_without_a_seed_the_draws_follow_the_increments():
    def ends(value):
        noise = nc.ArrayBrownianPath(np.full((2, 4, 1), value))
        return (
            nc.Simulator(FREE, scheme=Redrawing(), brownian=noise).run([0], t_end=1, steps=4).final
        )

    assert (ends(0.5) == ends(0.5)).all()
    assert (abs(ends(0.5) - ends(0.5 + 1e-9)) > 1e-6).all()


def test_a_random_time_removes_the_bias_of_a_fast_drift():
    fast = model_with(1, drift=lambda self, t, x: np.cos(16 * np.pi * t) + 0 * x)
    assert z_score(run(fast, [0], scheme=Randomised(), steps=8, paths=4000).final, 0) < 4.5


@pytest.mark.parametrize(
    "drift", [lambda self, t, x: math.sin(t), lambda self, t, x: np.max(t) * x]
)
def test_a_model_that_needs_one_time_is_refused(drift):
    with pytest.raises(nc.ContractError, match=r"t of shape \(paths, 1\)"):
        run(model_with(drift=drift), X0, scheme=Randomised(), paths=2)


@pytest.mark.parametrize(
    ("step", "message"),
    [
        (lambda s, m, v, t, x, h, dw, *, areas: x, "asks for 'areas'"),
        (lambda s, m, v, t, x, h, dw, *, memory: x, r"must return \(x, memory\)"),
        (lambda s, m, v, t, x, h, dw: (x, x), "ask for it"),
        (lambda s, m, v, t, x, h, dw, *, memory: (x, [x]), "must be a number"),
        (lambda s, m, v, t, x, h, dw, *, memory: (x, x.max()), "paths of its block"),
        (lambda s, m, v, t, x, h, dw, *, memory: (x, (x, *(memory or ()))), "must settle"),
    ],
)
def test_mistakes_are_explained(step, message):
    with pytest.raises(nc.ContractError, match=message):
        run(MODEL, X0, scheme=scheme_of(step))


def test_optional_parameters_get_nothing():
    def step(self, model, solver, t, x, h, dw, *, area=None, **others):
        assert area is None and not others
        return x + dw

    ends = (run(FREE, [0], scheme=each).final for each in (scheme_of(step), "sim"))
    np.testing.assert_allclose(*ends)


@each_scheme
def test_the_contract_checks_know_them(scheme):
    nc.testing.check_scheme(scheme)
