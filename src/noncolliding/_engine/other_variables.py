"""The part of a step that moves y, around the scheme's step of x.

Half a step of y's drift comes first, then its noise and the step of x, then the other half. The
noise of each is taken at the other's old value, so both are Itô's under any correlation. The step
of x sees y at its middle. The half of y's noise that leads there is drawn given the whole.

The model is asked only within `extra_bounds`. Near a bound at which g vanishes, y is drawn from a
law with the right moments that never passes it. Any other bound reflects.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from .._calling.values import PathFault, as_column, as_values
from .._support.arrays import BLOWN_UP, Array, Mask
from .._support.wording import show
from .._tracing.tracer import Tracer
from ..models.extended import overrides
from ..models.held import HeldModel
from ..schemes.quadratic_exponential import quadratic_exponential

OF_EXTRAS = "_extra_drift", "_extra_diffusion"
_NEAR = 6.0  # standard deviations of a step
_SILENT = 0.01  # g on a bound, as a share of g at y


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
            f"{title} is not finite at y = {show(y[row])}. If y has bounds, declare them on the "
            "class, as in extra_bounds = (0, np.inf). Otherwise take smaller steps.",
            int(row),
        )
    return value


def _clipped(model: HeldModel, y: Array) -> Array:
    return y if model._extension.bounds is None else np.clip(y, *model._extension.bounds)


def _mirrored(model: HeldModel, y: Array) -> Array:
    return y if model._extension.bounds is None else _clipped(model, 2 * _clipped(model, y) - y)


def _at(model: HeldModel, name: str, t: float, x: Array) -> Callable[[Array], Any]:
    return lambda y: coefficient_of_y(model, name, t, x, _clipped(model, y))


def drifted(model: HeldModel, t: float, h: float, x: Array, y: Array) -> Array:
    """Heun's rule for y′ = a from t to t + h."""
    if not overrides(model._extended, "extra_drift"):
        return y
    drift = _at(model, "_extra_drift", t + h / 2, x)
    first = drift(y)
    return _clipped(model, y + (first + drift(y + first * h)) * (h / 2))


class Diffused(NamedTuple):
    middle: Array
    end: Array
    is_whole: Any = None  # where the end has the second half of the drift too


def diffused(
    model: HeldModel, t: float, h: float, x: Array, y: Array, dv: Array, normals: Any = None
) -> Diffused:
    """Without `normals`, the middle is the mean one given the increment."""
    diffusion = _at(model, "_extra_diffusion", t + h / 2, x)
    rule = _platen(diffusion, y, h)
    half = (dv / 2, h / 4) if normals is None else ((dv + h**0.5 * normals) / 2, h / 2)
    if model._extension.bounds is None:
        return Diffused(rule(*half), rule(dv, h))
    is_near, drawn = _near_a_silent_bound(model._extension.bounds, diffusion, y, h)
    middle = np.where(is_near, drawn(y, *half), rule(*half))
    # A drift after the draw would lift all that it has put on the bound.
    end = np.where(is_near, drawn(drifted(model, t + h / 2, h / 2, x, y), dv, h), rule(dv, h))
    return Diffused(_mirrored(model, middle), _mirrored(model, end), is_near)


def summed(model: HeldModel, t: float, h: float, x: Array, y: Array, dv: Array) -> Diffused:
    """Euler's rule, for noise that is not Brownian and so must have no Itô term."""
    move = _at(model, "_extra_diffusion", t + h / 2, x)(y) * dv
    return Diffused(_mirrored(model, y + move / 2), _mirrored(model, y + move))


def _platen(diffusion: Callable[[Array], Any], y: Array, h: float) -> Callable[[Array, float], Any]:
    """The rule of weak order 2 for dy = g dV, as a function of an increment and its variance."""
    root, g = h**0.5, diffusion(y)
    above, below = diffusion(y + g * root), diffusion(y - g * root)
    if all(type(each) is float for each in (g, above, below)):
        return lambda dv, variance: y + g * dv
    mean, bend = (above + below + 2 * g) / 4, (above - below) / (4 * root)
    return lambda dv, variance: y + mean * dv + bend * (dv * dv - variance)


def _near_a_silent_bound(
    bounds: Array, diffusion: Callable[[Array], Any], y: Array, h: float
) -> tuple[Mask, Callable[[Array, Array, float], Array]]:
    """Where y is so, and the law there: from a mean, an increment and its variance."""
    (low, high), g = bounds, diffusion(y)
    is_lower = y - low < high - y
    bound, inwards = np.where(is_lower, low, high), np.where(is_lower, 1.0, -1.0)
    is_near = inwards * (y - bound) <= _NEAR * abs(g) * h**0.5
    is_silent = abs(diffusion(np.where(is_near, bound, y))) <= _SILENT * abs(g)

    @np.errstate(all="ignore")  # it is also computed where it is not chosen
    def drawn(mean: Array, dv: Array, variance: float) -> Array:
        deviation, z = abs(g) * variance**0.5, np.where(g < 0, -dv, dv) / variance**0.5
        distance = quadratic_exponential(inwards * (mean - bound), deviation, inwards * z)
        return np.where(deviation > 0, bound + inwards * distance, mean)

    return is_near & is_silent, drawn
