"""Each move, by itself, keeps an exact law: that of independent points, sorted."""

import numpy as np
import pytest
from helpers import same_law
from scipy import stats

import noncolliding as nc
from noncolliding._equilibria.sampler import moves
from noncolliding._equilibria.sampler.landings import landings_for
from noncolliding._equilibria.sampler.metropolis import State
from noncolliding._equilibria.sampler.preparation import prepared

CHAINS, PARTICLES, ROUNDS = 3000, 3, 6
POINTS, TURN = nc.HardCore(PARTICLES), 2 * np.pi
SYSTEMS = {  # an interaction, the score, and one point's law
    "line": (POINTS, lambda x: -x, stats.norm()),
    "heavy": (POINTS, lambda x: -2 * x / (1 + x * x), stats.cauchy()),
    "floor": (nc.Confined(POINTS, bounds=(0, np.inf)), lambda x: -1 + 0 * x, stats.expon()),
    "box": (nc.Confined(POINTS, bounds=(0, 2)), lambda x: -1 + 0 * x, stats.truncexpon(2)),
    "ring": (nc.HardCore(PARTICLES, period=TURN), lambda x: -np.sin(x), stats.vonmises(1)),
}
# Lopsided, so that a wrong density of the proposal would show.
LANDINGS = landings_for(np.linspace(0, 1, 99) ** 2, np.array([1.5]), np.array([0.2]), np.ones(1))


def exact_rows(name, seed):
    rng = np.random.default_rng(seed)
    x = np.sort(SYSTEMS[name][2].rvs((CHAINS, PARTICLES), random_state=rng))
    if name == "ring":  # any of them may be the first
        first = rng.integers(PARTICLES, size=(CHAINS, 1))
        x = np.take_along_axis(np.hstack([x, x + TURN]), first + np.arange(PARTICLES), axis=1)
    return x


def seen(name, x):
    return np.hstack([x % TURN if name == "ring" else x, np.diff(x)])


@pytest.mark.parametrize(
    ("name", "move"),
    [
        *((name, m) for name in list(SYSTEMS)[:4] for m in ("jump", "shift", "resize_gap")),
        *((name, "recentre") for name in ("line", "heavy")),
        *(("ring", move) for move in ("jump_on_ring", "turn", "relabel", "resize_gap")),
        *((name, "trajectory") for name in SYSTEMS),
    ],
)
@np.errstate(all="ignore")
def test_a_move_keeps_the_law(name, move):
    interaction, score, _ = SYSTEMS[name]
    target = prepared(
        nc.OverdampedLangevin(interaction, lambda t, x: score(x), temperature=1), None
    )[0]
    assert (target.stretch is not None) == (name == "heavy")
    coordinates, start, rng = target.coordinates, exact_rows(name, 1), np.random.default_rng(3)
    u = coordinates.of(target.stretch.undone(start) if target.stretch else start)
    if coordinates.room < np.inf:  # the sum of the gaps' weights has a law too
        logs = u[:, coordinates.has_centre :]
        logs += rng.normal(0, logs.shape[1] ** -0.5, (CHAINS, 1))
    state, aims = State(u, target.gradient(u)), moves.Aims(LANDINGS, LANDINGS, LANDINGS)
    for _ in range(ROUNDS):
        if move == "trajectory":
            state = moves.trajectory(target, state, np.full(u.shape[1], 0.5), 3, rng).state
        else:
            state = moves.wide_move(target, state, getattr(moves, move), aims, rng).state
    assert (state.u != u).any(axis=1).mean() > 0.3
    end = target.working(coordinates.positions(state.u))
    assert same_law(seen(name, end), seen(name, exact_rows(name, 2)))
