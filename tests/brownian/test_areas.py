"""Sources of noise that also give each step's area."""

import numpy as np
import pytest
from helpers import increments, z_score

import noncolliding as nc

PATHS, GAP = 4000, 1000.0
_GIVEN = np.random.default_rng(0).normal(size=(2, PATHS, 96, 2)) / 96**0.5
SOURCES = {
    "seeded": nc.SeededBrownianPath(1),
    "tree": nc.BrownianTree(1),
    "correlated": nc.CorrelatedBrownianPath([[1, 0.6], [0.6, 1]], seed=1),
    "array": nc.ArrayBrownianPath(_GIVEN[0], areas=_GIVEN[1] / 12**0.5),
}
each_source = pytest.mark.parametrize("source", SOURCES.values(), ids=SOURCES)


class Integrating(nc.Scheme):
    """Particle 0 is W, and particle 1 its integral, far above it."""

    def step(self, model, solver, t, x, h, dw, *, area):
        w, increment = x[:, 0], dw[:, 0]
        return x + np.column_stack([increment, h * (w + increment / 2 + area[:, 0])])


def integrated(source, steps, grading=1, save_at=None):
    sim = nc.Simulator(nc.DysonModel(2, 1), scheme=Integrating(), brownian=source, grading=grading)
    result = sim.run([0, GAP], t_end=1, steps=steps, paths=PATHS, save_at=save_at or [1])
    return result.positions - [0, GAP]


def assert_law(values, t):
    w, integral = values.T
    for product, expected in (w * w, t), (integral**2, t**3 / 3), (w * integral, t**2 / 2):
        assert z_score(product, expected) < 4.5
    assert z_score((integral / t - w / 2) ** 2, t / 12) < 4.5


@each_source
def test_the_integral_of_w_is_the_same_on_3_and_48_steps(source):
    coarse, fine = (integrated(source, steps)[:, 0] for steps in (3, 48))
    np.testing.assert_allclose(coarse, fine, atol=1e-10)
    assert_law(coarse, 1)


@pytest.mark.parametrize("name", ["seeded", "tree", "correlated"])
def test_graded_grids_share_their_areas(name):
    coarse, fine = (integrated(SOURCES[name], steps, grading=3)[:, 0] for steps in (3, 12))
    np.testing.assert_allclose(coarse, fine, atol=1e-10)
    assert_law(coarse, 1)


@each_source
def test_dense_output_has_the_law_and_meets_finer_grids(source):
    coarse, fine = (integrated(source, steps, save_at=[0.25, 0.3, 1]) for steps in (1, 4))
    np.testing.assert_allclose(coarse[:, ::2], fine[:, ::2], atol=1e-10)
    assert_law(coarse[:, 1], 0.3)
    (w, integral), (w_end, integral_end) = coarse[:, 1].T, coarse[:, 2].T
    assert_law(np.column_stack([w_end - w, integral_end - integral - 0.7 * w]), 0.7)


@each_source
def test_any_scheme_can_run_on_the_motion_with_areas(source):
    sim = nc.Simulator(nc.DysonModel(2, 1e-12), brownian=source.with_areas())
    plain = sim.run([0, GAP], t_end=1, steps=3, paths=PATHS, save_at=[0.3, 1]).positions
    np.testing.assert_allclose(
        plain[..., 0], integrated(source, 3, 1, [0.3, 1])[..., 0], atol=1e-10
    )


class Wrapping(nc.BrownianPath):
    inner = nc.SeededBrownianPath(1).with_areas()

    def stream(self, grid, paths, particles):
        return self.inner.stream(grid, paths, particles)


class Own(Wrapping):
    def stream_areas(self, grid, paths, particles):
        return self.inner.stream_areas(grid, paths, particles)


class Doubled(nc.SeededBrownianPath):
    def stream(self, grid, paths, particles):
        return (2 * dw for dw in super().stream(grid, paths, particles))


def test_a_users_source_can_give_areas():
    nc.testing.check_brownian(Own())
    np.testing.assert_array_equal(integrated(Own(), 6), integrated(SOURCES["seeded"], 6))
    assert_law(integrated(Own(), 1, save_at=[0.3])[:, 0], 0.3)


@pytest.mark.parametrize(
    ("source", "remedy"),
    [
        (Wrapping(), "stream_areas"),
        (Doubled(1), "stream_areas"),
        (nc.ArrayBrownianPath(_GIVEN[0]), "areas="),
    ],
)
def test_a_source_without_areas_is_told_what_to_do(source, remedy):
    with pytest.raises(nc.ArgumentError, match=remedy):
        integrated(source, 3)


@pytest.mark.parametrize(
    ("areas", "fault"),
    [
        (lambda own, dw, other: 2 * own, "wrong variance"),
        (lambda own, dw, other: dw / 12**0.5, "depend on the increments"),
        (lambda own, dw, other: other / 12**0.5, "same areas"),
    ],
)
def test_wrong_areas_are_found(areas, fault):
    class Wrong(Wrapping):
        def stream_areas(self, *asked):
            streams = self.inner.stream_areas, self.stream, nc.SeededBrownianPath(2).stream
            return map(areas, *(stream(*asked) for stream in streams))

    with pytest.raises(nc.ContractError, match=fault):
        nc.testing.check_brownian(Wrong())


def test_areas_of_the_wrong_size_are_refused():
    with pytest.raises(nc.ContractError, match="areas"):
        integrated(nc.ArrayBrownianPath(_GIVEN[0], areas=_GIVEN[1]), 3)
    with pytest.raises(nc.ArgumentError, match="shape of increments"):
        nc.ArrayBrownianPath(_GIVEN[0], areas=_GIVEN[1, :2])


def test_the_record_says_that_the_motion_is_another():
    sim = nc.Simulator(nc.DysonModel(2, 1), scheme="high-order", seed=1)
    result, grid = sim.run([0, 1], t_end=1, steps=2), nc.TimeGrid.uniform(1, 2)
    assert result.seed == 1 and result.metadata["areas"]
    assert (increments(sim.brownian, grid) != increments(sim.brownian.with_areas(), grid)).all()
