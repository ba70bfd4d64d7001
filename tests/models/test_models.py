"""Writing a model: subclassing, the derived σ′, and the checks at the start of a run."""

import math
import pickle

import attrs
import numpy as np
import pytest
import scipy.special
from helpers import PAPER_START, SMALL_MODELS, Crowd, model_with, run

import noncolliding as nc
from noncolliding import vectorised

DIFFUSIONS = {
    "sine": (lambda x: 2 + np.sin(x), np.cos),
    "vectorised": (lambda x: vectorised.sin(x) * vectorised.sincos(x)[1], lambda x: np.cos(2 * x)),
    "root": (lambda x: np.sqrt(abs(x)), lambda x: np.sign(x) / 2 / np.sqrt(abs(x))),
    "hyperbola": (lambda x: (1 + x**2) ** 0.5, lambda x: x / np.hypot(1, x)),
    "where": (lambda x: np.where(x > 0, 3 * x, -x), lambda x: np.where(x > 0, 3, -1)),
    "clip": (lambda x: np.clip(x, -1, 2), lambda x: 1.0 * ((x > -1) & (x < 2))),
    "positive part": (lambda x: np.sqrt(np.maximum(x, 0)), lambda x: (x > 0) / 2 / np.sqrt(abs(x))),
    "per particle": (lambda x: np.array([1, 2, 3]) * x, lambda x: [1, 2, 3] + 0 * x),
    "constant": (lambda x: np.ones_like(x), np.zeros_like),
}


@pytest.mark.parametrize("scale", [1e-12, 1e-4, 1, 1e4, 1e12])
@pytest.mark.parametrize("name", DIFFUSIONS)
def test_the_derived_derivative_is_exact_at_any_scale(name, scale):
    sigma, slope = DIFFUSIONS[name]
    x = scale * np.random.default_rng(0).normal(size=(50, 3))
    derived = model_with(diffusion=lambda self, t, x: sigma(x)).diffusion_derivative(0.0, x)
    np.testing.assert_allclose(derived, slope(x), rtol=1e-13, atol=1e-15)


@pytest.mark.parametrize("scale", [1e-12, 1e-4, 1, 1e4])
@pytest.mark.parametrize("name", DIFFUSIONS)
def test_differences_take_over_for_code_that_needs_plain_arrays(name, scale):
    sigma, slope = DIFFUSIONS[name]
    x = scale * np.random.default_rng(0).normal(size=(50, 3))
    derived = model_with(diffusion=lambda self, t, x: sigma(np.asarray(x))).diffusion_derivative(
        0.0, x
    )
    np.testing.assert_allclose(derived, slope(x), rtol=1e-6, atol=1e-6)


@pytest.mark.parametrize("scale", [1e-9, 1e-5, 1e-3, 1])
@pytest.mark.parametrize("sigma", [lambda x: np.exp(x) - 1, lambda x: np.exp(x).astype(np.float32)])
def test_differences_see_through_a_function_with_few_good_digits(sigma, scale):
    x = scale * np.random.default_rng(0).normal(size=(2000, 3))
    model = model_with(diffusion=lambda self, t, x: sigma(np.asarray(x)))
    np.testing.assert_allclose(model.diffusion_derivative(0.0, x), np.exp(x), rtol=2e-4)


def test_every_rule_of_differentiation_matches_a_difference():
    from noncolliding._tracing.record import Record
    from noncolliding._tracing.slopes import _PARTIALS, slope_of
    from noncolliding._tracing.tracer import input_tracer

    x = np.array([0.23, 0.41, 0.86])
    for name in _PARTIALS:
        ufunc = getattr(np, name, None) or getattr(scipy.special, name)

        def function(u, ufunc=ufunc):
            return ufunc(*(u + (ufunc is np.arccosh), 1.1 - u * u)[: ufunc.nin])

        difference = (function(x + 1e-6) - function(x - 1e-6)) / 2e-6
        variable = input_tracer(Record(), "x", x)
        np.testing.assert_allclose(
            slope_of(function(variable), variable, is_traced=False),
            difference,
            rtol=1e-7,
            atol=1e-9,
            err_msg=name,
        )


class Plain(nc.DysonBrownianMotion):
    def __init__(self, particles, pull):
        super().__init__(particles, beta=2)
        self.pull = pull

    def drift(self, t, x):
        return -self.pull * x


@attrs.frozen
class Frozen(nc.DysonModel):
    pull: float

    def drift(self, t, x):
        return -self.pull * x


@attrs.define
class Defined(nc.DysonModel):
    pull: float = 0.5

    def drift(self, t, x):
        return -self.pull * x


class FromScratch(nc.Model):
    def __init__(self):
        self.interaction = nc.AllPairs(3, 1.0)

    def drift(self, t, x):
        return -0.5 * x

    def diffusion(self, t, x):
        return 1


@pytest.mark.parametrize(
    "model",
    [Plain(3, 0.5), Frozen(3, 1.0, 0.5), Defined(3, 1.0), FromScratch()],
    ids=lambda m: type(m).__name__,
)
def test_any_style_of_subclass_runs_and_pickles(model):
    expected = run(nc.DysonOrnsteinUhlenbeck(3, 2, 0.5), [0, 1, 2], paths=4).final
    for each in model, pickle.loads(pickle.dumps(model)):
        np.testing.assert_array_equal(run(each, [0, 1, 2], paths=4).final, expected)


def test_components_are_frozen_values():
    assert Plain(3, 0.5) == Plain(3, 0.5) != Plain(3, 0.6)
    gamma = np.array([1.0, 2.0])
    model = nc.NearestNeighbourModel(3, gamma)
    gamma[0] = 5
    assert {model} == {nc.NearestNeighbourModel(3, [1, 2])}
    for each in model, Plain(3, 0.5):
        with pytest.raises(AttributeError):
            each.particles = 4


class Noisy:
    def diffusion(self, t, x):
        return 1 + x * x / 10


@pytest.mark.parametrize(
    "model",
    [m for name, m in SMALL_MODELS.items() if name != "riesz"],
    ids=lambda m: type(m).__name__,
)
def test_overrides_never_inherit_a_stale_derivative_or_shortcut(model):
    base, x = type(model), np.array([[0.1, 0.2, 0.5, 0.9]])
    fields = {f.name: getattr(model, f.name) for f in attrs.fields(base) if f.init}
    for noisy in (
        type("Direct", (base,), {"diffusion": Noisy.diffusion}),
        type("Mixed", (Noisy, base), {}),
    ):
        _, sigma, slope = noisy(**fields).coefficients(0.0, x)
        np.testing.assert_allclose([sigma, slope], [1 + x * x / 10, x / 5])
    pushed = type("Pushed", (base,), {"drift": lambda self, t, x: 7.0})(**fields)
    assert pushed.coefficients(0.0, x)[0] == 7


@pytest.mark.parametrize("scheme", ["sim", "siem"])
def test_a_model_may_give_only_the_joint_method(scheme):
    class Joint(nc.NearestNeighbourModel):
        def coefficients(self, t, x):
            sine, cosine = vectorised.sincos(x)
            return sine, sine * cosine, 1 - 2 * sine * sine

    class Still(Joint):
        def drift(self, t, x):
            return 0.0

    class StillCrowd(Crowd):
        def drift(self, t, x):
            return 0.0

    for pair in (Joint, Crowd), (Still, StillCrowd), (nc.SineChain, Crowd):
        results = [run(kind(10, 1.0), PAPER_START, scheme=scheme, paths=5).final for kind in pair]
        np.testing.assert_allclose(*results, atol=1e-12)


def _in_place(self, t, x):
    x *= 2
    return x


@pytest.mark.parametrize(
    ("methods", "message"),
    [
        ({"drift": lambda self, t, x: math.sin(x)}, "use numpy"),
        ({"drift": lambda self, t, x: 1 if x > 0 else 0}, "np.where"),
        ({"drift": lambda self, x: x}, r"def drift\(self, t, x\)"),
        ({"drift": lambda self, x, t: np.sin(x)}, "the time comes first"),
        ({"drift": lambda self, t, x: None}, "return"),
        ({"drift": lambda self, t, x: 1j * x}, "real numbers"),
        ({"drift": lambda self, t, x: x[:, 0]}, "drift returned shape"),
        ({"diffusion": lambda self, t, x: np.ones(2)}, "diffusion returned shape"),
        ({"drift": _in_place}, "changed x in place"),
        ({"drift": lambda self, t, x: x.mean() - x}, "independent paths"),
        (
            {"diffusion": lambda self, t, x: 1 + x.mean(axis=1, keepdims=True) ** 2},
            "another particle",
        ),
        (
            {"diffusion": lambda self, t, x: 2 + np.sin(t * np.roll(x, 1, axis=1))},
            "another particle",
        ),
        ({"diffusion_derivative": lambda self, t, x: 0.01}, "disagrees with diffusion"),
        (
            {
                "diffusion": lambda self, t, x: 1 + np.sin(x),
                "diffusion_derivative": lambda self, t, x: 1.0,
            },
            "disagrees with diffusion",
        ),
        (
            {"drift": lambda self, t, x: x, "coefficients": lambda self, t, x: (0.0, 1.0, 0.0)},
            "disagrees with drift",
        ),
        ({"coefficients": lambda self, t, x: (self.drift(t, x), 1.0, 0.0)}, "calls itself"),
        ({"to_natural": lambda self, x: x + 1}, "must invert"),
    ],
)
def test_faulty_models_are_reported_before_the_first_step(methods, message):
    with pytest.raises(nc.ContractError, match=message):
        run(model_with(**methods), [0, 0, 0], scheme="sim", paths=3)


def test_noise_that_couples_particles_is_fine_without_milstein():
    model = model_with(diffusion=lambda self, t, x: 1 + np.sin(x.mean(axis=1, keepdims=True)) / 2)
    assert (run(model, [0, 0, 0], scheme="siem", paths=3).min_gap > 0).all()


@pytest.mark.parametrize("scheme", ["sim", "siem", "euler", "milstein", "tamed-euler"])
def test_a_coefficient_that_turns_nan_is_named(scheme):
    model = model_with(drift=lambda self, t, x: np.sqrt(0.5 - t + 0 * x))
    with pytest.raises(nc.ContractError, match=r"path 0, step 9, t = 0.5625: Custom.drift.*NaN"):
        run(model, [0, 10, 20], scheme=scheme)


def test_a_misspelt_override_is_pointed_out():
    with pytest.warns(nc.NoncollidingWarning, match="Did you mean diffusion"):
        model_with(difusion=lambda self, t, x: 2.0)


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: nc.DysonModel(2, [[0, 1], [2, 0]]), "symmetric"),
        (
            lambda: nc.DysonModel(3, [[0, 1, -1], [1, 0, 1], [-1, 1, 0]]),
            r"gamma\[0, 2\] = -1 is negative",
        ),
        (
            lambda: nc.DysonModel(3, [[0, 1, 1], [1, 0, 0], [1, 0, 0]]),
            r"gamma\[1, 2\] = 0.*neighbours",
        ),
        (lambda: nc.DysonModel(3, [1, 1]), "3×3"),
        (lambda: nc.DysonModel(3, -1), "positive"),
        (lambda: nc.DysonModel(3, np.nan), "finite"),
        (lambda: nc.DysonModel(2.5, 1), "particles must be an integer"),
        (lambda: nc.NearestNeighbourModel(3, [1, 0]), r"gamma\[1\] = 0"),
        (lambda: nc.NearestNeighbourModel(3, [1, 1, 1]), "2 values"),
        (lambda: nc.DysonBrownianMotion(3, 0), "nothing repels"),
        (lambda: nc.DysonBrownianMotion(3, 2, sigma=0), "sigma must be greater than 0"),
        (lambda: nc.DysonOrnsteinUhlenbeck(3, 2, -1), "rate must be 0 or more"),
        (lambda: nc.CircularDyson(3, -1), "beta must be greater than 0"),
        (lambda: nc.WishartProcess(3, 1.9, 2), "dof must be greater than .* = 2"),
        (lambda: nc.JacobiProcess(3, 3, 2, 1), "q must be greater than .* = 2"),
    ],
)
def test_bad_parameters_are_refused_with_their_range(build, message):
    with pytest.raises(nc.ArgumentError, match=message):
        build()


@pytest.mark.parametrize(
    "build",
    [
        lambda: nc.DysonBrownianMotion(3, 0.5),
        lambda: nc.DysonOrnsteinUhlenbeck(3, 0.5, 1),
        lambda: nc.WishartProcess(3, 5, 0.5),
        lambda: nc.JacobiProcess(3, 5, 5, 0.5),
        lambda: nc.CircularDyson(3, 0.5),
    ],
)
def test_beta_below_one_warns_once_at_the_callers_line(build):
    with pytest.warns(nc.CollisionWarning, match="can collide") as caught:
        result = run(build(), [0, 0, 0], paths=100)
    assert [warning.filename for warning in caught] == [__file__]
    assert (result.min_gap > 0).all()


@pytest.mark.filterwarnings("ignore::noncolliding.CollisionWarning")
@pytest.mark.parametrize(
    ("scheme", "x0"), [("sim", [0, 0, 0]), ("splitting", [0, 0, 0]), ("euler", [0.01, 0.5, 0.99])]
)
@pytest.mark.parametrize("p", [3, 6])
def test_no_coefficient_is_evaluated_outside_its_domain(scheme, x0, p):
    seen = []

    class Watched(nc.JacobiProcess):
        def diffusion(self, t, x):
            seen.extend([np.asarray(x).min(), np.asarray(x).max()])
            return 1 + np.sin(x) / 4

    run(Watched(3, p, p, 1), x0, scheme=scheme, paths=50, save_at=[0.01, 0.3])
    assert min(seen) >= 0 and max(seen) <= np.pi / 2


def test_a_users_change_of_variables():
    class Geometric(nc.DysonModel):
        natural_bounds = (1e-300, np.inf)

        def to_natural(self, x):
            return np.exp(x)

        def to_working(self, positions):
            return np.log(positions)

    options = {"paths": 5, "save_at": [0, 0.3, 1]}
    result = run(Geometric(3, 1.0), [1, 3, 7], **options)
    np.testing.assert_allclose(
        result.positions, np.exp(run(nc.DysonModel(3, 1.0), np.log([1, 3, 7]), **options).positions)
    )
    assert (result.positions[:, 0] == [1, 3, 7]).all()
    with pytest.raises(nc.ArgumentError, match="must lie in"):
        run(Geometric(3, 1.0), [-1, 3, 7])
