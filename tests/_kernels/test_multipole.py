"""Many particles: the sums against extended precision, and the solves that use them."""

import numpy as np
import pytest
from helpers import run
from scipy import stats

import noncolliding as nc
from noncolliding.interactions._internals.laws import separations_of

D = 6000
RNG = np.random.default_rng(0)
SEMICIRCLE = np.sort(2 * D**0.5 * stats.semicircular.rvs(size=D, random_state=RNG))
# Very near a wall, the rounding of x + y would outweigh any error of the sum.
ANGLES = np.sort(RNG.uniform(0.005, 0.995, D))
CLOUDS = {
    "semicircle": SEMICIRCLE,
    "clusters": np.sort(RNG.choice(1e6 * RNG.normal(size=23), D) + RNG.normal(size=D)),
    "mixed decades": np.cumsum(10 ** RNG.uniform(-6, 6, D) * np.linspace(1e-3, 1, D) + 1e-6),
    "graded decades": np.geomspace(1e-12, 1, D),
    "clusters on the boxes' edges": np.sort((np.arange(D) + 16) // 32 + 1e-3 * RNG.random(D)),
    "far from 0": 1e9 + np.linspace(0, 1, D) ** 2 * 1e3,
    "out of order": RNG.permutation(SEMICIRCLE),
    "tiny": 1e-90 * SEMICIRCLE,
}
extended = pytest.mark.skipif(np.finfo(np.longdouble).eps > 1e-18, reason="needs a long double")


def force_error(interaction, x, terms):
    force, wide = interaction._recorded()[0].force(x[None])[0], x.astype(np.longdouble)
    rows = {*range(34), *range(0, len(x), 61), *range(len(x) - 34, len(x))}
    parts = ((force[i], terms(wide[i], np.delete(wide, i))) for i in rows)
    return max(abs(found - part.sum()) / (np.abs(part).sum() or 1) for found, part in parts)


@extended
@pytest.mark.parametrize("name", CLOUDS)
def test_the_force_on_the_line(name):
    assert force_error(nc.AllPairs(D, 0.7), CLOUDS[name], lambda x, y: 0.7 / (x - y)) < 1e-13


@extended
@pytest.mark.parametrize("size", [49, 65, 319, 320, 2049, D])
def test_the_force_between_walls_and_on_the_circle(size):
    x = ANGLES[np.linspace(0, D - 1, size).astype(int)]
    for interaction, scale, terms in (
        (nc.HalfLine(size, 1, wall=2), 9, lambda x, y: np.r_[2 / x, 1 / (x - y), 1 / (x + y)]),
        (
            nc.Interval(size, 1, lower=0, upper=0),
            np.pi / 2,
            lambda x, y: 1 / np.tan(np.r_[x - y, x + y]),
        ),
        (nc.Circle(size, 1), 2 * np.pi, lambda x, y: 0.5 / np.tan((x - y) / 2)),
        (nc.Circle(size, 1), 40, lambda x, y: 0.5 / np.tan((x - y) / 2)),
    ):
        # Crossed particles may be whole turns apart, where their difference is already rounded.
        assert force_error(interaction, scale * x, terms) < (1e-9 if scale == 40 else 1e-13)


FORCES = {
    "power": lambda r, length: (r / length) ** -1.5,
    "steep": lambda r, length: (r / length) ** -4,
    "screened": lambda r, length: np.exp(-r / length) / r,
    "Gaussian": lambda r, length: np.exp(-((r / length) ** 2)) / r,
    "hyperbolic": lambda r, length: 1 / np.sinh(r / length),
    "with a kink": lambda r, length: np.maximum(1 / r - 1 / length, 0),
    "with a jump": lambda r, length: np.where(r < length, 1 / r, 0),
}


@extended
@pytest.mark.parametrize("name", FORCES)
def test_a_users_force_is_summed_to_rounding_whatever_its_range(name):
    for length in 10 ** np.random.default_rng(0).uniform([-1, 0, 1], [0, 1, 2.5]):

        def force(r, length=float(length)):
            return FORCES[name](r, length)

        def terms(x, y, force=force):
            return np.sign(x - y) * force(abs(x - y))

        for cloud in SEMICIRCLE, CLOUDS["clusters on the boxes' edges"]:
            with np.errstate(all="ignore"):
                assert force_error(nc.PairRepulsion(D, force), cloud, terms) < 1e-13


@pytest.mark.parametrize("name", FORCES)
def test_distant_boxes_are_interpolated_so_that_the_cost_is_near_linear(name):
    law = nc.PairRepulsion(D, lambda r: FORCES[name](r, 3.0))._recorded()[0]._binding.pairs.law
    for starts, multiples in ((each.starts, each.multiples) for each in separations_of(law)):
        zones = np.searchsorted(starts, np.geomspace(4, 1e5, 300), "right") - 1
        assert np.isfinite(multiples[zones]).all()


@pytest.mark.parametrize("name", FORCES)
def test_products_with_a_users_hessian_are_accurate_enough_for_newton(name):
    pairs, rng = nc.PairRepulsion(700, lambda r: FORCES[name](r, 3.0)), np.random.default_rng(0)
    x, rhs = np.cumsum(rng.uniform(0.01, 0.05, (1, 700)), axis=1), rng.normal(size=(1, 700))
    step = pairs._recorded()[0].newton_step(x, np.ones(1), rhs, np.full(1, 1e-10))[0]
    exact = np.linalg.solve(np.eye(700) + pairs.hessian(x)[0], rhs[0])
    assert np.abs(step - exact).max() < 2e-5 * np.abs(exact).max()


@pytest.mark.parametrize("h", [1e-5, 1e-2, 10])
@pytest.mark.parametrize(
    "interaction",
    [
        nc.AllPairs(700, 1),
        nc.HalfLine(700, 1, wall=0),
        nc.Circle(700, 1),
        nc.Interval(700, 1, lower=1, upper=2),
    ],
)
def test_a_dense_newton_step_finds_no_error_in_the_gaps(interaction, h):
    a = 1.5 * np.random.default_rng(1).random((1, 700)) ** 2
    for given in a, np.sort(a):
        x = nc.NewtonSolver().solve(interaction, given, h)
        residual = given - x + h * interaction.force(x)
        step = np.linalg.solve(np.eye(700) + h * interaction.hessian(x)[0], residual[0])
        assert (np.abs(np.diff(step)) < 1e-11 * np.diff(x) + 4e-15 * np.abs(x).max()).all()


def test_from_zero_the_iterations_stay_bounded_and_the_semicircle_appears():
    result = run(nc.DysonBrownianMotion(D, 2), np.zeros(D), scheme="splitting", steps=8)
    assert stats.kstest(result.final[0] / (2 * D**0.5), stats.semicircular.cdf).statistic < 1e-3
    assert result.counters.linear_iterations < 5 * result.counters.iterations < 5 * 12 * 16


@pytest.mark.parametrize("model", [nc.DysonModel(D, 1), nc.DysonModel(1300, np.ones((1300, 1300)))])
def test_threads_change_no_bit(model):
    x0 = SEMICIRCLE[:: D // model.particles][: model.particles]
    one, three = (run(model, x0, t_end=1e-4, steps=2, workers=n) for n in (1, 3))
    np.testing.assert_array_equal(one.final, three.final)
    constant = run(nc.DysonModel(model.particles, 1), x0, t_end=1e-4, steps=2)
    np.testing.assert_allclose(one.final, constant.final, atol=1e-12)
