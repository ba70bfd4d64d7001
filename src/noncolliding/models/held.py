"""An `ExtendedModel` as schemes and checks see it: a `Model`, with y held still."""

from typing import Any

import numpy as np

from .._support.arrays import Array
from .._support.copies import copy_with
from ..errors import ContractError
from .base import Coefficient, Extension, Model
from .extended import ExtendedModel, bounds_of_extras, overrides
from .strength import checked_strength

_VANISHING = 1e-100  # stands for a strength of 0 at a grid point, where no step takes it


class HeldModel(Model):
    """y has a row for each path, or one that serves all. The user's attributes show through."""

    _has_strength = True
    _y_for_noise: Array | None = None

    def __init__(self, extended: ExtendedModel) -> None:
        """Until another is held, a y of ones stands in, or the nearest within the bounds."""
        self._extended, self.interaction = extended, extended.interaction
        count, bounds = extended.extras, bounds_of_extras(extended)
        noisy = count * overrides(extended, "extra_diffusion")
        self._extension = Extension(True, count, noisy, bounds, extended.max_jump_rate)
        self._y = np.ones((1, count)) if bounds is None else np.ones((1, count)).clip(*bounds)
        self._scales_force = overrides(extended, "strength")

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_"):
            raise AttributeError(name)
        return getattr(self._extended, name)

    @property
    def _as_given(self) -> Any:
        return self._extended

    def _holding(self, y: Array, y_for_noise: Array | None = None) -> "HeldModel":
        """Only a step gives `y_for_noise`."""
        return copy_with(self, _y=y, _y_for_noise=y_for_noise)

    def _rows_for(self, y: Array, x: Array) -> Array:
        if len(y) == len(x):
            return y
        if len(y) == 1:
            return np.broadcast_to(y, (len(x), y.shape[1]))
        raise ContractError(
            f"The model was given {len(x)} rows of x in a step of {len(y)} paths. Each path of "
            f"{self._title} has its own y, so a step must pass all its rows, in their order, and "
            "choose among the values with np.where."
        )

    def drift(self, t: float, x: Array) -> Coefficient:
        return self._extended.drift(t, x, self._rows_for(self._y, x))

    def diffusion(self, t: float, x: Array) -> Coefficient:
        y = self._y if self._y_for_noise is None else self._y_for_noise
        return self._extended.diffusion(t, x, self._rows_for(y, x))

    def _force_scale(self, t: float, x: Array) -> Any:
        strength = self._extended.strength(t, self._rows_for(self._y, x))
        least = _VANISHING if self._y_for_noise is None else 0.0
        return checked_strength(f"{self._title}.strength", strength, t, len(x), least)

    def _extra_drift(self, t: float, x: Array, y: Array) -> Any:
        return self._extended.extra_drift(t, x, y)

    def _extra_diffusion(self, t: float, x: Array, y: Array) -> Any:
        return self._extended.extra_diffusion(t, x, y)


def as_model(model: Model | ExtendedModel) -> Model:
    return HeldModel(model) if isinstance(model, ExtendedModel) else model
