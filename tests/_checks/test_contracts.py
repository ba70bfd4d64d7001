"""Schemes and solvers that break their contract, and still run."""

import numpy as np
import pytest
from helpers import run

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


@pytest.mark.parametrize("kind", [TwoStep, Restarting, Randomised])
def test_a_scheme_with_hidden_state_runs_with_a_warning(kind):
    with pytest.warns(nc.AccuracyWarning, match="two answers to one input"):
        assert run(nc.SineChain(3), X0, scheme=kind(), paths=5).min_gap.min() > 0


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
        nc.multilevel(sim, X0, lambda x: (x**2).sum(axis=1), t_end=1, rmse=2)
    compared = nc.compare(nc.Simulator(DYSON, seed=1), X0, solvers=[Guessing(), Loose()], **STUDY)
    assert compared["Guessing"].rate < 0.3 < 0.8 < compared["Loose"].rate


@pytest.mark.parametrize(("solver", "scheme"), [(Loose(), "splitting"), (Guessing(), "euler")])
def test_a_solver_whose_error_does_not_matter_is_not_blamed(solver, scheme):
    nc.Simulator(DYSON, solver=solver, scheme=scheme, seed=1).run(X0, t_end=0.01, steps=4)
