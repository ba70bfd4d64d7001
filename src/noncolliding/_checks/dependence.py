"""What a coefficient depends on.

Its record tells that for every state and time, even where a factor such as y is 0 for now. One that
cannot be recorded is nudged at the pilot's visits.
"""

from collections.abc import Callable
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from .._engine.bound_step import BoundStep
from .._engine.compiled.recording import paths_to_trace
from .._engine.job import Job
from .._engine.pilot import visited
from .._support.arrays import Array, scattered, within
from .._tracing.lowering import KNOWN
from .._tracing.record import Record, Untraceable
from .._tracing.sources import NO_COLUMN, sources_of
from .._tracing.tracer import Tracer, input_tracer, node_of, traced_call
from ..models._probing import call_coefficient, evaluate

Variable = Literal["x", "y"]
_NUDGE = 0.01  # of y, relative to its size or to 1


def differ(left: Array, right: Array, relative: float, absolute: float = 0.0) -> Any:
    """Non-finite entries never differ: the run reports those if it meets them."""
    size = np.abs(left) + np.abs(right)
    floor = absolute + 1e-3 * relative * np.max(size, where=np.isfinite(size), initial=0.0)
    return np.abs(left - right) > relative * size + floor


def reads_time(function: Callable[[Any, Array], Any], t: float, rows: Array) -> bool:
    record = Record(rows.shape, KNOWN)
    try:
        value = traced_call(record, function, input_tracer(record, "t", t), rows.copy())
    except Untraceable:
        return True
    return isinstance(value, Tracer)


def _value(step: BoundStep, name: str, t: Any, x: Any, y: Any) -> Any:
    if name == "_extra_diffusion":
        return getattr(step.model, name)(t, x, y)
    return getattr(step.holding(y).model, name)(t, x)


def _recorded_sources(job: Job, name: str, variable: Variable) -> NDArray[np.intp] | None:
    state = job.visits[0].state.take(range(paths_to_trace(job.step)), axis=1, mode="wrap")
    x, y = job.split(job.step.variables(state))
    record, samples = Record(x.shape, KNOWN), {"t": job.time_in(0), "x": x, "y": y}
    inputs = {key: input_tracer(record, key, sample) for key, sample in samples.items()}
    try:
        value = traced_call(record, _value, job.step, name, *inputs.values())
        return sources_of(node_of(record, value), inputs[variable]._node)
    except Untraceable:
        return None


@np.errstate(all="ignore")
def depends_on(job: Job, name: str, variable: Variable) -> bool:
    """For "diffusion" or "_extra_diffusion"."""
    if (sources := _recorded_sources(job, name, variable)) is not None:
        return bool((sources != NO_COLUMN).any())
    for t, state in visited(job):
        x, y = job.split(job.step.variables(state))
        nudge = _NUDGE * np.maximum(np.abs(y), 1) * np.abs(scattered(*y.shape))
        moved = (np.roll(x, 1, axis=0), y) if variable == "x" else (x, y + nudge)
        here, there = (np.asarray(_value(job.step, name, t, *each)) for each in ((x, y), moved))
        if differ(1.0 * here, 1.0 * there, 1e-13).any():
            return True
    return False


@np.errstate(all="ignore")
def dependent_particle(job: Job, name: str) -> int | None:
    """One whose value of "diffusion" or "_force_scale" depends on another particle."""
    if job.particles == 1:
        return None
    if (sources := _recorded_sources(job, name, "x")) is not None:
        found = np.flatnonzero((sources != NO_COLUMN) & (sources != np.arange(job.particles)))
        return int(found[0]) if found.size else None
    nudged = (_moved_by_others(job, name, t, state[:, 1:2]) for t, state in visited(job))
    return next((particle for particle in nudged if particle is not None), None)


def _moved_by_others(job: Job, name: str, t: float, state: Array) -> int | None:
    """Move subsets of particles, chosen so that any two are told apart, and watch the others."""
    model, x, particles = job.step.at(state).model, job.step.positions(state), job.particles
    if np.ndim(call_coefficient(model, name, t, x)) == 0:
        return None  # a number that depends on x fails the check on rows
    values = evaluate(model, name, t, x)
    room = np.minimum(model.interaction.clearance(x)[0], np.abs(x).max() or 1.0)
    nudge = 0.2 * room * (0.75 + 0.25 * scattered(particles))
    bits = np.arange((particles - 1).bit_length())[:, None]
    for some in np.array_split(bits, 1 if particles < 1000 else len(bits)):
        subsets = (np.arange(particles) >> some & 1).astype(bool)
        moved = np.concatenate([subsets, ~subsets])
        points = within(x + nudge * moved, *model.interaction.bounds)
        changed = differ(evaluate(model, name, t, points), values, 1e-13)
        for _, i in np.argwhere(changed & ~moved)[:1]:
            return int(i)
    return None
