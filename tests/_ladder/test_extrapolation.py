"""The one rule that turns corrections into a remainder."""

import numpy as np
import pytest

from noncolliding._ladder.extrapolation import remainder


def of(corrections, errors=1e-9, order=1.0, **options):
    column = np.array(corrections, float)[:, None]
    return remainder(column, errors + 0 * column, order, **options)


@pytest.mark.parametrize("order", [0.25, 0.5, 1.0, 2.0])
@pytest.mark.parametrize("known", [0, 2, 5])
def test_a_power_is_summed_at_the_order_seen(order, known):
    biases = 2.0 ** (-order * np.arange(6))
    found = of(-np.diff(biases), order=2.0, known=known)
    assert found.value == pytest.approx(biases[-1 - known], rel=0.25)
    assert abs(found.value - biases[-1 - known]) < found.error < biases[-1 - known]


@pytest.mark.parametrize("corrections", [[1, 1, 1, 1], [1, 2, 4, 8], [0, 0, 0, 1]])
def test_corrections_that_do_not_shrink_leave_the_error_unknown(corrections):
    assert of(corrections).error == np.inf


def test_a_last_correction_that_is_small_by_chance_does_not_decide():
    assert of([1, -0.5, 0.001]).size > 0.1


def test_wild_early_levels_are_forgotten():
    assert of([1e60, 1e20, 0.16, 0.04, 0.01], order=2.0).size < 0.01


def test_the_error_covers_mixtures_of_orders_under_noise():
    rng, levels = np.random.default_rng(0), np.arange(6)[:, None]
    orders = rng.choice([0.5, 1, 2], (2, 4000))
    biases = sum(rng.normal(size=4000) * 2.0 ** (-order * levels) for order in orders)
    errors = np.abs(biases[2]) * rng.uniform(0, 0.3, 4000) * 0.7 ** levels[1:]
    found = remainder(rng.normal(-np.diff(biases, axis=0), errors), errors, 2.0).added()
    value = remainder(-np.diff(biases, axis=0), errors, 2.0).value
    assert np.mean(np.abs(value - biases[-1]) < 3 * found.error) > 0.95
