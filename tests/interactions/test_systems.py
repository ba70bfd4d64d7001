"""Wells, walls, hard cores and rings, against exact laws. `off` is a coefficient 10% wrong."""

import concurrent.futures as cf
import multiprocessing

import numpy as np
import pytest
from dunkl import Dunkl, type_b_roots
from helpers import run, same_law, z_score
from scipy import stats

import noncolliding as nc

RIGHT_AND_WRONG = pytest.mark.parametrize("off", [1.0, 1.1])
SCHEMES = pytest.mark.parametrize("scheme", ["sim", "splitting"])


def quartic(x):
    return -(x**3)


def cotangent(r):
    return 0.5 / np.tan(r / 2)


def particles(interaction, x0, **options):
    return run(nc.BrownianParticles(interaction), x0, **options)


SYSTEMS = {
    "well": nc.Confined(nc.AllPairs(4, 1.0), quartic),
    "chain in a well": nc.Confined(nc.NearestNeighbours(4, 1.0), quartic),
    "large": nc.Confined(nc.AllPairs(70, 1.0), quartic),
    "walls": nc.Confined(nc.AllPairs(4, 1.0), lambda x: 1 / x - 1 / (2 - x), bounds=(0, 2)),
    "box": nc.Confined(nc.NearestNeighbours(4, 0.1), bounds=(0, 2)),
    "mixed": nc.Confined(nc.PairRepulsion(4, np.reciprocal), np.reciprocal, bounds=(0, 2)),
    "half-line": nc.Confined(nc.HalfLine(4, 1.0, wall=0), quartic),
    "own": nc.Confined(Dunkl(*type_b_roots(4, 1.0, 1.0)), quartic),
    "points": nc.HardCore(4),
    "rods": nc.Confined(nc.HardCore(4, length=0.1), quartic, bounds=(0, 2)),
    "rods at a wall": nc.Confined(nc.HardCore(4, length=0.1), np.reciprocal, bounds=(0, np.inf)),
    "ring": nc.PairRepulsion(4, cotangent, period=2 * np.pi),
    "ring of neighbours": nc.PairRepulsion(4, np.reciprocal, neighbours_only=True, period=3),
}


@pytest.mark.parametrize("name", SYSTEMS)
def test_each_keeps_the_contract(name):
    nc.testing.check_interaction(SYSTEMS[name])


@SCHEMES
@pytest.mark.parametrize("name", SYSTEMS)
@pytest.mark.filterwarnings("ignore:The step h = 10 is too long")
def test_each_stays_inside_at_any_step_and_keeps_its_bits(name, scheme, monkeypatch):
    system = SYSTEMS[name]
    x0 = getattr(getattr(system, "interaction", None), "length", 0) * np.arange(system.particles)
    for t_end in 1e-6, 40, 0.4:
        options = {"scheme": scheme, "t_end": t_end, "steps": 4, "save_at": [0.3 * t_end, t_end]}
        result = particles(system, x0, paths=20, **options)
        x, (low, high) = result.positions, system.bounds
        assert (np.diff(x) > np.diff(x0) - 1e-15).all() and (result.min_gap > 0).all()
        assert (x >= low).all() and (x <= high).all() and not result.collided.any()
        np.testing.assert_array_equal(
            particles(system, x0, paths=2, block_size=1, **options).positions, x[:2]
        )
    monkeypatch.setenv("NONCOLLIDING_NUMPY", "1")
    np.testing.assert_allclose(particles(system, x0, paths=20, **options).positions, x, atol=1e-9)


def test_they_work_with_stores_processes_and_studies(tmp_path):
    correlated = nc.CorrelatedBrownianPath(0.5 + 0.5 * np.eye(4), seed=1)
    x0, options = [0.2, 0.6, 1.0, 1.4], {"t_end": 0.2, "paths": 40}
    with cf.ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        for name in "well", "rods", "ring":
            sim = nc.Simulator(nc.BrownianParticles(SYSTEMS[name]), brownian=correlated)
            expected = sim.run(x0, steps=8, **options).final
            for _ in range(2):
                stored = sim.run(x0, steps=8, store=tmp_path / name, executor=pool, **options)
                np.testing.assert_array_equal(stored.final, expected)
            assert nc.strong_convergence(sim, x0, steps=[16, 64, 256], **options).rate > 0.3


@SCHEMES
@RIGHT_AND_WRONG
def test_a_quartic_gas_from_far_away_has_the_virial(scheme, off):
    gas = nc.Confined(nc.AllPairs(4, 1.0), lambda x: -off * x**3)
    early = particles(gas, [-50, -49, 49, 50], scheme=scheme, t_end=3, dt=0.1, paths=2000)
    assert np.abs(early.final).max() < 4
    x = particles(gas, early, scheme=scheme, t_end=4, dt=0.002 if scheme == "sim" else 0.02).final
    assert (z_score((x**4).sum(axis=1), 2 + 6) < 3.5) == (off == 1)


@RIGHT_AND_WRONG
def test_a_repelling_wall_gives_the_laguerre_ensemble(off):
    # The density is |Δ|² ∏ x² exp(−x/2): β = 2 with dof = d + 2.
    gas = nc.Confined(nc.AllPairs(3, 1.0), lambda x: 1 / x - off / 4, bounds=(0, np.inf))
    x = particles(gas, [2, 8, 20], scheme="splitting", t_end=500, dt=0.5, paths=2500).final
    assert same_law(x, nc.analysis.sample_laguerre(3, 5, 2, samples=20_000, seed=1)) == (off == 1)


@SCHEMES
@RIGHT_AND_WRONG
def test_a_reflecting_wall_does_no_work_at_zero(scheme, off):
    gas = nc.Confined(nc.AllPairs(2, 1.0), lambda x: -off * x, bounds=(0, np.inf))
    x = particles(gas, [0, 0], scheme=scheme, t_end=4, dt=0.004, paths=4000).final
    assert (z_score((x**2).sum(axis=1), 2) < 3.5) == (off == 1)


@SCHEMES
@RIGHT_AND_WRONG
def test_rods_in_a_box_are_sorted_reflected_motions(scheme, off):
    box = nc.Confined(nc.HardCore(4, length=0.5 * off), bounds=(-1, 2.5))
    offsets, rng = 0.5 * np.arange(4), np.random.default_rng(0)
    x = particles(box, off * offsets, scheme=scheme, steps=3, paths=20_000).final
    free = np.sort(1 - abs((1 + rng.normal(size=(20_000, 4))) % 4 - 2))
    assert same_law(x, free + offsets) == (off == 1)


def test_hard_points_have_no_excess_of_small_gaps():
    x = particles(nc.HardCore(2), [0, 0], steps=100, paths=200_000).final
    assert z_score(np.diff(x)[:, 0] < 0.01, 2 * stats.norm.cdf(0.01 / 2**0.5) - 1) < 4


@SCHEMES
@pytest.mark.parametrize(
    ("size", "neighbours_only"), [(1, False), (2, True), (3, True), (6, False), (70, False)]
)
def test_the_cotangent_on_a_ring_is_circular_dyson(size, neighbours_only, scheme):
    ring = nc.PairRepulsion(size, cotangent, period=2 * np.pi, neighbours_only=neighbours_only)
    options = {"x0": np.zeros(size), "scheme": scheme, "paths": 9}
    expected = run(nc.CircularDyson(size, 2), **options).final
    np.testing.assert_allclose(particles(ring, **options).final, expected, atol=1e-9)


@RIGHT_AND_WRONG
def test_the_gaps_of_a_logarithmic_ring_are_dirichlet(off):
    ring = nc.PairRepulsion(5, lambda r: off / r, neighbours_only=True, period=2)
    x = particles(ring, np.zeros(5), scheme="splitting", t_end=0.6, dt=0.002, paths=4000).final
    gaps = np.diff(x, append=x[:, :1] + 2) / 2
    assert (z_score((gaps**2).mean(axis=1), stats.beta(3, 12).moment(2)) < 3.5) == (off == 1)


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: nc.Confined(nc.AllPairs(3, 1), lambda x: x - x**3), "increases.*drift"),
        (lambda: nc.Confined(nc.AllPairs(3, 1), np.reciprocal), "increases.*pole"),
        (lambda: nc.Confined(nc.AllPairs(3, 1), lambda x: -np.sign(x - 0.3)), "jumps at x = 0.3"),
        (lambda: nc.Confined(nc.AllPairs(3, 1), lambda x: -np.sqrt(x)), "NaN"),
        (lambda: nc.Confined(nc.Circle(3, 1), quartic), "ring"),
        (lambda: nc.Confined(nc.AllPairs(3, 1), bounds=(1, 0)), "lower < upper"),
        (lambda: nc.Confined(nc.HardCore(3, length=1), bounds=(0, 2)), "no room"),
        (lambda: nc.PairRepulsion(3, np.reciprocal, period=2), "Include the images"),
        (lambda: particles(SYSTEMS["box"], [0.1, 0.2, 0.3, 0.4], scheme="euler"), "would hide"),
        (lambda: particles(SYSTEMS["box"], [0.1, 0.2, 0.3, 2.4]), "outside the chamber"),
        (lambda: particles(SYSTEMS["rods"], [0.1, 0.15, 0.3, 0.4]), "overlap"),
        (lambda: particles(SYSTEMS["points"], [0, 2, 1, 3]), "decreases"),
    ],
)
def test_what_cannot_work_is_refused(build, message):
    with pytest.raises(nc.ArgumentError, match=message):
        build()


@pytest.mark.parametrize(
    ("force", "bounds", "repels"),
    [
        (lambda x: -np.log(x), (0, np.inf), True),
        (lambda x: (x - 1000) ** -0.5, (1000, np.inf), True),
        (lambda x: -np.tan(x), (-np.pi / 2, np.pi / 2), True),
        (lambda x: 1 / (x + 1e-6), (0, np.inf), False),
        (lambda x: -np.sqrt(x), (0, np.inf), False),
        (lambda x: -np.sinh(x), (0, np.inf), False),
    ],
)
def test_a_bound_repels_if_the_force_blows_up(force, bounds, repels):
    system = nc.Confined(nc.AllPairs(2, 1.0), force, bounds=bounds)
    assert (system.margins(np.zeros((1, 2))).shape[1] > 1) == repels
    assert particles(system, bounds[0] + np.array([0, 0.1]), paths=50).final.min() > bounds[0]


@pytest.mark.parametrize("force", [lambda x: -np.cbrt(x), lambda x: -9 * np.arctan(300 * x)])
@pytest.mark.parametrize("inner", [nc.HardCore(1), nc.AllPairs(3, 0.1)])
def test_forces_on_which_plain_newton_cycles_are_solved(force, inner):
    system = nc.Confined(inner, force)._recorded()[0]
    a = np.random.default_rng(0).normal(0, 0.1, (2000, inner.particles))
    x = nc.NewtonSolver().solve(system, a, 0.1)
    matrix, residual = (
        np.eye(inner.particles) + 0.1 * system.hessian(x),
        x - 0.1 * system.force(x) - a,
    )
    assert np.abs(np.linalg.solve(matrix, residual[..., None])).max() < 1e-10
