"""The ways round a limit that docs/how-to-write-it.md gives are sound."""

import numpy as np
from scipy import stats

import noncolliding as nc


def assert_mean(values, exact, bias=0.0):
    assert abs(values.mean() - exact) < 4.5 * values.std() / np.sqrt(len(values)) + bias


def test_a_wall_that_moves_is_a_drift_in_its_own_frame():
    """Skorokhod's map pushes each of many fine paths off the wall a(t) = t²."""
    floor = nc.Confined(nc.HardCore(1), bounds=(0, np.inf))
    model = nc.OverdampedLangevin(floor, lambda t, x: -2 * t)
    sim = nc.Simulator(model, scheme="splitting", seed=1)
    x = 1 + sim.run([0.5], t_end=1, steps=256, paths=40_000).final

    rng, t, h = np.random.default_rng(1), np.linspace(0, 1, 65), 1 / 64
    free = 0.5 + np.cumsum(rng.normal(0, np.sqrt(h), (100_000, 65)) * (t > 0), axis=1) - t**2
    spans = np.sqrt(np.diff(free) ** 2 - 2 * h * np.log(rng.random((100_000, 64))))
    lowest = ((free[:, 1:] + free[:, :-1] - spans) / 2).min(axis=1)
    assert_mean(x, 1 + (free[:, -1] + np.maximum(-lowest, 0)).mean(), bias=0.008)


def test_coloured_noise_is_a_hidden_force():
    class Coloured(nc.ExtendedModel):
        def drift(self, t, x, y):
            return y

        def diffusion(self, t, x, y):
            return 0.0

        def extra_drift(self, t, x, y):
            return -y

        def extra_diffusion(self, t, x, y):
            return 2**0.5

    y0 = stats.norm.ppf(np.random.default_rng(1).random((20_000, 2)))
    sim = nc.Simulator(Coloured(nc.AllPairs(2, 1.0), extras=2), seed=1)
    total = sim.run([-1, 1], y0=y0, t_end=1, steps=32).final.sum(axis=1)
    assert_mean(total**2, 4 / np.e)


def test_a_scheme_of_ones_own_can_mix_the_noises():
    class Mixing(nc.Scheme):
        preserves_order = True

        def step(self, model, solver, t, x, h, dw):
            return solver.solve(model.interaction, x + dw + dw[:, ::-1] / 2, h)

    sim = nc.Simulator(nc.DysonModel(2, 1.0), scheme=Mixing(), seed=1)
    assert_mean(sim.run([-1, 1], t_end=1, steps=8, paths=20_000).final.sum(axis=1) ** 2, 4.5)
