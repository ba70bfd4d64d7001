"""Noise that is not Brownian: each layer that assumes it is must be right, or say why not."""

import numpy as np
import pytest
from helpers import model_with

import noncolliding as nc
from noncolliding.brownian.plausibility import doubts_of

FREE, RUN = nc.DysonModel(1, 1.0), {"t_end": 1.0, "steps": 64}
GEOMETRIC = model_with(1, diffusion=lambda self, t, x: x / 2)
NOT_BROWNIAN = "not standard Brownian"


def fractional(paths, hurst=0.8, steps=64):
    t = np.arange(1, steps + 1) / steps
    powers = t[:, None] ** (2 * hurst) + t ** (2 * hurst) - abs(t[:, None] - t) ** (2 * hurst)
    normals = np.random.default_rng(0).normal(size=(paths, steps))
    return np.diff(normals @ np.linalg.cholesky(powers / 2).T, prepend=0)[..., None]


class Transformed(nc.BrownianPath):
    """A user's source, which declares nothing."""

    def __init__(self, transform=lambda z: z, source=None):
        self.transform, self.source = transform, source or nc.SeededBrownianPath(1)

    def stream(self, grid, paths, particles):
        for k, dw in enumerate(self.source.stream(grid, paths, particles)):
            root = grid.span(k, k + 1) ** 0.5
            yield root * self.transform(dw / root)


class Antithetic(nc.BrownianPath):
    paths_per_group = 2

    def stream(self, grid, paths, particles):
        pairs, numbers = range(paths.start // 2, (paths.stop + 1) // 2), np.array(paths)
        for dw in nc.SeededBrownianPath(1).stream(grid, pairs, particles):
            yield (1 - 2 * (numbers[:, None] % 2)) * dw[numbers // 2 - pairs.start]


def simulator(noise, model=FREE, **options):
    source = nc.ArrayBrownianPath(noise) if isinstance(noise, np.ndarray) else noise
    return nc.Simulator(model, brownian=source, **options)


def fourth_power(x):
    return x[:, 0] ** 4


def test_other_noise_gets_no_brownian_bridge():
    straight = np.random.default_rng(0).choice([1, -1], (200, 1, 1)).repeat(64, axis=1) / 64
    for level, exact in (1.05, 1), (0.95, pytest.approx((straight < 0).mean())):
        sim, margin = simulator(straight), lambda t, x, level=level: level - x[:, 0]
        assert nc.estimate(sim, [0], nc.Survival(margin), bias=False, **RUN).mean == exact
        found = nc.conditioned(sim, [0], margin, paths=200, bias=False, **RUN)
        assert np.exp(found.log_probability.mean) == exact
    walled = nc.BrownianParticles(nc.Confined(nc.HardCore(1), bounds=(0, 1)))
    with pytest.raises(nc.ArgumentError, match="ends at a wall"):
        nc.estimate(simulator(straight, walled), [0.5], nc.Survival(lambda t, x: x), **RUN)


def test_a_crossing_needs_to_know_how_particles_are_correlated():
    common = Transformed(source=nc.CorrelatedBrownianPath([[1, 0.9], [0.9, 1]], seed=1))
    sim = simulator(common, nc.BrownianParticles(nc.HardCore(2)))
    with pytest.raises(nc.ArgumentError, match=r"two particles have the correlation 0.9"):
        nc.estimate(sim, [0, 1], nc.Survival(lambda t, x: np.diff(x)), paths=500, bias=False, **RUN)


def test_paths_with_a_memory_are_weighted_and_not_copied():
    sample = nc.conditioned(
        simulator(fractional(20_000)), [0], rate=lambda t, x: 3 * x[:, 0], paths=20_000, **RUN
    )
    exact, found = 9 / 2 / (2 * 0.8 + 2), sample.log_probability  # half the variance of 3∫X dt
    assert abs(found.mean - exact) < 4 * found.standard_error < 0.15


@pytest.mark.parametrize("scheme", ["sim", "splitting"])
def test_milsteins_term_needs_the_variance_h(scheme):
    noise = fractional(4000)
    smaller = Transformed(lambda z: z / 2)
    declared = nc.ArrayBrownianPath(noise[:1, :1], is_brownian=False)  # too few to test
    for source, steps in (noise, 64), (smaller, 8):
        with pytest.raises(nc.ArgumentError, match=f"{NOT_BROWNIAN}.*false drift"):
            simulator(source, GEOMETRIC, scheme=scheme).run([1], t_end=1, steps=steps)
    with pytest.warns(nc.AccuracyWarning, match=f"{NOT_BROWNIAN}.*false drift"):
        simulator(declared, GEOMETRIC, scheme=scheme).run([1], t_end=1, steps=1)
    x = simulator(noise, GEOMETRIC).run([1], **RUN).final
    assert abs(np.log(x).mean()) < 0.04  # and −0.125 with that term


def test_a_source_with_no_bridge_of_its_own_is_not_filled_in_silently():
    class Straight(Transformed):
        def bridge(self, grid, paths, step, increment, times):
            return (increment * (t - grid.time(step)) / grid.span(step, step + 1) for t in times)

    with pytest.raises(nc.ArgumentError, match=r"not Gaussian.*Times between"):
        simulator(Transformed(np.sign)).run([0], save_at=[0.123], **RUN)
    simulator(Straight(np.sign)).run([0], save_at=[0.123], **RUN)


def test_step_counts_are_not_compared_on_sums_that_are_another_noise():
    sim, options = simulator(Transformed(np.sign)), {"t_end": 1, "steps": [2, 4, 8], "paths": 50}
    trapped = simulator(sim.brownian, model_with(1, drift=lambda self, t, x: -x))

    for call in (
        lambda: nc.multilevel(sim, [0], fourth_power, t_end=1, error=0.1),
        lambda: nc.choose_steps(sim, [0], t_end=1, error=0.02, observable=fourth_power),
        lambda: nc.weak_convergence(trapped, [0], fourth_power, **options),
        lambda: nc.strong_convergence(trapped, [0], **options),
        lambda: nc.compare(trapped, [0], schemes=["euler"], **options),
    ):
        with pytest.raises(nc.ArgumentError, match=r"not Gaussian.*another noise"):
            call()
    with pytest.warns(nc.AccuracyWarning, match="not Gaussian.*another noise"):
        assert nc.estimate(sim, [0], fourth_power, paths=500, **RUN).bias is None


def test_one_gaussian_path_on_every_grid_can_be_studied():
    trapped = model_with(1, drift=lambda self, t, x: -x)
    sim, options = simulator(fractional(200), trapped), {"t_end": 1, "steps": [8, 16, 32, 64]}
    assert nc.strong_convergence(sim, [1], **options).rate == pytest.approx(1, abs=0.1)

    class Rescaled(Transformed):
        def stream(self, grid, paths, particles):
            return (dw / grid.steps**0.3 for dw in super().stream(grid, paths, particles))

    with pytest.raises(nc.ArgumentError, match=r"mean square.*another noise"):
        nc.strong_convergence(simulator(Rescaled(), trapped), [1], paths=50, **options)


@pytest.mark.parametrize(
    "source",
    [
        Transformed(),
        Antithetic(),
        nc.ArrayBrownianPath(np.random.default_rng(0).normal(0, 1 / 16, (400, 256, 1))),
    ],
)
def test_sound_sources_are_not_doubted(source):
    sim = simulator(source, GEOMETRIC, grading=1)
    sim.run([1], save_at=[0.123], paths=400, **RUN)
    nc.estimate(sim, [1], nc.Survival(lambda t, x: 2 - x[:, 0]), t_end=1, steps=32, paths=400)
    nc.strong_convergence(sim, [1], t_end=1, steps=[4, 8, 16], paths=400)


def test_a_source_that_keeps_a_generator_keeps_its_paths():
    class Drawing(nc.BrownianPath):
        def __init__(self):
            self.rng = np.random.default_rng(0)

        def stream(self, grid, paths, particles):
            return iter(self.rng.normal(0, 1 / 8, (grid.steps, len(paths), particles)))

    given = np.random.default_rng(0).normal(0, 1 / 8, (64, 5, 1)).swapaxes(0, 1)
    own, same = (
        simulator(noise, GEOMETRIC).run([1], paths=5, **RUN) for noise in (Drawing(), given)
    )
    np.testing.assert_array_equal(own.final, same.final)


@pytest.mark.parametrize(
    ("spoil", "kind"),
    [
        (lambda z: z + 0.05, "of_normality"),
        (lambda z: (z + 0.05 * (z * z - 1)) / 1.0025, "of_normality"),
        (lambda z: (z + 0.2 * np.roll(z, 5, axis=1)) / 1.02, "of_memory"),
        (lambda z: (z + 0.1 * z[:, :1]) / 1.005, "of_memory"),
        (lambda z: np.sign(z) * np.abs(z[:, :1]), "of_memory"),
    ],
)
def test_each_moment_is_tested(spoil, kind):
    z = np.random.default_rng(0).normal(size=(4000, 64, 1))
    assert getattr(doubts_of(spoil(z)), kind) and not any(doubts_of(z))


def test_a_subclass_with_other_increments_does_not_inherit_the_bridge():
    class Doubled(nc.SeededBrownianPath):
        def stream(self, grid, paths, particles):
            return (2 * dw for dw in super().stream(grid, paths, particles))

    sim = nc.Simulator(nc.DysonModel(2, 1.0), brownian=Doubled(1))
    with pytest.raises(nc.ArgumentError, match="only by a Brownian bridge"):
        sim.run([0, 1], t_end=1, steps=4, paths=100, save_at=[0.3])
