"""Inputs that could be misread, or wrongly refused."""

import numba
import numpy as np
import pandas as pd
import pytest
from helpers import model_with, run

import noncolliding as nc
from noncolliding._runs.prepare import Times, make_job
from noncolliding.brownian.plausibility import doubts_of

DYSON = nc.DysonBrownianMotion(3, 2)
X0 = [0, 1, 2]


def still(self, t, x):
    return 0.0


def _truncating(self, t, x):
    x[x < 0] = 0
    return np.sqrt(x)


@pytest.mark.parametrize("scheme", ["sim", "siem", "euler"])
@pytest.mark.parametrize("name", ["drift", "diffusion"])
def test_a_coefficient_cannot_edit_the_state_at_a_later_step(scheme, name):
    with pytest.raises(nc.ContractError, match=rf"step [1-9].*{name} changed x in place.*maximum"):
        run(model_with(1, **{name: _truncating}), [0.5], scheme=scheme, steps=64, paths=500)


def test_code_that_wants_a_writable_array_but_changes_nothing_runs():
    compiled = numba.njit("float64[:, :](float64[:, :])")(lambda x: -x)
    model = model_with(drift=lambda self, t, x: compiled(x), diffusion=_truncating)
    plain = model_with(drift=lambda self, t, x: -x, diffusion=lambda self, t, x: np.sqrt(x))
    far = [100, 200, 300]
    np.testing.assert_allclose(run(model, far).final, run(plain, far).final, rtol=1e-7)


def test_maps_and_forces_that_work_in_place_change_nothing():
    class InPlace(nc.WishartProcess):
        def to_natural(self, x):
            x **= 2
            return x

    class Careless(nc.AllPairs):
        def force(self, x):
            x -= x[:, :1]
            return super().force(x)

    for model, plain in (
        (InPlace(3, 4, 2), nc.WishartProcess(3, 4, 2)),
        (nc.BrownianParticles(Careless(3, 1.0)), DYSON),
    ):
        np.testing.assert_allclose(run(model, [1, 2, 3]).final, run(plain, [1, 2, 3]).final)


def test_masks_are_refused_wherever_numbers_come_in():
    masked, sim = np.ma.masked_equal([0.0, 1, 2], 1), nc.Simulator(DYSON, seed=1)
    for call in (
        lambda: run(DYSON, masked),
        lambda: run(DYSON, [masked, masked]),
        lambda: run(DYSON, X0, save_at=masked / 2),
        lambda: nc.ArrayBrownianPath(masked[None, None]),
        lambda: run(model_with(drift=lambda self, t, x: np.ma.sqrt(x + 1)), X0, paths=99),
        lambda: run(
            model_with(drift=lambda self, t, x: np.ma.sqrt(x + 1)),
            [0, 9, 19],
            paths=99,
            scheme="euler",
        ),
    ):
        with pytest.raises(nc.NoncollidingError, match="masked"):
            call()
    for observable in (
        lambda x: np.ma.masked_less(x[:, 0], -3),
        nc.TimeIntegral(lambda t, x: np.ma.masked_less(x[:, 0], -3)),
        nc.FirstPassage(lambda t, x: np.ma.masked_less(x[:, 0], -3) > 5),
    ):
        with pytest.raises(nc.ContractError, match="masked"):
            nc.estimate(sim, X0, observable, t_end=1, steps=4, paths=3000)
    np.testing.assert_array_equal(run(DYSON, np.ma.array(X0)).final, run(DYSON, X0).final)


def test_increments_that_are_not_brownian_are_doubted_only_where_it_matters():
    z = np.random.default_rng(0).normal(0, 0.25, (20, 16, 3))

    def attempt(model, increments, scheme="sim", **options):
        sim = nc.Simulator(model, scheme=scheme, brownian=nc.ArrayBrownianPath(increments))
        sim.run(X0, t_end=1, steps=4, **options)

    common, chain = z[..., [0, 0, 0]], nc.SineChain(3)
    for increments, fault in (
        (common, "correlation 1"),
        (common[:1], "correlation 1"),
        (4 * z, "mean square"),
        (np.sign(z) / 4, "not Gaussian"),
    ):
        with pytest.raises(nc.ArgumentError, match=f"{fault}.*such as 0.3"):
            attempt(DYSON, increments, save_at=[0.3])
        attempt(DYSON, increments, save_at=[1 / 16, 0.5])
    with pytest.raises(nc.ArgumentError, match="false drift"):
        attempt(chain, 2 * z)
    attempt(chain, 2 * z, "siem"), attempt(chain, common), attempt(chain, z, save_at=[0.3])


def test_honest_increments_are_never_accused():
    rng = np.random.default_rng(0)
    for _ in range(500):
        shape = rng.integers(1, [6, 9, 6]).tolist()
        source = nc.ArrayBrownianPath(rng.normal(0, shape[1] ** -0.5, shape))
        assert not any(doubts_of(source.increments * shape[1] ** 0.5))


@pytest.mark.parametrize("plain", [lambda x: x, np.asarray], ids=["exact", "differences"])
@pytest.mark.parametrize(
    ("sigma", "x", "slope"),
    [
        (lambda x: 1 + 1 / (1 + np.exp(-400 * x)), [-2, -1.77, 0], [0, 0, 100]),
        (lambda x: np.log(1 + np.exp(400 * x)), [-2, 0, 1.77], [0, 200, 400]),
        (lambda x: np.sqrt(np.maximum(0, x)), [-1, 0, 4], [0, 0, 0.25]),
        (lambda x: np.sqrt(x), [0, 1, 4], [0, 0.5, 0.25]),
    ],
)
def test_a_derived_slope_is_finite_wherever_sigma_is(sigma, x, slope, plain):
    model = model_with(diffusion=lambda self, t, x: sigma(plain(x)))
    x = np.array([x], float)
    with np.errstate(all="ignore"):
        values = sigma(x)
    product = values * model.diffusion_derivative(0.0, x)
    np.testing.assert_allclose(product, values * [slope], rtol=1e-5, atol=1e-9)


def test_a_square_root_diffusion_leaves_zero():
    model = model_with(1, drift=lambda *_: 1.0, diffusion=lambda s, t, x: np.sqrt(np.maximum(0, x)))
    assert run(model, [0], steps=64, paths=20_000).final.mean() == pytest.approx(1, abs=0.02)


@pytest.mark.parametrize("scheme", ["euler", "milstein", "tamed-euler", "sim"])
def test_a_pandas_series_is_a_value_for_each_particle(scheme):
    series, array = (
        run(
            model_with(drift=lambda *_, kind=kind: kind([-1.0, 0, 1])),
            [0, 9, 19],
            scheme=scheme,
            paths=2,
        )
        for kind in (pd.Series, np.array)
    )
    np.testing.assert_array_equal(series.final, array.final)


@pytest.mark.parametrize("paths", [3, 4, 50])
@pytest.mark.parametrize("drift", [lambda rate, x: -rate * x, lambda rate, x: rate])
def test_a_parameter_for_each_path_is_explained(paths, drift):
    model = model_with(drift=lambda self, t, x: drift(np.ones((paths, 1)), x))
    with pytest.raises(nc.ContractError, match=r"not one for each path.*To sweep") as caught:
        run(model, X0, paths=paths)
    assert "math.sin" not in str(caught.value)


def test_describing_a_model_never_loses_the_result(tmp_path):
    class Unreadable:
        @property
        def __dict__(self):
            raise OSError

    class Holder(nc.SineChain):
        def __init__(self):
            super().__init__(3)
            self.days, self.odd, self.huge = (
                np.arange(10_001).astype("M8[D]"),
                Unreadable(),
                9**9999,
            )
            self.deep = []
            for _ in range(5000):
                self.deep = [self.deep]

    run(Holder(), X0, store=tmp_path / "store").save(tmp_path / "file")
    parameters = nc.load(tmp_path / "file").metadata["model"]["parameters"]
    assert parameters["days"]["shape"] == [10_001] and parameters["odd"] == "<Unreadable>"


class Midpoint(nc.SemiImplicitEuler):
    def step(self, model, solver, t, x, h, dw):
        return super().step(model, solver, t + h / 2, x, h, dw)


@pytest.mark.parametrize("scheme", [nc.StrangSplitting(), Midpoint()], ids=repr)
def test_checks_keep_to_the_times_that_the_scheme_uses(scheme):
    seen = set()

    def diffusion(self, t, x):
        seen.add(float(t))
        return t**-0.25

    model = model_with(1, diffusion=diffusion)
    x = run(model, [0], scheme=scheme, steps=64, paths=20_000).final
    middles = (np.arange(64) + 0.5) / 64
    assert seen == set(middles) and x.var() == pytest.approx(np.mean(middles**-0.5), rel=0.03)
    sim = nc.Simulator(model, scheme=scheme, seed=1)
    assert nc.estimate(sim, [0], np.square, t_end=1, steps=4, paths=9).mean > 0
    with pytest.raises(nc.ContractError, match=r"divides by zero at t = 0.*splitting"):
        run(model, [0])


@pytest.mark.parametrize("scheme", ["sim", "splitting"])
@pytest.mark.parametrize("steps", [1, 16, 32, 64, 100])
def test_a_drift_with_a_pole_at_the_end_is_recorded(scheme, steps):
    sim = nc.Simulator(model_with(drift=lambda self, t, x: -x / (1 - t)), scheme=scheme)
    assert not make_job(sim, X0, Times(0, 1, steps)).step.route.obstacles


def test_rods_in_contact_may_be_given_in_float32():
    rods = nc.BrownianParticles(nc.HardCore(9, length=0.1))
    assert np.diff(run(rods, np.arange(9, dtype="f4") / 10).final).min() >= 0.1


def test_a_scheme_that_needs_the_force_at_a_tied_start_is_told_so():
    class Theta(nc.Scheme):
        preserves_order = True

        def step(self, model, solver, t, x, h, dw):
            a = x + model.interaction.force(x) * h / 2 + dw
            return solver.solve(model.interaction, a, h / 2)

    with pytest.raises(nc.ArgumentError, match=r"x0 has tied particles.*Theta cannot step"):
        run(nc.DysonModel(3, 1.0), [0, 0, 1], scheme=Theta())


@pytest.mark.parametrize("drift", [lambda x: x.mean(axis=1) - x, lambda x: x.mean(axis=1)])
def test_a_forgotten_keepdims_is_named(drift):
    with pytest.raises(nc.ContractError, match="keepdims=True") as caught:
        run(model_with(drift=lambda self, t, x: drift(x)), [0, 1, 2])
    assert "sweep" not in str(caught.value)


@pytest.mark.parametrize(
    ("value", "recorded"),
    [
        (pd.Series([0.5, 2.0]), [0.5, 2]),
        (pd.Series({"rate": 0.5, "load": 2.0}), {"rate": 0.5, "load": 2}),
        (pd.DataFrame({"a": [1, 2], "b": [3, 4]}), {"a": [1, 2], "b": [3, 4]}),
        (pd.Index([3, 4]), [3, 4]),
    ],
)
def test_a_pandas_parameter_is_recorded(value, recorded):
    model = model_with()
    model.table = value
    assert run(model, X0).metadata["model"]["parameters"]["table"] == recorded
