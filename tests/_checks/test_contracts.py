"""Schemes and solvers that break their contract."""

import numpy as np
import pytest
from helpers import model_with, run

import noncolliding as nc

X0, DYSON = [-1.0, 0.0, 1.0], nc.DysonBrownianMotion(3, 8)
STUDY = {"t_end": 1, "steps": [8, 16, 32], "paths": 50}


class TwoStep(nc.Scheme):
    preserves_order, last = True, None

    def forgets(self, t, x):
        return np.shape(self.last) != x.shape

    def step(self, model, solver, t, x, h, dw):
        drift = model.drift(t, x)
        last, self.last = drift if self.forgets(t, x) else self.last, drift
        return solver.solve(model.interaction, x + h * (1.5 * drift - 0.5 * last) + dw, h)


class Restarting(TwoStep):
    def forgets(self, t, x):
        return t == 0 or super().forgets(t, x)


class Randomised(nc.Scheme):
    def __init__(self):
        self.rng = np.random.default_rng(0)

    def step(self, model, solver, t, x, h, dw):
        return solver.solve(
            model.interaction, x + h * model.drift(t, x + self.rng.random() * dw), h
        )


class Centring(nc.Scheme):
    def step(self, model, solver, t, x, h, dw):
        return solver.solve(model.interaction, x + h * (x.mean() - x) + dw, h)


class Iterating(nc.Scheme):
    """Its iteration stops when the whole block has converged."""

    def step(self, model, solver, t, x, h, dw):
        a = x
        while abs((improved := x + h * model.drift(t, a) + dw) - a).max() > 1e-6:
            a = improved
        return solver.solve(model.interaction, improved, h)


@pytest.mark.parametrize("kind", [TwoStep, Restarting, Randomised])
def test_a_scheme_with_hidden_state_is_refused(kind):
    with pytest.raises(nc.ContractError, match=r"two answers to one input.*`memory` and `random`"):
        run(nc.SineChain(3), X0, scheme=kind(), paths=5)


def test_a_scheme_must_treat_each_row_by_itself_up_to_a_tolerance():
    with pytest.raises(nc.ContractError, match="other paths of its block"):
        run(nc.SineChain(3), X0, scheme=Centring(), steps=1000)
    assert run(nc.SineChain(3), X0, scheme=Iterating(), paths=5).min_gap.min() > 0


class Bdf2(nc.Scheme):
    """For dx = −x dt, as textbooks have it for even steps."""

    def step(self, model, solver, t, x, h, dw, *, memory):
        return (x / (1 + h) if memory is None else (4 * x - memory) / (3 + 2 * h)), x


class UnevenBdf2(nc.Scheme):
    def step(self, model, solver, t, x, h, dw, *, memory):
        if memory is None:
            return x / (1 + h), (x, h)
        ratio = h / memory[1]
        mixed = (1 + ratio) ** 2 * x - ratio**2 * memory[0]
        return mixed / (1 + 2 * ratio + (1 + ratio) * h), (x, h)


def test_a_memory_that_assumes_even_steps_gets_no_others():
    decay = model_with(1, drift=lambda self, t, x: -x, diffusion=lambda *_: 0.0)

    def last(scheme, grading=1, **options):
        sim = nc.Simulator(decay, scheme=scheme, grading=grading)
        return sim.run([1], t_end=1, **{"steps": 16} | options).positions[0, -1, 0]

    assert last(Bdf2(), save_at=[0.5]) == pytest.approx(np.exp(-0.5), abs=0.003)
    assert last(Bdf2(), steps=None, grid=np.linspace(0, 1, 11)) == pytest.approx(
        1 / np.e, abs=0.003
    )
    listed = {"steps": None, "grid": np.linspace(0, 1, 17) ** 2}
    for options, time in ({"save_at": [0.501]}, 0.501), ({"grading": 4}, 1), (listed, 1):
        assert last(UnevenBdf2(), **options) == pytest.approx(np.exp(-time), abs=0.015)
        with pytest.raises(nc.ContractError, match="still moves x on a vanishing step"):
            last(Bdf2(), **options)
    sim, study = nc.Simulator(decay, scheme=Bdf2()), STUDY | {"paths": 2}
    assert nc.strong_convergence(sim, [1], **study).rate > 1.8
    with pytest.raises(nc.ContractError, match="vanishing step"):
        nc.strong_convergence(sim, [1], error="sup", **study)


class Guessing(nc.ImplicitSolver):
    def solve(self, interaction, a, h):
        return interaction.initial_guess(a, h)


class Loose(nc.ImplicitSolver):
    def solve(self, interaction, a, h):
        return nc.NewtonSolver(tolerance=1e-6).solve(interaction, a, h)


def test_an_inexact_solver_is_not_its_own_reference_in_silence():
    sim = nc.Simulator(DYSON, solver=Guessing(), seed=1)
    with pytest.warns(nc.AccuracyWarning, match=r"Guessing does not solve.*compare\(solvers"):
        nc.strong_convergence(sim, X0, **STUDY)
    with pytest.warns(nc.AccuracyWarning, match="Guessing does not solve"):
        nc.multilevel(sim, X0, lambda x: (x**2).sum(axis=1), t_end=1, error=2)
    compared = nc.compare(nc.Simulator(DYSON, seed=1), X0, solvers=[Guessing(), Loose()], **STUDY)
    assert compared["Guessing"].rate < 0.3 < 0.8 < compared["Loose"].rate


@pytest.mark.parametrize(("solver", "scheme"), [(Loose(), "splitting"), (Guessing(), "euler")])
def test_a_solver_whose_error_does_not_matter_is_not_blamed(solver, scheme):
    nc.Simulator(DYSON, solver=solver, scheme=scheme, seed=1).run(X0, t_end=0.01, steps=4)
