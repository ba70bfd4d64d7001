"""Passage at contacts and walls with a singular force, against Bessel's laws."""

import mpmath
import numpy as np
import pytest
from scipy.special import gammainc

import noncolliding as nc
from noncolliding._estimators.barriers.bridge import never_touches

pytestmark = pytest.mark.filterwarnings("ignore::noncolliding.CollisionWarning")
SPELLINGS = {
    "affine": lambda t, x: np.diff(x),
    "kinked": lambda t, x: np.diff(x).min(axis=1),
    "product": lambda t, x: np.diff(x).prod(axis=1),
    "root": lambda t, x: np.sqrt(np.diff(x)),
}


def survival(model, x0, margin, steps=16, paths=20_000, scheme="sim"):
    sim, options = nc.Simulator(model, scheme=scheme, seed=1), {"steps": steps, "paths": paths}
    return nc.estimate(sim, x0, nc.Survival(margin), t_end=1, bias=False, **options).mean


def test_the_bessel_bridge():
    z, indices = np.geomspace(1e-6, 30, 40), np.linspace(-0.5, -0.01, 40)
    for each in indices, indices[::-1]:
        exact = [mpmath.besseli(-v, a) / mpmath.besseli(v, a) for v, a in zip(each, z, strict=True)]
        np.testing.assert_allclose(never_touches(z, each), np.array(exact, float), rtol=1e-7)


@pytest.mark.parametrize("spelling", SPELLINGS)
@pytest.mark.parametrize(
    ("model", "x0"),
    [
        (nc.DysonBrownianMotion(2, 1), [0, 1]),
        (nc.DysonBrownianMotion(2, 2, sigma=3), [0, 0.2]),
        (nc.DysonBrownianMotion(5, 1), np.arange(5) / 4),
        (nc.CircularDyson(3, 1), [0, 1, 2]),
        (nc.WishartProcess(3, 3, 1), [0.1, 0.5, 1]),
        (nc.BrownianParticles(nc.PairRepulsion(3, lambda r: 0.01 / r**2)), [0, 0.3, 1]),
        (nc.OverdampedLangevin(nc.AllPairs(2, 1.0), mobility=[5, 0.2]), [0, 1]),
    ],
)
def test_particles_that_never_collide_survive_for_sure(model, x0, spelling):
    for scheme in "sim", "splitting":
        assert survival(model, x0, SPELLINGS[spelling], paths=300, scheme=scheme) == 1


@pytest.mark.parametrize("beta", [0.2, 0.5, 0.8])
def test_the_time_of_a_collision(beta):
    exact, dyson = gammainc((1 - beta) / 2, 1 / 4), nc.DysonBrownianMotion(2, beta)
    found = survival(dyson, [0, 1], SPELLINGS["affine"], paths=200_000)
    assert found == pytest.approx(exact, abs=0.016)
    own = nc.BrownianParticles(nc.PairRepulsion(2, lambda r: beta / 2 / r))
    few = survival(dyson, [0, 1], SPELLINGS["affine"], paths=500)
    assert survival(own, [0, 1], SPELLINGS["root"], paths=500) == pytest.approx(few)
    with pytest.raises(nc.ArgumentError, match=r'too few of the contacts.*scheme="sim"'):
        survival(dyson, [0, 1], SPELLINGS["affine"], paths=10, scheme="splitting")


def test_every_spelling_gives_many_particles_the_same_chance():
    model = nc.DysonBrownianMotion(4, 0.5)
    found = [survival(model, np.arange(4), margin, paths=500) for margin in SPELLINGS.values()]
    assert 0.1 < found[0] < 0.6 and found == pytest.approx([found[0]] * 4)


def test_wisharts_hard_edge():
    def edge(t, x):
        return x[:, 0]

    found = survival(nc.WishartProcess(1, 1.5, 1), [1], edge, paths=100_000)
    assert found == pytest.approx(gammainc(0.25, 0.5), abs=0.015)
    assert survival(nc.WishartProcess(3, 4, 1), [0.1, 1, 2], edge, paths=300) == 1


def test_a_contact_and_another_barrier_in_one_margin():
    def both(t, x):
        return np.minimum(x[:, 1] - x[:, 0], 2 - x[:, 1])

    model = nc.DysonBrownianMotion(2, 2)
    alone = survival(model, [0, 0.3], lambda t, x: 2 - x[:, 1], steps=64)
    assert survival(model, [0, 0.3], both, steps=64) == pytest.approx(alone, abs=0.005)


def test_the_bias_of_a_collision_is_warned_of_at_the_call_and_not_sent_to_the_splitting():
    with pytest.warns(nc.CollisionWarning):
        sim = nc.Simulator(nc.DysonBrownianMotion(2, 0.2), seed=1)
    apart = nc.Survival(lambda t, x: np.diff(x))
    with pytest.warns(nc.AccuracyWarning, match="The steps (may )?bias") as caught:
        nc.estimate(sim, [0, 1], apart, t_end=1, steps=4, paths=100_000)
    assert "splitting" not in str(caught[0].message)
    assert caught[0].filename == __file__
