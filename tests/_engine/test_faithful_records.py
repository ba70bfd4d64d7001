"""Users' code is recorded faithfully, or not at all."""

import contextlib
import decimal
import fractions
import itertools
import math
import random
import sys
import types
from collections import deque

import numba
import numpy as np
import pytest
import scipy.special
import scipy.stats
from helpers import model_with, run

import noncolliding as nc
from noncolliding._runs.prepare import Times, make_job


def obstacles(model, scheme="sim"):
    x0 = np.arange(model.interaction.particles)
    simulator = nc.Simulator(model, scheme=scheme)
    return make_job(simulator, x0, Times(0, 1, 64)).step.route.obstacles


def noiseless(drift):
    return model_with(1, drift=lambda self, t, x: drift(t, x), diffusion=lambda *_: 0.0)


@numba.vectorize
def positive(x):
    return max(x, 0.0)


def test_a_function_with_one_of_numpys_names_is_not_taken_for_it():
    own, numpys = (
        model_with(3, nc.DysonModel, drift=lambda self, t, x, f=f: -3 * f(x))
        for f in (positive, lambda x: np.maximum(x, 0))
    )
    x = run(own, [1, 2, 3], t_end=2, steps=200, paths=2000).final
    np.testing.assert_allclose(x, run(numpys, [1, 2, 3], t_end=2, steps=200, paths=2000).final)
    np.testing.assert_allclose(x.mean(axis=0), [-2.60, -0.69, 0.53], atol=0.07)


@pytest.mark.parametrize(
    ("sigma", "slope"),
    [
        (lambda x: np.abs(x + 1j), lambda x: x / np.hypot(x, 1)),
        (lambda x: np.frompyfunc(math.sin, 1, 1)(x).astype(float), np.cos),
        (lambda x: np.abs(x * np.array([3 + 4j])), lambda x: 5 * np.sign(x)),
        (lambda x: positive(x - 2) + 1, lambda x: 1.0 * (x > 2)),
    ],
)
def test_a_derivative_through_other_types_is_right(sigma, slope):
    derived = model_with(1, diffusion=lambda self, t, x: sigma(x))
    x = np.array([[1.0], [2.5]])
    np.testing.assert_allclose(derived.diffusion_derivative(0.0, x), slope(x), atol=1e-6)
    written = model_with(
        1, diffusion=lambda self, t, x: sigma(x), diffusion_derivative=lambda self, t, x: slope(x)
    )
    np.testing.assert_allclose(run(derived, [1]).final, run(written, [1]).final, atol=1e-5)


def test_a_derivative_uses_a_constant_as_it_was_then():
    def diffusion(self, t, x):
        weights = np.ones(1)
        first = x * weights
        weights *= 3
        return first * weights

    assert model_with(1, diffusion=diffusion).diffusion_derivative(0.0, np.ones((1, 1))) == 3


@pytest.mark.parametrize(
    "at_half",
    [
        lambda t: {0.5: 64.0}[round(t, 6)],
        lambda t: {0.5: 64.0}[t],
        lambda t: {(0, 0.5): 64.0}[divmod(t, 1)],
        lambda t: {"0.5": 64.0}[str(decimal.Decimal(t))],
        lambda t: {1: 64.0}[2 * fractions.Fraction(t)],
    ],
)
def test_an_error_that_the_code_catches_still_spoils_the_record(at_half):
    def tried(t, x):
        try:
            return at_half(t)
        except Exception:
            return 0.0

    def suppressed(t, x):
        with contextlib.suppress(Exception):
            return at_half(t)
        return 0.0

    for drift in tried, suppressed:
        assert run(noiseless(drift), [0], steps=64).final == 1


def test_an_error_that_only_some_values_raise_is_caught_as_in_numpy():
    def drift(t, x):
        try:
            return np.minimum(1 / abs(t - 0.5), 0.0)
        except ZeroDivisionError:
            return 64.0

    assert run(noiseless(drift), [0], steps=64).final == 1


GENERATOR = np.random.default_rng(0)
SETTINGS = types.SimpleNamespace(noise={"jumps": [np.random.RandomState(0)]})


class Jumping(nc.SemiImplicitEuler):
    def __init__(self, jumps):
        self.jumps = jumps

    def step(self, model, solver, t, x, h, dw):
        return super().step(model, solver, t, x, h, dw) + self.jumps(x.shape)


def test_rare_jumps_from_a_schemes_own_generator_are_refused():
    rng = np.random.default_rng(1)
    scheme = Jumping(lambda shape: rng.poisson(0.05, shape))
    with pytest.raises(nc.ContractError, match="random numbers of its own"):
        run(noiseless(lambda t, x: 0.0), [0], scheme=scheme, steps=1000)


def counting(store):
    def jumps(shape):
        store[0] += 1
        return float(store[0] % 100 == 0)

    return jumps


def counting_in_a_closure():
    calls = 0

    def jumps(shape):
        nonlocal calls
        calls += 1
        return float(calls % 100 == 0)

    return jumps


CALLS, COUNT = 0, itertools.count(1)


def counting_in_a_global(shape):
    global CALLS
    CALLS += 1
    return float(CALLS % 100 == 0)


class Counter:
    __slots__ = ("own",)
    shared = 0

    def __init__(self):
        self.own = 0

    def on_itself(self, shape):
        self.own += 1
        return 0.0

    def on_its_class(self, shape):
        type(self).shared += 1
        return 0.0


def importing(shape):
    from numpy.random import default_rng

    return default_rng(0).poisson(1e-9, shape)


@pytest.mark.parametrize(
    ("jumps", "cause"),
    [
        (lambda shape: GENERATOR.poisson(1e-9, shape), "random"),
        (lambda shape: SETTINGS.noise["jumps"][0].poisson(1e-9), "random"),
        (lambda shape: np.random.default_rng().poisson(1e-9, shape), "random"),
        (lambda shape: random.random() < 1e-9, "random"),
        (lambda shape: scipy.stats.poisson.rvs(1e-9, size=shape), "random|try"),
        (importing, "random"),
        (lambda shape, draw=numba.njit(lambda: 0.0): draw(), "compiled|try"),  # noqa: B008
        (counting([0]), "state"),
        (counting({0: 0}), "state"),
        (counting(np.zeros(1)), "state"),
        (counting_in_a_closure(), "state"),
        (counting_in_a_global, "state"),
        (Counter().on_itself, "state"),
        (Counter().on_its_class, "state"),
        (lambda shape, seen=deque(): seen.append(shape) or 0.0, "state"),
        (lambda shape: next(COUNT) % 100 == 0, "iterator"),
    ],
)
def test_chance_and_state_are_noticed_even_if_every_call_gives_zero(jumps, cause):
    found = obstacles(nc.SineChain(3), Jumping(jumps))
    assert any(word in found["step"] for word in cause.split("|"))
    model = model_with(drift=lambda self, t, x: 0 * jumps(x.shape) - x)
    assert "drift" in obstacles(model)


def test_a_generator_that_the_method_does_not_use_costs_nothing():
    class Disordered(nc.DysonModel):
        def __init__(self):
            super().__init__(3, 1.0)
            self.rng = np.random.default_rng(0)
            self.fields = self.rng.normal(size=3)

        def drift(self, t, x):
            with np.errstate(all="ignore"):
                return sum([self.fields * x**n for n in (0, 1)]) + scipy.special.erf(x)

    assert obstacles(Disordered()) == {}


def test_a_debuggers_hook_is_put_back():
    before, hook = sys.gettrace(), lambda *_: None
    sys.settrace(hook)
    try:
        obstacles(nc.SineChain(3))
        assert sys.gettrace() is hook
    finally:
        sys.settrace(before)


def both_routes(model, x0, monkeypatch, **options):
    recorded = run(model, x0, **options).positions
    with monkeypatch.context() as patch:
        patch.setenv("NONCOLLIDING_NUMPY", "1")
        return recorded, run(model, x0, **options).positions


@pytest.mark.parametrize(
    "drift",
    [
        lambda t, x: 1.0 * (t >= np.float32(0.1)),
        lambda t, x: 1.0 * (np.float32(0.1) <= t),
        lambda t, x: np.where(t >= np.array([0.1], "f4"), 1.0, 0.0),
        lambda t, x: 1.0 * ((x > 0.2) * 2**40 * 2**40 == 0),
        lambda t, x: (t > 0.55) * (1.0 if hasattr(t, "shape") else 2.0),
        lambda t, x: (t > 0.55) * (1.0 if np.iterable(t) else 2.0),
    ],
)
def test_narrow_floats_large_integers_and_questions_about_t(drift, monkeypatch):
    np.testing.assert_array_equal(*both_routes(noiseless(drift), [0], monkeypatch, steps=10))


CONSTANTS = [
    *(0.5, -2.0, 3, True, np.float64(0.3), np.int64(2), np.array([0.5, -1, 2]), [1, 0, 2]),
    *(np.float32(0.1), np.float16(0.3), np.array([1, 2, 3], "i1"), np.array([0.1, 1, 2], "f4"), 1j),
]
UNARY = [
    *(np.sin, np.cos, np.tanh, np.arctan, np.arcsinh, np.abs, np.negative, np.square, np.isfinite),
    *(np.logical_not, np.ones_like, np.copy, np.real, positive, scipy.special.expit),
    lambda a: np.exp(-abs(a)),
    lambda a: np.sqrt(1 + a * a),
    lambda a: a.astype("f4"),
    lambda a: a.mean(axis=1, keepdims=True),
    lambda a: np.sum(a, axis=-1)[:, None],
    lambda a: np.clip(a, -1, 1),
]
BINARY = [
    *(np.add, np.multiply, np.maximum, np.minimum, np.hypot, np.fmax, np.logaddexp),
    lambda a, b: a + b,
    lambda a, b: a - b,
    lambda a, b: a * b,
    lambda a, b: a / (2 + b * b),
    lambda a, b: a > b + 0.1234,
    lambda a, b: np.where(a >= 0.1, b, -1),
]


def random_expression(rng, depth):
    if depth == 0:
        constant = rng.choice(CONSTANTS)
        return rng.choice([lambda t, x: x, lambda t, x: x, lambda t, x: t, lambda t, x: constant])
    left, right = random_expression(rng, depth - 1), random_expression(rng, rng.randrange(depth))
    unary, binary = rng.choice(UNARY), rng.choice(BINARY)
    return rng.choice(
        [lambda t, x: unary(left(t, x)), lambda t, x: binary(left(t, x), right(t, x))]
    )


@pytest.mark.filterwarnings("ignore")
def test_the_two_routes_agree_on_random_expressions(monkeypatch):
    rng, routes = random.Random(1), []
    while len(routes) < 300:
        expression = random_expression(rng, 3)
        model = model_with(drift=lambda self, t, x, f=expression: np.arctan(1.0 * abs(f(t, x))))
        try:
            model.drift(0.1, np.ones((2, 3))) + np.ones((2, 3))
        except Exception:  # numpy refuses it too
            continue
        routes.append(not obstacles(model))
        found = both_routes(model, [-1, 0, 1], monkeypatch, steps=10, paths=5, save_at="steps")
        np.testing.assert_allclose(*found, atol=1e-9)
    assert 50 < sum(routes) < 250


@pytest.mark.parametrize(("d", "is_recorded"), [(10, True), (500, False)])
def test_many_single_columns_are_left_to_numpy(d, is_recorded):
    class ByColumns(nc.NearestNeighbourModel):
        def drift(self, t, x):
            return np.column_stack([np.sin(x[:, i]) * i for i in range(d)])

    assert ("drift" not in obstacles(ByColumns(d, 1))) == is_recorded
