"""Laws whose mass is not where a guess would put it."""

import numpy as np
import pytest
from helpers import model_with, z_score
from scipy.interpolate import interp1d

import noncolliding as nc

RODS = nc.HardCore(2, length=1.0)


def draw(model, samples=2000, **options):
    return nc.equilibrium(model, samples=samples, seed=1, **options)


def gas(particles, force):
    return model_with(particles, nc.DysonModel, drift=lambda self, t, x: force(x))


def is_binomial(hits, chance):
    return abs(hits.mean() - chance) < 4.5 * np.sqrt(chance * (1 - chance) / len(hits))


def share_below(level, grid, energy):
    density = np.exp(energy.min() - energy) * np.gradient(grid)
    return density[grid < level].sum() / density.sum()


def apart(push):
    return lambda x: push(np.diff(x) - 1) * [-1, 1]


def test_rods_that_stick_behind_a_barrier():
    pair = apart(lambda g: 40 * np.exp(-g / 0.5) - 440 * np.exp(-g / 0.05))
    model = nc.OverdampedLangevin(RODS, lambda t, x: pair(x) - 0.1 * x, temperature=1)
    g = np.geomspace(1e-9, 60, 100_000)
    energy = 20 * np.exp(-g / 0.5) - 22 * np.exp(-g / 0.05) + 0.1 * (g + 1) ** 2 / 4
    assert is_binomial(np.diff(draw(model, 6000).final) < 1.15, share_below(0.15, g, energy))


def test_rods_that_stick_in_a_long_box():
    pair = apart(lambda g: -1200 * np.exp(-g / 0.01))
    model = nc.OverdampedLangevin(
        nc.Confined(RODS, bounds=(0, 1001)), lambda t, x: pair(x), temperature=1
    )
    g = np.geomspace(1e-10, 999.99, 100_000)
    energy = -12 * np.exp(-g / 0.01) - np.log(1000 - g)
    assert is_binomial(np.diff(draw(model).final) < 1.05, share_below(0.05, g, energy))


def test_cauchys_tails():
    x = draw(gas(4, lambda x: -4 * x / (1 + x * x)), 20_000).final
    for level in 1, 20, 637:
        assert z_score((abs(x) > level).sum(axis=1), 8 / np.pi * np.arctan(1 / level)) < 4.5


def test_a_second_well_beside_a_main_one_at_exactly_zero():
    model = gas(1, lambda x: -0.01 * x - 20 / 3 * (x - 20) * np.exp(-2 * (x - 20) ** 2))
    grid = np.linspace(-60, 60, 100_000)
    energy = 0.01 * grid**2 - 10 / 3 * np.exp(-2 * (grid - 20) ** 2)
    assert is_binomial(draw(model, 4000).final < 19, share_below(19, grid, energy))


@pytest.mark.parametrize(("length", "origin"), [(1e-9, 0), (1e-100, 3e-98), (1e100, -1e105)])
def test_units_and_origin_change_neither_the_law_nor_the_cost(length, origin):
    def force(t, x):
        return -(((x - origin) / length) ** 3) / length

    result = draw(nc.OverdampedLangevin(nc.AllPairs(4, 1.0), force))
    record = result.metadata["equilibrium"]
    assert z_score((((result.final - origin) / length) ** 4).sum(axis=1), 8) < 4.5
    assert record["thinning"] * record["leapfrog_steps"] <= 40


def test_the_labels_on_a_ring_mix_under_a_strong_drift():
    class Pinned(nc.CircularDyson):
        def drift(self, t, x):
            return -10 * np.sin(x)

    result = draw(Pinned(10, 2), 1000)
    gaps = np.diff(result.final, append=result.final[:, :1] + 2 * np.pi)
    assert is_binomial(gaps.argmax(axis=1) < 5, 0.5)
    assert result.metadata["equilibrium"]["thinning"] <= 8


def test_a_tabulated_drift_serves_if_the_law_lies_well_within_it():
    def tabulated(reach):
        return gas(3, interp1d([100 - reach, 100 + reach], [reach, -reach]))

    x = draw(tabulated(9), 1000, x0=[99, 100, 101]).final
    assert z_score(((x - 100) ** 2).sum(axis=1), 4.5) < 4.5
    with pytest.raises(nc.AccuracyError, match=r"undefined.*cut off"):
        draw(tabulated(2.5), 100, x0=[99, 100, 101])


def test_every_row_of_x0_is_a_hint():
    far, width = 1e4, 0.05
    depth = np.log(1e4 / width)

    def energy(x):
        return (x / 1e4) ** 2 / 2 - depth * np.exp(-(((x - far) / width) ** 2) / 2)

    def force(t, x):
        return -x / 1e8 - depth * np.exp(-(((x - far) / width) ** 2) / 2) * (x - far) / width**2

    grid = np.union1d(np.linspace(-7e4, 7e4, 100_000), far + np.linspace(-3, 3, 10_000))
    exact = np.diff([share_below(far + side, grid, energy(grid)) for side in (-1, 1)])[0]
    model = nc.OverdampedLangevin(nc.HardCore(1), force, temperature=1)
    assert is_binomial(abs(draw(model, x0=[[0], [far]]).final - far) < 1, exact)


def test_a_small_well_at_contact_is_found_in_a_wide_box():
    depth, width, room = 17.0, 0.01, 500.0

    def force(t, x):
        pull = depth / width * np.exp(-np.diff(x) / width) - 8 * np.exp(-np.diff(x) / 0.5) / 0.5
        return np.hstack([pull, -pull])

    gaps = np.geomspace(1e-9, room, 100_000)[:-1]
    energy = 8 * np.exp(-gaps / 0.5) - depth * np.exp(-gaps / width) - np.log(room - gaps)
    box = nc.Confined(nc.HardCore(2), bounds=(0, room))
    result = draw(nc.OverdampedLangevin(box, force, temperature=1))
    assert result.metadata["equilibrium"]["wide_moves"] > 1
    assert is_binomial(np.diff(result.final) < 0.1, share_below(0.1, gaps, energy))
