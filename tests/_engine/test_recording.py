"""Runs by the record against runs through numpy."""

import math

import numpy as np
import pytest
from helpers import Crowd, model_with, run

import noncolliding as nc
from noncolliding._engine.compiled.program_runner import ProgramRunner
from noncolliding._kernels.tape.step_loop import StepLoop

X0, WEIGHTS = [0.0, 1.0, 2.5], np.array([1.0, 2.0, 3.0])


def truncated(t, x):
    y = x.copy()
    y[y < 0] = 0
    return -y


def by_columns(t, x):
    drift = np.zeros_like(x)
    drift[:, 0] = x[:, 1] * t
    drift[:, 1:] = np.sin(x[:, :-1])
    drift[..., [2, 0]] = [1.0, -2.0] * drift.copy()[:, :0:-1].sum(axis=1, keepdims=True)
    return np.tanh(drift)


def swallowing(t, x):
    try:
        return math.cos(t) if t > 0.9 else 0.0
    except Exception:
        return 0.0


RECORDED = {
    "elementary": lambda t, x: np.tanh(x) - np.exp(-(x**2)) + np.log(2 + np.sin(x)) * np.cos(t),
    "each particle": lambda t, x: np.clip(WEIGHTS * t - x, -1, [1, 2, 3]),
    "mean field": lambda t, x: (
        x.mean(axis=1, keepdims=True) - x + np.sum(x > 1, axis=1)[:, None] / 9
    ),
    "pulse": lambda t, x: np.where((t > 0.3) & (t < 0.6), 1.0, -x) + ((t > 0.1) + (t > 0.2)),
    "filled": lambda t, x: np.ones(x.shape) + np.full_like(x, t) + np.zeros((len(x), 1)),
    "assignment": truncated,
    "columns": lambda t, x: x[:, ::-1] - x + np.sin(x[:, 0] - x[:, -1])[:, None] - x[:, [1]],
    "assigned columns": by_columns,
    "joined": lambda t, x: np.column_stack([np.tanh(np.diff(x)), np.full(len(x), 0.3)]),
    "stacked": lambda t, x: np.stack([-x[:, 2], t * (x > 0)[:, 1], np.diff(x, 2)[:, 0]], axis=1),
    "by type": lambda t, x: (
        9.0 * (t > 0.7) * (t < 0.8) * np.isscalar(t) * isinstance(x, np.ndarray)
    ),
    "vectorised": lambda t, x: nc.vectorised.sin(x),
}
THROUGH_NUMPY = {
    "`if`": lambda t, x: -x if t > 0.5 else 1.0,
    "np.interp": lambda t, x: np.interp(x, [0, 1], [1, 0]),
    "indexing of the paths": lambda t, x: np.vstack([x[[k]] for k in range(len(x))]),
    "`math`": lambda t, x: math.sin(t),
    "np.cumsum": lambda t, x: -np.cumsum(x, axis=1) / 3,
    "`if`, `and`": swallowing,
    "disagrees": lambda t, x: -x if type(x) is np.ndarray else x,
}


def model_of(drift):
    return model_with(drift=lambda self, t, x: drift(t, x), diffusion=Crowd.diffusion)


@pytest.mark.parametrize("scheme", ["sim", "splitting", "tamed-euler"])
@pytest.mark.parametrize("name", RECORDED | THROUGH_NUMPY)
def test_the_record_gives_numpys_paths(name, scheme, monkeypatch):
    model, options = model_of((RECORDED | THROUGH_NUMPY)[name]), {"scheme": scheme, "steps": 32}
    options |= {"paths": 700, "save_at": [0.33, 1]}
    recorded = run(model, [-4, 0, 4], **options)
    alone = run(model, [-4, 0, 4], **options | {"paths": 2, "block_size": 1})
    np.testing.assert_array_equal(alone.positions, recorded.positions[:2])
    monkeypatch.setenv("NONCOLLIDING_NUMPY", "1")
    monkeypatch.setattr(StepLoop, "run", None)
    np.testing.assert_allclose(
        recorded.positions, run(model, [-4, 0, 4], **options).positions, atol=1e-11
    )


@pytest.mark.parametrize("name", RECORDED | THROUGH_NUMPY)
def test_check_model_names_the_route_and_the_obstacle(name, capsys):
    nc.testing.check_model(model_of((RECORDED | THROUGH_NUMPY)[name]), X0)
    report = capsys.readouterr().out
    assert "compiled route" in report if name in RECORDED else "numpy" in report and name in report


@pytest.mark.parametrize("scheme", ["sim", "splitting"])
@pytest.mark.parametrize(
    "model",
    [
        Crowd(3, 1.0),
        nc.JacobiProcess(3, 3, 3, 1),
        nc.BrownianParticles(nc.PairRepulsion(3, lambda r: r**-2.5)),
        nc.BrownianParticles(nc.Confined(nc.AllPairs(3, 1.0), lambda x: -(x**3), bounds=(0, 9))),
        nc.BrownianParticles(nc.HardCore(3)),
    ],
    ids=lambda model: type(model.interaction).__name__,
)
def test_many_steps_go_by_in_one_call(model, scheme, monkeypatch):
    calls, hand_over = [], ProgramRunner._call_python
    monkeypatch.setattr(ProgramRunner, "_call_python", lambda *a: calls.append(0) or hand_over(*a))
    run(model, [0.1, 0.5, 0.9], scheme=scheme, steps=5000, save_at="steps")
    assert len(calls) < 50


def test_no_record_outlives_its_run():
    scale = [1.0]
    ring = nc.PairRepulsion(3, lambda r: scale[0] / r)

    class Model(nc.BrownianParticles):
        def drift(self, t, x):
            return -scale[0] * x

    sim = nc.Simulator(Model(ring), seed=1)
    for scale[0] in 1.0, 2.0:
        expected = run(nc.DysonOrnsteinUhlenbeck(3, 2 * scale[0], scale[0]), X0).final
        np.testing.assert_allclose(sim.run(X0, t_end=1, steps=16).final, expected, atol=1e-11)


def test_a_model_whose_interaction_is_a_property_is_recorded(capsys):
    class Own(nc.Model):
        interaction = property(lambda self: nc.AllPairs(3, 1.0))
        drift, diffusion = Crowd.drift, Crowd.diffusion

    nc.testing.check_model(Own(), X0)
    assert "compiled route" in capsys.readouterr().out


def test_a_path_that_needs_numpy_for_one_step_leaves_the_others_their_bits():
    model = model_with(
        1, drift=lambda *_: 1.0, diffusion=lambda self, t, x: np.sqrt(np.maximum(0, x))
    )
    mixed, plain = (run(model, [[1.0], [first], [2.0]]).final for first in (0.0, 1.0))
    np.testing.assert_array_equal(mixed[::2], plain[::2])
    np.testing.assert_array_equal(mixed[1], run(model, [0.0], paths=2).final[1])


def test_an_error_deep_in_a_batch_names_its_path_step_and_coefficient():
    model = model_with(1, drift=lambda *_: -1.0, diffusion=lambda self, t, x: 1e-9 * np.log(x))
    with pytest.raises(nc.ContractError, match=r"path 1, step 501, t = 0.501: Custom.diffusion is"):
        run(model, [[5.0], [0.5005]], steps=1000)


def test_code_that_belongs_to_no_module_is_recorded(capsys):
    def drift(self, t, x):
        return -x

    drift.__module__ = None  # as under doctest
    nc.testing.check_model(model_with(drift=drift), X0)
    assert "takes the fast, compiled route" in capsys.readouterr().out
