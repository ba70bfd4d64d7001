"""Survival and exit times, against exact laws."""

import math
import tracemalloc
from concurrent.futures import ProcessPoolExecutor

import numpy as np
import pytest
from helpers import model_with
from scipy.special import erf, ive

import noncolliding as nc

DYSON, FREE = nc.DysonBrownianMotion(3, 2), nc.DysonBrownianMotion(1, 2)
BELOW_THREE = nc.Survival(lambda t, x: 3 - x[:, -1])


def particles(interaction, bounds=None):
    return nc.BrownianParticles(nc.Confined(interaction, bounds=bounds) if bounds else interaction)


def mean(model, x0, observable, steps, t_end=1.0, paths=40_000, **parts):
    sim = nc.Simulator(model, **({} if "brownian" in parts else {"seed": 1}) | parts)
    return nc.estimate(sim, x0, observable, t_end=t_end, steps=steps, paths=paths, bias=False)


def is_near(found, exact, bias=0.0):
    return (np.abs(found.mean - exact) <= 4 * found.standard_error + bias + 1e-12).all()


def stays(distance, variance):
    """The chance that a Brownian motion with this variance in all has not gone so far down."""
    return erf(distance / np.sqrt(2 * variance))


@pytest.mark.parametrize("grading", [1, 4])
def test_the_largest_of_dysons_particles(grading):
    found = mean(
        DYSON, [-1, 0, 1], BELOW_THREE, 16, paths=200_000, scheme="splitting", grading=grading
    )
    assert is_near(found, 1 - 0.23685)


@pytest.mark.parametrize(
    ("margin", "exact"),
    [
        (lambda t, x: x[:, 0], 1 - 0.6171),
        (lambda t, x: 3 * x - 0.6, stays(0.8, 4)),
        (lambda t, x: x + 0.01, 1),
    ],
    ids=["on", "inside", "beyond"],
)
def test_one_step_is_exact_beside_a_reflecting_wall(margin, exact):
    model = particles(nc.HardCore(1), (0, np.inf))
    assert is_near(mean(model, [1], nc.Survival(margin), 1, t_end=4), exact)


@pytest.mark.parametrize(
    "margin",
    [
        lambda t, x: np.diff(x),
        lambda t, x: np.diff(x).min(axis=1),
        lambda t, x: np.tanh(np.diff(x)),
    ],
    ids=["affine", "kinked", "curved"],
)
def test_vicious_walkers_at_many_times(margin):
    times = np.array([0, 0.5, 1.01, 2])
    found = mean(
        particles(nc.HardCore(3)), [0, 1, 2], nc.Survival(margin, times=times), 64, 2, 20_000
    )
    exact = 2 * stays(1, 2 * times + 1e-9) - stays(2, 2 * times + 1e-9)
    assert is_near(found, exact, bias=0.002)


def test_unequal_rods_meet_across_a_ring():
    ring = nc.HardCore(2, length=[0.5, 1.5], period=100)
    model = nc.OverdampedLangevin(ring, mobility=[3, 0.1])
    closing = nc.Survival(lambda t, x: x[:, 0] + 99 - x[:, 1])
    assert is_near(mean(model, [0, 98], closing, 1), stays(1, 3.1))


@pytest.mark.parametrize("shape", [lambda g: g, np.expm1], ids=["affine", "curved"])
def test_correlated_noise(shape):
    brownian = nc.CorrelatedBrownianPath([[1, 0.6], [0.6, 1]], seed=1)
    total = nc.Survival(lambda t, x: shape(x.sum(axis=1) / 4))
    found = mean(nc.DysonModel(2, 1.0), [0, 1], total, 16, brownian=brownian)
    assert is_near(found, stays(1, 3.2))


def test_noise_that_depends_on_the_position():
    geometric = model_with(1, drift=lambda self, t, x: x / 2, diffusion=lambda self, t, x: x)
    found = mean(
        geometric, [1], nc.Survival(lambda t, x: 2 - x), 16, paths=200_000, scheme="splitting"
    )
    assert is_near(found, stays(math.log(2), 1))


def test_wisharts_coordinates():
    square = nc.WishartProcess(1, 1, 1)
    assert is_near(mean(square, [1], nc.Survival(lambda t, x: x), 1, t_end=4), stays(1, 4))
    assert is_near(mean(square, [4], nc.Survival(lambda t, x: x - 1), 1), stays(1, 1))
    assert mean(square, [4], nc.Survival(lambda t, x: x + 1), 2, paths=9).mean == 1
    # The trace is a squared Bessel process of dimension 3, which ever falls from r² to 1 by 1/r.
    trace = nc.Survival(lambda t, x: x.sum(axis=1) - 1)
    found = mean(nc.WishartProcess(1, 3, 1), [4], trace, 32, scheme="splitting")
    assert is_near(found, 1 - (1 - stays(1, 1)) / 2)
    two = nc.WishartProcess(2, 2, 1), [1, 3]
    alone = mean(nc.WishartProcess(1, 4, 1), [4], trace, 32, scheme="splitting")
    assert is_near(mean(*two, trace, 64, scheme="splitting"), alone.mean, bias=0.005)


def test_a_barrier_that_moves():
    line = nc.Survival(lambda t, x: 1 + 0.5 * t - x)
    exact = (1 + stays(1.5, 1)) / 2 - math.exp(-1) * (1 - stays(0.5, 1)) / 2
    assert is_near(mean(FREE, [0], line, 1), exact)


def test_the_killed_process_is_a_martingale():
    killed = nc.Survival(lambda t, x: x, then=lambda x: np.sqrt(x) ** 2, times=[0.3, 1])
    found = mean(FREE, [0.5], killed, 4)
    assert found.mean.shape == (2, 1) and is_near(found, 0.5)


@pytest.mark.parametrize("start", [3.0, 4.0])
def test_a_start_beyond_the_barrier_has_not_survived(start):
    both = {"alive": BELOW_THREE, "time": nc.ExitTime(BELOW_THREE.margin)}
    found = nc.estimate(nc.Simulator(FREE), [start], both, t_start=2, t_end=3, steps=4, paths=50)
    assert (found["alive"].mean, found["time"].mean) == (0, 2)


def test_multilevel_finds_the_exit_that_the_grid_never_sees():
    sim = nc.Simulator(particles(nc.HardCore(1), (0, 1)), seed=1)
    found = nc.multilevel(sim, [0.0], nc.ExitTime(lambda t, x: 1 - x), t_end=8, error=0.3)
    assert found.converged and found.mean == pytest.approx(1, abs=0.2)
    assert is_near(mean(sim.model, [0], nc.ExitTime(lambda t, x: 1 - x), 200, t_end=8), 1)

    def beyond(t, x):
        return x[:, 0] >= 2

    for blind in nc.FirstPassage(beyond), nc.RunningMaximum(beyond):
        with pytest.warns(nc.AccuracyWarning, match="No path met.*Survival") as caught:
            levels = nc.multilevel(sim, [0.0], blind, t_end=8, error=0.05)
            choice = nc.choose_steps(sim, [0.0], t_end=8, error=0.1, observable=blind)
            nc.estimate(sim, [0.0], blind, t_end=8, steps=8, paths=50)
        assert len(caught) == 3 and not levels.converged and not choice.converged
        assert levels.rmse == choice.error == math.inf


@pytest.mark.parametrize("kind", [nc.FirstPassage, nc.RunningMaximum])
@pytest.mark.parametrize(
    ("model", "x0", "condition"),
    [
        (particles(nc.HardCore(1), (0, 1)), [0], lambda t, x: x[:, 0] >= 1),
        (particles(nc.HardCore(1), (0, 9)), [1], lambda t, x: (x <= 0) | (x > 2)),
        (nc.BrownianParticles(nc.HardCore(2, length=0.1)), [0, 1], lambda t, x: np.diff(x) <= 0.1),
        (nc.DysonModel(2, 0.2), [0, 1], lambda t, x: np.diff(x) <= 0),
    ],
)
def test_a_condition_that_the_grid_cannot_see_is_refused(model, x0, condition, kind):
    with pytest.raises(nc.ArgumentError, match=r"only on a wall or at a contact.*ExitTime"):
        nc.estimate(nc.Simulator(model), x0, kind(condition), t_end=1, steps=8, paths=50)


@pytest.mark.parametrize(
    ("margin", "distance"),
    [
        (lambda t, x: np.abs(x - 1), 1),
        (lambda t, x: np.abs(x - 1) - 0.02, 0.98),
        (lambda t, x: np.abs(np.exp(x / 4) - np.exp(1 / 4)), 1),
    ],
    ids=["point", "strip", "curved"],
)
def test_a_barrier_that_a_step_can_pass_over(margin, distance):
    found = mean(FREE, [0], nc.Survival(margin), 64, paths=100_000)
    assert is_near(found, stays(distance, 1))


def test_margins_that_are_flat_in_places_are_no_indicators():
    clipped = nc.Survival(lambda t, x: np.clip(1 - x, 0, 0.9))
    assert is_near(mean(FREE, [0], clipped, 16), stays(1, 1))
    only_at_the_end = nc.Survival(lambda t, x: np.where(t < 1, np.inf, 1 - x))
    assert is_near(mean(FREE, [0], only_at_the_end, 4), (1 + stays(1, 1)) / 2)


def test_a_curved_margin_that_vanishes_at_contacts():
    vandermonde = nc.Survival(lambda t, x: np.diff(x).prod(axis=1))
    found = mean(particles(nc.HardCore(3)), [0, 1, 2], vandermonde, 64)
    assert is_near(found, 2 * stays(1, 2) - stays(2, 2), bias=0.005)  # by de Bruijn's Pfaffian


def test_a_barrier_that_meets_a_contact_at_a_shallow_angle():
    # Mirrored in the contact, this is a free particle in a wedge, at radius 1 from its tip.
    side = np.pi + np.arctan(1 / 1.1)
    opening, angle, odd = 2 * (side - np.pi / 4), side - np.pi / 2, np.arange(1, 99, 2)
    orders = odd * np.pi / opening
    radial = ive((orders - 1) / 2, 1 / 4) + ive((orders + 1) / 2, 1 / 4)
    exact = np.sqrt(2 / np.pi) * (np.sin(orders * angle) * radial / odd).sum()
    tilted = nc.Survival(lambda t, x: 1.1 * x[:, 1] - x[:, 0])
    assert is_near(mean(particles(nc.HardCore(2)), [0, 1], tilted, 64), exact, bias=0.01)


def test_a_barrier_that_is_lifted():
    lifted = nc.Survival(lambda t, x: np.where(t <= 0.5, np.exp(1) - np.exp(x), np.inf))
    assert is_near(mean(FREE, [0], lifted, 64), stays(1, 0.5))


def test_multilevel_for_a_close_approach():
    sim = nc.Simulator(nc.DysonBrownianMotion(2, 2), seed=1)
    found = nc.multilevel(
        sim, [0, 0.2], nc.Survival(lambda t, x: np.diff(x) - 0.1), t_end=1, error=0.03
    )
    assert found.converged and found.mean == pytest.approx(1 - math.erfc(0.05) / 2, abs=0.06)


def test_studies_choices_and_executors():
    sim, x0 = nc.Simulator(DYSON, seed=1), [-1, 0, 1]
    study = nc.weak_convergence(sim, x0, BELOW_THREE, t_end=1, steps=[8, 16, 32], paths=20_000)
    assert study.rate == pytest.approx(1, abs=0.25)
    assert nc.choose_steps(sim, x0, t_end=1, error=0.02, observable=BELOW_THREE).converged
    options = {"t_end": 1, "steps": 8, "paths": 100}
    with ProcessPoolExecutor(1) as pool:
        there = nc.estimate(sim, x0, BELOW_THREE, executor=pool, **options)
    assert there.mean == nc.estimate(sim, x0, BELOW_THREE, **options).mean


@pytest.mark.parametrize(
    ("observable", "message"),
    [
        (nc.Survival(lambda t, x: x[:, 0] < 3), r"booleans.*3 - x\[:, -1\]"),
        (nc.Survival(lambda t, x: 1.0 * (x < 3)), r"jumps from 1 to 0.*3 - x\[:, -1\]"),
        (nc.ExitTime(lambda t, x: np.where(x[:, -1] < 3, 2, -1)), "jumps from 2 to -1"),
        (nc.Survival(lambda t, x: 9 + x.mean() - x), "margin gave one path different values"),
        (nc.ExitTime(lambda t, x: 3 - x.max()), "shape"),
        (nc.Survival(lambda t, x: 3 - x, then=np.sum), "then must give"),
        (nc.Survival(lambda t, x: 3 - x, times=[2]), "outside the run"),
    ],
)
def test_mistakes_are_explained(observable, message):
    with pytest.raises(nc.NoncollidingError, match=message):
        mean(DYSON, [-1, 0, 1], observable, 4)


def test_noise_that_depends_on_time_is_taken_when_the_scheme_takes_it():
    fading = model_with(1, diffusion=lambda self, t, x: 2 - 1.9 * t)
    below = nc.Survival(lambda t, x: 1 - x)
    assert is_near(mean(fading, [0], below, 1), stays(1, 2**2))
    assert is_near(mean(fading, [0], below, 1, scheme="splitting"), stays(1, 1.05**2))


def test_an_exit_time_that_is_cut_short_says_so():
    sim, far = nc.Simulator(FREE, seed=1), nc.ExitTime(lambda t, x: 20 - x)
    with pytest.warns(nc.AccuracyWarning, match="share 1 of the paths had not left by t_end=2"):
        nc.estimate(sim, [0], far, t_end=2, steps=4, paths=100)
    with pytest.warns(nc.AccuracyWarning, match="had not left"):
        nc.multilevel(sim, [0], nc.ExitTime(lambda t, x: 1 - x), t_end=2, error=0.05)


def test_the_interval_holds_where_a_few_paths_carry_the_mean():
    exact = 2 * stays(1, 2000) - stays(2, 2000)
    walkers, apart = particles(nc.HardCore(3)), nc.Survival(lambda t, x: np.diff(x))
    with pytest.warns(nc.AccuracyWarning, match="paths carry the mean"):
        found = [mean(walkers, [0, 1, 2], apart, 256, 1000, 2000, seed=k) for k in range(12)]
    assert all(0 <= low < exact < high for low, high in (each.interval(0.99) for each in found))
    assert sum("few paths carry it" in repr(each) for each in found) >= 10


def test_an_exact_curve_on_its_own_times_is_not_warned_of():
    times = np.geomspace(0.02, 20, 12)
    curve = nc.Survival(lambda t, x: np.diff(x), times=times)
    sim = nc.Simulator(nc.BrownianParticles(nc.HardCore(2)), seed=1)
    found = nc.estimate(sim, [0, 1], curve, grid=[0, *times], paths=200_000)
    exact = [math.erf(0.5 / time**0.5) for time in times]
    assert (np.abs(found.mean - exact) < 4.5 * found.standard_error + 1e-5).all()


@pytest.mark.parametrize(
    "model",
    [
        FREE,
        nc.WishartProcess(1, 3, 2),
        model_with(1, nc.DysonModel, diffusion=lambda self, t, x: 1 + 0.2 * np.sin(x)),
    ],
    ids=["plain", "in other coordinates", "with noise that varies"],
)
def test_one_particle_has_no_gap_to_close(model):
    def gaps(t, x):
        return np.diff(x)

    assert mean(model, [1], nc.Survival(gaps), 8, paths=100).mean == 1
    rare = nc.conditioned(nc.Simulator(model, seed=1), [1], gaps, t_end=1, steps=8, paths=100)
    assert rare.log_probability.mean == 0


_IN_A_STRIP = sum(
    4 / np.pi * (-1) ** k / (2 * k + 1) * np.exp(-(((2 * k + 1) * np.pi) ** 2) / 8)
    for k in range(3)
)


@pytest.mark.parametrize(
    ("margin", "x0", "exact"),
    [
        (lambda t, x: 11 - x.astype("f4"), [10], 0.682689),
        (lambda t, x: 1 - (x.astype("f4").astype("f8") - 100.1) ** 2, [100.1], _IN_A_STRIP),
        (lambda t, x: 1 - (x - 1e6).astype("f4") ** 2, [1e6], _IN_A_STRIP),
        (lambda t, x: 1 - x.astype("f4") ** 2, [0], _IN_A_STRIP),
        (lambda t, x: 1 - x.astype("f2"), [0], 0.682689),
        (lambda t, x: 1 - x[:, 0] ** 2, [0, 1e6], _IN_A_STRIP),
        (lambda t, x: 1 - (x - 1e12) ** 2, [1e12], _IN_A_STRIP),
        (lambda t, x: 1e12 + 1 - x, [1e12], 0.682689),
    ],
)
def test_slopes_follow_the_margins_precision_and_scale(margin, x0, exact):
    sim = nc.Simulator(nc.BrownianParticles(nc.HardCore(len(x0))), seed=1)
    found = nc.estimate(sim, x0, nc.Survival(margin), t_end=1, steps=128, paths=10_000, bias=False)
    assert abs(found.mean - exact) < 4 * found.standard_error < 0.02


def test_a_margin_that_is_rounded_beyond_use_says_so():
    sim, margin = nc.Simulator(nc.DysonModel(1, 1.0), seed=1), lambda t, x: 1e6 + 1 - x.astype("f4")
    with pytest.raises(nc.ContractError, match="coarsely rounded"):
        nc.estimate(sim, [1e6], nc.Survival(margin), t_end=1, steps=16, paths=100, bias=False)


def test_a_margin_for_each_particle_holds_no_table_for_each_path():
    sim, x0 = nc.Simulator(nc.BrownianParticles(nc.HardCore(200)), seed=1), np.arange(200) - 99.5
    inside = nc.Survival(lambda t, x: 101 - abs(x))
    options = {"t_end": 1, "steps": 1, "bias": False, "workers": 1}
    nc.estimate(sim, x0, inside, paths=16, **options)  # which compiles
    tracemalloc.start()
    nc.estimate(sim, x0, inside, paths=200, **options)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 8 * 200**3 / 2


@pytest.mark.parametrize("level", [lambda x: x[:, -1], lambda x: np.hypot(x[:, -1], 0.3)])
def test_steps_that_are_judged_together_give_the_chances_of_one_at_a_time(level):
    """A margin that reads t is called at each step."""
    together, apart = (
        mean(nc.DysonModel(3, 1), [-1, 0, 1], nc.Survival(margin), 200, paths=100).mean
        for margin in (lambda t, x: 3 - level(x), lambda t, x: 3 + 1e-13 * t - level(x))
    )
    assert 0.01 < together < 0.999 and together == pytest.approx(apart, rel=1e-6)
