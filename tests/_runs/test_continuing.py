"""Runs in several stages."""

import numpy as np
import pytest
from helpers import increments, run, z_score
from scipy import stats

import noncolliding as nc

FREE = nc.DysonBrownianMotion(1, 2)
SIM = nc.Simulator(FREE, seed=1)


def first_stage(sim=SIM, **options):
    return sim.run([0], t_end=1, steps=8, **{"paths": 20_000} | options)


def square(x):
    return x[:, 0] ** 2


@pytest.mark.parametrize("brownian", ["seeded", "tree"])
@pytest.mark.parametrize("later", [{"t_start": 1, "t_end": 2, "steps": 8}, {"grid": [1, 1.2, 2]}])
def test_a_later_interval_has_new_noise(brownian, later):
    sim = nc.Simulator(FREE, brownian=brownian, seed=1)
    start = first_stage(sim).final
    result = sim.run(start, save_at=[1.3, 2], **later)
    assert z_score(result.positions[:, 0] ** 2, 1.3) < 4 and z_score(result.final**2, 2) < 4
    found = nc.estimate(sim, start, square, **later)
    assert found.mean == pytest.approx(square(result.final).mean())


def test_all_stages_are_independent_of_each_other():
    grids = [nc.TimeGrid.uniform(start + 1, 1, t_start=start) for start in range(-2, 4)]
    z = np.hstack([increments(nc.SeededBrownianPath(1), g, range(40_000), 1)[:, 0] for g in grids])
    np.testing.assert_allclose(np.cov(z.T), np.eye(6), atol=0.025)


@pytest.mark.parametrize("kept", ["memory", "file", "store"])
def test_a_result_is_continued_from_its_end(kept, tmp_path):
    first = first_stage(paths=50, save_at=[0.5], store=tmp_path if kept == "store" else None)
    if kept == "file":
        first.save(tmp_path / "first")
        first = nc.load(tmp_path / "first")
    later = SIM.run(first, t_end=2, steps=4)
    assert later.times.tolist() == [1, 2]
    np.testing.assert_array_equal(
        later.final, SIM.run(first.final, t_start=1, t_end=2, steps=4).final
    )
    np.testing.assert_array_equal(later.positions[:, 0], first.final)


def test_stages_of_a_model_in_other_coordinates_give_its_law():
    sim = nc.Simulator(nc.WishartProcess(1, 3, 1), seed=1)
    result = sim.run([0], t_end=0.5, steps=400, paths=4000)
    for t_end in 1, 1.5:
        result = sim.run(result, t_end=t_end, steps=100)
    assert stats.kstest(result.final[:, 0] / 1.5, "chi2", (3,)).pvalue > 1e-3


@pytest.mark.filterwarnings("ignore:The steps")
def test_studies_and_estimators_continue_a_result():
    sim = nc.Simulator(nc.SineChain(2), seed=1)
    first = sim.run([0, 1], t_end=1, steps=8, paths=3000)
    for study, options in (
        (nc.estimate, {"observable": square, "steps": 4}),
        (nc.strong_convergence, {"steps": [2, 4, 8]}),
        (nc.weak_convergence, {"observable": square, "steps": [2, 4, 8]}),
        (nc.gap_moments, {"steps": 4}),
    ):
        by_hand = study(sim, first.final, t_start=1, t_end=2, **options)
        assert study(sim, first, t_end=2, **options).to_dict() == by_hand.to_dict()
    one = first_stage(paths=1)
    found = nc.multilevel(SIM, one, square, t_end=3, error=0.02)
    assert found.mean == pytest.approx(one.final[0, 0] ** 2 + 2, abs=0.06)


@pytest.mark.parametrize("clock", [{"t_start": 0, "t_end": 2, "steps": 2}, {"grid": [0, 2]}])
def test_a_result_cannot_be_given_another_clock(clock):
    with pytest.raises(nc.ArgumentError, match="ended at t = 1"):
        SIM.run(first_stage(paths=2), **clock)


@pytest.mark.parametrize(
    "passed",
    [
        lambda result: result.final,
        lambda result: result.final.tolist(),
        lambda result: result.final[:5].copy(),
        lambda result: result.positions[:, -1],
        lambda result: SIM.run(result, t_end=2, steps=2).final,
    ],
)
def test_restarting_the_clock_with_the_same_seed_is_refused(passed):
    start = passed(first_stage(paths=20))
    with pytest.raises(nc.ArgumentError, match=r"would repeat.*sim.run\(result"):
        SIM.run(start, t_end=1, steps=8)
    with pytest.raises(nc.ArgumentError, match="would repeat"):
        nc.estimate(SIM, start, square, t_end=0.5, steps=3)
    run(FREE, start, seed=2), run(FREE, start, seed=None)


@pytest.mark.parametrize(
    ("changed", "paths"),
    [
        (lambda x: x + 0.1, 8),
        (lambda x: np.round(x, 1), 100),
        (lambda x: 1 + abs(x), 100),
        (np.exp, 5000),
    ],
)
@pytest.mark.parametrize("brownian", ["seeded", "tree"])
def test_starts_that_the_noise_has_made_are_known_after_any_change(changed, paths, brownian):
    sim = nc.Simulator(FREE, brownian=brownian, seed=1)
    start = changed(first_stage(sim, paths=paths).final)
    with pytest.raises(nc.ArgumentError, match=r"would repeat.*t_start="):
        sim.run(start, t_end=1, steps=5)
    moves = sim.run(start, t_start=1, t_end=2, steps=5).final - start
    assert paths < 100 or z_score(moves * start, 0) < 4.5


def test_unrelated_starts_share_one_seeds_noise():
    rng, noise = np.random.default_rng(0), first_stage(paths=300).final
    for paths in rng.integers(2, 300, 100):
        draw = rng.choice([rng.standard_normal, rng.standard_cauchy, rng.random])
        start = draw((paths, 1))
        np.testing.assert_allclose(
            SIM.run(start, t_end=1, steps=1).final - start, noise[:paths], 0, 1e-9
        )


def test_a_source_that_ignores_the_clock_is_refused():
    given = np.random.default_rng(0).normal(0, 8**-0.5, (20, 8, 1))
    sim = nc.Simulator(FREE, brownian=nc.ArrayBrownianPath(given))
    with pytest.raises(nc.ArgumentError, match="same increments on every interval"):
        sim.run(first_stage(sim, paths=20), t_end=3, steps=8)


def test_a_restart_without_noise_is_harmless():
    class Still(nc.DysonModel):
        def diffusion(self, t, x):
            return 0.0

    assert run(Still(1, 1), run(Still(1, 1), [0.3]).final).final == 0.3
    for start, paths in (3, 1), (0.7, 5):
        assert run(FREE, run(Still(1, 1), [start], paths=paths).final).final.all()


@pytest.mark.parametrize(
    "make",
    [lambda: np.random.SeedSequence(5), lambda: np.random.default_rng(5), lambda: np.array(5)],
)
@pytest.mark.parametrize("brownian", [None, "tree"])
def test_numpys_seeds_are_recorded_as_an_integer_that_repeats_the_run(make, brownian):
    first = first_stage(nc.Simulator(FREE, brownian=brownian, seed=make()), paths=3)
    assert type(first.seed) is int
    for seed in first.seed, make():
        again = first_stage(nc.Simulator(FREE, brownian=brownian, seed=seed), paths=3)
        np.testing.assert_array_equal(again.final, first.final)
    assert nc.analysis.sample_hermite(2, 2, seed=make()).shape == (1, 2)


def test_spawned_seeds_differ():
    assert len({nc.SeededBrownianPath(s).seed for s in np.random.SeedSequence(1).spawn(9)}) == 9


class Relaxing(nc.DysonOrnsteinUhlenbeck):
    def diffusion(self, t, x):
        return 0.0


@pytest.mark.parametrize("x0", [[0.1, 0.7], [[0.1, 0.7], [0.2, 0.9]]])
def test_a_state_that_noise_did_not_make_may_start_another_run(x0, tmp_path):
    run(Relaxing(2, 2, 1.0), x0).save(tmp_path / "relaxed")
    relaxed = nc.load(tmp_path / "relaxed").final
    assert (run(nc.DysonBrownianMotion(2, 2), relaxed).final != relaxed).all()


def test_the_same_problem_in_other_units_of_time_is_no_repeat():
    sims = {t: nc.Simulator(nc.DysonBrownianMotion(2, 2, sigma=t**-0.5), seed=5) for t in (1, 4)}
    results = {t: sim.run([0, 1], t_end=t, steps=8, paths=3) for t, sim in sims.items()}
    np.testing.assert_array_equal(results[1].final, results[4].final)
    for t, sim in sims.items():
        later = sim.run(results[t], t_end=2 * t, steps=8)
        sim.run(later, t_end=3 * t, steps=8)
        sim.run(results[t].final, t_start=t, t_end=2 * t, steps=8)
        with pytest.raises(nc.ArgumentError, match="would repeat"):
            sim.run(results[t].final, t_end=t, steps=8)


@pytest.mark.parametrize("is_sorted", [False, True])
def test_multilevel_averages_over_many_starts(is_sorted):
    first = first_stage(paths=3000)
    x0 = np.sort(abs(first.final), axis=0) if is_sorted else first
    exact = square(first.final).mean() + 2
    errors = [
        nc.multilevel(
            nc.Simulator(FREE, seed=seed), x0, square, t_start=1, t_end=3, error=0.05
        ).mean
        - exact
        for seed in range(1, 9)
    ]
    assert np.sqrt(np.mean(np.square(errors))) < 0.06
