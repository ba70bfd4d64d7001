import concurrent.futures as cf
import subprocess
import sys

import numpy as np
import pytest
from helpers import covers, increments, one_particle, with_y
from scipy import special, stats

import noncolliding as nc
from noncolliding.grid import counted_grid

GAS, X0 = nc.DysonBrownianMotion(3, 2), [-1, 0, 1]
SOURCES = nc.SobolBrownianPath(1, 64), nc.SobolBrownianPath(1, 64).with_areas()


def square(x):
    return (x**2).sum(axis=1)


def test_it_keeps_the_contract():
    nc.testing.check_brownian(nc.SobolBrownianPath(1, paths_per_group=2))


@pytest.mark.parametrize("source", SOURCES)
def test_each_group_has_one_end_in_each_of_as_many_equally_likely_cells(source):
    ends = increments(source, nc.TimeGrid.uniform(1, 4), range(64, 192)).sum(axis=1)
    cells = np.floor(64 * special.ndtr(ends)).reshape(2, 64, 3)
    assert (np.sort(cells, axis=1) == np.arange(64)[:, None]).all()
    assert not np.isclose(ends[:64], ends[64:]).any()


@pytest.mark.parametrize("source", SOURCES)
@pytest.mark.parametrize(("steps", "grading"), [(1, 1), (3, 4), (16, 2), (100, 1)])
def test_finer_grids_other_blocks_and_dense_output_see_one_motion(source, steps, grading):
    grid, finer = (counted_grid(0, 2, n * steps, grading) for n in (1, 4))
    coarse, fine = (increments(source, each, range(50, 80)) for each in (grid, finer))
    np.testing.assert_allclose(fine.reshape(30, steps, 4, 3).sum(axis=2), coarse, atol=1e-13)
    np.testing.assert_array_equal(increments(source, grid, range(63, 66)), coarse[13:16])
    if grading == 1:
        (half,) = source.bridge(grid, range(50, 80), 0, coarse[:, 0], [finer.time(2)])
        np.testing.assert_allclose(half, fine[:, :2].sum(axis=1), atol=1e-7)


@pytest.mark.parametrize("size", [0, 1000, 2**17, 1.5])
def test_a_group_must_be_a_power_of_two(size):
    with pytest.raises(nc.ArgumentError, match="paths_per_group must be"):
        nc.SobolBrownianPath(1, size)


@pytest.mark.parametrize("scheme", ["splitting", "high-order"])
def test_smooth_means_vary_far_less(scheme):
    size = {"t_end": 1, "steps": 16, "paths": 2**14, "bias": False}
    plain, sobol = (
        nc.estimate(nc.Simulator(GAS, scheme=scheme, brownian=name, seed=1), X0, square, **size)
        for name in ("seeded", "sobol")
    )
    assert sobol.standard_error < plain.standard_error / 10
    assert abs(sobol.mean - plain.mean) < 4.5 * plain.standard_error


def test_estimate_takes_it_up_unless_a_source_is_named():
    def found(**options):
        return nc.estimate(nc.Simulator(GAS, **options), X0, square, t_end=1, error=0.008)

    ours, named = found(seed=1), found(brownian=nc.SeededBrownianPath(1))
    assert covers(ours, 11) and covers(named, 11) and ours.error <= 0.008
    assert ours.paths < named.paths / 4


def test_the_bits_are_the_same_on_any_workers():
    def found(**where):
        sim = nc.Simulator(GAS, seed=2)
        return nc.estimate(sim, X0, square, t_end=1, error=0.006, **where).to_dict()

    with cf.ThreadPoolExecutor(3) as pool:
        assert found(workers=1) == found(executor=pool)


def test_a_stored_run_resumes(tmp_path):
    sim, size = nc.Simulator(GAS, brownian="sobol", seed=1), {"t_end": 1, "steps": 8, "paths": 50}
    for _ in range(2):
        stored = sim.run(X0, store=tmp_path / "s", block_size=7, **size)
        np.testing.assert_array_equal(stored.final, sim.run(X0, **size).final)


@pytest.mark.pinned_noise
def test_threads_that_load_the_points_at_once_get_the_same_paths():
    code = (
        "import noncolliding as nc\n"
        "sim = nc.Simulator(nc.DysonBrownianMotion(3, 2), brownian='sobol', seed=1)\n"
        "result = sim.run([-1, 0, 1], t_end=1, steps=8, paths=64, block_size=8, workers=4)\n"
        "print(result.final.sum())"
    )
    printed = subprocess.check_output([sys.executable, "-c", code])
    here = nc.Simulator(GAS, brownian="sobol", seed=1).run(X0, t_end=1, steps=8, paths=64)
    assert float(printed) == here.final.sum()


def _counting(t, x, y, random):
    return x, y + 1


HARD = {
    "skewed": (one_particle(), lambda x: np.exp(1.5 * x[:, 0]), None, np.exp(1.125), 0.01),
    "rare": (one_particle(), lambda x: x[:, 0] > 3, None, stats.norm.sf(3), 5e-5),
    "jumps": (with_y(jump=_counting, max_jump_rate=2), lambda x, y: (x * x * y)[:, 0], 0, 2, 0.01),
}


@pytest.mark.parametrize("name", HARD)
def test_the_error_covers_where_the_points_gain_little(name):
    model, f, y0, exact, error = HARD[name]
    found = nc.estimate(nc.Simulator(model, seed=1), [0], f, y0=y0, t_end=1, error=error)
    assert covers(found, exact) and found.error <= error


def test_the_interval_of_a_skewed_mean_leans_to_its_tail():
    """Student's alone misses one in eight, nearly all on that side."""
    model, f, _, exact, _ = HARD["skewed"]
    sim = nc.Simulator(model, brownian=nc.SobolBrownianPath(1, 256))
    found = nc.estimate(sim, [0], f, t_end=1, steps=1, paths=8192, bias=False)
    means = f(sim.run([0], t_end=1, steps=1, paths=8192).final).reshape(32, -1).mean(axis=1)
    lower, upper = found.interval()
    lean = (means.max() + means.min() - 2 * means.mean()) / 16  # more, if few groups carry the mean
    assert upper + lower - 2 * found.mean > 0.999 * lean > 0
    assert covers(found, exact)
