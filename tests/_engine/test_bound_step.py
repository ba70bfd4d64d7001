"""What the bound step promises to schemes, and to the code that carries its blocks."""

import attrs
import numpy as np
import pytest
from helpers import Crowd, run

import noncolliding as nc
from noncolliding._engine.blocks import Layout
from noncolliding._engine.bound_step import BoundStep
from noncolliding._engine.trajectories import Trajectories
from noncolliding._runs.prepare import Times, make_job, with_checked_step

X0 = [0.2, 0.5, 0.8]
MOBILITIES = {
    "one number": 0.3,
    "for each particle": [0.2, 1, 3],
    "of the time": lambda t, x: 1 + t,
    "of the position": lambda t, x: 1 + np.sin(x) ** 2,
}
INTERACTIONS = {
    "pairs": nc.AllPairs(3, 1.0),
    "rods in a box": nc.Confined(nc.HardCore(3, length=0.1), bounds=(0, 1)),
    "a gas in a box": nc.Confined(nc.AllPairs(3, 1.0), bounds=(0, 1)),
}


class OwnSIEM(nc.Scheme):
    preserves_order = True

    def step(self, model, solver, t, x, h, dw):
        a = x + model.drift(t, x) * h + model.diffusion(t, x) * dw
        return solver.solve(model.interaction, a, h)


class OwnEuler(nc.Scheme):
    def step(self, model, solver, t, x, h, dw):
        drift = model.interaction.force(x) + model.drift(t, x)
        return x + drift * h + model.diffusion(t, x) * dw


class WithItsOwnSolver(OwnSIEM):
    def step(self, model, solver, t, x, h, dw):
        return super().step(model, nc.NewtonSolver(), t, x, h, dw)


class ByKeyword(OwnSIEM):
    def step(self, model, solver, t, x, h, dw):
        a = x + model.drift(t=t, x=x) * h + model.diffusion(t, x=x) * dw
        return solver.solve(interaction=model.interaction, a=a, h=h)


def mixture(interaction, mobility):
    return nc.OverdampedLangevin(interaction, lambda t, x: 0.5 - x, mobility=mobility)


@pytest.mark.parametrize("scheme", [OwnSIEM(), WithItsOwnSolver(), ByKeyword()], ids=type)
@pytest.mark.parametrize("mobility", MOBILITIES)
@pytest.mark.parametrize("interaction", INTERACTIONS)
def test_a_copy_of_siem_has_its_paths_under_any_mobility(interaction, mobility, scheme):
    model = mixture(INTERACTIONS[interaction], MOBILITIES[mobility])
    size = {"t_end": 0.02, "paths": 20, "save_at": [0.007, 0.02]}
    ours, theirs = (run(model, X0, scheme=each, **size).positions for each in ("siem", scheme))
    np.testing.assert_allclose(theirs, ours, rtol=0, atol=1e-10)


@pytest.mark.parametrize("mobility", MOBILITIES)
def test_a_copy_of_euler_has_its_paths_under_any_mobility(mobility):
    model, size = mixture(INTERACTIONS["pairs"], MOBILITIES[mobility]), {"t_end": 0.1, "paths": 20}
    ours, theirs = (run(model, [0, 3, 6], scheme=each, **size) for each in ("euler", OwnEuler()))
    np.testing.assert_allclose(theirs.final, ours.final, rtol=0, atol=1e-12)


def test_a_scheme_gets_the_users_classes_with_their_attributes():
    class Inspecting(ByKeyword):
        def step(self, model, solver, t, x, h, dw):
            assert isinstance(model, nc.OverdampedLangevin) and model.temperature == 0.5
            assert isinstance(model.interaction, nc.AllPairs) and model.interaction.gamma == 1
            assert isinstance(solver, nc.NewtonSolver) and solver.tolerance > 0
            return super().step(model, solver, t, x, h, dw)

    for mobility in 1, [0.2, 1, 3]:
        model = mixture(INTERACTIONS["pairs"], mobility)
        job = make_job(nc.Simulator(model, scheme=Inspecting()), X0, Times(0, 0.1, 4))
        assert job.step.route.needs_no_python


def test_a_model_is_checked_at_each_time_that_a_step_uses():
    class Heun(OwnSIEM):
        def step(self, model, solver, t, x, h, dw):
            drift = (model.drift(t, x) + model.drift(t + h, x)) / 2
            sigma = (model.diffusion(t, x) + model.diffusion(t + h, x)) / 2
            return solver.solve(model.interaction, x + drift * h + sigma * dw, h)

    job = make_job(nc.Simulator(Crowd(3, 1), scheme=Heun()), X0, Times(0, 1, 4))
    assert job.step.time_shares == (0, 1) and job.step.route.needs_no_python


class Integrating(BoundStep):
    """It has a second field of state: the integral of the positions."""

    def start(self, x, y, paths):
        return self.layout.block({"x": x, "integral": 0.0}, paths)

    def outcome(self, t, h, state, noise):
        moved = super().outcome(t, h, state, noise)
        return moved | {"integral": state["integral"] + h * moved["x"]}


@pytest.mark.parametrize("is_recorded", [True, False])
def test_a_further_field_is_carried_recorded_and_resampled(is_recorded, monkeypatch):
    if not is_recorded:
        monkeypatch.setenv("NONCOLLIDING_NUMPY", "1")
    sim, layout = nc.Simulator(Crowd(3, 1), seed=1), Layout(x=3, integral=3)
    job = make_job(sim, X0, Times(0, 1, 16), 5)
    step = Integrating(sim.model, sim.scheme, sim.solver, job.step.noise, layout=layout)
    job = with_checked_step(attrs.evolve(job, step=step))
    assert job.step.route.needs_no_python == is_recorded
    trajectories, past = Trajectories(job), np.empty((5, 0, 3))
    for k, motions in enumerate(job.step.noise.batches(job.grid, job.paths, 1)):
        trajectories.feed(k, motions)
        past = np.concatenate([past, trajectories.variables()[:, None]], axis=1)
        if k == 7:
            rows = np.array([4, 4, 0, 1, 1])
            trajectories.replace_paths(rows)
            past = past[rows]
    integral = layout.fields(trajectories.states[-1])["integral"]
    np.testing.assert_allclose(integral, past.mean(axis=1), rtol=1e-13)
