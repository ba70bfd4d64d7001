"""The elementary functions and the generator, against mpmath and published values."""

import mpmath
import numpy as np
import pytest
from helpers import increments
from numba import njit
from scipy import stats

import noncolliding as nc
from noncolliding import vectorised
from noncolliding._kernels.elementary import log, reciprocal_by_division, reciprocal_by_products
from noncolliding._kernels.language.lanes import lane_numbers, reinterpret, splat
from noncolliding._kernels.language.views import load, store
from noncolliding._kernels.language.worker import this_worker
from noncolliding._kernels.noise.normals import philox, splitter_for

RNG = np.random.default_rng(0)
ARGUMENTS = {
    "ordinary": RNG.uniform(-10, 10, 4000),
    "large": RNG.uniform(-1e6, 1e6, 4000),
    "near zeros": np.r_[np.arange(1, 2000), RNG.integers(1, 636_000, 2000)] * (np.pi / 2),
    "octant edges": (2 * np.arange(2000) + 1) * (np.pi / 4),
    "tiny": np.r_[np.geomspace(1e-320, 1e-2, 500), 5e-324],
    "huge": np.r_[np.geomspace(1e6, 1e308, 500), -1e22],
}


def ulps(values, exact, arguments):
    with mpmath.workprec(120):
        references = [exact(mpmath.mpf(x)) for x in arguments]
        return max(
            abs(v - r) / np.spacing(abs(float(r))) for v, r in zip(values, references, strict=True)
        )


@pytest.mark.parametrize("x", ARGUMENTS.values(), ids=ARGUMENTS)
def test_sine_and_cosine_are_within_three_ulps(x):
    sine, cosine = vectorised.sincos(x)
    assert ulps(sine, mpmath.sin, x) <= 3
    assert ulps(cosine, mpmath.cos, x) <= 3
    np.testing.assert_array_equal([vectorised.sin(x), vectorised.cos(x)], [sine, cosine])


def test_non_finite_arguments_and_signed_zero():
    sine, cosine = vectorised.sincos(np.array([np.nan, np.inf, -np.inf, -0.0, 1.0]))
    assert np.isnan(sine[:3]).all() and np.isnan(cosine[:3]).all()
    assert np.signbit(sine[3]) and cosine[3] == 1
    assert sine[4] == pytest.approx(np.sin(1), rel=1e-15)


@pytest.mark.parametrize(
    "x",
    [
        1,
        [1, 2],
        np.arange(35.0).reshape(5, 7).T,
        np.arange(60.0).reshape(6, 10)[::2, 1::3],
        np.empty((0, 3)),
    ],
)
def test_any_layout_matches_numpy(x):
    np.testing.assert_allclose(vectorised.sincos(x), [np.sin(x), np.cos(x)], atol=3e-16)


def test_logarithm_is_within_three_ulps_on_the_generators_range():
    @njit
    def logs(x):
        for i in range(x.size):
            store(x, i, log(load(x, i, lane_numbers(1))))
        return x

    x = np.r_[
        RNG.random(4000), np.geomspace(2.0**-53, 0.9, 1000), 1 - np.geomspace(2.0**-53, 0.1, 500)
    ]
    assert ulps(logs(x.copy()), mpmath.log, x) <= 3


@pytest.mark.parametrize("reciprocal", [reciprocal_by_products, reciprocal_by_division])
def test_every_processors_reciprocal_is_within_an_ulp(reciprocal):
    @njit
    def reciprocals(x):
        for i in range(x.size):
            store(x, i, reciprocal(load(x, i, lane_numbers(1))))
        return x

    sizes = np.r_[np.linspace(1, 2, 2001), np.geomspace(1e-299, 1e299, 1000)]
    x = np.r_[sizes, -sizes]
    assert ulps(reciprocals(x.copy()), lambda value: 1 / mpmath.mpf(value), x) <= 1


@njit
def philox_words(inputs):
    like, out = reinterpret(lane_numbers(1)), np.empty(4)
    c0, c1, c2, c3, k0, k1 = inputs
    words = philox(splat(c0, like), splat(c1, like), splat(c2, like), splat(c3, like), k0, k1)
    for i in range(4):
        store(out, i, reinterpret(words[i]))
    return out.view(np.int64)


# The known-answer vectors of Random123 (D. E. Shaw Research): counter and key, then the output.
@pytest.mark.parametrize(
    ("inputs", "output"),
    [
        ("0 0 0 0 0 0", "6627e8d5 e169c58d bc57ac4c 9b00dbd8"),
        ("ffffffff " * 6, "408f276d 41c83b0e a20bc7c6 6d5451fd"),
        (
            "243f6a88 85a308d3 13198a2e 03707344 a4093822 299f31d0",
            "d16cfe09 94fdcceb 5001e420 24126ea1",
        ),
    ],
)
def test_philox_matches_the_published_vectors(inputs, output):
    words = philox_words(tuple(int(word, 16) for word in inputs.split()))
    assert words.tolist() == [int(word, 16) for word in output.split()]


def test_normals_are_box_muller_of_philox():
    key, node, first = 0x123456789ABCDEF, 0x7EDCBA9876543210, 2**39 + 5
    z = np.empty((4, 50))
    variates = key, node, first, np.empty(0)
    splitter_for(*z.shape).split(this_worker(), *variates, 0.0, 1.0, np.zeros(z.shape), z)
    for pair, column in np.ndindex(2, 50):
        path = first + column
        counter = path % 2**32, path >> 32 | pair << 8, node % 2**32, node >> 32
        words = philox_words((*counter, key % 2**32, key >> 32)).tolist()
        with mpmath.workprec(120):
            u, v = (
                (mpmath.mpf(hi << 20 | lo >> 12) + 0.5) / 2**52 for hi, lo in (words[:2], words[2:])
            )
            exact = mpmath.sqrt(-2 * mpmath.log(u)) * mpmath.expjpi(2 * v)
        assert abs(complex(z[pair, column], z[pair + 2, column]) - exact) < 1e-14


def test_normals_pass_moment_tail_and_correlation_tests():
    z = increments(nc.SeededBrownianPath(3), nc.TimeGrid.uniform(24, 24), range(50_000), 8)
    root = np.sqrt(z.size)
    for power, mean, variance in (1, 0, 1), (2, 1, 2), (3, 0, 15), (4, 3, 96), (6, 15, 10170):
        assert abs(np.mean(z ** float(power)) - mean) * root < 4 * np.sqrt(variance)
    for level in 2, 3, 4, 4.5:
        expected = 2 * stats.norm.sf(level) * z.size
        assert abs(np.count_nonzero(abs(z) > level) - expected) < 4 * np.sqrt(expected)
    assert stats.kstest(z[:5000].ravel(), "norm").pvalue > 1e-3
    for values in z, (z * z - 1) / np.sqrt(2):
        assert abs(np.mean(values[1:] * values[:-1])) * root < 4
        correlations = np.corrcoef(values.reshape(len(z), -1).T) - np.eye(24 * 8)
        assert abs(correlations).max() * np.sqrt(len(z)) < 5.2


@pytest.mark.parametrize("particles", [15, 32, 49, 131, 319])
@pytest.mark.parametrize(
    "make",
    [
        lambda d: nc.AllPairs(d, 0.7),
        lambda d: nc.HalfLine(d, 0.7, wall=2),
        lambda d: nc.Circle(d, 0.7),
        lambda d: nc.Interval(d, 0.7, lower=0, upper=1),
        lambda d: nc.PairRepulsion(d, lambda r: np.exp(-9 * r) / r)._recorded()[0],
    ],
)
@pytest.mark.parametrize("h", [1e-9, 1e-4, 1.0])
def test_stored_pairs_solve_the_equation_alike_in_both_layouts(make, particles, h):
    interaction, rng = make(particles), np.random.default_rng(0)
    a = np.linspace(0.1, 1.4, particles) + rng.normal(0, 0.003, (19, particles))
    x = nc.NewtonSolver().solve(interaction, a, h)
    np.testing.assert_array_equal(nc.NewtonSolver().solve(interaction, a[17:18], h), x[17:18])
    matrices = np.eye(particles) + h * interaction.hessian(x)
    errors = np.linalg.solve(matrices, (x - a - h * interaction.force(x))[..., None])[..., 0]
    assert (np.abs(np.diff(errors)) < 1e-11 * np.diff(x) + 2e-15).all()


def test_stored_pairs_have_the_same_bits_at_the_width_of_any_processor(monkeypatch):
    a, solutions = np.random.default_rng(0).normal(size=(19, 20)), []
    for has_avx512 in True, False:
        monkeypatch.setattr("noncolliding.interactions._internals.pairs.HAS_AVX512", has_avx512)
        solutions.append(nc.NewtonSolver().solve(nc.AllPairs(20, 0.7), a, 0.1))
    np.testing.assert_array_equal(*solutions)
