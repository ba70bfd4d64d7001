"""Forces with cut-offs, and forces in other units."""

import itertools

import numpy as np
import pytest
from helpers import run, z_score
from scipy.optimize import lsq_linear

import noncolliding as nc

UNITS = pytest.mark.parametrize("unit", [1e-30, 1e-15, 1e-9, 1e12])


def cut_off(r):
    return np.where(r < 2.5, 1 / r, 0)


def nearest_image(r):
    return np.where(r < 5, 1 / r, -1 / (10 - r))


def stairs(r):
    return np.select([r < 1, r < 2, r < 3], [1 / r, 0.7, 0.2])


def unexplained(force, a, h, x):
    """The residual that is left when a pair on a jump may push with any force within the jump."""
    pairs = list(itertools.combinations(range(len(x)), 2))
    directions = np.array([np.eye(len(x))[j] - np.eye(len(x))[i] for i, j in pairs]).T
    gaps = directions.T @ x
    weakest, strongest = force(gaps * (1 + 1e-9)), force(gaps * (1 - 1e-9))
    held = strongest - weakest > 0.1
    residual = x - a - h * directions[:, ~held] @ force(gaps[~held])
    if held.any():
        limits = weakest[held], strongest[held]
        residual = lsq_linear(h * directions[:, held], residual, limits, "bvls", max_iter=99).fun
    return np.abs(residual).max(), held.any()


@pytest.mark.parametrize("h", [0.01, 1.0])
@pytest.mark.parametrize(
    ("force", "period"), [(cut_off, None), (stairs, None), (nearest_image, 10)]
)
def test_a_step_across_a_jump_is_the_minimiser(force, period, h):
    a = np.sort(np.random.default_rng(0).normal(0, 2, (300, 5)))
    a[:40] *= np.linspace(4.95, 5, 40)[:, None] / np.ptp(a[:40], axis=1, keepdims=True)  # L / 2
    for interaction in (system := nc.PairRepulsion(5, force, period=period)), system._recorded()[0]:
        x = nc.NewtonSolver().solve(interaction, a, h)
        found = [unexplained(force, *row) for row in zip(a, [h] * len(a), x, strict=True)]
        residuals, on_a_jump = zip(*found, strict=True)
        assert max(residuals) < 1e-9 and any(on_a_jump)
        np.testing.assert_array_equal(nc.NewtonSolver().solve(interaction, a[:40], h), x[:40])


def test_a_trapped_pair_with_a_cut_off_has_the_gibbs_law():
    pair = nc.PairRepulsion(2, lambda r: np.where(r < 1.5, 2 / r, 0))
    model = nc.BrownianParticles(nc.Confined(pair, np.negative))
    x = run(model, [0, 1.5], scheme="splitting", t_end=2.5, steps=25, paths=6000).final
    r = np.linspace(1e-3, 8, 8000)
    for cut in 1.5, 1.65:
        weights = np.minimum(r, cut) ** 4 * np.exp(-(r**2) / 2)
        assert (z_score(np.diff(x)[:, 0], np.average(r, weights=weights)) < 4) == (cut == 1.5)


def test_a_cut_off_keeps_the_contract():
    nc.testing.check_interaction(nc.PairRepulsion(5, cut_off))
    nc.testing.check_interaction(nc.PairRepulsion(4, nearest_image, period=10))


@pytest.mark.parametrize("unit", [1.0, 1e-15])
@pytest.mark.parametrize(
    "force", [lambda r: np.where(r < 0.5, np.inf, 1 / r), lambda r: 1 / np.maximum(r - 0.5, 0)]
)
def test_a_core_is_refused_with_the_shifted_form(force, unit):
    with pytest.raises(
        nc.ArgumentError, match=rf"infinite below r = {unit / 2:g}.*repulsion\(r \+"
    ):
        nc.PairRepulsion(3, lambda r: force(r / unit))


@pytest.mark.parametrize(
    "force",
    [
        lambda r: 1 / (np.exp(r) - 1),
        lambda r: np.exp(1 / r),
        lambda r: 1e-200 * r**-40,
        lambda r: 1 / r - 1 / (r + 1),
        lambda r: 1 / (r + 1e-12),
        lambda r: np.maximum(-np.log(r), 0),
    ],
)
def test_overflow_cancellation_and_softening_are_no_faults(force):
    model = nc.BrownianParticles(nc.PairRepulsion(3, force))
    assert run(model, [0, 1, 2], t_end=0.01).min_gap > 0


def in_units(force, unit):
    """With lengths in this unit, and times in its square."""
    return lambda r: force(r / unit) / unit


def repulsive_core(r):
    return np.where(r < 2 ** (1 / 6), 24 * (2 * r**-13 - r**-7), 0)


SYSTEMS = {
    "screened": lambda u: nc.PairRepulsion(4, in_units(lambda r: np.exp(-r) / r, u)),
    "steep": lambda u: nc.PairRepulsion(4, in_units(repulsive_core, u)),
    "cut off": lambda u: nc.PairRepulsion(4, in_units(cut_off, u), neighbours_only=True),
    "ring": lambda u: nc.PairRepulsion(4, in_units(nearest_image, u), period=10 * u),
    "wall": lambda u: nc.Confined(
        nc.AllPairs(4, 1.0), in_units(lambda x: np.exp(-x) / x - x, u), bounds=(0, np.inf)
    ),
    "soft wall": lambda u: nc.Confined(
        nc.HardCore(4, length=u / 2), in_units(lambda x: np.exp(-x), u), bounds=(0, 9 * u)
    ),
    "well": lambda u: nc.Confined(nc.AllPairs(4, 1.0), in_units(lambda x: -np.tanh(x) - x, u)),
}


@UNITS
@pytest.mark.parametrize("name", SYSTEMS)
def test_a_change_of_units_changes_only_rounding(name, unit):
    x0 = np.arange(1.0, 5.0)
    plain, scaled = (nc.BrownianParticles(SYSTEMS[name](u)) for u in (1.0, unit))
    x = run(scaled, unit * x0, t_end=unit**2, steps=8, paths=10).final
    np.testing.assert_allclose(x / unit, run(plain, x0, steps=8, paths=10).final, atol=1e-9)
    if unit == 1e-15:
        nc.testing.check_model(scaled, unit * x0, t_end=unit**2)


@UNITS
@pytest.mark.parametrize(
    ("build", "force", "fault"),
    [
        (nc.PairRepulsion, lambda r: np.exp(-r), "not singular"),
        (nc.PairRepulsion, lambda r: 2 * r**-13 - r**-7, "not repulsive"),
        (nc.PairRepulsion, lambda r: 1 / r + 9 * np.exp(-((r - 3) ** 2)), "not monotone"),
        (lambda d, f: nc.Confined(nc.HardCore(d), f), lambda x: x - x**3, "increases"),
    ],
)
def test_a_fault_is_found_in_any_unit(build, force, fault, unit):
    with pytest.raises(nc.ArgumentError, match=fault):
        build(3, in_units(force, unit))


@pytest.mark.parametrize(
    "build",
    [
        lambda: nc.Confined(nc.AllPairs(4, 1.0), lambda x: -x / len(x)),
        lambda: nc.Confined(nc.AllPairs(4, 1.0), lambda x: x.mean() - x),
        lambda: nc.PairRepulsion(4, lambda r: 1 / r / r.size),
    ],
)
def test_a_force_that_depends_on_other_paths_is_refused(build):
    with pytest.raises(nc.ArgumentError, match="alone and among others"):
        build()


@pytest.mark.parametrize(
    "force",
    [
        lambda r: 1 / (r.shape[1] * r),
        lambda r: 1 / (r * r.max(axis=1, keepdims=True)),
        lambda r: 1 / np.sort(r),
        lambda r: 1 / (r + 1e-13 * r[:, 8:9]),
    ],
)
def test_a_pair_force_must_be_a_function_of_each_distance_alone(force):
    with pytest.raises(nc.ArgumentError, match="not a function of each distance alone"):
        nc.PairRepulsion(6, force)


def test_a_confining_force_must_be_a_function_of_each_position_alone():
    with pytest.raises(nc.ArgumentError, match="not a function of each position alone"):
        nc.Confined(nc.AllPairs(6, 1.0), lambda x: -x / x.shape[1])


@pytest.mark.parametrize("seed", range(12))
def test_compiled_steps_that_rest_on_a_jump_are_those_of_numpy(seed):
    rng = np.random.default_rng(seed)
    d, reach, h = rng.choice([2, 5, 12, 40]), rng.uniform(0.5, 2), 10 ** rng.uniform(-2, -0.5)
    ring = rng.uniform(1, 1.5) * d + 2 * reach if seed % 4 == 3 else None

    def stairs(r):
        return np.where(r < reach, 1 / r, 0) + (seed % 2) * np.where(r < reach / 2, 1.0, 0)

    force = (lambda r: stairs(r) - stairs(ring - r)) if ring else stairs
    pairs = nc.PairRepulsion(d, force, neighbours_only=seed % 3 == 0, period=ring)
    a = np.arange(d) + 0.3 * rng.normal(size=(24, d))
    compiled = pairs._recorded()[0]
    x, iterations = compiled.quick_solve(a, h, 1e-12, 1000)
    assert (iterations > 0).mean() > 0.9
    exact = nc.NewtonSolver().solve(pairs, a[iterations > 0], h)
    np.testing.assert_allclose(x[iterations > 0], exact, rtol=0, atol=1e-10)
    np.testing.assert_array_equal(compiled.quick_solve(a[5:6], h, 1e-12, 1000)[0], x[5:6])


def test_a_staircase_of_rounding_is_harmless():
    rounded = nc.PairRepulsion(50, lambda r: 1 / (np.exp(r) - 1))  # a staircase near 1e-16
    found, smooth = (
        run(nc.BrownianParticles(each), np.arange(50), t_end=0.01, steps=1).final
        for each in (rounded, nc.PairRepulsion(50, lambda r: 1 / np.expm1(r)))
    )
    np.testing.assert_allclose(found, smooth, atol=1e-10)
