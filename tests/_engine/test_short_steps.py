"""Schemes that have a `longest_step`."""

import concurrent.futures as cf
import math

import numpy as np
import pytest
from helpers import covers, increments, one_particle, with_y, z_score
from scipy import special

import noncolliding as nc

CHAIN, X0 = nc.SineChain(3), [1.0, 2.0, 3.0]
GAS = nc.DysonBrownianMotion(3, 1)
SOURCES = {
    "seeded": nc.SeededBrownianPath(1),
    "sobol": nc.SobolBrownianPath(1, 8),
    "correlated": nc.CorrelatedBrownianPath((1 + np.eye(3)) / 2, seed=1),
    "tree": nc.BrownianTree(1),
}


def ruled(rule, base=nc.SemiImplicitEuler):
    return type("Ruled", (base,), {"longest_step": lambda _, model, t, x, h: rule(t, x, h)})()


def by_gap(t, x, h):
    return h * np.clip(np.diff(x).min(axis=1), 1 / 64, 1)


def by_height(t, x, h):
    return h / (1 + 4 * np.abs(x[:, 0]))


def run(model, scheme, x0=X0, *, source=SOURCES["seeded"], grading=1, **options):
    sim = nc.Simulator(model, scheme=scheme, brownian=source, grading=grading)
    return sim.run(x0, **{"t_end": 1, "steps": 6, "paths": 24} | options)


@pytest.mark.parametrize("base", [nc.SemiImplicitMilstein, nc.HighOrderSplitting])
@pytest.mark.parametrize("source", SOURCES.values(), ids=SOURCES)
def test_halving_twice_is_four_times_the_steps(source, base):
    options = {"source": source, "save_at": [0.3, 0.5, 1]}
    halved = run(CHAIN, ruled(lambda t, x, h: h / 3, base), **options)
    finer = run(CHAIN, base(), steps=24, **options)
    np.testing.assert_allclose(halved.positions, finer.positions, atol=1e-6)
    np.testing.assert_allclose(halved.min_gap, finer.min_gap, atol=1e-6)
    assert halved.mean_steps == finer.mean_steps == 24


@pytest.mark.parametrize("source", SOURCES.values(), ids=SOURCES)
def test_each_path_takes_the_steps_that_the_rule_gives_it_by_hand(source):
    """On sums of the increments of a far finer grid."""
    found = run(CHAIN, ruled(by_gap), source=source, steps=2, paths=8)
    dw = increments(source, nc.TimeGrid(0, 1, 128), range(8))
    solver, counts = nc.NewtonSolver(), 0
    for path in range(8):
        x, k = np.array([X0]), 0
        while k < 128:
            size = math.gcd(k, 64)
            while size / 128 > by_gap(k / 128, x, 0.5)[0]:
                size //= 2
            noise = dw[[path], k : k + size].sum(axis=1)
            x = nc.SemiImplicitEuler().step(CHAIN, solver, k / 128, x, size / 128, noise)
            k, counts = k + size, counts + 1
        np.testing.assert_allclose(found.final[path], x[0], rtol=1e-9)
    assert found.mean_steps == counts / 8 > 2


def test_graded_steps_are_halved_as_finer_graded_grids_are():
    seen = []

    class Noting(nc.SemiImplicitEuler):
        def longest_step(self, model, t, x, h):
            return h * 0.9

        def step(self, model, solver, t, x, h, dw):
            seen.append(float(t))
            return super().step(model, solver, t, x, h, dw)

    sim = nc.Simulator(one_particle(lambda t, x: t * x), scheme=Noting(), seed=1, grading=2)
    halved = sim.run([1], t_end=1, steps=4, paths=5)
    finer = run(sim.model, "siem", [1], grading=2, steps=8, paths=5)
    np.testing.assert_allclose(halved.final, finer.final, rtol=1e-12)
    np.testing.assert_allclose(np.unique(seen[-8:]), 1 - np.linspace(1, 0, 9)[:-1] ** 2, atol=1e-15)


def test_the_result_stays_itos():
    """A rule that looked at the noise would give about 1.2."""
    model = one_particle(diffusion=lambda t, x: x)
    result = run(model, ruled(by_height, nc.Euler), [1], steps=2, paths=100_000)
    assert z_score(result.final, 1) < 4.5 and result.mean_steps > 12


class Drawing(nc.Scheme):
    """Each step has its own variates, and a memory that grows for two steps."""

    def step(self, model, solver, t, x, h, dw, *, memory, random):
        memory = () if memory is None else (*memory[-1:], x)
        return x + (0.6 * dw + 0.8 * h**0.5 * random.normal()), memory

    def longest_step(self, model, t, x, h):
        return by_height(t, x, h)


def test_each_short_step_has_draws_of_its_own():
    final = run(one_particle(), Drawing(), [0.5], steps=2, paths=40_000).final
    assert z_score((final - 0.5) ** 2, 1) < 4.5


DRIVEN = with_y(
    drift=lambda t, x, y: y,
    extra_diffusion=lambda t, x, y: 1.0,
    max_jump_rate=2,
    jump=lambda t, x, y, random: (x + random.normal(), y),
)
CASES = {
    "areas": (GAS, "adaptive", {"x0": [0, 0, 0]}),
    "a number": (GAS, ruled(by_gap, nc.HighOrderSplitting), {"x0": [0, 0, 0]}),
    "draws": (one_particle(), Drawing(), {"x0": [0.5]}),
    "y and jumps": (DRIVEN, ruled(by_height, nc.HighOrderSplitting), {"x0": [0], "y0": [0]}),
    "graded": (CHAIN, ruled(by_gap), {"grading": 4}),
    "mobilities": (nc.OverdampedLangevin(nc.AllPairs(3, 1), mobility=[1, 2, 3]), "adaptive", {}),
    "a rule in numpy": (GAS, ruled(lambda t, x, h: by_gap(t, np.asarray(x), h)), {}),
}


@pytest.mark.parametrize(("model", "scheme", "options"), CASES.values(), ids=CASES)
def test_a_path_keeps_its_bits(model, scheme, options, monkeypatch):
    options = options | {"save_at": [0.01, 0.4, 1]}
    whole = run(model, scheme, paths=40, **options)
    with cf.ThreadPoolExecutor(2) as pool:
        apart = run(model, scheme, paths=40, block_size=7, executor=pool, **options)
    np.testing.assert_array_equal(whole.positions, apart.positions)
    assert (whole.mean_steps, whole.counters) == (apart.mean_steps, apart.counters)
    np.testing.assert_array_equal(
        whole.final[:3], run(model, scheme, paths=3, **options | {"save_at": None}).final
    )
    monkeypatch.setenv("NONCOLLIDING_NUMPY", "1")
    np.testing.assert_allclose(
        whole.positions[:5], run(model, scheme, paths=5, **options).positions, atol=1e-7
    )


def test_y_and_dense_output_have_their_law():
    result = run(
        DRIVEN,
        ruled(by_height, nc.StrangSplitting),
        [0],
        y0=[0],
        grading=2,
        steps=32,
        paths=20_000,
        save_at=[0.3, 1],
    )
    assert z_score(result.extras[:, 0, 0] ** 2, 0.3) < 4.5
    assert z_score(result.final**2, 1 + 1 / 3 + 2) < 4.5


def test_a_store_resumes_and_keeps_the_mean_steps(tmp_path):
    options = {"block_size": 8, "store": tmp_path / "run"}
    run(GAS, "adaptive", **options)
    (tmp_path / "run" / "counters" / "c" / "1" / "0").unlink()
    resumed, direct = run(GAS, "adaptive", **options), run(GAS, "adaptive")
    direct.save(tmp_path / "run.npz")
    np.testing.assert_array_equal(resumed.final, direct.final)
    assert resumed.mean_steps == direct.mean_steps == nc.load(tmp_path / "run.npz").mean_steps > 6


class Counting(nc.Observable):
    def start(self, t, x):
        return {"steps": 0, "time": 0.0, "area": 0.0}

    def update(self, state, t, h, x):
        return {
            "steps": state["steps"] + 1,
            "time": state["time"] + h,
            "area": state["area"] + h * x,
        }

    def finish(self, state, t, x):
        return np.column_stack([state["steps"] + 0 * x[:, 0], state["area"] / state["time"]])


def test_observables_see_the_short_steps():
    sim, size = nc.Simulator(GAS, scheme="adaptive", seed=1), {"t_end": 1, "steps": 4, "paths": 50}
    found = nc.estimate(sim, X0, Counting(), bias=False, **size)
    assert found.mean[0] == pytest.approx(sim.run(X0, **size).mean_steps)
    margin = lambda t, x: 4 - np.hypot(x[:, -1], 1)  # noqa: E731
    every = {
        "a": nc.Survival(margin, times=[0.3, 1]),
        "b": nc.RunningMaximum(margin),
        "c": Counting(),
    }
    halved, finer = (
        nc.estimate(
            nc.Simulator(GAS, scheme=scheme, seed=1),
            X0,
            every,
            bias=False,
            **size | {"steps": steps},
        )
        for scheme, steps in [(ruled(lambda t, x, h: h / 4), 4), ("siem", 16)]
    )
    for name in every:
        np.testing.assert_allclose(halved[name].mean, finer[name].mean, rtol=1e-4)


def test_estimates_are_right():
    sim = nc.Simulator(one_particle(), scheme=ruled(by_height), seed=1)
    found = nc.estimate(sim, [0], nc.Survival(lambda t, x: 1 - x), t_end=1, steps=3, paths=4000)
    assert covers(found, special.erf(0.5**0.5))
    sim = nc.Simulator(GAS, scheme="adaptive", seed=1)
    assert covers(nc.estimate(sim, X0, lambda x: (x * x).sum(axis=1), t_end=1, error=0.2), 20)


@pytest.mark.parametrize("steps", [None, 2])
def test_a_rule_that_ignores_the_grid_does_not_hide_its_bias(steps):
    """Every grid of up to 64 steps gives (1 + 1/64)⁶⁴."""
    model, scheme = one_particle(lambda t, x: x, lambda t, x: 0.01), ruled(lambda t, x, h: 1 / 64)
    sim, options = nc.Simulator(model, scheme=scheme, seed=1), {"t_end": 1, "steps": steps}
    if steps:
        with pytest.warns(nc.AccuracyWarning, match="bias"):
            found = nc.estimate(sim, [1], lambda x: x[:, 0], paths=1000, **options)
    else:
        found = nc.estimate(sim, [1], lambda x: x[:, 0], error=0.002, **options)
    assert covers(found, np.e)


def test_explicit_steps_may_cross_and_be_lost():
    model, rule = (
        nc.WishartProcess(3, 3, 2),
        lambda t, x, h: h * np.minimum(30 * np.diff(x).min(axis=1), 0.5),
    )
    with pytest.warns(nc.CollisionWarning):
        whole, apart = (run(model, ruled(rule, nc.Euler), paths=60, block_size=n) for n in (60, 7))
    assert whole.collided.any() and np.isnan(whole.final).any() and np.isfinite(whole.final).any()
    np.testing.assert_array_equal(whole.final, apart.final)


@pytest.mark.parametrize(
    ("rule", "message"),
    [
        (lambda t, x, h: np.where(t > 0.5, np.nan, h) + 0 * x[:, 0], r"t = 0\.66.*gave NaN"),
        (lambda t, x, h: 0 * x[:, 0], "gave 0.0 .* must be positive"),
        (lambda t, x, h: -h, "must be positive"),
        (lambda t, x, h: h + 0 * x, r"shape \(\d+,\)"),
        (lambda t, x, h: x[:, 0] > 0, "a length for each path"),
        (lambda t, x, h: None, "longest_step"),
        (lambda t, x, h: h * np.diff(x).min() / 10, "independent paths"),
        (lambda t, x, h: 1e-300, "halved 24 times"),
    ],
)
def test_a_bad_rule_is_explained(rule, message):
    with pytest.raises(nc.ContractError, match=message):
        run(CHAIN, ruled(rule))


def test_a_rare_wish_beyond_the_limit_is_granted_as_far_as_that():
    result = run(CHAIN, ruled(lambda t, x, h: np.where(t == 0, 1e-300, np.inf)), steps=1)
    assert result.mean_steps == 25


class Listing(Counting):
    def update(self, state, t, h, x):
        return state | {"times": [*state.get("times", ()), t]}

    def finish(self, state, t, x):
        return x


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (
            lambda sim: run(GAS, ruled(by_gap), source=nc.FractionalBrownianPath(0.7, seed=1)),
            "refined",
        ),
        (
            lambda sim: run(GAS, ruled(by_gap), source=nc.ArrayBrownianPath(np.zeros((24, 6, 3)))),
            "refined",
        ),
        (
            lambda sim: nc.conditioned(sim, X0, lambda t, x: 4 - x, t_end=1, steps=4, paths=99),
            "same steps",
        ),
        (
            lambda sim: nc.strong_convergence(sim, X0, t_end=1, steps=[2, 6, 18], paths=9),
            "powers of two",
        ),
        (
            lambda sim: nc.strong_convergence(
                sim, X0, t_end=1, steps=[2, 4, 8], paths=9, error="sup"
            ),
            "grid",
        ),
        (lambda sim: nc.estimate(sim, X0, Listing(), t_end=1, steps=4, paths=99), "do not grow"),
    ],
)
def test_what_cannot_take_a_rule_refuses_it(call, message):
    with pytest.raises(nc.NoncollidingError, match=message):
        call(nc.Simulator(GAS, scheme=ruled(by_gap), seed=1))


def test_a_remembered_number_is_each_paths_own():
    class Remembering(nc.Scheme):
        """It drifts unless the number is the length of the same path's step before."""

        def step(self, model, solver, t, x, h, dw, *, memory):
            number, column = memory or (h, h + 0 * x)
            return x + dw + (number - column), (h, h + 0 * x)

        def longest_step(self, model, t, x, h):
            return by_height(t, x, h)

    np.testing.assert_allclose(
        run(one_particle(), Remembering(), [0.1]).final, run(one_particle(), "euler", [0.1]).final
    )


def test_check_scheme_tells_whether_the_rule_is_compiled(capsys):
    nc.testing.check_scheme(ruled(lambda t, x, h: h / 2 if t > 0.5 else h))
    assert "longest_step because of `if`" in capsys.readouterr().out
