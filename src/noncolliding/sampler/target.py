"""The stationary law of a reversible model, known by the gradient of its logarithm: the score.

No current flows if the score is (2·drift − (σ²)′)/σ², where the drift includes μF.
"""

import math
from typing import Any

import attrs
import numpy as np

from .._kernels.tape.interpreter import Tape
from .._support.arrays import Array
from .._support.compiled_forms import unwrapped
from .._support.precision import precision_of
from .._tracing.forces import record_force, recording_is_on, run_on
from .._tracing.record import Untraceable
from .._tracing.values import as_values
from ..interactions.base import Interaction
from ..models.base import Model
from ..models.langevin import OverdampedLangevin, mobility_of
from .coordinates import Coordinates


@attrs.frozen(eq=False)
class Target:
    """Positions are in working coordinates."""

    model: Model
    interaction: Interaction  # the model's, or its copy with recorded forces
    coordinates: Coordinates
    node_spacing: float = math.inf  # the most that a particle may move between quadrature nodes
    _recorded: tuple[float, Tape] | None = None  # `parts`, if they are the same for every particle

    def recorded(self, x: Array) -> "Target":
        """A faster copy, if a tape agrees with the model at the row x."""
        temperature = self.parts(x)[0]
        if np.ndim(temperature) or x.size == 1 or not recording_is_on():
            return self
        try:
            tape = record_force(lambda y: self.parts(y)[1], lambda y: 0.0, x[0]).force
        except Untraceable:
            return self
        return attrs.evolve(self, recorded=(float(temperature), tape))

    def precision(self, x: Array) -> float:
        """The relative rounding of the score, judged at the generic rows x."""
        model = self.model
        if isinstance(model, OverdampedLangevin) and _is_unchanged(model):
            parts = [model.force] if model.force else []
        else:
            parts = [model.drift, model.diffusion]
        values = (precision_of(part(0.0, x.copy())) for part in parts)
        return max([self.interaction._precision(), *values])

    def parts(self, x: Array, t: float = 0.0) -> tuple[Any, Any]:
        """The temperature θ and the rest e, with score = F/θ + e. Both broadcast to x."""
        model = self.model
        if isinstance(model, OverdampedLangevin) and _is_unchanged(model):
            force = 0.0 if model.force is None else as_values("force", model.force(t, x), x)
            return model.temperature, np.divide(force, model.temperature)
        drift = as_values("drift", model.drift(t, x), x)
        sigma = as_values("diffusion", model.diffusion(t, x), x)
        if np.ndim(sigma) == 2:
            slope = as_values("diffusion_derivative", model.diffusion_derivative(t, x), x)
            drift = drift - sigma * slope
        diffusivity, mobility = np.square(sigma) / 2, mobility_of(model, t, x)
        return diffusivity / (1 if mobility is None else mobility), drift / diffusivity

    def _quick_parts(self, x: Array) -> tuple[Any, Any]:
        if self._recorded:
            temperature, tape = self._recorded
            return temperature, run_on(tape, x).reshape(x.shape)
        return self.parts(x)

    def drift_score(self, x: Array) -> Array:
        """The score without the interaction's force."""
        _, rest = self._quick_parts(_read_only(x))
        return np.broadcast_to(rest, x.shape)

    def score(self, x: Array) -> Array:
        x = x if self._recorded else _read_only(x)
        temperature, rest = self._quick_parts(x)
        return self.interaction.force(x) / temperature + rest  # type: ignore[no-any-return]

    def gradient(self, u: Array) -> Array:
        """Of the log-density in the coordinates u. Rows outside the chamber are NaN."""
        x, gaps = self.coordinates.positions_and_gaps(u)
        # Neither users' code nor the force sums are shown a point outside.
        inside = self.interaction.clearance(x) > 0
        if self.coordinates.room < np.inf:
            inside &= x[:, -1] <= self.coordinates.upper
        if inside.all():
            return self.coordinates.gradient(u, gaps, self.score(x))
        score = np.full(x.shape, np.nan)
        if inside.any():
            score[inside] = self.score(x[inside])
        return self.coordinates.gradient(u, gaps, score)


def _read_only(x: Array) -> Array:
    view = x.view()
    view.flags.writeable = False
    return view


def _is_unchanged(model: OverdampedLangevin) -> bool:
    names = "drift", "diffusion"
    return all(unwrapped(getattr(model, n)) is getattr(OverdampedLangevin, n) for n in names)
