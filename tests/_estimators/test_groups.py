"""Paths that depend on each other within groups."""

import numpy as np
import pytest
from calibration.narrow import Antithetic

import noncolliding as nc

FREE = nc.DysonModel(1, 1.0)
GAS, X0 = nc.DysonBrownianMotion(3, beta=2), [-1, 0, 1]


class Undeclared(Antithetic):
    paths_per_group = 1


def squared_norm(x):
    return (x**2).sum(axis=1)


def estimate(brownian, function=squared_norm, paths=400, steps=4, **options):
    simulator = nc.Simulator(FREE, brownian=brownian)
    return nc.estimate(simulator, [0], function, t_end=1.0, steps=steps, paths=paths, **options)


def test_the_error_is_that_of_the_groups_means():
    increments = np.random.default_rng(1).normal(size=(40, 1, 1)).repeat(5, axis=0)
    found = estimate(nc.ArrayBrownianPath(increments, paths_per_group=5), paths=200, steps=1)
    values = increments[::5, 0, 0] ** 2
    assert found.mean == pytest.approx(values.mean())
    assert found.standard_error == pytest.approx(values.std(ddof=1) / np.sqrt(40))
    assert found.paths == 200


@pytest.mark.parametrize(
    ("function", "exact"), [(squared_norm, 1), (lambda x: abs(x[:, 0]) > 1, 0.3173105)]
)
def test_intervals_cover_with_antithetic_pairs(function, exact):
    estimates = [estimate(Antithetic(seed), function, bias=False) for seed in range(300)]
    intervals = np.array([each.interval(0.95) for each in estimates])
    assert np.mean((intervals[:, 0] < exact) & (exact < intervals[:, 1])) > 0.895


def test_the_workers_do_not_split_a_group():
    one, two = (estimate(Antithetic(1), paths=30_002, workers=count) for count in (1, 2))
    assert one.standard_error == two.standard_error == pytest.approx((2 / 15_001) ** 0.5, rel=0.07)


def test_multilevel_meets_its_error():
    simulator = nc.Simulator(GAS, brownian=Antithetic(1))
    found = nc.multilevel(simulator, X0, squared_norm, t_end=1.0, error=0.05)
    assert found.converged
    assert abs(found.mean - 11) < 4 * 0.05


def test_a_weak_study_counts_groups():
    def study(brownian, paths):
        simulator = nc.Simulator(nc.DysonOrnsteinUhlenbeck(1, 2, 0.5), brownian=brownian)
        options = {"t_end": 1.0, "steps": [2, 4, 8], "paths": paths}
        return nc.weak_convergence(simulator, [0], squared_norm, **options)

    # An even function has one value on both paths of a pair.
    pairs, singles = study(Antithetic(1), 4000), study(nc.SeededBrownianPath(1), 2000)
    np.testing.assert_allclose(pairs.errors, singles.errors)
    np.testing.assert_allclose(pairs.standard_errors, singles.standard_errors)


def test_dependence_that_is_not_declared():
    with pytest.raises(nc.ContractError, match="paths_per_group"):
        estimate(Undeclared(1))


@pytest.mark.parametrize("seed", range(10))
def test_independent_increments_of_any_law_are_quiet(seed):
    rng = np.random.default_rng(seed)
    shared = rng.standard_t(5, (400, 1, 1)) + 0.1 * rng.standard_normal((400, 4, 1))
    assert estimate(nc.ArrayBrownianPath(shared, is_brownian=False), bias=False).mean > 0


def test_broken_groups_are_refused():
    with pytest.raises(nc.ArgumentError, match=r"paths=401.*paths=400"):
        estimate(Antithetic(1), paths=401)


def test_conditioned_refuses_groups():
    simulator = nc.Simulator(FREE, brownian=Antithetic(1))
    with pytest.raises(nc.ArgumentError, match="paths_per_group"):
        nc.conditioned(simulator, [0], lambda t, x: 1 - x, t_end=1.0, steps=8, paths=100)


def test_a_source_is_told_of_high_path_numbers():
    class Short(nc.BrownianPath):
        def stream(self, grid, paths, particles):
            paths.stop.to_bytes(4)
            return nc.SeededBrownianPath(1).stream(grid, paths, particles)

    with pytest.raises(nc.ArgumentError, match=r"2\*\*40"):
        nc.multilevel(nc.Simulator(GAS, brownian=Short()), X0, squared_norm, t_end=1.0, error=0.1)
