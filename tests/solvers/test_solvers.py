import numpy as np
import pytest
from helpers import SMALL_MODELS, chain_matrix, polish
from hypothesis import given
from hypothesis import strategies as st

import noncolliding as nc

NEWTON = nc.NewtonSolver()
SOLVERS = [NEWTON, nc.FixedPointSolver(), nc.ScipySolver()]


def couplings(kind, size):
    rng = np.random.default_rng(size)
    spread = rng.permutation(np.geomspace(1e-4, 1e4, size - 1))
    if "chain" in kind:
        values = spread if "spread" in kind else np.ones(size - 1)
        return nc.NearestNeighbours(size, values), chain_matrix(values)
    if "spread" not in kind:
        return nc.AllPairs(size, 1.0), 1 - np.eye(size)
    far = np.triu(10 ** rng.uniform(-4, 4, (size, size)) * (rng.random((size, size)) < 0.5), 2)
    gamma = far + far.T + chain_matrix(spread)
    return nc.AllPairs(size, gamma), gamma


@pytest.mark.parametrize("h", [1e-12, 1e-6, 1.0, 1e3])
@pytest.mark.parametrize("kind", ["chain", "spread chain", "pairs", "spread pairs"])
def test_newton_matches_mpmath_on_hard_right_hand_sides(kind, h):
    check_against_mpmath(*couplings(kind, 8), h)


def test_the_solve_stops_at_the_floor_of_rounding_whatever_the_last_bits():
    rng, (_, gamma) = np.random.default_rng(0), couplings("spread pairs", 8)
    for _ in range(30):
        ulps = np.triu(rng.integers(-2, 3, (8, 8)), 1)
        moved = gamma + (ulps + ulps.T) * np.spacing(gamma) * (gamma > 0)
        check_against_mpmath(nc.AllPairs(8, moved), moved, 1e-12, rows=[4])


def check_against_mpmath(interaction, gamma, h, rows=slice(None)):
    even = np.linspace(-0.1, 0.1, 8)
    a = np.array([even, -even, 0 * even, 0 * even + 1, np.r_[even[1:], -0.2]])[rows]
    for row, x in zip(a, NEWTON.solve(interaction, a, h), strict=True):
        exact = polish(gamma, row, h, x)
        rounding = 8 * np.spacing(max(abs(row).max(), abs(exact).max()))
        assert (abs(np.diff(x) - np.diff(exact)) <= 1e-11 * np.diff(exact) + rounding).all()
        assert abs(x.mean() - row.mean()) <= rounding


@pytest.mark.parametrize("solver", SOLVERS, ids=repr)
@pytest.mark.parametrize("difference", [3.0, 0.0, -3.0, -1e4])
def test_two_particles_have_the_closed_form(solver, difference):
    root = np.hypot(difference, np.sqrt(8 * 0.3 * 2))
    gap = (difference + root) / 2 if difference > 0 else 4 * 0.3 * 2 / (root - difference)
    x = solver.solve(nc.NearestNeighbours(2, 2), [[-difference / 2, difference / 2]], 0.3)
    assert np.diff(x).item() == pytest.approx(gap, rel=1e-10)


@pytest.mark.parametrize("size", [5, 64, 65, 300, 800])
def test_a_tied_start_gives_the_hermite_zeros(size):
    from scipy.special import roots_hermite

    x = NEWTON.solve(nc.AllPairs(size, 1.0), np.zeros((1, size)), 0.25)
    np.testing.assert_allclose(x[0], 0.5 * roots_hermite(size)[0], atol=1e-11)


@pytest.mark.parametrize("kind", ["chain", "pairs"])
@pytest.mark.parametrize("size", [6, 70])
def test_scaling_and_shifting_change_only_rounding(kind, size):
    interaction, _ = couplings(kind, size)
    a = np.random.default_rng(0).normal(size=(3, size))
    x = NEWTON.solve(interaction, a, 0.1)
    for scale in 1e-60, 1e-8, 1e8, 1e60:
        np.testing.assert_allclose(
            NEWTON.solve(interaction, scale * a, 0.1 * scale**2) / scale, x, atol=1e-12
        )
    np.testing.assert_allclose(NEWTON.solve(interaction, a + 1e8, 0.1) - 1e8, x, atol=2e-7)


@pytest.mark.parametrize("kind", ["chain", "pairs"])
def test_far_apart_particles_do_not_overflow(kind):
    a = np.array([[-1e200, 0, 1e200]])
    np.testing.assert_allclose(NEWTON.solve(couplings(kind, 3)[0], a, 1.0), a, atol=1e-15)


@pytest.mark.parametrize("shape", ["tied", "reversed", "outlier"])
def test_a_long_chain(shape):
    size = 20_000
    even = np.linspace(0, 1, size)
    a = {"tied": 0 * even, "reversed": -even, "outlier": np.r_[even[1:], -1e3]}[shape][None]
    interaction = nc.NearestNeighbours(size, 1.0)
    x = NEWTON.solve(interaction, a, 1e-6)
    # Summing the equation up to a gap leaves that gap's push alone.
    np.testing.assert_allclose(np.cumsum(a - x)[:-1], 1e-6 / np.diff(x[0]), rtol=1e-5)


@pytest.mark.parametrize(
    "interaction",
    [
        nc.AllPairs(70, 1.0),
        couplings("spread pairs", 70)[0],
        nc.HalfLine(70, 1.0, wall=0.5),
        nc.Interval(70, 0.5, lower=0, upper=2),
        nc.Circle(70, 1.0),
        nc.PairRepulsion(70, lambda r: r**-2, lambda r: -2 * r**-3),
    ],
    ids=["line", "matrix", "half-line", "interval", "circle", "riesz"],
)
def test_conjugate_gradients_leave_no_error_for_a_dense_solve_to_find(interaction):
    nc.testing.check_solver(NEWTON, interactions=[interaction])


@pytest.mark.parametrize("model", SMALL_MODELS.values(), ids=SMALL_MODELS)
def test_scipy_agrees_with_newton(model):
    a = np.random.default_rng(1).normal(size=(10, 4))
    for h in 1e-3, 1.0:
        x = NEWTON.solve(model.interaction, a, h)
        np.testing.assert_allclose(nc.ScipySolver().solve(model.interaction, a, h), x, atol=1e-11)


@given(st.lists(st.floats(-5, 5), min_size=1, max_size=12), st.floats(-6, 3))
def test_fixed_point_agrees_with_newton(a, log_h):
    problem = nc.NearestNeighbours(len(a), 0.7), [a], 10**log_h
    np.testing.assert_allclose(
        nc.FixedPointSolver().solve(*problem), NEWTON.solve(*problem), rtol=1e-10, atol=1e-10
    )


@pytest.mark.parametrize("solver", SOLVERS[:2], ids=repr)
def test_inseparable_particles_are_an_error(solver):
    with pytest.raises(nc.SolverError, match=r"path 1: float64 cannot separate.*Shift") as caught:
        solver.solve(nc.NearestNeighbours(2, 1.0), [[0, 1], [1e9, 1e9 - 1]], 1e-12)
    assert caught.value.path == 1


@pytest.mark.parametrize("solver", [type(solver)(max_iterations=1) for solver in SOLVERS], ids=repr)
def test_running_out_of_iterations_is_an_error(solver):
    with pytest.raises(nc.SolverError, match="did not converge in 1 iterations") as caught:
        solver.solve(couplings("spread chain", 30)[0], [-(np.arange(30.0) ** 2)], 1e-7)
    assert caught.value.iterations == 1 and caught.value.residual > 0


@pytest.mark.parametrize("solver", SOLVERS, ids=repr)
def test_bad_problems_are_refused(solver):
    interaction = nc.NearestNeighbours(2, 1.0)
    with pytest.raises(nc.SolverError, match=r"path 1.*not finite"):
        solver.solve(interaction, [[0, 1], [0, np.nan]], 1.0)
    with pytest.raises(ValueError, match=r"shape \(paths, 2\)"):
        solver.solve(interaction, [0, 1], 1.0)
    with pytest.raises(ValueError, match="h must be greater than 0"):
        solver.solve(interaction, [[0, 1]], 0.0)


def test_fixed_point_refuses_all_pairs_at_construction():
    with pytest.raises(ValueError, match="nearest neighbours only"):
        nc.Simulator(nc.DysonModel(3, 1.0), solver="fixed-point")
