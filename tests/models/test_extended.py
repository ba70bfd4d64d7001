"""Further variables and jumps, against exact moments."""

import math

import numpy as np
import pytest
from asking_schemes import ASKING
from extended_models import Active, Everything, Resetting, Switching, extended
from helpers import run, z_score
from scipy import linalg, special

import noncolliding as nc
from noncolliding._runs.prepare import Times, make_job

PAIRS, X0 = nc.AllPairs(3, 2.0), np.array([-1.0, 0.0, 1.5])
SQUARE, GROWTH = (X0**2).sum(), 3 + 2 * 3 * 2  # ‖x0‖², and d + γd(d − 1)
SCHEMES = {name: name for name in ("sim", "siem", "splitting", "tamed-euler")} | ASKING
ONE = nc.AllPairs(1, 1.0)


def square(x):
    return (x**2).sum(axis=1)


def ends(model, y0, steps=32, paths=20_000, **options):
    return run(model, X0, y0=y0, scheme="splitting", steps=steps, paths=paths, **options)


def test_active_forces_leave_the_sum_a_gaussian_process():
    # Van Loan's formula for the covariance of the sums of x and of y.
    drift, noise = np.array([[-1, 1], [0, -1]]), 3 * np.diag([1, 1.5**2])
    blocks = linalg.expm(np.block([[-drift, noise], [0 * noise, drift.T]]))
    covariance, means = blocks[2:, 2:].T @ blocks[:2, 2:], linalg.expm(drift) @ [X0.sum(), 3]
    result = ends(Active(PAIRS, 3), [1, 1, 1], steps=8, paths=100_000)
    x, y = result.final.sum(axis=1) - means[0], result.final_extras.sum(axis=1) - means[1]
    moments = [x, y, x * x, x * y, y * y]
    assert max(map(z_score, moments, [0, 0, *covariance[np.triu_indices(2)]])) < 4.5


def test_a_switching_trap():
    generator, stiffness = np.array([[-1, 1], [3, -3]]), np.diag([0.5, 2])
    system = np.block(
        [[generator.T - 2 * stiffness, GROWTH * np.eye(2)], [0 * stiffness, generator.T]]
    )
    moments = linalg.expm(system) @ [SQUARE, 0, 1, 0]
    result = ends(Switching(PAIRS, 1), 0.5, paths=50_000)
    is_stiff = result.final_extras[:, 0] == 2
    values = square(result.final) * ~is_stiff, square(result.final) * is_stiff, ~is_stiff, is_stiff
    assert max(map(z_score, values, moments)) < 4.5


@pytest.mark.parametrize("home", [X0, np.zeros(3)])
def test_resetting(home):
    result = run(Resetting(PAIRS, home), home, scheme="splitting", steps=64, paths=20_000)
    assert z_score(square(result.final), home @ home + GROWTH * -math.expm1(-2) / 2) < 4.5
    assert result.extras is None and not result.collided.any() and result.min_gap.min() > 0


def test_a_random_clock_scales_the_noise_and_the_force():
    model = extended(
        diffusion=lambda s, t, x, y: np.sqrt(y),
        strength=lambda s, t, y: y,
        extra_drift=lambda s, t, x, y: y,
        extra_diffusion=lambda s, t, x, y: y / 2,
    )
    assert z_score(square(ends(model, 1, steps=16).final), SQUARE + GROWTH * (math.e - 1)) < 4.5


def test_the_noise_of_x_sees_the_whole_variance_of_y_within_a_step():
    model = extended(ONE, diffusion=lambda s, t, x, y: y, extra_diffusion=lambda s, t, x, y: 1.0)
    assert z_score(run(model, [0], y0=0, steps=1, paths=20_000).final ** 2, 1 / 2) < 4.5


@pytest.mark.parametrize("scheme", ["sim", "splitting", "high-order"])
@pytest.mark.parametrize("source", ["correlated", "array"])
@pytest.mark.parametrize(
    "noise_of_y", [lambda s, t, x, y: y, lambda s, t, x, y: np.sin(x)], ids=["of y", "of x"]
)
def test_both_are_itos_under_a_correlation(noise_of_y, source, scheme):
    noise = nc.CorrelatedBrownianPath([[1, -0.7], [-0.7, 1]], seed=1)
    if source == "array":
        asked, noise = (nc.TimeGrid.uniform(1, 16), range(20_000), 2), noise.with_areas()
        dw, areas = (np.stack(list(f(*asked)), axis=1) for f in (noise.stream, noise.stream_areas))
        noise = nc.ArrayBrownianPath(dw, areas=areas, is_brownian=True)
    model = extended(ONE, diffusion=lambda s, t, x, y: y, extra_diffusion=noise_of_y)
    sim = nc.Simulator(model, scheme=scheme, brownian=noise)
    result = sim.run([0], y0=1, t_end=1, steps=16, paths=20_000)
    assert z_score(result.final, 0) < 4.5 and z_score(result.final_extras, 1) < 4.5


@pytest.mark.parametrize("scheme", SCHEMES.values(), ids=SCHEMES)
def test_a_sweep_has_the_paths_of_separate_models(scheme):
    def plain(gamma):
        return run(nc.DysonModel(3, gamma), 4 * X0, scheme=scheme, paths=4).final

    model = extended(nc.AllPairs(3, 1.0), strength=lambda s, t, y: y[:, 0])
    sweep = run(model, 4 * X0, y0=[[1], [3], [3], [1]], scheme=scheme)
    np.testing.assert_allclose(sweep.final, np.where([[1], [0], [0], [1]], plain(1), plain(3)))


@pytest.mark.parametrize("solver", ["newton", "fixed-point"])
def test_a_strength_scales_a_trap_and_suits_any_solver(solver):
    def interaction(scale):
        chain = nc.NearestNeighbours(3, scale)
        return nc.Confined(chain, lambda x: -scale * x**3) if solver == "newton" else chain

    model, size = extended(interaction(1.0), strength=lambda s, t, y: y), {"t_end": 1, "steps": 8}
    sweep = nc.Simulator(model, solver=solver, seed=1).run(X0, y0=[[3], [0.5], [3]], **size)
    for path, scale in enumerate([3, 0.5, 3]):
        alone = run(nc.BrownianParticles(interaction(scale)), X0, paths=3, **size)
        np.testing.assert_allclose(sweep.final[path], alone.final[path], rtol=1e-8)


SOURCES = {
    "seeded": nc.SeededBrownianPath(1),
    "tree": nc.BrownianTree(1),
    "of x": nc.CorrelatedBrownianPath(0.3 + 0.7 * np.eye(3), seed=1),
    "of both": nc.CorrelatedBrownianPath(0.3 + 0.7 * np.eye(5), seed=1),
}


@pytest.mark.parametrize("source", ["seeded", "tree", "of x"])
def test_the_particles_keep_the_motion_that_they_have_without_y(source):
    model = extended(extras=2, extra_diffusion=lambda s, t, x, y: 1.0)
    size = {"t_end": 1, "steps": 8, "paths": 2000, "save_at": [0.3, 1]}
    result = nc.Simulator(model, brownian=SOURCES[source]).run(X0, y0=[0, 0], **size)
    plain = nc.Simulator(nc.DysonModel(3, 2), brownian=SOURCES[source]).run(X0, **size)
    np.testing.assert_allclose(result.positions, plain.positions)
    y, centre = result.extras[:, 0], result.positions[:, 0].sum(axis=1) - X0.sum()
    assert z_score(y[:, 0] ** 2, 0.3) < 4.5 and z_score(y[:, 0] * centre, 0) < 4.5


@pytest.mark.parametrize("scheme", ["sim", "splitting", ASKING["all"], "high-order"])
@pytest.mark.parametrize("source", SOURCES)
def test_a_path_keeps_its_bits_and_agrees_with_numpy(source, scheme, monkeypatch):
    sim = nc.Simulator(Everything(PAIRS, 2), scheme=scheme, brownian=SOURCES[source])
    size = {"y0": [0.5, 1], "t_end": 1, "steps": 16}
    assert make_job(sim, X0, Times(0, 1, 16), y0=[0.5, 1]).step.route.needs_no_python
    whole = sim.run(X0, paths=21, save_at=[0.03, 0.37, 0.5 - 1e-12, 0.5, 1], **size)
    parts = sim.run(X0, paths=7, block_size=3, workers=2, save_at=[0.37], **size)
    np.testing.assert_array_equal(parts.final, whole.final[:7])
    np.testing.assert_array_equal(parts.extras[:, 0], whole.extras[:7, 1])
    np.testing.assert_allclose(whole.extras[:, 2], whole.extras[:, 3], atol=1e-4)
    monkeypatch.setenv("NONCOLLIDING_NUMPY", "1")
    direct = sim.run(X0, paths=21, save_at=whole.times, **size)
    np.testing.assert_allclose(direct.positions, whole.positions, atol=1e-9)
    np.testing.assert_allclose(direct.extras, whole.extras, atol=1e-9)


def test_a_method_that_cannot_be_recorded_still_gets_each_paths_y(capsys):
    model = extended(ONE, drift=lambda s, t, x, y: np.array([1.0, 5.0])[y.astype(int)])
    moves = run(model, [0], y0=[[0], [1]]).final - run(extended(ONE), [0], y0=0, paths=2).final
    np.testing.assert_allclose(moves.ravel(), [1, 5])
    nc.testing.check_model(model, [0], y0=1)
    assert "Custom runs through numpy" in capsys.readouterr().out


def test_every_grid_sees_the_same_jumps_and_they_are_poissons():
    def jump(self, t, x, y, random):
        return x, y + np.column_stack([np.ones(len(y)), random.normal(1)])

    sim = nc.Simulator(extended(ONE, 2, max_jump_rate=5, jump=jump), seed=1)
    size = {"y0": [0, 0], "paths": 5000, "save_at": [0.3, 1]}
    coarse, fine = (sim.run([0], t_end=1, steps=steps, **size) for steps in (1, 50))
    np.testing.assert_array_equal(coarse.extras, fine.extras)
    (early, _), (count, total) = coarse.extras.transpose(1, 2, 0)
    later = sim.run(coarse, t_end=2, steps=3).final_extras[:, 0] - count
    values = early, (count - 5) ** 2, total**2, (count - 5) * (later - 5), later
    assert max(map(z_score, values, [1.5, 5, 5, 0, 5])) < 4.5


@pytest.mark.parametrize(
    ("model", "y0", "order"),
    [
        (Active(PAIRS, 3), [1, 1, 1], 1),
        (Switching(PAIRS, 1), 0.5, 1),
        (Resetting(PAIRS, X0), None, 0.5),
    ],
    ids=["active", "switching", "resetting"],
)
def test_strong_orders(model, y0, order):
    sim = nc.Simulator(model, scheme="splitting", seed=1)
    study = nc.strong_convergence(sim, X0, y0=y0, t_end=1, steps=[16, 32, 64, 128, 256], paths=4000)
    assert study.rate == pytest.approx(order, abs=0.12)


def test_multilevel_meets_its_error_when_the_rate_depends_on_x():
    # The chance of no jump is Cameron and Martin's E exp(−∫W²), up to the cap on the rate.
    model = extended(
        ONE,
        max_jump_rate=16,
        jump_rate=lambda s, t, x, y: np.minimum(x**2, 16),
        jump=lambda s, t, x, y, random: (x, 0.0),
    )
    found = nc.multilevel(
        nc.Simulator(model, seed=1), [0], lambda x, y: y[:, 0], y0=1, t_end=1, error=0.01
    )
    assert found.converged and abs(found.mean - math.cosh(2**0.5) ** -0.5) < 0.035


class Exposure(nc.Observable):
    def start(self, t, x):
        return np.zeros(len(x))

    def update(self, state, t, h, x, y):
        return state + h * y[:, 0]

    def finish(self, state, t, x):
        return state


def test_observables_may_take_y():
    sim = nc.Simulator(extended(extra_drift=lambda s, t, x, y: 2.0), seed=1)
    observables = {
        "final": lambda x, y: y[:, 0],
        "default": lambda x, y=7: y + 0 * x[:, 0],
        "own": Exposure(),
        "integral": nc.TimeIntegral(lambda t, x, y: y[:, 0]),
        "maximum": nc.RunningMaximum(lambda t, x, y: -y[:, 0]),
        "passage": nc.FirstPassage(lambda t, x, y: y[:, 0] > 1.9),
        "then": nc.Survival(lambda t, x: 99 - x, then=lambda x, y: y[:, 0]),
    }
    found = nc.estimate(sim, X0, observables, y0=1, t_end=1, steps=4, paths=9, bias=False)
    assert [each.mean for each in found.values()] == pytest.approx([3, 7, 2.25, 2, -1, 0.5, 3])


@pytest.mark.parametrize(
    ("methods", "margin", "variance"),
    [
        ({"diffusion": lambda s, t, x, y: y}, lambda t, x: 1 - x[:, 0], np.array([1, 4])),
        ({}, lambda t, x, y: 1 - x[:, 0] * y[:, 0], np.array([1, 4])),
        (
            {"extra_diffusion": lambda s, t, x, y: 2.0},
            lambda t, x, y: y[:, 0] - x[:, 0],
            np.array([5, 5 / 4]),
        ),
    ],
    ids=["σ of y", "a margin of y", "a barrier that diffuses"],
)
def test_survival_on_few_steps(methods, margin, variance):
    sim, y0 = nc.Simulator(extended(ONE, **methods), seed=1), np.tile([[1], [2]], (10_000, 1))
    found = nc.estimate(sim, [0], nc.Survival(margin), y0=y0, t_end=1, steps=4, bias=False)
    assert abs(found.mean - special.erf((2 * variance) ** -0.5).mean()) < 4.5 * found.standard_error


@pytest.mark.parametrize("by_y", [True, False])
def test_two_particles_collide_under_a_weak_strength(by_y):
    model = nc.DysonModel(2, lambda t: 0.2)
    if by_y:
        model = extended(nc.AllPairs(2, 1.0), strength=lambda s, t, y: y)
    sim, size = nc.Simulator(model, seed=1), {"t_end": 1, "steps": 256, "paths": 4000}
    apart = nc.Survival(lambda t, x: np.diff(x))
    found = nc.estimate(sim, [0, 1], apart, y0=0.2 if by_y else None, bias=False, **size)
    reference = nc.estimate(
        nc.Simulator(nc.DysonModel(2, 0.2), seed=1), [0, 1], apart, bias=False, **size
    )
    assert found.mean == pytest.approx(reference.mean, rel=1e-6)
    assert found.mean == pytest.approx(special.gammainc(0.3, 1 / 4), abs=0.045)


def test_conditioned_weighs_by_y_and_returns_it():
    generator, stiffness = np.array([[-1, 1], [3, -3]]), np.diag([0.5, 2])
    chances = linalg.expm(generator - 4 * stiffness)[0]
    sim, size = nc.Simulator(Switching(PAIRS, 1), seed=1), {"t_end": 1, "steps": 64, "paths": 8000}
    sample = nc.conditioned(sim, X0, rate=lambda t, x, y: 4 * y[:, 0], y0=0.5, **size)
    chance = sample.log_probability
    assert abs(chance.mean - math.log(chances.sum())) < 4.5 * chance.standard_error < 0.1
    assert (sample.result.final_extras == 2).mean() == pytest.approx(
        chances[1] / chances.sum(), abs=0.02
    )
    assert (sample.result.extras[:, 0] == 0.5).all()


def jumping(**members):
    return extended(**{"max_jump_rate": 4, "jump": lambda s, t, x, y, random: (x, y + 1)} | members)


@pytest.mark.parametrize(
    ("model", "y0", "message"),
    [
        (extended(), None, "y0 is missing"),
        (extended(), [1, 2], r"y0 has shape \(2,\)"),
        (extended(), [[1], [2]], "y0 has 2 rows"),
        (extended(), np.nan, "y0 must be finite"),
        (nc.DysonModel(3, 1), 1, "has no y"),
        (extended(drift=lambda s, t, x, y: y[:, 0] * x), 1, "Keep its axis"),
        (extended(extra_drift=lambda s, t, x, y: x), 1, "extra_drift returned shape"),
        (extended(extra_drift=lambda s, t, x, y: x.mean()), 1, "alone and among others"),
        (
            extended(extra_drift=lambda s, t, x, y: -np.sqrt(y) - 2),
            1,
            r"path 0, .*t = .*extra_drift is not finite",
        ),
        (
            extended(drift=lambda s, t, x, y: np.log(y), extra_drift=lambda s, t, x, y: -2.0),
            1,
            r"path 0, step 8.*Custom.drift is not finite",
        ),
        (
            extended(strength=lambda s, t, y: y),
            np.c_[2:-7:-1],
            "path 2, t = 0: Custom.strength gave 0",
        ),
        (
            extended(strength=lambda s, t, y: y - t),
            np.c_[8.5:0:-1],
            "path 8, step 8, t = 0.5: .*gave -0.03",
        ),
        (extended(extras=2, strength=lambda s, t, y: y), [1, 1], "one number for each path"),
        (nc.DysonModel(3, lambda t: 0.5 - t), None, "gamma gave -0.03125 at t = 0.53125"),
        (nc.DysonModel(3, lambda t: np.ones(2)), None, "must give one number"),
        (jumping(jump_rate=lambda s, t, x, y: y), np.c_[:9], "path 5, t = 0: .*max_jump_rate = 4"),
        (jumping(jump_rate=lambda s, t, x, y: 3 + 2 * y), 0, r"path \d, t = 0.*jump_rate gave 5"),
        (jumping(jump=lambda s, t, x, y, random: (-x, y)), 0, r"path \d, t = .*breaks the order"),
        (jumping(jump=lambda s, t, x, y, random: x), 0, r"must return \(x, y\)"),
        (jumping(jump=lambda s, t, x, y, random: (x, np.nan)), 0, "not finite"),
        (jumping(max_jump_rate=-1), 0, "max_jump_rate must"),
        (extended(max_jump_rate=1), 0, "but no jump"),
        (extended(jump=lambda s, t, x, y, random: (x, y)), 0, "Set max_jump_rate"),
        (extended(drift=lambda s, t, x: x), 0, r"def drift\(self, t, x, y\)"),
        (extended(drift=lambda s, t, y, x: x), 0, "wrong arguments"),
        (extended(extras=0, extra_drift=lambda s, t, x, y: y), None, "extras=1 or more"),
    ],
)
def test_mistakes_are_explained(model, y0, message):
    with pytest.raises(nc.NoncollidingError, match=message):
        run(model, X0, y0=y0, paths=9)


def test_what_has_no_meaning_is_refused():
    for model in extended(), nc.DysonModel(3, lambda t: 1 + t):
        for call in nc.equilibrium, nc.log_density:
            with pytest.raises(nc.ArgumentError, match=r"stationary law|no equilibrium"):
                call(model, samples=1000) if call is nc.equilibrium else call(model, X0)
    with pytest.raises(nc.ArgumentTypeError, match="only an ExtendedModel"):
        nc.estimate(
            nc.Simulator(nc.DysonModel(3, 1)), X0, lambda x, y: y, t_end=1, steps=2, paths=2
        )
    with pytest.raises(nc.ArgumentTypeError, match="lambda t, x"):
        nc.TimeIntegral(lambda x, y: y)
    noise = nc.ArrayBrownianPath(np.zeros((1, 2, 3)))
    with pytest.raises(nc.ArgumentError, match=r"3 \+ 3 columns"):
        nc.Simulator(Active(PAIRS, 3), brownian=noise).run(X0, y0=X0, t_end=1, steps=2)


@pytest.mark.parametrize("kind", [nc.DysonModel, nc.NearestNeighbourModel])
@pytest.mark.parametrize(("scheme", "order"), [("sim", 1), ("splitting", 1), ("high-order", 1.5)])
def test_a_varying_gamma_keeps_a_schemes_order(kind, scheme, order):
    sim = nc.Simulator(kind(3, lambda t: 4 + 8 * t), scheme=scheme, seed=1)
    study = nc.strong_convergence(sim, 2 * X0, t_end=1, steps=[32, 64, 128, 256], paths=1000)
    assert study.rate > order - 0.1
    assert make_job(sim, X0, Times(0, 1, 4)).step.route.needs_no_python


@pytest.mark.parametrize("gamma", [lambda t: 6 * t**2, lambda t: 2 + math.cos(math.pi * t)])
@pytest.mark.parametrize("scheme", ["splitting", "high-order"])
def test_a_varying_gamma_gives_the_exact_spread(gamma, scheme):
    result = run(nc.DysonModel(3, gamma), X0, scheme=scheme, steps=64, paths=10_000)
    assert z_score(square(result.final), SQUARE + GROWTH) < 4.5


@pytest.mark.parametrize("scheme", ["sim", "splitting", ASKING["all"]])
@pytest.mark.parametrize("interaction", [PAIRS, nc.HardCore(3)], ids=["repelling", "hard"])
def test_a_reset_onto_a_tie_leaves_none_in_the_output(interaction, scheme):
    model, size = Resetting(interaction, np.zeros(3)), {"scheme": scheme, "steps": 32}
    result = run(model, X0, paths=500, save_at="steps", **size)
    np.testing.assert_array_equal(result.min_gap, np.diff(result.positions).min(axis=(1, 2)))
    parts = run(model, X0, paths=70, block_size=9, save_at=np.linspace(0.01, 1, 50), **size)
    assert result.min_gap.min() > 0 and np.diff(parts.positions).min() > 0
    np.testing.assert_array_equal(parts.final, result.final[:70])
