"""What differences between coupled step counts show about the error that remains.

Levels that agree are no evidence by themselves: all may be too coarse to see what matters. So an
error is claimed only if the corrections shrink, and if independent paths on far finer steps agree.
"""

import math
from typing import NamedTuple

import numpy as np

from .._support.arrays import Array
from .other_steps import extrapolated

FEWEST_CHECK_PATHS = 64  # enough for a standard error that is good to a tenth
FEWEST_CORRECTIONS = 3  # two give a ratio, but no sign that it holds
_WINDOW = 4  # corrections; earlier ones are too far from their final rate
_SLOWEST = 2**0.12  # a ratio; at a lower order, the remainder would be over ten times the last term
# Standard errors by which corrections are moved, to find the slowest and the fastest decay that
# they allow. The second is the wider, as it serves only to overrule the far less noisy sizes.
_TOWARDS_SLOWEST, _TOWARDS_FASTEST = 1, -2
# The check has 16 times the steps, within these bounds on its own steps, and never fewer than 4
# times. The lower bound is cheap and sees a pulse of a thousandth of the run. The upper caps cost.
_USUAL_FACTOR, _LEAST_FACTOR = 16, 4
_FEWEST_CHECK_STEPS, _MOST_CHECK_STEPS = 2048, 65_536


class Decay(NamedTuple):
    """How the corrections fall at each halving of the step, and the sum of those still to come."""

    ratio: float
    remainder: float  # infinite if they were not seen to shrink

    def checked(self, difference: float, spread: float, factor: int) -> float:
        """The remainder, given the mean difference to steps `factor` times finer, ± `spread`."""
        least = extrapolated(abs(difference) - spread, math.log2(self.ratio), factor)
        return max(self.remainder, float(least))


def sums_above(terms: Array) -> Array:
    """For each level, the sum of the terms of all finer ones."""
    return np.append(np.cumsum(terms[:0:-1])[::-1], 0)


def _ratio(values: Array) -> float:
    """From the first two and the last two, so that one correction near 0 does not decide."""
    early, late = np.abs(values[:2]).sum(), np.abs(values[-2:]).sum()
    return float((early / late) ** (1 / (len(values) - 2))) if late else math.inf


def decay(corrections: Array, errors: Array, sizes: Array, order: float, rounding: float) -> Decay:
    """Extrapolate three or more corrections, assuming only that the order is at most `order`.

    `errors` are their standard errors, and `sizes` their root mean squares over the paths. Those
    are far less noisy and fall no faster in the end, so they stand in where noise hides the means.
    """
    corrections, errors, sizes = (values[-_WINDOW:] for values in (corrections, errors, sizes))
    if (sizes[-FEWEST_CORRECTIONS:] <= rounding).all():
        return Decay(2**order, 0.0)
    slack = np.array([-1, -1, 1, 1] if len(errors) == _WINDOW else [-1, 0, 1]) * errors
    slowest, fastest = (
        _ratio(np.maximum(np.abs(corrections) + sign * slack, 0))
        for sign in (_TOWARDS_SLOWEST, _TOWARDS_FASTEST)
    )
    ratio = min(max(slowest, min(_ratio(sizes), fastest)), 2**order)
    if not ratio >= _SLOWEST:
        return Decay(_SLOWEST, math.inf)
    # Each of the last few predicts the latest, which alone may be small by chance.
    last = np.abs(corrections[-FEWEST_CORRECTIONS:]) / ratio ** np.arange(FEWEST_CORRECTIONS)[::-1]
    return Decay(ratio, float(last.max() / (ratio - 1)))


def check_factor(steps: int) -> int:
    """How many times finer the independent check is: less, once many levels have been seen."""
    usual = min(max(_USUAL_FACTOR * steps, _FEWEST_CHECK_STEPS), _MOST_CHECK_STEPS)
    wanted = max(usual, _LEAST_FACTOR * steps)
    return 1 << math.ceil(math.log2(wanted / steps))
