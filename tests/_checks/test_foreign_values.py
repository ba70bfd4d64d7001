"""Values from other libraries: units, scalars of no dimension, float32 and complex numbers."""

import numpy as np
import pint
import pytest
import xarray
from helpers import model_with, run, z_score

import noncolliding as nc

UNITS = pint.UnitRegistry()
RING = nc.Simulator(nc.CircularDyson(3, 2), seed=1)


class Quantity(np.ndarray):
    """Like astropy's: an array that numpy converts without a word."""

    unit = "deg"


def in_degrees(value):
    return np.asarray(value, float).view(Quantity)


@pytest.mark.parametrize("with_units", [in_degrees, lambda value: value * UNITS.degree])
@pytest.mark.parametrize(
    "use",
    [
        lambda u: RING.run(u([0, 1, 2]), t_end=1, steps=2),
        lambda u: RING.run([u(0), u(1), u(2)], t_end=1, steps=2),
        lambda u: RING.run([0, 1, 2], t_end=u(1), steps=2),
        lambda u: RING.run([0, 1, 2], t_end=1, steps=2, save_at=u([0.5])),
        lambda u: nc.Confined(nc.HardCore(2), bounds=u([0, 1])),
        lambda u: nc.Confined(nc.HardCore(2), bounds=(0, u(1))),
        lambda u: nc.Confined(nc.HardCore(2), lambda x: u(-x)),
        lambda u: nc.HardCore(2, length=u(1)),
        lambda u: nc.OverdampedLangevin(nc.HardCore(2), mobility=u([1, 2])),
        lambda u: run(nc.OverdampedLangevin(nc.HardCore(1), mobility=lambda t, x: u(1)), [0]),
        lambda u: run(model_with(1, drift=lambda self, t, x: u(np.asarray(x))), [0]),
        lambda u: nc.estimate(RING, [0, 1, 2], lambda x: u(x[:, 0]), t_end=1, steps=2, paths=9),
        lambda u: nc.NewtonSolver().solve(nc.Circle(2, 1), u([[0, 1]]), 0.1),
        lambda u: nc.analysis.gap_ratios(u([0, 1, 3])),
    ],
)
def test_units_are_refused(use, with_units):
    with pytest.raises(nc.NoncollidingError, match="units, which would be dropped"):
        use(with_units)


def test_scalars_of_our_own_dataset_are_numbers_and_a_label_is_no_unit():
    first = RING.run([0, 1, 2], t_end=1.0, steps=4)
    dataset = first.to_xarray()
    start = dataset.final[0].assign_attrs(units="rad")
    options = {"t_end": dataset.time[-1] + 1, "steps": xarray.DataArray(4)}
    later = RING.run(start, t_start=dataset.time[-1], **options)
    np.testing.assert_array_equal(later.final, RING.run(first, t_end=2.0, steps=4).final)
    assert nc.Confined(nc.HardCore(2), bounds=dataset.time).bounds == (0, 1)
    with pytest.raises(nc.ArgumentTypeError, match="t_end must be a real number"):
        RING.run([0, 1, 2], t_end=np.timedelta64(1, "ns"), steps=4)


@pytest.mark.parametrize("kind", [nc.TimeIntegral, nc.RunningMaximum, nc.RunningMinimum])
@pytest.mark.parametrize("since", [-1, 0.2])
def test_a_complex_function_of_a_path_is_refused(kind, since):
    observable = kind(lambda t, x: np.exp(1j * x[:, 0]) if since < t < 0.9 else x[:, 0])
    with pytest.raises(nc.ContractError, match="must give real numbers"):
        nc.estimate(RING, [0, 1, 2], observable, t_end=1, steps=4, paths=9)


def in_float32(function):
    return lambda x: function(np.asarray(x, np.float32))


@pytest.mark.parametrize(
    "make",
    [
        lambda of: nc.Confined(nc.AllPairs(4, 1.0), of(lambda x: -(x**3))),
        lambda of: nc.Confined(nc.HardCore(4), of(lambda x: (3 - x).astype(float))),
        lambda of: nc.Confined(nc.AllPairs(4, 1.0), of(lambda x: 2 / x - 1), bounds=(0, np.inf)),
        lambda of: nc.PairRepulsion(4, of(lambda r: np.exp(-r / 3) / r)),
    ],
)
def test_a_force_in_float32_is_solved_to_that_precision(make):
    single, double = (
        run(nc.BrownianParticles(make(of)), [1, 2, 3, 4], paths=20, steps=32)
        for of in (in_float32, lambda function: function)
    )
    np.testing.assert_allclose(single.final, double.final, atol=1e-5)
    assert single.counters.max_iterations < 100


def test_where_float32_fails_a_check_it_is_named():
    with pytest.raises(nc.ArgumentError, match="computed in float32"):
        nc.Confined(nc.HardCore(2), in_float32(lambda x: 1 / (x - 1)), bounds=(1, np.inf))


def test_equilibrium_tells_float32_from_a_current():
    def gas(force):
        return model_with(4, nc.DysonModel, drift=lambda self, t, x: in_float32(force)(x))

    x = nc.equilibrium(gas(lambda x: -(x**3)), samples=500, seed=1).final
    assert z_score((x**4).sum(axis=1), 8) < 4
    with pytest.raises(nc.ArgumentError, match="no gradient"):
        nc.equilibrium(gas(lambda x: 0.3 * np.roll(x, 1, axis=1) - x), samples=10, seed=1)
