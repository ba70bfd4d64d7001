"""Every kernel on awkward numbers of particles and paths. CI also runs this with bounds checked."""

import numpy as np
import pytest
from helpers import Crowd, run

import noncolliding as nc


def cotangent(r):
    return 0.5 / np.tan(r / 2)


class MeanField(Crowd):
    def drift(self, t, x):
        return x.mean(axis=1, keepdims=True) - np.cos(t) * x


INTERACTIONS = {
    "matrix": lambda d: nc.AllPairs(d, np.ones((d, d))),
    "interval": lambda d: nc.Interval(d, 1.0, lower=0, upper=1),
    "half-line": lambda d: nc.HalfLine(d, 1.0, wall=1),
    "ring": lambda d: nc.PairRepulsion(d, cotangent, period=2 * np.pi),
    "neighbours": lambda d: nc.PairRepulsion(d, np.reciprocal, neighbours_only=True, period=3),
    "unrecorded": lambda d: nc.PairRepulsion(d, lambda r: 1 / np.asarray(r)),
    "well": lambda d: nc.Confined(nc.NearestNeighbours(d, 1.0), lambda x: 1 / x, bounds=(0, 2)),
    "rods": lambda d: nc.Confined(nc.HardCore(d, length=0.1 / d), np.negative, bounds=(0, 1)),
}


@pytest.mark.parametrize("particles", [1, 2, 17, 67])
@pytest.mark.parametrize("name", ["chain", *INTERACTIONS])
def test_a_path_has_the_same_bits_in_a_ragged_vector_and_alone(name, particles):
    if name == "chain":
        model = MeanField(particles, 1.0)
    else:
        model = nc.BrownianParticles(INTERACTIONS[name](particles))
    x0, options = np.linspace(0.1, 0.9, particles), {"t_end": 0.01 / particles, "steps": 3}
    many, one = (run(model, x0, scheme="splitting", paths=n, **options).final for n in (19, 1))
    np.testing.assert_array_equal(many[:1], one)


@pytest.mark.parametrize("solver", ["fixed-point", "scipy"])
def test_the_other_solvers_and_the_explicit_force(solver):
    noise = nc.CorrelatedBrownianPath(0.5 + 0.5 * np.eye(3), seed=1)
    options = {"x0": [0, 2, 4], "t_end": 0.01, "steps": 6, "paths": 3}
    implicit = nc.Simulator(nc.NearestNeighbourModel(3, 1e-3), solver=solver, brownian=noise)
    explicit = nc.Simulator(nc.DysonModel(3, 1e-3), scheme="euler", brownian=noise)
    np.testing.assert_allclose(
        implicit.run(**options).final, explicit.run(**options).final, atol=1e-5
    )
