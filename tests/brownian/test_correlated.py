import numpy as np
import pytest
from helpers import increments, z_score

import noncolliding as nc

MIXED = np.array([[1, 0.6, -0.3], [0.6, 1, 0.2], [-0.3, 0.2, 1]])
MATRICES = pytest.mark.parametrize(
    "matrix", [MIXED, np.ones((3, 3)), [[1, -1, 0], [-1, 1, 0], [0, 0, 1]]]
)


@MATRICES
def test_it_keeps_the_contract(matrix):
    nc.testing.check_brownian(nc.CorrelatedBrownianPath(matrix, seed=1))


@MATRICES
def test_the_covariance_holds_between_grid_points_and_across_refinements(matrix):
    def motion(steps):
        sim = nc.Simulator(
            nc.NearestNeighbourModel(3, 1e-12), brownian=nc.CorrelatedBrownianPath(matrix, seed=1)
        )
        x0 = np.array([-99, 0, 99])
        return (
            sim.run(x0, t_end=1, steps=steps, paths=40_000, save_at=times).positions - x0
        ).reshape(-1, 9)

    times = np.array([0.2, 0.375, 1])
    np.testing.assert_allclose(
        np.cov(motion(2).T), np.kron(np.minimum.outer(times, times), matrix), atol=0.02
    )
    np.testing.assert_allclose(motion(2), motion(8), atol=1e-7)


@pytest.mark.parametrize("scheme", ["sim", "splitting"])
@pytest.mark.parametrize("off", [1.0, 1.1])
def test_the_sum_of_the_particles_has_the_variance_of_the_noise(scheme, off):
    noise = nc.CorrelatedBrownianPath(np.where(np.eye(3), 1, 0.7 * off), seed=1)
    sim = nc.Simulator(nc.DysonModel(3, 1.0), scheme=scheme, brownian=noise)
    later = sim.run(sim.run([0, 0, 0], t_end=1, steps=2, paths=40_000), t_end=2, steps=2)
    assert (z_score(later.final.sum(axis=1) ** 2, 2 * (3 + 6 * 0.7)) < 4) == (off == 1)


def test_common_noise_is_the_same_to_the_bit():
    dw = increments(nc.CorrelatedBrownianPath(np.ones((3, 3))), nc.TimeGrid.uniform(1, 4))
    assert (dw == dw[..., :1]).all() and dw.all()


@pytest.mark.parametrize(
    ("matrix", "message"),
    [
        ([[1, 2], [2, 1]], "semi-definite.*-1"),
        (np.where(np.eye(3), 1, -0.51), "semi-definite"),
        ([[2, 0], [0, 1]], "diagonal must be 1"),
        ([[1, 0.5], [0, 1]], "symmetric"),
        ([1, 1], "shape"),
        (np.eye(4), "model has 3 particles"),
    ],
)
def test_bad_correlations_are_refused(matrix, message):
    with pytest.raises(nc.ArgumentError, match=message):
        nc.Simulator(nc.DysonModel(3, 1.0), brownian=nc.CorrelatedBrownianPath(matrix)).run(
            [0, 1, 2], t_end=1, steps=1
        )


@pytest.mark.parametrize("given", [np.asarray, np.ndarray.tolist, lambda c: c.astype("f2")])
@pytest.mark.parametrize(("size", "samples"), [(3, 100), (40, 500), (40, 7), (200, 30)])
def test_a_correlation_is_judged_in_its_own_precision(size, samples, given):
    data = np.random.default_rng(0).normal(size=(size, samples))
    matrix = given(np.corrcoef(data, dtype="f4"))
    factor = nc.CorrelatedBrownianPath(matrix, seed=1)._factor
    rounding = np.finfo(getattr(matrix, "dtype", "f4")).eps
    np.testing.assert_allclose(factor @ factor.T, np.corrcoef(data), atol=10 * rounding)
    np.testing.assert_allclose((factor**2).sum(axis=1), 1, atol=1e-7)
    with pytest.raises(nc.ArgumentError, match=r"= 1\.000000\d+, but the diagonal"):
        nc.CorrelatedBrownianPath(np.corrcoef(data) * (1 + 1e-7))
