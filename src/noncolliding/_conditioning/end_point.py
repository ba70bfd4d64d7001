"""The row at which a bridge ends: its checks, the steps before it, and the last step's density."""

import math
from typing import Any, NamedTuple, Self

import attrs
import numpy as np

from .._checks.start import checked_start
from .._engine.job import Job
from .._engine.jumps import is_outside
from .._engine.pilot import visited
from .._engine.probes import probe_states
from .._support.arrays import FEW_ULPS, Array
from .._support.wording import show
from .._tracing.derivative import differentiate
from ..errors import ArgumentError
from ..grid import TimeGrid
from ..interactions.base import Interaction, in_batches
from ..models.base import changes_variables
from .whitening import Whitening, squared_norms

# A step is at most this share of the time left, plus the time to diffuse across the end's gaps.
_LONGEST_SHARE, _SHARE_TIMES_STEPS = 0.1, 16
_FEWEST_TICKS = 1e4  # of the clock, in that time
_STEEPEST_APPROACH = 10.0
_FARTHEST = 1e7  # usual moves. The log-density is then about −5e13, and is rounded to 0.01.


def no_density(cause: str) -> ArgumentError:
    return ArgumentError(
        f"x_end needs a transition density, but {cause}. Ask for an end near that row, with "
        "log_weights={t_end: ...}."
    )


def _crossing_time(interaction: Interaction, x: Array, sigma: Array, duration: float) -> float:
    """About how long noise takes to close a gap of this row; 0 if one is closed."""
    time, moves = 64 * duration, np.vstack([np.diag(sigma), -np.diag(sigma)])
    while time > FEW_ULPS * duration:
        if not is_outside(interaction, x + math.sqrt(2 * time) * moves).any():
            return time
        time /= math.sqrt(2)
    return 0.0


def _usual_move(job: Job) -> float:
    """Over the run, by b or σ at the pilot's visits. It is infinite if they show neither."""
    duration, moves = job.grid.span(0, job.grid.steps), []
    for t, state in visited(job):
        for name, time in ("drift", duration), ("diffusion", math.sqrt(duration)):
            values = job.step.at(state).evaluate(name, t, job.step.positions(state))
            moves.append(time * float(np.abs(values).max()))
    return max(moves) or math.inf


def _cut(grid: TimeGrid, offset: float, ratio: float) -> TimeGrid:
    """With steps cut, so that the time left plus the offset falls by at most the ratio in each."""
    logs = np.log(grid.t_end - grid.times + offset)
    parts = np.ceil(-np.diff(logs) / math.log(ratio)).astype(int)
    too_long = np.flatnonzero(parts > 1)
    if not too_long.size:
        return grid
    added = [np.linspace(logs[k], logs[k + 1], parts[k] + 1)[1:-1] for k in too_long]
    times = grid.t_end - (np.exp(np.concatenate(added)) - offset)
    return TimeGrid.from_times(np.union1d(grid.times, times))


def gradual(grid: TimeGrid) -> TimeGrid:
    """A long step cannot be aimed as finely as a far shorter last one would need."""
    return _cut(grid, grid.span(grid.steps - 1, grid.steps), _STEEPEST_APPROACH)


class Landing(NamedTuple):
    normals: Array  # (particles, paths): those of the increments that reach the end
    log_densities: Array


@attrs.frozen(eq=False)
class EndPoint:
    natural: Array  # (particles,)
    working: Array  # (1, particles)
    crossing_time: float

    @classmethod
    def checked(cls, x_end: Any, job: Job, whitening: Whitening) -> Self:
        model, grid = job.model, job.grid
        natural = checked_start(model, x_end, "x_end")
        if natural.size != job.particles:
            raise ArgumentError(
                f"x_end must be one row of shape ({job.particles},), got shape {natural.shape}. "
                "Make a call for each end."
            )
        if whitening.log_determinant == -math.inf:
            raise no_density(f"the correlation of {type(job.brownian).__name__} is singular")
        natural = natural.ravel()
        working, state = np.array(model.to_working(natural[None].copy())), probe_states(job)
        job.step.positions(state)[...] = working
        last = job.time_in(grid.steps - 1)
        sigma = job.step.at(state).evaluate("diffusion", last, job.step.positions(state))
        sigma, duration = np.abs(sigma).max(axis=0), grid.span(0, grid.steps)
        # Where σ vanishes at a wall, the distance to it would seem infinite.
        is_on_a_wall = np.isin(working, model.interaction.bounds).any()
        time = _crossing_time(model.interaction, working, sigma, duration)
        if is_on_a_wall or time < _FEWEST_TICKS * FEW_ULPS * max(abs(grid.t_end), duration):
            raise ArgumentError(
                f"x_end = {show(natural)} has a tie or touches a wall, or nearly so, and no step "
                "can end there. Give distinct positions inside the walls. Dyson's particles from 0 "
                "back to 0 at time T are the watermelon (1 − t/T)·Y(tT/(T − t)), for Dyson's Y "
                "from 0; see examples/watermelon.py."
            )
        if not job.step.extras and not sigma.all():
            raise no_density(f"σ is 0 there for particle {np.argmin(sigma)}")
        way = np.abs(working - job.step.positions(job.visits[-1].state)).min(axis=0)
        if (way > _FARTHEST * _usual_move(job)).any():
            raise ArgumentError(
                f"x_end = {show(natural)} lies over {_FARTHEST:.0e} times as far from the paths as "
                "they move, so rounding would decide its density. Give a nearer end, "
                "or check its units."
            )
        return cls(natural, working, time)

    def resolving(self, grid: TimeGrid) -> TimeGrid:
        """The grid with its last steps cut, as far as the end's gaps need.

        The last step then neither feels the force's poles nor reaches a mirror.
        """
        share = min(_LONGEST_SHARE, _SHARE_TIMES_STEPS / grid.steps)
        return _cut(grid, self.crossing_time, 1 + share)

    def landing(self, job: Job, state: Array, whitening: Whitening) -> Landing:
        """For a last step of SIEM from these states, whose density is known in closed form."""
        k, step, interaction = job.grid.steps - 1, job.step.at(state), job.model.interaction
        h, x, end = job.grid.span(k, k + 1), step.positions(state), self.working
        drift, sigma = (step.evaluate(name, job.time_in(k), x) for name in ("drift", "diffusion"))
        if not (has_noise := sigma.all(axis=1)).any():
            raise no_density("σ is 0 on the last step")
        scale = np.atleast_2d(step.force_scale(step.time_of_scale(job.grid.time(k), h), x))
        increments = (end - h * scale * interaction.force(end.copy()) - x - h * drift) / sigma
        normals = whitening.whitened(np.where(has_noise, increments.T, 0.0) / math.sqrt(h))
        logs = -squared_norms(normals) / 2 - whitening.log_determinant
        logs -= np.log(math.sqrt(2 * math.pi * h) * np.abs(sigma)).sum(axis=1)
        logs += self._log_jacobians(job, h * scale)
        return Landing(normals, np.where(has_noise, logs, -np.inf))

    def _log_jacobians(self, job: Job, lengths: Array) -> Array:
        """Of the map from a natural end to x − hμF(x). `lengths` is hμ, with one row or many."""
        model, identity = job.model, np.eye(job.particles)
        hessian = model.interaction.hessian(self.working.copy())

        def log_determinants(some: Array) -> Array:
            return np.linalg.slogdet(identity + some[:, :, None] * hessian).logabsdet[:, None]  # type: ignore[no-any-return]

        logs = in_batches(log_determinants, lengths * np.ones(job.particles))[:, 0]
        if changes_variables(model):
            slopes = differentiate(model.to_natural, self.working, model.interaction.bounds)
            logs -= np.log(slopes).sum()
        return logs
