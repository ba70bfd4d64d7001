"""Subclasses that own resources, or build on their parents."""

import concurrent.futures as cf
import gc
import pickle

import numpy as np
import pytest
from helpers import model_with, run

import noncolliding as nc

X0 = [0.0, 1.0, 2.0]


class Closing:
    def __del__(self):
        self.file.close()


class ClosingModel(Closing, nc.BrownianParticles):
    pass


class ClosingSolver(Closing, nc.NewtonSolver):
    pass


class FinalisedWell(nc.Confined):
    def __del__(self):
        getattr(self, "closed", []).append(True)


def test_no_copy_runs_the_users_finaliser(tmp_path):
    well = FinalisedWell(nc.PairRepulsion(3, np.reciprocal), np.negative)
    model, solver = ClosingModel(well), ClosingSolver()
    well.closed = []
    model.file = solver.file = (tmp_path / "log").open("w")
    with cf.ThreadPoolExecutor(1) as pool:
        nc.Simulator(model, solver=solver).run(X0, t_end=1, steps=4, executor=pool)
    gc.collect()
    assert not model.file.closed and not well.closed
    travelled = pickle.loads(pickle.dumps(well._recorded()[0]))
    assert travelled.quick_solve(np.array([X0]), 0.1, 1e-12, 50) is not None


class Doubled(nc.SineChain):
    def diffusion(self, t, x):
        return 2 * super().diffusion(t, x)

    def diffusion_derivative(self, t, x):
        return 2 * super().diffusion_derivative(t, x)


class Exponential(Doubled):
    def diffusion(self, t, x):
        return np.exp(super().diffusion(t, x))

    def diffusion_derivative(self, t, x):
        return self.diffusion(t, x) * super().diffusion_derivative(t, x)


class Tripled(Doubled):
    def diffusion(self, t, x):
        return 3 * super().diffusion(t, x)


class PassedOn(nc.SineChain):
    def diffusion(self, t, x):
        return 2 * super().diffusion(t, x)

    def diffusion_derivative(self, t, x):
        return super().diffusion_derivative(t, x)


def doubled(values):
    return 2 * values


class Helped(nc.SineChain):
    def diffusion(self, t, x):
        return doubled(super().diffusion(t, x))

    def diffusion_derivative(self, t, x):
        return doubled(super().diffusion_derivative(t, x))


class Nested(nc.SineChain):
    inner = model_with(diffusion=lambda self, t, x: np.sin(x))

    def diffusion(self, t, x):
        return 2 + self.inner.diffusion_derivative(t, x)


class NestedChain(Nested):
    inner = model_with(diffusion=lambda self, t, x: np.sin(np.sin(x)))


@pytest.mark.parametrize(
    ("kind", "sigma", "slope"),
    [
        (Helped, lambda x: np.sin(2 * x), lambda x: 2 * np.cos(2 * x)),
        (Nested, lambda x: 2 + np.cos(x), lambda x: -np.sin(x)),
        (
            NestedChain,
            lambda x: 2 + np.cos(np.sin(x)) * np.cos(x),
            lambda x: -np.sin(np.sin(x)) * np.cos(x) ** 2 - np.cos(np.sin(x)) * np.sin(x),
        ),
        (Doubled, lambda x: np.sin(2 * x), lambda x: 2 * np.cos(2 * x)),
        (Tripled, lambda x: 3 * np.sin(2 * x), lambda x: 6 * np.cos(2 * x)),
        (
            Exponential,
            lambda x: np.exp(np.sin(2 * x)),
            lambda x: 2 * np.cos(2 * x) * np.exp(np.sin(2 * x)),
        ),
    ],
)
def test_a_derivative_may_build_on_the_parents(kind, sigma, slope):
    x = np.array([X0])
    np.testing.assert_allclose(kind(3).diffusion_derivative(0.0, x), slope(x))
    plain = type("Plain", (nc.SineChain,), {"diffusion": lambda self, t, x: sigma(x)})
    np.testing.assert_allclose(run(kind(3), X0).final, run(plain(3), X0).final, atol=1e-12)


def test_a_wrong_chain_rule_is_refused():
    with pytest.raises(nc.ContractError, match="disagrees with diffusion"):
        run(PassedOn(3), X0)
