"""A one-sided spring that pulls the particles towards an event.

It multiplies the density by exp(−k Σ min(m, 0)²/2), for the margins m in units of their spreads.
That is 1 on the event. So the samples that lie in it have the conditioned law exactly, at any
stiffness k.
"""

import math
from collections.abc import Callable

import attrs
import numpy as np
from numpy.typing import ArrayLike

from .._estimators.barriers.users_margin import CheckedMargin
from .._support.arrays import Array, Mask
from .._support.wording import show
from ..errors import ContractError
from .sampler.coordinates import Coordinates
from .sampler.preparation import probes_near
from .sampler.scales import Scales
from .sampler.target import Target

_AFFINE_CALLS, _CURVED_CALLS, _MARGINS_A_SCORE = 0.3, 1.3, 0.1  # as shares of a score's work
_PROBES = 8  # rows at which the margin's gradients are compared
_SAME_SLOPES = 1e-4  # relative; differences are no more accurate
_FEWEST_DISTINCT = 0.1  # of the values that a continuous margin has where it fails
_ADVICE = (
    "Write it with positions: for at least k positive particles, `lambda x: x[:, -k]`; for none "
    "within (−a, a), `lambda x: abs(x) - a`."
)


@attrs.frozen(eq=False)
class Spring:
    """Rows are in working coordinates."""

    _margin: CheckedMargin
    _coordinates: Coordinates
    _spreads: Array  # (barriers, 1)
    _reach: Array  # the spread of each particle
    stiffness: float = 0.0
    slopes: Array | None = None  # (barriers, particles), if the margin is affine

    def margins(self, x: Array) -> Array:
        """As (barriers, rows)."""
        return self._margin.working_values(0.0, self._coordinates.wrapped(x).copy()) / self._spreads

    def holds(self, x: Array) -> Mask:
        return np.asarray((self.margins(x) > 0).all(axis=0))

    def shortfall(self, x: Array) -> Array:
        """How far each row is from the event."""
        return np.sqrt((np.minimum(self.margins(x), 0) ** 2).sum(axis=0))  # type: ignore[no-any-return]

    def log_factor(self, x: Array) -> Array:
        return -self.stiffness / 2 * self.shortfall(x) ** 2

    def _gradients(self, x: Array) -> Array:
        """As (barriers, particles, rows)."""
        gradients = self._margin.working_gradients(0.0, self._coordinates.wrapped(x), self._reach)
        return gradients / self._spreads[..., None]

    def score(self, x: Array) -> Array:
        tensions = -self.stiffness * np.minimum(self.margins(x), 0)
        if self.slopes is not None:
            return np.einsum("br,bi->ri", tensions, self.slopes)  # type: ignore[no-any-return]
        score, is_taut = np.zeros(x.shape), tensions.any(axis=0)
        if is_taut.any():
            gradients = self._gradients(x[is_taut])
            score[is_taut] = np.einsum("br,bir->ri", tensions[:, is_taut], gradients)
        return score

    def scores_worth(self, particles: int) -> tuple[float, float]:
        barriers = len(self._spreads)
        if self.slopes is None:  # the margin is differenced in each particle
            return _CURVED_CALLS, _MARGINS_A_SCORE * (particles + 2) * math.sqrt(barriers)
        return _AFFINE_CALLS, _MARGINS_A_SCORE * math.sqrt(barriers)

    def fitted(self, x: Array) -> "Spring":
        """With `slopes` if the margin has the same gradients at all these rows."""
        first = self._gradients(x[:1])
        tolerance = _SAME_SLOPES * np.abs(first).max(axis=1, keepdims=True)
        for rows in np.array_split(x, max(1, len(x) // _PROBES)):
            if not (np.abs(self._gradients(rows) - first) <= tolerance).all():
                return attrs.evolve(self, slopes=None)
        return attrs.evolve(self, slopes=first[..., 0])


def checked_margin(
    margin: Callable[[Array], ArrayLike], target: Target, scales: Scales
) -> CheckedMargin:
    checked = CheckedMargin(lambda t, x: margin(x), target.model, arguments="x")
    probes = target.working(probes_near(target.coordinates, scales))
    return checked.probed(0.0, probes, scales.size)


def slack_spring(margin: CheckedMargin, coordinates: Coordinates, x: Array) -> Spring:
    """For a margin that is judged on samples x of the free law."""
    values = margin.working_values(0.0, coordinates.wrapped(x).copy())
    for barrier, row in np.argwhere(~(values > -np.inf))[:1]:
        raise ContractError(
            f"margin gave {values[barrier, row]} at x = {show(margin.model.to_natural(x)[row])}. "
            "Make it a negative number wherever the event fails."
        )
    for own in values:
        failures = own[own <= 0]
        if len(np.unique(failures)) < _FEWEST_DISTINCT * len(failures):
            raise ContractError(
                f"margin is piecewise constant where the event fails, as at "
                f"{np.median(failures):g}, so it does not show the way there. {_ADVICE}"
            )
    return Spring(margin, coordinates, _spreads(values), _spreads(x.T).T)


def _spreads(table: Array) -> Array:
    """Of each row, as a column. Unlike a standard deviation, it ignores heavy tails."""
    spreads = np.subtract(*np.quantile(table, [0.84, 0.16], axis=1, keepdims=True)) / 2
    return np.where((spreads > 0) & (spreads < np.inf), spreads, 1.0)
