import numpy as np
import pytest
from helpers import scheme_of

import noncolliding as nc

TRAP = nc.DysonOrnsteinUhlenbeck(4, 1, 0.5)
STARTS = nc.analysis.sample_hermite(4, 1, samples=400, seed=1)


def test_close_approaches_do_not_lower_its_rate():
    sim = nc.Simulator(TRAP, scheme="adaptive", seed=1)
    study = nc.strong_convergence(sim, STARTS, t_end=0.25, steps=[8, 16, 32, 64, 128], p=1)
    assert study.rate > 1.3 and (study.mean_steps > 2 * study.steps).all()


def test_its_rule_has_no_units():
    def run(length, time):
        model = nc.DysonBrownianMotion(3, 1, sigma=length / time**0.5)
        sim = nc.Simulator(model, scheme="adaptive", seed=1)
        return sim.run(length * np.array([5, 5, 6]), t_end=time, steps=8, paths=20)

    usual, scaled = run(1, 1), run(2.0**-20, 2.0**12)
    assert usual.mean_steps == scaled.mean_steps > 16
    np.testing.assert_allclose(scaled.final * 2**20, usual.final, rtol=1e-8)


def test_it_halves_nothing_where_nothing_repels():
    sim = nc.Simulator(nc.BrownianParticles(nc.HardCore(3)), scheme="adaptive", seed=1)
    assert sim.run([0, 0, 1], t_end=1, steps=8, paths=20).mean_steps == 8


@pytest.mark.parametrize(
    ("model", "x0", "scheme"),
    [
        (nc.DysonBrownianMotion(2, 1), [0, 1], "AdaptiveSplitting"),
        (nc.SineChain(3), [1, 2, 3], "HighOrderSplitting"),
    ],
)
def test_a_run_takes_the_scheme_that_meets_its_error_soonest(model, x0, scheme, tmp_path):
    options = {"t_end": 1, "paths": 200}
    result = nc.Simulator(model, seed=1).run(x0, error=2e-4, store=tmp_path, **options)
    steps = 16 * result.metadata["steps"]
    exact = nc.Simulator(model, scheme="adaptive", seed=1).run(x0, steps=steps, **options)
    assert scheme_of(result) == scheme
    assert np.linalg.norm(result.final - exact.final, axis=1).mean() < 2e-4
    assert scheme_of(nc.Simulator(model).run(x0, error=2e-4, store=tmp_path, **options)) == scheme


def test_a_named_source_keeps_its_motion():
    sim = nc.Simulator(nc.SineChain(3), brownian=nc.SeededBrownianPath(1))
    assert "areas" not in sim.run([1, 2, 3], t_end=1, error=2e-3).metadata
