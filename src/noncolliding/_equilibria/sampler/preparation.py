"""From a model and any x0 to a checked target, and the scales at which to start."""

import math
from typing import Any

import attrs
import numpy as np

from ..._checks.start import checked_start
from ..._engine.job import Job
from ..._runs.prepare import Times, make_job
from ..._support.arrays import Array, scattered
from ...errors import ArgumentError
from ...models._probing import evaluate
from ...models.base import Model
from ...models.held import as_model
from ...result import Result
from ...simulator import Simulator
from . import reversibility
from .coordinates import Coordinates, coordinates_of
from .scales import Scales, even_row, scales_near
from .target import Stretch, Target
from .tuning import Start

_PROBES, _PROBE_SPREAD = 16, 0.3  # generic rows for the checks; in log-gaps and in widths
_PROBE_STEP = 1e-3  # how far noise moves in the step that a run's own checks assume, in gaps


def _given_rows(model: Model, x0: Any) -> Array:
    if x0 is None:
        return np.empty((0, model.interaction.particles))
    given = checked_start(model, x0.final if isinstance(x0, Result) else x0)
    return np.array(model.to_working(np.array(given, ndmin=2)), np.float64)


def _first_row(coordinates: Coordinates, given: Array) -> Array:
    """The user's first row, with any ties opened."""
    even = even_row(coordinates)
    if not len(given):
        return even
    u = coordinates.of(given[:1])
    logs = u[0, coordinates.has_centre :]
    is_open = np.isfinite(logs)
    default = coordinates.of(even)[0, coordinates.has_centre :]
    logs[~is_open] = logs[is_open].min() if is_open.any() else default
    return coordinates.positions(u)


def probes_near(coordinates: Coordinates, scales: Scales) -> Array:
    u = coordinates.of(scales.row)
    lengths = np.where(np.arange(u.size) < coordinates.has_centre, scales.width, 1.0)
    return coordinates.positions(u + _PROBE_SPREAD * lengths * scattered(_PROBES, u.size))


def _checked_job(simulator: Simulator, coordinates: Coordinates, scales: Scales) -> Job:
    model, row = as_model(simulator.model), scales.row
    gap = coordinates.gaps_of(row).min(initial=scales.width)
    duration = float(
        (_PROBE_STEP * gap / np.abs(evaluate(model, "diffusion", 0.0, row)).max()) ** 2
    )
    times = Times(0.0, duration if 0 < duration < math.inf else 1.0, steps=1)
    return make_job(simulator, model.to_natural(row.copy())[0], times)


def prepared(model: Model, x0: Any) -> tuple[Target, Start, Job]:
    """With a job that has passed a run's own checks."""
    simulator = Simulator(model, seed=0)
    if as_model(simulator.model)._extension.takes_y:
        raise ArgumentError(
            f"model={type(model).__name__} is an ExtendedModel. Its further variables and jumps "
            "drive the particles, so their stationary law has no known density to sample from. "
            "Run it until it has forgotten its start, with Simulator.run."
        )
    model, coordinates = as_model(simulator.model), coordinates_of(simulator.model.interaction)
    if model._has_strength and model._scales_force:
        raise ArgumentError(
            f"The gamma of {model._title} is a function of the time, so it has no equilibrium. "
            "Give it a number."
        )
    given = _given_rows(model, x0)
    target, row = (
        Target(model, model.interaction._recorded()[0], coordinates),
        _first_row(coordinates, given),
    )
    # A fault here is reported. Farther out, one only marks the end of the model's domain.
    for name in "drift", "diffusion":
        evaluate(model, name, 0.0, np.repeat(row, 4 if row.size == 3 else 3, axis=0))
    scales = scales_near(target, row)
    probes = probes_near(coordinates, scales)
    reversibility.check_noise_and_time(target, probes)
    job = _checked_job(simulator, coordinates, scales)
    reversibility.check_gradient(target, probes)
    if coordinates.period < math.inf:
        reversibility.check_ring(target, probes)
    else:
        target = reversibility.confined(target, scales)
    target = target.recorded(probes[:1])
    # Beside a wall, the logarithms of the gaps already make a power-law tail exponential.
    if (
        coordinates.has_centre
        and coordinates.period == math.inf
        and reversibility.has_heavy_tails(target, scales)
    ):
        centre = (scales.row - coordinates.offsets).mean()
        stretch = Stretch(centre + coordinates.offsets, scales.size / 2)
        target = attrs.evolve(target, stretch=stretch)
        scales, given = scales._replace(row=stretch.undone(scales.row)), stretch.undone(given)
    return target, Start(scales, given), job
