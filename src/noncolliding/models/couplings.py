"""A γ that may vary with the time."""

from typing import Any

import numpy as np

from .._calling.functions import taking
from .._support.arrays import Array
from ..errors import ContractError
from ..interactions.neighbours import coupling
from .brownian_particles import UnitNoise
from .strength import checked_strength


def coupling_or_function(name: str, value: Any) -> Any:
    return taking("t")(name, value) if callable(value) else coupling(name, value)


class Coupled(UnitNoise):
    """A γ that is a function of the time is the strength of an interaction whose own γ is 1."""

    _has_strength = True

    @property
    def _scales_force(self) -> bool:  # type: ignore[override]
        return callable(vars(self).get("gamma"))

    def _fixed_gamma(self) -> Any:
        return 1.0 if self._scales_force else self.gamma  # type: ignore[attr-defined]

    def _force_scale(self, t: float, x: Array) -> Any:
        if not self._scales_force:
            return 1.0
        gamma = self.gamma(t)  # type: ignore[attr-defined]
        if np.ndim(gamma):
            raise ContractError(
                f"gamma(t) must give one number, got shape {np.shape(gamma)}. For unequal "
                "couplings, give them to the interaction of an ExtendedModel, with a strength."
            )
        return checked_strength("gamma", gamma, t, len(x))
