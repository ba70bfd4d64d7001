"""The stationary law of a reversible model, known by the gradient of its logarithm: the score.

No current flows if the score is (2·drift − (σ²)′)/σ², where the drift includes μF.
"""

import math
from typing import Any, NamedTuple, Protocol

import attrs
import numpy as np

from ..._calling.functions import where_defined
from ..._calling.read_only import read_only
from ..._calling.values import as_values
from ..._kernels.tape.interpreter import Tape
from ..._support.arrays import Array, Mask
from ..._support.compiled_forms import unwrapped
from ..._support.precision import precision_of
from ..._tracing.forces import record_force, recording_is_on, run_on
from ..._tracing.record import Untraceable
from ...interactions.base import Interaction
from ...models.base import Model
from ...models.langevin import OverdampedLangevin
from .coordinates import Coordinates
from .work import Budget, work_of

# That is 1e30 scales. Farther out, a formula such as x³/(1 + x⁴) may overflow to a wrong force.
_FARTHEST = 70.0


class Resolution(NamedTuple):
    """What an integral of the score along a move must resolve."""

    node_spacing: float = math.inf  # the most that a particle may move between nodes
    has_wells: bool = False  # whether a move may end in a well that is far narrower than it is long


class Stretch(NamedTuple):
    """y ↦ centre + scale·sinh((y − centre)/scale), which makes a power-law tail exponential."""

    centres: Array  # for each particle
    scale: float

    def applied(self, y: Array) -> Array:
        """NaN beyond `_FARTHEST`."""
        angles = (y - self.centres) / self.scale
        sinh = np.where(np.abs(angles) < _FARTHEST, np.sinh(angles), np.nan)
        return self.centres + self.scale * sinh  # type: ignore[no-any-return]

    def undone(self, x: Array) -> Array:
        return self.centres + self.scale * np.arcsinh((x - self.centres) / self.scale)  # type: ignore[no-any-return]

    def slopes(self, x: Array) -> Array:
        """dx/dy."""
        return np.hypot(1, (x - self.centres) / self.scale)

    def score(self, x: Array, score: Array) -> Array:
        """That of y, from that of x."""
        sinh, cosh = (x - self.centres) / self.scale, self.slopes(x)
        return score * cosh + sinh / cosh / self.scale  # type: ignore[no-any-return]


class Tilt(Protocol):
    """A known factor of the density, as a function of rows in working coordinates."""

    def log_factor(self, x: Array) -> Array: ...

    def score(self, x: Array) -> Array:
        """It only steers trajectories, so it need not be exact."""

    def scores_worth(self, particles: int) -> tuple[float, float]:
        """The work of its own, in calls and in rows of the model's."""


@attrs.frozen(eq=False)
class Target:
    """Positions are in working coordinates, but for any `stretch`, which maps them to those."""

    model: Model
    interaction: Interaction  # the model's, or its copy with recorded forces
    coordinates: Coordinates
    resolution: Resolution = Resolution()
    stretch: Stretch | None = None
    tilt: Tilt | None = None
    fence: tuple[float, float] = (-math.inf, math.inf)  # beyond it, the model counts as undefined
    budget: Budget | None = None  # that pays for each score, within one task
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
        diffusivity = np.square(sigma) / 2
        return diffusivity / model._force_scale(t, x), drift / diffusivity

    def _quick_parts(self, x: Array) -> tuple[Any, Any]:
        if self._recorded:
            temperature, tape = self._recorded
            return temperature, run_on(tape, x).reshape(x.shape)
        return self.parts(x)

    def working(self, y: Array) -> Array:
        return y if self.stretch is None else self.stretch.applied(y)

    def working_at(self, u: Array) -> Array:
        return self.working(self.coordinates.positions(u))

    def untilted(self) -> "Target":
        return self if self.tilt is None else attrs.evolve(self, tilt=None)

    def log_tilt(self, u: Array) -> Array:
        """−∞ outside the chamber."""
        if self.tilt is None:
            return np.zeros(len(u))
        x, logs = self.working_at(u), np.full(len(u), -np.inf)
        if (inside := self._is_inside(x)).any():
            logs[inside] = self.tilt.log_factor(x[inside])
        return logs

    def _drift_score(self, x: Array) -> Array:
        _, rest = self._quick_parts(read_only(x))
        return np.broadcast_to(rest, x.shape)

    def drift_score(self, y: Array) -> Array:
        """The score without the interaction's force; NaN where the model is undefined."""
        x = self.working(y)
        score = np.where(self._is_fenced(x)[:, None], where_defined(self._drift_score, x), np.nan)
        return score if self.stretch is None else self.stretch.score(x, score)

    def score(self, x: Array) -> Array:
        """At working positions within the chamber."""
        x = x if self._recorded else read_only(x)
        temperature, rest = self._quick_parts(x)
        return self.interaction.force(x) / temperature + rest  # type: ignore[no-any-return]

    def _tilted_score(self, x: Array) -> Array:
        return self.score(x) if self.tilt is None else self.score(x) + self.tilt.score(x)

    def _is_fenced(self, x: Array) -> Mask:
        return ~((x[:, 0] < self.fence[0]) | (x[:, -1] > self.fence[1]))  # type: ignore[no-any-return]

    def _is_inside(self, x: Array) -> Mask:
        """Neither users' code nor the force sums are shown a point outside the chamber."""
        inside = self.interaction.clearance(x) > 0
        if self.fence != (-math.inf, math.inf):
            inside &= self._is_fenced(x)
        if self.coordinates.room < np.inf:
            inside &= x[:, -1] <= self.coordinates.upper
        return inside

    def work_of_scores(self, rows: int) -> float:
        particles = len(self.coordinates.offsets)
        calls, copies = (0.0, 0.0) if self.tilt is None else self.tilt.scores_worth(particles)
        return work_of(1 + calls, rows * (1 + copies), particles)

    def score_within(self, y: Array) -> Array:
        """With any tilt. NaN for rows outside the chamber, and where the model is undefined."""
        if self.budget is not None:
            self.budget.spend(self.work_of_scores(len(y)))
        x = self.working(y)
        inside = self._is_inside(x)
        if inside.all():
            score = where_defined(self._tilted_score, x)
        else:
            score = np.full(x.shape, np.nan)
            if inside.any():
                score[inside] = where_defined(self._tilted_score, x[inside])
        return score if self.stretch is None else self.stretch.score(x, score)

    def gradient(self, u: Array) -> Array:
        """Of the log-density in the coordinates u."""
        y, gaps = self.coordinates.positions_and_gaps(u)
        return self.coordinates.gradient(u, gaps, self.score_within(y))


def _is_unchanged(model: OverdampedLangevin) -> bool:
    names = "drift", "diffusion"
    return all(unwrapped(getattr(model, n)) is getattr(OverdampedLangevin, n) for n in names)
