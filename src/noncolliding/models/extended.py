"""The contract of a particle system that has more state than its positions."""

import contextlib
from typing import Any, ClassVar

import attrs
import numpy as np

from .._support.arguments import checked, variable_count
from .._support.arrays import Array
from .._support.component import Component
from .._support.wording import show
from ..errors import ContractError
from ..interactions.base import Interaction
from .base import Coefficient, warn_of_misspellings

METHODS = "drift", "diffusion", "extra_drift", "extra_diffusion", "strength", "jump_rate", "jump"


def _count(name: str, value: Any) -> int:
    return variable_count(name, value, minimum=0)


@attrs.frozen(slots=False)
class ExtendedModel(Component):
    """Particles x, further variables y, and jumps. Between the jumps, in Itô's sense::

        dX_i = [s(t, Y) F_i(X) + b_i(t, X, Y)] dt + σ_i(t, X_i, Y) dW_i
        dY_j = a_j(t, X, Y) dt + g_j(t, X, Y) dV_j

    A subclass overrides what it needs. Each method gets a float t, x of shape (paths, particles)
    and y of shape (paths, extras), under the rules of `Model`. Every call that takes `x0` takes
    `y0` too. A scheme gets a `Model` in which y is held still.

    Parameters
    ----------
    interaction : Interaction
        The singular force F and its chamber.
    extras : int, default 0
        The number of variables in y.

    Attributes
    ----------
    max_jump_rate : float
        A bound on `jump_rate`, by default 0. Set it on the class or the instance, or as a property.
        The work grows with it.
    extra_bounds : pair of float or array_like, shape (extras,)
        The least and the greatest y, such as ``(0, np.inf)``; by default none. Set it like
        `max_jump_rate`. The methods get no y beyond them. A bound at which g does not vanish
        reflects.
    """

    interaction: Interaction
    extras: int = checked("extras", _count, default=0)

    max_jump_rate: ClassVar[float] = 0.0
    extra_bounds: ClassVar[Any] = None

    def __init_subclass__(cls, **options: Any) -> None:
        super().__init_subclass__(**options)
        warn_of_misspellings(cls, METHODS, METHODS)

    def drift(self, t: float, x: Array, y: Array) -> Coefficient:
        """Return b, which broadcasts to x. By default 0."""
        return 0.0

    def diffusion(self, t: float, x: Array, y: Array) -> Coefficient:
        """Return σ, which broadcasts to x. By default 1."""
        return 1.0

    def extra_drift(self, t: float, x: Array, y: Array) -> Coefficient:
        """Return a, which broadcasts to y. By default 0."""
        return 0.0

    def extra_diffusion(self, t: float, x: Array, y: Array) -> Coefficient:
        """Return g, which broadcasts to y. By default 0. Each y_j has its own Brownian motion."""
        return 0.0

    def strength(self, t: float, y: Array) -> Coefficient:
        """Return s > 0: a number, or shape (paths,) or (paths, 1). By default 1.

        It multiplies all of F, with any trap and walls, and is taken at the middle of each step.
        So it may start from 0.
        """
        return 1.0

    def jump_rate(self, t: float, x: Array, y: Array) -> Coefficient:
        """Return the rate of jumps, with the shapes of `strength`. By default `max_jump_rate`."""
        return self.max_jump_rate

    def jump(self, t: float, x: Array, y: Array, random: Any) -> tuple[Coefficient, Coefficient]:
        """Return what x and y become, for those paths that jump.

        Parameters
        ----------
        t : float
            The grid point that is nearest to the jump.
        x : ndarray, shape (paths, particles)
        y : ndarray, shape (paths, extras)
        random
            It has ``uniform(columns=None)`` and ``normal(columns=None)``, as for a `Scheme`. Every
            grid gets the same variates for the same jump.

        Returns
        -------
        x, y
            They broadcast to their old shapes. x must keep its order, and may have ties.
        """
        return x, y


def overrides(model: ExtendedModel, name: str) -> bool:
    return getattr(getattr(model, name), "__func__", None) is not getattr(ExtendedModel, name)


def bounds_of_extras(model: ExtendedModel) -> Array | None:
    """`extra_bounds` with shape (2, extras), or None if none is finite."""
    if model.extra_bounds is None:
        return None
    with contextlib.suppress(TypeError, ValueError):
        low, high = (
            np.broadcast_to(each, model.extras).astype(float) for each in model.extra_bounds
        )
        if (low < high).all():
            return np.array([low, high]) if np.isfinite([low, high]).any() else None
    raise ContractError(
        f"{type(model).__name__}.extra_bounds must be a pair (low, high) with low < high, such as "
        f"(0, np.inf), and each a number or one for each of extras={model.extras}; got "
        f"{show(model.extra_bounds)}."
    )
