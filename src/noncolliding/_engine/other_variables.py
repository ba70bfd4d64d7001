"""The part of a step that moves y, around the scheme's step of x.

Half a step of y's drift comes first, then its noise and the step of x, then the other half. The
noise of each is taken at the other's old value, so both are Itô's under any correlation. The step
of x sees y at its middle. The half of y's noise that leads there is drawn given the whole.
"""

import functools
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from .._calling.values import PathFault, as_column, as_values
from .._support.arrays import BLOWN_UP, Array
from .._support.wording import show
from .._tracing.tracer import Tracer
from ..models.extended import overrides
from ..models.held import HeldModel

OF_EXTRAS = "_extra_drift", "_extra_diffusion"


def coefficient_of_y(model: HeldModel, name: str, t: float, x: Array, y: Array) -> Any:
    """What broadcasts to y."""
    title, value = f"{model._title}.{name[1:]}", getattr(model, name)(t, x, y)
    if y.shape[1] == 1 and np.shape(value) == y.shape[:1]:
        value = as_column(title, value, len(y))
    value = as_values(title, value, y)
    if isinstance(y, Tracer) or isinstance(value, Tracer) or np.isfinite(value).all():
        return value
    is_sound = np.isfinite(np.broadcast_to(value, y.shape)).all(axis=1)
    for row in np.flatnonzero(~is_sound & (np.abs(x) < BLOWN_UP).all(axis=1))[:1]:
        raise PathFault(
            f"{title} is not finite at y = {show(y[row])}. Define it wherever a step can land, as "
            "in np.sqrt(np.maximum(y, 0)), or take smaller steps.",
            int(row),
        )
    return value


def drifted(model: HeldModel, t: float, h: float, x: Array, y: Array) -> Array:
    """Heun's rule for y′ = a from t to t + h."""
    if not overrides(model._extended, "extra_drift"):
        return y
    drift = functools.partial(coefficient_of_y, model, "_extra_drift", t + h / 2, x)
    first = drift(y)
    return y + (first + drift(y + first * h)) * (h / 2)  # type: ignore[no-any-return]


class Diffused(NamedTuple):
    middle: Array
    end: Array


def diffused(
    model: HeldModel, t: float, h: float, x: Array, y: Array, dv: Array, normals: Array | None
) -> Diffused:
    """Without `normals`, the middle is the mean one given the increment."""
    diffusion = functools.partial(coefficient_of_y, model, "_extra_diffusion", t + h / 2, x)
    end = _platen(diffusion, y, h)
    if normals is None:
        return Diffused(end(dv / 2, h / 4), end(dv, h))
    return Diffused(end((dv + h**0.5 * normals) / 2, h / 2), end(dv, h))


def _platen(diffusion: Callable[[Array], Any], y: Array, h: float) -> Callable[[Array, float], Any]:
    """The rule of weak order 2 for dy = g dV, as a function of an increment and its variance."""
    root, g = h**0.5, diffusion(y)
    above, below = diffusion(y + g * root), diffusion(y - g * root)
    if all(type(each) is float for each in (g, above, below)):
        return lambda dv, variance: y + g * dv
    mean, bend = (above + below + 2 * g) / 4, (above - below) / (4 * root)
    return lambda dv, variance: y + mean * dv + bend * (dv * dv - variance)
