"""Calling a user's margin, and differencing it."""

from collections.abc import Callable
from typing import NamedTuple

import attrs
import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..._calling.functions import probe_rows
from ..._calling.values import EachPath, for_each_path
from ..._support.arrays import FEW_ULPS, Array, Mask, rounding_of, scattered, within
from ..._support.precision import DOUBLE, SINGLE
from ..._support.wording import show
from ...errors import ContractError
from ...models.base import Model

Margin = Callable[..., ArrayLike]
# Nudges, as shares of the distance over which a slope is wanted.
_LEAST_NUDGE, _MOST_NUDGE = 2.0**-20, 2.0**-3
_LEAST_AFFINE_NUDGE = 2.0**-10  # a wide one loses nothing on an affine margin, and rounds less
AFFINE = 1e-7  # the relative error that still passes for affine
_BELOW_SINGLE = 2.0**-36  # a relative move that float32 all but never sees
_TERMS = 8  # the size of the terms that cancel in a margin, in typical moves
_FEWEST_LEVELS = 32  # that a rounded margin must take over a typical move
_ENTRIES = 2**20  # of the points on which the margin is called at once
_POINTS_ALONG_A_STEP = 1000


class Point(NamedTuple):
    """A block of paths at one time. The tables are (barriers, paths)."""

    t: float
    x: Array  # natural coordinates, and then any y
    values: Array  # of the margin
    distances: Array  # the same, but affine in the working coordinates where that is possible
    is_affine: Mask | None  # (paths,); None if all are
    depths: Array | None  # δ, (barriers, 1); None if no wall lies behind any

    def is_inside(self) -> Array:
        """For each path, 1 if every margin is positive, NaN if any is undefined, and else 0."""
        return np.heaviside(self.values.min(axis=0, initial=np.inf), 0.0)  # type: ignore[no-any-return]

    def of_paths(self, rows: NDArray[np.intp] | slice) -> "Point":
        is_affine = None if self.is_affine is None else self.is_affine[rows]
        values, distances = self.values[:, rows], self.distances[:, rows]
        return Point(self.t, self.x[rows], values, distances, is_affine, self.depths)


@attrs.frozen(eq=False)
class CheckedMargin:
    """Its values are (barriers, paths), and its gradients (barriers, particles, paths).

    Any y counts as further particles, which have no walls. One with no `reach` is never moved.
    """

    _margin: Margin
    model: Model
    # Its relative rounding of the positions, and of what it computes from them.
    position_precision: float = DOUBLE
    value_precision: float = DOUBLE
    arguments: str = "t, x"  # as the user writes them

    @property
    def _right_form(self) -> str:
        return (
            "but must give numbers that fall continuously to 0 at the barrier. To keep x[:, -1] "
            f"below 3, write `lambda {self.arguments}: 3 - x[:, -1]`."
        )

    def within_bounds(self, working: Array) -> Array:
        particles, inside = self.model.interaction.particles, working.copy(order="K")
        inside[..., :particles] = within(working[..., :particles], *self.model.interaction.bounds)
        return inside

    def values(self, t: float, x: Array) -> Array:
        values = for_each_path("margin", self._margin(t, x), x, EachPath.ROW)
        if values.dtype == bool:
            raise ContractError(f"margin gave booleans, {self._right_form}")
        return np.array(values.T, np.float64, order="C", ndmin=2)

    def refuse_indicator(self, t: float, start: Array, end: Array, barrier: int) -> None:
        """Raise if the margin takes just two values between these two positions."""
        values = self.values(t, np.linspace(start, end, _POINTS_ALONG_A_STEP))[barrier]
        if len(np.unique(values)) == 2 and values[-1] <= 0:
            raise ContractError(
                f"margin jumps from {values[0]:g} to {values[-1]:g}, {self._right_form}"
            )

    def working_values(self, t: float, working: Array) -> Array:
        return self.values(t, self.model.to_natural(working))

    def own_values(self, t: float, working: Array, barriers: NDArray[np.intp]) -> Array:
        """At each row, the value of the one barrier that is listed for it."""
        return self.working_values(t, working)[barriers, np.arange(len(working))]  # type: ignore[no-any-return]

    def probed(self, t: float, x: Array, reach: Array | float) -> "CheckedMargin":
        """With its precision at these working rows, from which particles move by about `reach`."""
        probe_rows("margin", lambda y: self.values(t, y).T, self.model.to_natural(x.copy()))
        signs = np.sign(scattered(*x.shape)) * (np.asarray(reach) > 0)
        slight, typical = signs * _BELOW_SINGLE * np.maximum(np.abs(x), reach), signs * reach
        here, near, far = (
            self.working_values(t, self.within_bounds(x + move)) for move in (0.0, slight, typical)
        )
        is_staircase = ((near == here) & (np.abs(far - here) > 0)).all(axis=1).any()
        precision = rounding_of(np.asarray(self._margin(t, self.model.to_natural(x.copy()))))
        precision = max(precision, SINGLE) if is_staircase else precision
        margin = attrs.evolve(
            self,
            position_precision=precision if is_staircase else DOUBLE,
            value_precision=precision,
        )
        if (_FEWEST_LEVELS * margin.rounding(x[0], reach) * np.abs(signs[0]) > reach).any():
            margin._refuse_coarse_rounding(t, x[0], self.within_bounds(x[0] + typical[0]))
        return margin

    def _refuse_coarse_rounding(self, t: float, start: Array, end: Array) -> None:
        values = self.working_values(t, np.linspace(start, end, _POINTS_ALONG_A_STEP))
        levels = 1 + np.count_nonzero(values[:, 1:] != values[:, :-1], axis=1)
        if levels.size and levels.max() < _FEWEST_LEVELS:
            raise ContractError(
                f"margin is coarsely rounded near x = {show(start)}, where it takes only "
                f"{levels.max()} values over a typical move. So its slope is unknown. Compute "
                "it in float64, and shift the problem towards 0."
            )

    def rounding(self, x: Array, reach: Array | float) -> Array:
        """The move of each particle that the margin's rounding amounts to."""
        return self.position_precision * np.abs(x) + self.value_precision * _TERMS * reach  # type: ignore[no-any-return]

    def slopes(self, t: float, x: Array, reach: Array) -> Array:
        """The gradients in natural coordinates, if the margin is affine over this `reach` of x."""
        nudge = np.clip(self.rounding(x, reach) / AFFINE, _LEAST_AFFINE_NUDGE * reach, reach)
        return _differences(self.values, t, x, nudge, self.model.natural_bounds)

    def working_gradients(self, t: float, working: Array, reach: Array | float) -> Array:
        """For moves of each particle by about `reach`.

        The nudge balances the rounding against a curvature on that scale.
        """
        nudge = np.sqrt(self.rounding(working, reach) * reach)
        nudge = np.clip(nudge, _LEAST_NUDGE * reach, _MOST_NUDGE * reach)
        return _differences(self.working_values, t, working, nudge, self.model.interaction.bounds)


def _differences(
    function: Callable[[float, Array], Array],
    t: float,
    x: Array,
    nudge: Array,
    bounds: tuple[float, float],
) -> Array:
    """Forward differences, or backward ones beside the upper bound."""
    paths, particles = x.shape
    centre = function(t, x.copy(order="F"))
    nudge = np.where(nudge > 0, np.maximum(nudge, FEW_ULPS * np.abs(x)), 0.0)
    moved = x + nudge
    np.subtract(x, nudge, out=moved, where=moved >= bounds[1])
    slopes = np.empty((len(centre), particles, paths))
    batch = max(1, _ENTRIES // x.size)
    for first in range(0, particles, batch):
        some = np.arange(first, min(first + batch, particles))
        # Stored by particle, as a run's blocks are: numpy is slow along a short last axis.
        points = np.repeat(x.T[:, None], len(some), axis=1)
        points[some, np.arange(len(some))] = moved.T[some]
        values = function(t, points.reshape(particles, -1).T).reshape(len(centre), len(some), paths)
        slopes[:, some] = (values - centre[:, None]) / (moved.T[some] - x.T[some])
    np.copyto(slopes, 0.0, where=np.isinf(centre)[:, None] | (nudge == 0).T)
    return slopes
