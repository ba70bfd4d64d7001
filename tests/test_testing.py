"""The built-ins pass `noncolliding.testing`, and broken components fail it."""

import math

import numpy as np
import pytest
from helpers import SMALL_MODELS, model_with

import noncolliding as nc
from noncolliding import testing
from noncolliding._kernels.sums.separations import Separations
from noncolliding.interactions._internals import pairs
from noncolliding.registry import BUILTINS


@pytest.mark.parametrize("model", SMALL_MODELS.values(), ids=SMALL_MODELS)
def test_built_in_models_pass(model):
    assert testing.check_model(model, [0, 0.2, 0.4, 0.6]) is None


@pytest.mark.parametrize(
    ("check", "component"),
    [
        *((testing.check_scheme, cls()) for cls in BUILTINS["schemes"].values()),
        *((testing.check_solver, cls()) for cls in BUILTINS["solvers"].values()),
        (testing.check_brownian, nc.SeededBrownianPath(1)),
        (testing.check_brownian, nc.BrownianTree(1)),
        (
            testing.check_brownian,
            nc.ArrayBrownianPath(np.random.default_rng(0).normal(0, 0.25, (2000, 32, 3))),
        ),
    ],
    ids=lambda value: type(value).__name__,
)
def test_other_built_ins_pass(check, component):
    assert check(component) is None


def broken(base, *arguments, **members):
    return type("Broken", (base,), members)(*arguments)


SIM, NEWTON, SEEDED = nc.SemiImplicitMilstein(), nc.NewtonSolver(), nc.SeededBrownianPath(1)


def scheme(step):
    return broken(nc.SemiImplicitMilstein, step=lambda self, *arguments: step(*arguments))


def solver(solve):
    return broken(nc.ImplicitSolver, solve=lambda self, *arguments: solve(*arguments))


def brownian(stream, **members):
    return broken(nc.BrownianPath, stream=lambda self, *arguments: stream(*arguments), **members)


def each(change):
    return brownian(lambda *arguments: map(change, SEEDED.stream(*arguments)))


def straight(self, grid, paths, step, increment, times):
    return (increment * (t - grid.time(step)) / grid.span(step, step + 1) for t in times)


@pytest.mark.parametrize(
    ("check", "component", "fault"),
    [
        (
            testing.check_scheme,
            broken(nc.SemiImplicitEuler, strong_order=1),
            "measured rate is 0.5",
        ),
        (testing.check_scheme, broken(nc.Euler, preserves_order=True), "left the chamber"),
        (
            testing.check_scheme,
            scheme(lambda m, s, t, x, h, dw: SIM.step(m, s, t, x, 1.1 * h, dw)),
            "measured rate",
        ),
        (testing.check_scheme, scheme(lambda m, s, t, x, h, dw: x[:, 1:]), "shape"),
        (
            testing.check_scheme,
            scheme(lambda m, s, t, x, h, dw: np.add(x, dw, out=x)),
            "changed its arguments",
        ),
        (testing.check_solver, solver(lambda i, a, h: a), "outside the chamber"),
        (testing.check_solver, solver(lambda i, a, h: NEWTON.solve(i, a, 1.001 * h)), "residual"),
        (
            testing.check_solver,
            solver(lambda i, a, h: NEWTON.solve(i, a, h) + 1e-10 * len(a)),
            "among others",
        ),
        (testing.check_brownian, each(lambda dw: 1.03 * dw), "wrong variance"),
        (
            testing.check_brownian,
            each(lambda dw: np.repeat(dw[:, :1], 3, axis=1)),
            "between particles",
        ),
        (testing.check_brownian, each(np.transpose), "shape"),
        (testing.check_interaction, broken(nc.AllPairs, 3, 1, bounds=(0, np.inf)), "bounds"),
        (
            testing.check_brownian,
            brownian(lambda g, p, d: SEEDED.stream(g, range(len(p)), d)),
            "which others",
        ),
        (
            testing.check_brownian,
            brownian(lambda g, p, d: nc.SeededBrownianPath(g.steps).stream(g, p, d)),
            "refine",
        ),
        (testing.check_brownian, brownian(SEEDED.stream, bridge=straight), "bridge"),
        (
            testing.check_interaction,
            broken(nc.AllPairs, 3, 1, hessian=lambda self, x: 1.1 * nc.AllPairs(3, 1).hessian(x)),
            "Jacobian",
        ),
        (
            testing.check_interaction,
            broken(nc.AllPairs, 3, 1, margins=lambda self, x: np.diff(x) ** 3),
            "affine",
        ),
        (
            testing.check_interaction,
            broken(nc.AllPairs, 3, 1, initial_guess=lambda self, a, h: a + np.arange(3) * 1e-9),
            "inside",
        ),
    ],
)
def test_broken_components_fail(check, component, fault):
    with pytest.raises(nc.ContractError, match=fault):
        check(component)


def test_a_derivative_that_is_wrong_only_far_from_the_start_fails():
    model = model_with(
        diffusion=lambda self, t, x: 1 + np.maximum(x - 2, 0),
        diffusion_derivative=lambda self, t, x: 0.0,
    )
    with pytest.raises(nc.ContractError, match="disagrees"):
        testing.check_model(model, [0, 0, 0])


class DerivativeFree(nc.Scheme):
    strong_order, preserves_order, uses_derivative = 1.0, True, True
    root = staticmethod(np.sqrt)

    def step(self, model, solver, t, x, h, dw):
        sigma, root = model.diffusion(t, x), self.root(h)
        product = (model.diffusion(t, x + sigma * root) - sigma) / root
        a = x + model.drift(t, x) * h + sigma * dw + product * (dw**2 - h) / 2
        return solver.solve(model.interaction, a, h)


def test_a_scheme_of_order_one_must_say_that_it_uses_the_derivative():
    with pytest.raises(nc.ContractError, match="set uses_derivative = True"):
        nc.testing.check_scheme(type("Silent", (DerivativeFree,), {"uses_derivative": False})())


def test_check_scheme_says_whether_the_step_was_recorded(capsys):
    nc.testing.check_scheme(DerivativeFree())
    nc.testing.check_scheme(type("Slow", (DerivativeFree,), {"root": staticmethod(math.sqrt)})())
    fast, slow = capsys.readouterr().out.splitlines()
    assert fast == "DerivativeFree takes the fast, compiled route."
    assert slow.startswith("Slow runs through numpy") and "`math`" in slow


def test_check_interaction_reaches_the_routes_of_many_particles(monkeypatch):
    few = nc.PairRepulsion(3, lambda r: np.maximum(1 / r - 2, 0))
    testing.check_interaction(few)
    anywhere = Separations(starts=np.zeros(1), multiples=np.array([1.5]))  # across the kink too
    monkeypatch.setattr(pairs, "separations_of", lambda law: (anywhere, anywhere))
    with pytest.raises(nc.ContractError, match="with 460 particles"):
        testing.check_interaction(few)
