"""Breaches of contract that show only away from the start, or only in y."""

import numpy as np
import pytest
from extended_models import extended
from helpers import model_with, run, z_score

import noncolliding as nc

X0, ONE, RNG = [-1.0, 0.0, 1.0], nc.AllPairs(1, 1.0), np.random.default_rng(0)
WANDERING = {"extra_diffusion": lambda s, t, x, y: 1.0}
GROWING = {"extra_drift": lambda s, t, x, y: 1.0}
RARELY_KICKED = {"max_jump_rate": 1e-3, "jump": lambda s, t, x, y, random: (x, y + 1)}
MIXES_ROWS = r"alone and among others.*y\[:, 0\] and not y\[0\]"
ROUTES = pytest.mark.parametrize("plain", [lambda x: x, np.asarray], ids=["recorded", "numpy"])


@pytest.mark.parametrize("steps", [1, 16, 100_000])
@pytest.mark.parametrize("source", [WANDERING, RARELY_KICKED], ids=["noise", "jumps"])
@pytest.mark.parametrize(
    "method",
    [
        {"extra_drift": lambda s, t, x, y: -y[0]},
        {"strength": lambda s, t, y: 1 + y[0] ** 2},
        {"drift": lambda s, t, x, y: y[-1] - x},
        {"diffusion": lambda s, t, x, y: np.exp(y.max())},
        RARELY_KICKED | {"jump_rate": lambda s, t, x, y: 1e-3 / (1 + np.linalg.norm(x))},
        RARELY_KICKED | {"jump": lambda s, t, x, y, random: (x, y + x.sum())},
    ],
    ids=lambda method: list(method)[-1],
)
def test_a_method_that_mixes_paths_is_refused(method, source, steps):
    with pytest.raises(nc.ContractError, match=f"Custom.{list(method)[-1]} gave.*{MIXES_ROWS}"):
        run(extended(**source | method), X0, y0=0, steps=steps)


def test_a_sweep_shows_its_ends_to_the_checks():
    model = extended(strength=lambda s, t, y: y[0])
    with pytest.raises(nc.ContractError, match=MIXES_ROWS):
        run(model, X0, y0=np.repeat([[1.0], [4.0]], 50, axis=0))


def test_any_other_function_that_mixes_paths_is_refused():
    sim = nc.Simulator(extended(ONE, **WANDERING))
    size = {"y0": 0, "t_end": 1, "steps": 8, "paths": 9}

    def mixed(t, x, y):
        return 9 + x[:, 0] + y[0]

    for observable in lambda x, y: mixed(0, x, y), nc.TimeIntegral(mixed), nc.Survival(mixed):
        with pytest.raises(nc.ContractError, match=MIXES_ROWS):
            nc.estimate(sim, [0], observable, **size)
    for option in (
        {"margin": mixed},
        {"rate": mixed},
        {"guide": lambda t, x, y: y[0]},
        {"log_weights": {1: lambda x, y: mixed(0, x, y)}},
    ):
        with pytest.raises(nc.ContractError, match=MIXES_ROWS):
            nc.conditioned(sim, [0], **option, **size)


@pytest.mark.parametrize(
    "draw",
    [
        lambda y: np.random.normal(size=y.shape),  # noqa: NPY002
        lambda y: RNG.random(y.shape) < 0.05,
        lambda y: RNG.integers(9),
        lambda y: np.random.default_rng(0).normal(size=y.shape),
    ],
)
def test_a_jump_with_a_generator_of_its_own_is_refused(draw):
    model = extended(max_jump_rate=1, jump=lambda s, t, x, y, random: (x, y + draw(y)))
    with pytest.raises(nc.ContractError, match=r"Custom.jump gave.*a jump has `random`"):
        run(model, X0, y0=0)


@pytest.mark.parametrize(
    "draw",
    [
        lambda random: random.uniform(0, 1),
        lambda random: random.uniform(1, 2),
        lambda random: random.normal(size=(3, 1)),
        lambda random: random.normal((3, 1)),
        lambda random: random.exponential(),
    ],
)
def test_numpys_spellings_of_a_draw_are_explained(draw):
    model = extended(max_jump_rate=50, jump=lambda s, t, x, y, random: (x, draw(random)))
    with pytest.raises(nc.ContractError, match=r"\(b - a\) \* random.uniform\(1\).*-np.log"):
        run(model, X0, y0=0)


@ROUTES
@pytest.mark.parametrize("source", [GROWING, RARELY_KICKED], ids=["drift", "jumps"])
def test_noise_is_judged_after_y_has_left_zero(source, plain):
    coupled = extended(diffusion=lambda s, t, x, y: 1 + y * np.sin(plain(x)[:, ::-1]) / 2, **source)
    with pytest.raises(nc.ContractError, match=r"particle [02] depends on another"):
        run(coupled, X0, y0=0, scheme="sim")
    scaled = extended(diffusion=lambda s, t, x, y: y * plain(x), **source)
    for hurst, message in (0.75, "false drift"), (0.25, "diverge"):
        sim = nc.Simulator(scaled, scheme="sim", brownian=nc.FractionalBrownianPath(hurst, 1))
        with pytest.raises(nc.ArgumentError, match=message):
            sim.run(X0, y0=0, t_end=1, steps=16)


@pytest.mark.parametrize(
    ("sigma", "is_coupled"),
    [
        (lambda x: np.where(x > 9, x[:, ::-1], 1), True),
        (lambda x: 1 + np.maximum(x.sum(axis=1, keepdims=True) - 99, 0), True),
        (lambda x: 1 + 0 * x[:, ::-1], False),
        (lambda x: np.cos(x[:, ::-1] * [0, 1, 0]), False),
        (lambda x: np.column_stack([np.cos(x[:, :2]), np.sin(x[:, 2])]), False),
    ],
)
def test_a_record_shows_what_sigma_depends_on_anywhere(sigma, is_coupled):
    model = model_with(diffusion=lambda self, t, x: sigma(x))
    if is_coupled:
        with pytest.raises(nc.ContractError, match="depends on another"):
            run(model, X0, scheme="sim")
    assert run(model, X0).metadata["scheme"]["class"].endswith("Euler") == is_coupled


def test_a_slope_that_is_wrong_only_later_is_refused():
    model = model_with(
        1,
        drift=lambda *_: 9.0,
        diffusion=lambda self, t, x: np.minimum(x, 3) / 9,
        diffusion_derivative=lambda *_: 1 / 9,
    )
    assert run(model, [1], t_end=0.1).final < 3
    with pytest.raises(nc.ContractError, match="disagrees with diffusion"):
        run(model, [1])


def test_a_unary_plus_is_not_the_steps_own(monkeypatch):
    model = extended(ONE, extra_drift=lambda s, t, x, y: +x, diffusion=lambda s, t, x, y: 1 + y**4)
    recorded = run(model, [1e-3], y0=0, paths=9).final
    monkeypatch.setenv("NONCOLLIDING_NUMPY", "1")
    np.testing.assert_allclose(recorded, run(model, [1e-3], y0=0, paths=9).final, rtol=1e-10)


def test_a_strength_may_start_from_zero():
    model = extended(nc.AllPairs(2, 1.0), strength=lambda s, t, y: y**2, **WANDERING)
    final = run(model, [-2, 2], y0=0, scheme="splitting", steps=32, paths=20_000).final
    assert z_score((final**2).sum(axis=1), 8 + 2 + 1) < 4.5
    sim, below = nc.Simulator(model, seed=1), nc.Survival(lambda t, x: 4 - x)
    assert nc.estimate(sim, [-2, 2], below, y0=0, t_end=1, steps=32, paths=500).mean > 0.8
