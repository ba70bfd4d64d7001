"""What differences between step counts show about the error that remains.

A *correction* is the change of a mean when the steps are doubled. The last few are fitted by
a·2^(−q·level) for each order q, and the sums that the fits predict are weighted by their
likelihood. So noise, an unsure order and a poor fit all widen the error.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from .._support.arrays import Array

FEWEST_CORRECTIONS = 3  # two give a ratio, but no sign that it holds
_ORDERS = np.append(np.arange(2, 10) / 20, np.arange(5, 26) / 10)
_SLOWEST = 0.18  # at a lower order, the corrections are not seen to shrink
_DEPARTURES = np.array([0.3, 0.2, 0.12, 0.06])  # of the last corrections from a power, as shares
_DISTRUST = 0.5  # of an extrapolation
_LEAST_ERROR = 0.5  # of the last correction's noise


class Remainder(NamedTuple):
    """For each quantity, the limit less the mean on some steps."""

    value: Array
    error: Array  # infinite if the corrections were not seen to shrink
    order: Array

    @property
    def size(self) -> Array:
        """Its root mean square."""
        return np.hypot(self.value, self.error)  # type: ignore[no-any-return]

    def added(self) -> "Remainder":
        """What is left once the value is added to the mean. The order may yet change."""
        return Remainder(0 * self.value, np.hypot(self.error, _DISTRUST * self.value), self.order)


def extrapolated(change: Any, order: Any, factor: Any) -> Any:
    """Richardson's error of some steps, from the change on `factor` times as many."""
    return change / (1 - factor**-order)


def _prior(order: float) -> Array:
    """The scheme's order has a third. Orders below ½, and above that one, are rare."""
    weights = np.gradient(_ORDERS) * np.minimum(2 * _ORDERS, 1) ** 2
    weights[order + 0.25 < _ORDERS] /= 20
    weights[np.abs(_ORDERS - order).argmin()] += weights.sum() / 2
    return weights[:, None]  # type: ignore[no-any-return]


@np.errstate(all="ignore")
def remainder(
    corrections: Array, errors: Array, order: float, *, known: int = 0, factor: float = 2.0
) -> Remainder:
    """The sum of the last `known` corrections and of all to come, which fall at most at `order`.

    The arrays are (levels, quantities). Each level has `factor` times the steps of the one before.
    """
    count = min(len(corrections), len(_DEPARTURES))
    earlier = slice(len(corrections) - known, -count)  # too far from the final rate to be fitted
    unit = np.hypot(corrections, errors)[-count:].max(axis=0) + 1e-300
    seen, noise = corrections[-count:] / unit, errors[-count:] / unit
    envelope = np.maximum.accumulate(np.abs(seen)[::-1])[::-1]
    departures = (_DEPARTURES[-count:, None] * envelope) ** 2
    variances = noise**2 + departures + 1e-200
    # From here on, the first axis is that of the order.
    shapes = factor ** (_ORDERS[:, None, None] * np.arange(count)[::-1, None])
    precision = (shapes**2 / variances).sum(axis=1)
    last = (shapes * seen / variances).sum(axis=1) / precision
    residuals = seen - last[:, None] * shapes
    misfits = (residuals**2 / variances).sum(axis=1)
    weights = _prior(order) * np.exp((misfits.min(axis=0) - misfits) / 2)
    weights /= weights.sum(axis=0)
    # A known correction counts as measured, as far as it is surer than the fit.
    is_known, trust = np.arange(count)[:, None] >= count - known, departures / variances
    ratios = factor ** np.minimum(_ORDERS, order)[:, None]
    gains = 1 / (ratios - 1) + (is_known * (1 - trust) * shapes).sum(axis=1)
    sums = gains * last + (is_known * trust * seen).sum(axis=0)
    by_chance = 9 if known else 1 + 2 * math.log(seen.shape[1] or 1)  # times the noise's variance
    unexplained = np.maximum(residuals**2 - by_chance * noise**2, 0) / shapes**2
    median = (weights.cumsum(axis=0) >= 0.5).argmax(axis=0)  # a mean would follow the slow orders
    value = np.take_along_axis(sums, median[None], 0)[0]
    squares = (sums - value) ** 2 + gains**2 / precision
    squares += unexplained[:, -2:].max(axis=1)
    variance = (weights * squares).sum(axis=0) + (is_known * trust * noise**2).sum(axis=0)
    if not known:
        variance = np.maximum(variance, (_LEAST_ERROR * noise[-1]) ** 2)
    orders = (weights * _ORDERS[:, None]).sum(axis=0)
    error = np.hypot(unit * np.sqrt(variance), np.linalg.norm(errors[earlier], axis=0))
    return Remainder(
        np.nan_to_num(unit * value + corrections[earlier].sum(axis=0)),
        np.where(orders >= _SLOWEST, error, np.inf),
        np.fmin(orders, order),
    )
