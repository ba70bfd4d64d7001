"""The scheme that serves when none is named."""

import numpy as np
import pytest
from helpers import covers, model_with, one_particle, run, scheme_of, with_y

import noncolliding as nc

SIZE = {"t_end": 1, "steps": 32, "paths": 10_000}
HALF_LINE = 0, np.inf


def square_root(level):
    return one_particle(lambda t, x: level, lambda t, x: 2 * np.sqrt(x), HALF_LINE)


def test_moments_are_matched_where_a_mirror_would_add_mass():
    found = nc.estimate(nc.Simulator(square_root(0.2), seed=1), [0.1], lambda x: x, **SIZE)
    assert covers(found, 0.3) and found.error < 0.03 and found.scheme == "MomentMatching"
    with pytest.warns(nc.AccuracyWarning, match="vanishes at the wall.*moment-matching"):
        assert run(square_root(0.2), [0.1], scheme="sim", **SIZE).final.mean() > 0.45


@pytest.mark.parametrize(
    ("model", "x0"),
    [
        (square_root(3.0), 0.1),
        (square_root(0.2), 100),
        (one_particle(diffusion=lambda t, x: x, bounds=HALF_LINE), 0.1),
    ],
    ids=["never reached", "out of reach", "geometric"],
)
def test_sim_stays_where_it_is_right(model, x0):
    np.testing.assert_array_equal(run(model, [x0]).final, run(model, [x0], scheme="sim").final)


def test_a_margin_has_its_say():
    sim, alive = nc.Simulator(square_root(0.0), seed=1), nc.Survival(lambda t, x: x)
    assert covers(nc.estimate(sim, [0.1], alive, **SIZE), -np.expm1(-0.05))
    sim = nc.Simulator(square_root(1.5), seed=1)
    assert nc.estimate(sim, [0.1], alive, bias=False, **SIZE).scheme == "MomentMatching"
    colliding = nc.Simulator(nc.DysonModel(2, 0.1), seed=1)
    apart = nc.Survival(lambda t, x: np.diff(x))
    assert nc.estimate(colliding, [0, 1], apart, t_end=1, error=0.05).scheme.endswith("Milstein")


def test_smooth_noise_gets_no_ito_term():
    def simulator(model, columns):
        ramp = nc.ArrayBrownianPath(np.full((1, 500, columns), 1e-3), is_brownian=False)
        return nc.Simulator(model, brownian=ramp)

    x = simulator(one_particle(diffusion=lambda t, x: x), 1).run([1], t_end=1).final
    growing = with_y(extra_diffusion=lambda t, x, y: y)
    y = simulator(growing, 2).run([0], y0=[1], t_end=1).final_extras
    np.testing.assert_allclose([x, y], np.exp(0.5), rtol=1e-3)


def test_what_sim_refuses_is_run_by_another():
    assert scheme_of(run(nc.WishartProcess(3, 2.3, 1), [1, 2, 3])) == "MomentMatching"
    coupled = model_with(diffusion=lambda self, t, x: 2 + np.sin(x[:, ::-1]))
    assert scheme_of(run(coupled, [1, 2, 3])) == "SemiImplicitEuler"
    study = nc.strong_convergence(
        nc.Simulator(coupled, seed=1), [1, 2, 3], t_end=1, steps=[4, 8, 16], paths=50
    )
    assert study.label == "SemiImplicitEuler"


def test_a_drift_that_needs_the_order_is_not_given_the_splittings_trial_points():
    model = model_with(2, drift=lambda self, t, x: np.log(np.diff(x)) * [1, -1] / 4)
    result = nc.Simulator(model, seed=1).run([0, 0.5], t_end=1, paths=2000)
    assert scheme_of(result) == "SemiImplicitMilstein"
