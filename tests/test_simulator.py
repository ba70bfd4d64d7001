import json
import logging
import tracemalloc

import attrs
import numpy as np
import pytest
from helpers import SMALL_MODELS, run, z_score
from hypothesis import given
from hypothesis import strategies as st

import noncolliding as nc

DYSON = nc.DysonBrownianMotion(3, 2)
X0 = [0, 1, 2]


def test_shapes_and_defaults():
    result = run(DYSON, X0, paths=5)
    assert result.times.tolist() == [0, 1] and result.positions.shape == (5, 2, 3)
    assert result.collided.dtype == bool and result.collided.shape == result.min_gap.shape == (5,)
    np.testing.assert_array_equal(result.final, result.positions[:, -1])
    np.testing.assert_array_equal(run(DYSON, X0, paths=5, save_at=[0.3]).final, result.final)
    assert run(DYSON, X0, save_at=[]).positions.shape == (1, 0, 3)


@given(
    steps=st.integers(1, 300),
    t_start=st.sampled_from([0, 0.1, -3, 1000]),
    span=st.sampled_from([0.05, 0.3, 1, 7.7]),
)
def test_dt_leaves_no_sliver_step(steps, t_start, span):
    t_end = t_start + span
    result = run(
        nc.DysonModel(1, 1.0), 0, t_start=t_start, t_end=t_end, dt=span / steps, save_at="steps"
    )
    assert (
        len(result.times) == steps + 1 and result.times[0] == t_start and result.times[-1] == t_end
    )


def test_dt_is_an_upper_bound():
    assert run(DYSON, X0, t_end=0.05, dt=0.05 / 11).metadata["steps"] == 11
    assert run(DYSON, X0, dt=0.3, save_at="steps").times.tolist() == [0, 0.25, 0.5, 0.75, 1]


def test_save_times_within_rounding_of_the_grid_are_on_it():
    whole = run(DYSON, X0, steps=10, save_at="steps")
    near = run(DYSON, X0, steps=10, save_at=[3 * 0.1, np.nextafter(1, 2)])
    np.testing.assert_array_equal(near.positions, whole.positions[:, [3, 10]])
    assert near.times[-1] == 1 and near.counters.solves == 10


def test_saving_off_the_grid_changes_no_grid_value():
    whole = run(nc.SineChain(3), X0, steps=4, paths=9, save_at="steps")
    mixed = run(nc.SineChain(3), X0, steps=4, paths=9, save_at=[0.1, 0.2, 0.25, 0.6, 1])
    np.testing.assert_array_equal(mixed.positions[:, [2, 4]], whole.positions[:, [1, 4]])
    np.testing.assert_array_equal(mixed.min_gap, np.diff(whole.positions).min(axis=(1, 2)))


def test_the_centre_of_mass_on_an_uneven_grid():
    result = run(
        nc.DysonBrownianMotion(4, 2, sigma=1.5),
        np.zeros(4),
        grid=[0, 0.01, 0.5, 0.6, 2],
        paths=40_000,
    )
    assert z_score(result.final.mean(axis=1) ** 2, 1.5**2 * 2 / 4) < 4


@pytest.mark.parametrize("t_end", [1e-10, 1e10])
@pytest.mark.parametrize("x0", [[0, 0, 0], X0])
def test_brownian_scaling(t_end, x0):
    scaled = run(DYSON, np.sqrt(t_end) * np.array(x0), t_end=t_end, paths=20)
    np.testing.assert_allclose(
        scaled.final / np.sqrt(t_end), run(DYSON, x0, paths=20).final, atol=1e-11
    )


def test_starts_are_taken_exactly_and_never_modified():
    starts = np.array([[0.0, 0, 0], [0, 1, 1], [0, 1, 2]])
    result = run(DYSON, starts)
    assert starts.tolist() == [[0, 0, 0], [0, 1, 1], [0, 1, 2]] == result.positions[:, 0].tolist()
    assert starts.flags.writeable
    np.testing.assert_array_equal(result.final[2], run(DYSON, range(3), paths=3).final[2])


@pytest.mark.parametrize(
    "model",
    [*SMALL_MODELS.values(), nc.DysonModel(70, 1.0), nc.NearestNeighbourModel(5000, 1.0)],
    ids=[*SMALL_MODELS, "large", "long"],
)
def test_a_path_keeps_its_bits_whatever_runs_with_it(model):
    def outcome(**options):
        return run(model, np.zeros(model.particles), steps=6, save_at=[0.4, 1], **options)

    whole = outcome(paths=37, workers=1)
    assert len(np.unique(whole.final[:, 0])) == 37
    threaded = outcome(paths=37, workers=3, block_size=5)
    np.testing.assert_array_equal(threaded.positions, whole.positions)
    assert threaded.counters == whole.counters
    np.testing.assert_array_equal(outcome(paths=3, block_size=1).positions, whole.positions[:3])


def test_threads_inside_one_path_change_no_bit():
    x0 = nc.analysis.sample_hermite(1400, 2, seed=0)
    one, two = (run(nc.DysonModel(1400, 1.0), x0, t_end=2e-4, steps=2, workers=n) for n in (1, 2))
    np.testing.assert_array_equal(one.final, two.final)
    assert one.counters.linear_iterations > 0


def test_the_result_holds_what_repeats_the_run():
    model = nc.NearestNeighbourModel(3, [1, 2])
    result = nc.Simulator(model, scheme="siem").run(X0, grid=[1, 1.1, 3], paths=4, save_at=[2])
    record = result.metadata
    parts = {
        name: nc.registry.get(kind, record[name]["class"])(**record[name]["parameters"])
        for name, kind in [
            ("model", "models"),
            ("scheme", "schemes"),
            ("solver", "solvers"),
            ("brownian", "brownian"),
        ]
    }
    again = nc.Simulator(**parts).run(
        result.x0, grid=record["grid"], paths=record["paths"], save_at=result.times
    )
    np.testing.assert_array_equal(again.positions, result.positions)
    assert (
        result.counters.solves
        == 4 * 3
        <= result.counters.iterations
        <= 12 * result.counters.max_iterations
    )


def test_users_components_are_called_by_the_same_loop():
    calls = []

    class Solver(nc.NewtonSolver):
        def solve(self, interaction, a, h):
            calls.append("solve")
            return super().solve(interaction, a, h)

    class Scheme(nc.SemiImplicitMilstein):
        def step(self, *arguments):
            calls.append("step")
            return super().step(*arguments)

    result = nc.Simulator(DYSON, scheme=Scheme(), solver=Solver(), seed=1).run(
        X0, t_end=1, steps=16
    )
    # The step changes `calls`, so the attempt to record it is given up. The checks solve 9 times.
    assert calls[-32:] == ["step", "solve"] * 16 and calls.count("solve") == 16 + 9
    np.testing.assert_array_equal(result.final, run(DYSON, X0).final)


def test_a_solver_that_returns_disorder_is_caught():
    class Idle(nc.ImplicitSolver):
        def solve(self, interaction, a, h):
            return a

    with (
        pytest.warns(nc.AccuracyWarning, match="Idle does not solve"),
        pytest.raises(nc.ContractError, match="Idle must stay inside the chamber"),
    ):
        nc.Simulator(DYSON, solver=Idle(), seed=1).run(X0, t_end=1, steps=4, paths=100)


def test_a_failed_solve_names_path_step_and_remedy():
    starts = np.array([X0] * 7 + [[1e18] * 3])
    with pytest.raises(nc.SolverError, match=r"path 7, step 0, t = 0: float64.*Shift") as caught:
        run(DYSON, starts, block_size=3)
    assert (caught.value.path, caught.value.step) == (7, 0)


def test_memory_does_not_follow_the_steps():
    def peak(steps):
        tracemalloc.start()
        run(nc.SineChain(3), X0, steps=steps, paths=200)
        size = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return size

    peak(1)
    assert peak(8192) < 2 * peak(128)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"x0": [0, 2, 1]}, "decreases from entry 1 to 2"),
        ({"x0": [X0, [2, 1, 0]]}, r"x0\[1\]"),
        ({"x0": [0, 1, np.inf]}, r"x0\[2\] = inf"),
        ({"x0": [0, 1]}, "3 particles"),
        ({"x0": ["a", "b", "c"]}, "real numbers"),
        ({"x0": [X0, X0], "paths": 3}, "2 rows, but paths=3"),
        ({"steps": 0}, "steps must be an integer of at least 1"),
        ({"steps": 2.5}, "steps must be an integer"),
        ({"steps": 4, "dt": 0.1}, "exactly one of"),
        ({"dt": -1}, "dt must be greater than 0"),
        ({"t_end": 0}, "later than t_start"),
        ({"t_start": 1e16, "t_end": 1e16 + 4}, "cannot tell"),
        ({"grid": [0, 1, 1]}, "strictly increasing"),
        ({"grid": [0, 1], "t_end": 2}, "Leave t_end out"),
        ({"save_at": [1.001]}, "outside the run's interval"),
        ({"save_at": [-0.1]}, "outside the run's interval"),
        ({"save_at": [0.5, 0.2]}, "strictly increasing"),
        ({"save_at": "all"}, '"steps"'),
        ({"paths": 0}, "paths must be"),
        ({"workers": 0}, "workers must be"),
        ({"executor": "dask"}, "executor must be"),
        ({"path": 3}, "Did you mean 'paths'"),
        ({"paths": 10**7, "steps": 10**9, "save_at": "steps"}, r"needs [\d,.]+ GB.*store="),
    ],
)
def test_bad_arguments_name_their_cause(options, message):
    with pytest.raises(nc.NoncollidingError, match=message) as caught:
        run(DYSON, **{"x0": X0} | options)
    assert isinstance(caught.value, ValueError | TypeError)


@pytest.mark.parametrize(
    ("model", "x0"),
    [("wishart", [-1, 0, 1, 2]), ("jacobi", [0, 0, 0, 1.1]), ("circle", [0, 1, 2, 6.3])],
)
def test_a_start_outside_the_chamber_is_refused(model, x0):
    with pytest.raises(nc.ArgumentError, match=r"must lie in|outside the chamber"):
        run(SMALL_MODELS[model], x0)


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: nc.Simulator(nc.SineChain), r"Call it: SineChain\(...\)"),
        (lambda: nc.Simulator(DYSON, scheme=nc.Euler), r"Call it: Euler\(...\)"),
        (lambda: nc.Simulator(DYSON, scheme=nc.NewtonSolver()), "instance of noncolliding.Scheme"),
        (lambda: nc.Simulator(DYSON, scheme="milstien"), "Did you mean 'milstein'"),
        (lambda: nc.Simulator(DYSON, sceme="sim"), "Did you mean 'scheme'"),
        (lambda: nc.Simulator(DYSON, seed=1, brownian=nc.BrownianTree(1)), "only one"),
        (lambda: nc.Simulator(DYSON, seed=-1), "seed must be"),
        (lambda: nc.Simulator("dyson"), "Pass an instance"),
        (lambda: nc.NewtonSolver(tolerence=1), "Did you mean 'tolerance'"),
        (lambda: nc.DysonBrownianMotion(3), "missing.*'beta'"),
    ],
)
def test_mistakes_in_building_a_simulator_are_explained(build, message):
    with pytest.raises(nc.NoncollidingError, match=message):
        build()


def test_components_by_name_and_evolve():
    sim = nc.Simulator("sine-chain", scheme="siem", solver="scipy", brownian="tree", seed=4)
    assert attrs.astuple(sim, recurse=False, filter=lambda field, _: field.init) == (
        nc.SineChain(),
        nc.SemiImplicitEuler(),
        nc.ScipySolver(),
        nc.BrownianTree(4),
        1,
    )
    assert attrs.evolve(sim, scheme="euler").scheme == nc.Euler()


def test_a_model_may_hold_objects_that_refer_to_each_other():
    class Logged(nc.SineChain):
        def __init__(self):
            super().__init__(3)
            self.owner, self.log, self.root = self, logging.getLogger("test"), 1j

    record = json.loads(json.dumps(run(Logged(), X0).metadata))
    assert record["model"]["parameters"]["root"] == "1j"


@pytest.mark.parametrize(
    ("name", "base", "methods", "message"),
    [
        (
            "scheme",
            nc.Scheme,
            {"step": lambda self, model, t, x, h, dw: x},
            r"def step\(self, model, solver",
        ),
        (
            "scheme",
            nc.Scheme,
            {"step": lambda self, m, s, t, x, h, dw: np.add(x, dw, out=x)},
            "in place",
        ),
        (
            "scheme",
            nc.Scheme,
            {"step": lambda self, m, s, t, x, h, dw: None},
            "must return an array",
        ),
        (
            "solver",
            nc.ImplicitSolver,
            {"solve": lambda self, a, h: a},
            r"def solve\(self, interaction",
        ),
        (
            "brownian",
            nc.BrownianPath,
            {"stream": lambda self, g, p, d: [np.full((1, 3), np.nan)]},
            "stream gave",
        ),
        (
            "brownian",
            nc.BrownianPath,
            {"stream": lambda self, g, p, d: [np.zeros((1, 3))]},
            "after 1 of 2",
        ),
    ],
)
def test_faulty_components_are_named(name, base, methods, message):
    with pytest.raises(nc.ContractError, match=message):
        nc.Simulator(DYSON, **{name: type("Faulty", (base,), methods)()}).run(X0, t_end=1, steps=2)
