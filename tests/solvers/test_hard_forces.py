"""Steep forces, jumps, offsets and crowded starts, judged by a direct sum of the forces."""

import numpy as np
import pytest
from helpers import run
from scipy.special import lambertw

import noncolliding as nc

NEWTON = nc.NewtonSolver()


def normal(seed, size):
    return np.random.default_rng(seed).normal(size=(1, size))


def is_solved(force, neighbours_only, a, h, x, accuracy=1e-10):
    """Whether forces from gaps within this accuracy, and their rounding, balance each group.

    The groups are each particle, and all those below each gap.
    """
    size = len(x)
    pairs = (np.arange(size - 1), np.arange(1, size))
    below, above = pairs if neighbours_only else np.triu_indices(size, 1)
    gaps, rounding = x[above] - x[below], 8 * np.spacing(np.abs(x))
    play = accuracy * gaps + rounding[above] + rounding[below]
    weakest, strongest = np.zeros((2, size, size))
    with np.errstate(all="ignore"):
        weakest[below, above] = h * force(gaps + play)
        strongest[below, above] = h * force(np.maximum(gaps - play, 1e-3 * gaps))
    moves, slack = x - a, accuracy * (np.abs(x - a) + np.diff(x).min()) + rounding
    is_below = np.tri(size)[:-1]
    across = [((is_below @ pushes) * (1 - is_below)).sum(axis=1) for pushes in (weakest, strongest)]
    return (
        (np.diff(x) > 0).all()
        and (weakest.sum(axis=0) - strongest.sum(axis=1) <= moves + slack).all()
        and (strongest.sum(axis=0) - weakest.sum(axis=1) >= moves - slack).all()
        and (across[0] <= is_below @ (slack - moves)).all()
        and (across[1] >= -is_below @ (slack + moves)).all()
        and abs(moves.sum()) <= slack.sum()
    )


def routes(interaction):
    return interaction, interaction._recorded()[0]


def random_force(rng):
    length, height = 10 ** rng.uniform(-1, 0.5), 10 ** rng.uniform(-2, 6)
    power, sharpness, stairs = rng.uniform(0.3, 40), 10 ** rng.uniform(1, 6), rng.integers(2, 40)
    forces = [
        lambda r: (length / r) ** power,
        lambda r: 1 / r + (0.1 * length / r) ** power,
        lambda r: np.exp(length / r),
        lambda r: 1 / r + height * (r < length),
        lambda r: 1 / r + height * np.maximum(length - r, 0),
        lambda r: 1 / r + height * (1 - np.tanh(sharpness * (r / length - 1))),
        lambda r: 1 / r + height**0.3 * np.floor(stairs * np.maximum(3 - r / length, 0)),
        lambda r: np.where(r < 3 * length, 1 / r, 0),
    ]
    return forces[rng.integers(len(forces))]


def random_problem(seed, most_particles=40):
    """Its rows are shuffled, tied, ordered and reversed; perhaps far from 0, or with an outlier."""
    rng = np.random.default_rng(seed)
    force, neighbours_only = random_force(rng), rng.random() < 0.35
    size = round(np.exp(rng.uniform(np.log(2), np.log(most_particles)))) * (1 + 3 * neighbours_only)
    z = 10 ** rng.uniform(-1, 1.5) * rng.normal(size=size)
    a = np.array([z, 0 * z, np.sort(z), np.sort(z)[::-1]])
    if rng.random() < 0.3:
        a += 10 ** rng.uniform(0, 5)
    if rng.random() < 0.2:
        a[:, -1] = 10 ** rng.uniform(6, 13)
    return force, neighbours_only, a, 10 ** rng.uniform(-4, 1)


@pytest.mark.parametrize("seed", range(24))
def test_random_forces_are_solved_from_any_start(seed):
    force, neighbours_only, a, h = random_problem(seed)
    for interaction in routes(nc.PairRepulsion(a.shape[1], force, neighbours_only=neighbours_only)):
        x = NEWTON.solve(interaction, a, h)
        assert all(is_solved(force, neighbours_only, a[k], h, x[k]) for k in range(len(a)))
    np.testing.assert_array_equal(NEWTON.solve(interaction, a[:1], h), x[:1])


def core(r):
    return 1 / r + 1e6 * (r < 1)


def pinned(*case):
    """Its least gap is that of this very row."""
    return pytest.param(*case, marks=pytest.mark.pinned_noise)


def steep(r):
    return r**-13


@pytest.mark.parametrize(
    ("force", "neighbours_only", "a", "h", "least_gap"),
    [
        (steep, False, normal(0, 460), 0.01, 0.347),
        (steep, False, np.zeros((1, 700)), 0.01, 0.327),
        (lambda r: r**-12, False, normal(0, 520), 0.02, 0.331),
        (steep, True, np.zeros((1, 1000)), 0.01, 0.311),
        (core, False, np.array([[0, 0.9]]), 0.01, 1.0),
        pinned(lambda r: r**-2, False, np.append(normal(1, 99), 1e12)[None], 0.01, 0.0309),
        pinned(lambda r: 1 / r + (0.01 / r) ** 12, False, normal(27, 27), 1e-4, 0.00403),
    ],
)
def test_crowded_and_far_rows(force, neighbours_only, a, h, least_gap):
    for interaction in routes(nc.PairRepulsion(a.size, force, neighbours_only=neighbours_only)):
        x = NEWTON.solve(interaction, a, h)[0]
        assert np.diff(x).min() == pytest.approx(least_gap, rel=2e-3)
        assert is_solved(force, neighbours_only, a[0], h, x)
        x[1] += 1e-6 * (x[1] - x[0])
        assert not is_solved(force, neighbours_only, a[0], h, x)


@pytest.mark.parametrize("size", [3, 40])
def test_the_rounding_of_a_squeezed_rings_forces_does_not_move_it(size):
    a = normal(0, size)
    for ring in routes(
        nc.PairRepulsion(size, lambda r: r**-20, period=size / 10, neighbours_only=True)
    ):
        evenly = a.mean() + (np.arange(size) - (size - 1) / 2) / 10
        np.testing.assert_allclose(NEWTON.solve(ring, a, 0.01)[0], evenly, rtol=0, atol=1e-10)


def test_scipy_solves_a_crowded_row_too():
    a, interaction = normal(0, 20), nc.PairRepulsion(20, steep)
    assert is_solved(steep, False, a[0], 0.01, nc.ScipySolver().solve(interaction, a, 0.01)[0])


def test_single_precision_rounds_the_gaps_and_not_the_positions():
    a = normal(0, 10) + 1000
    x = NEWTON.solve(nc.PairRepulsion(10, lambda r: 1 / r.astype("f4")), a, 0.01)
    exact = NEWTON.solve(nc.AllPairs(10, 1.0), a, 0.01)
    np.testing.assert_allclose(np.diff(x), np.diff(exact), rtol=1e-5)


class Checked(nc.NewtonSolver):
    """Judges each solve of a run."""

    def solve(self, interaction, a, h):
        x = super().solve(interaction, a, h)
        assert all(is_solved(interaction.repulsion, False, a[k], h, x[k]) for k in range(len(a)))
        return x


@pytest.mark.parametrize(
    ("force", "size", "t_end"),
    [
        (lambda r: 1 / r + 50 * (1 - np.tanh(1000 * (r - 1))), 10, 0.08),
        (lambda r: 1 / r + np.floor(10 * np.maximum(3 - r, 0)), 3, 0.5),
        (core, 5, 0.08),
    ],
)
def test_every_step_of_a_run_over_sharp_features(force, size, t_end):
    model, x0 = nc.BrownianParticles(nc.PairRepulsion(size, force)), np.arange(size)
    judged = nc.Simulator(model, solver=Checked(), seed=1).run(x0, t_end=t_end, steps=8, paths=20)
    np.testing.assert_array_equal(
        run(model, x0, t_end=t_end, steps=8, paths=20).final, judged.final
    )


@pytest.mark.parametrize("mobility", [1.0, [0.2, 1, 3, 1, 0.5]])
def test_a_core_in_a_steep_well_has_the_rods_gaps(mobility):
    well = nc.Confined(nc.PairRepulsion(5, core), lambda x: -1e-3 * x**21)
    model = nc.OverdampedLangevin(well, mobility=mobility, temperature=0)
    x = run(model, np.zeros(5), t_end=1e3, steps=10).final
    np.testing.assert_allclose(x[0], np.arange(-2, 3), atol=1e-9)


@pytest.mark.parametrize("solver", [NEWTON, nc.ScipySolver()], ids=repr)
@pytest.mark.parametrize("steepness", [1, 1e8])
def test_one_particle_at_a_soft_wall(solver, steepness):
    wall = nc.Confined(nc.HardCore(1), lambda x: np.exp(-steepness * x))
    for interaction in routes(wall):
        x = solver.solve(interaction, [[1e-12 / steepness]], 1.0)
        assert x.item() == pytest.approx(lambertw(steepness).real / steepness, rel=1e-9)


def test_a_force_that_cancels_near_its_zero_is_solved_to_its_own_noise():
    a = np.geomspace(1e-9, 1e-3, 200)[:, None]
    for interaction in routes(nc.Confined(nc.HardCore(1), lambda x: np.exp(-x) - 1)):
        x = NEWTON.solve(interaction, a, 3.0)
        np.testing.assert_allclose(x - 3 * np.expm1(-x), a, rtol=0, atol=1e-14)


class OwnChain(nc.Interaction):
    """A user's own interaction, with a poor first guess."""

    def __init__(self, particles, push, stiffness):
        self.particles, self.push, self.stiffness = particles, push, stiffness
        self.differences = np.diff(np.eye(particles), axis=0)

    def force(self, x):
        pushes = np.pad(self.push(np.diff(x)), ((0, 0), (1, 1)))
        return -np.diff(pushes)

    def hessian(self, x):
        return (self.differences.T * self.stiffness(np.diff(x))[:, None]) @ self.differences

    def margins(self, x):
        return np.diff(x)

    def initial_guess(self, a, h):
        return np.sort(a) + 1e-3 * np.arange(self.particles)


@pytest.mark.parametrize(
    ("push", "stiffness"),
    [
        (steep, lambda r: 13 * r**-14),
        (
            lambda r: 1 / r + 50 * (1 - np.tanh(1000 * (r - 1))),
            lambda r: r**-2 + 5e4 * (1 - np.tanh(1000 * (r - 1)) ** 2),
        ),
    ],
)
def test_a_users_own_steep_interaction_is_solved(push, stiffness):
    a = np.vstack([normal(0, 30), np.zeros(30), np.sort(8 * normal(1, 30))])
    x = NEWTON.solve(OwnChain(30, push, stiffness), a, 0.01)
    assert all(is_solved(push, True, a[k], 0.01, x[k]) for k in range(len(a)))


class Hasty(nc.PairRepulsion):
    """Its rows are so tight that Newton's step, which a steep force keeps small, looks done."""

    def quick_solve(self, a, h, tolerance, max_iterations):
        offsets = 1e-9 * (np.arange(self.particles) - (self.particles - 1) / 2)
        return a.mean(axis=1, keepdims=True) + offsets, np.ones(len(a))


def test_a_row_that_is_wrongly_claimed_is_solved_again_and_reported():
    a = normal(0, 2)
    assert is_solved(steep, False, a[0], 0.01, NEWTON.solve(Hasty(2, steep), a, 0.01)[0])
    with pytest.raises(nc.ContractError, match=r"quick_solve.*has not converged"):
        nc.testing.check_interaction(Hasty(2, steep))
