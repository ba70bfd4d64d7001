"""The times at which a scheme evaluates its model, and generic states near the start."""

from typing import Any

import attrs
import numpy as np

from .._support.arrays import Array, scattered, within
from ..errors import ContractError
from ..grid import TimeGrid
from ..models.base import PARTS
from .compiled.program import COEFFICIENTS
from .job import Job
from .rehearsal import Rehearsal

_LEAST_REACH = 1e-6  # of a position, for a particle that has no noise


def times_asked(job: Job) -> dict[str, list[Any]]:
    """For each coefficient, in the order of their first calls: the t that a first step gives it."""
    rehearsal = Rehearsal(job.step, calls_model=False)
    rehearsal.succeeds(job.grid.t_start, job.grid.span(0, 1), job.part(0, 1).start())
    times: dict[str, list[Any]] = {}
    for name, arguments in rehearsal.requests:
        if name in COEFFICIENTS and arguments:
            for part in PARTS if name == "coefficients" else [name]:
                times.setdefault(part, []).append(arguments[0])
    return times


def time_shares_of(times: dict[str, list[Any]], grid: TimeGrid) -> tuple[float, ...]:
    """How far into a step both b and σ may be evaluated: 0 at its start, ½ at its middle."""

    def shares(name: str) -> list[float]:
        t, h = grid.t_start, grid.span(0, 1)
        found = (0.5 if np.ndim(time) else round((time - t) / h, 6) for time in times.get(name, ()))
        return [float(share) for share in found if 0 <= share <= 1]

    if common := [share for share in shares("diffusion") if share in shares("drift")]:
        return tuple(dict.fromkeys(common))
    every = [share for name in times for share in shares(name)]
    return (0.5,) if 0.5 in every else tuple(every[:1]) or (0.0,)


def probed_steps(grid: TimeGrid) -> list[int]:
    return sorted({0, grid.steps * 3 // 8, grid.steps - 1})


def probe_times(job: Job) -> list[float]:
    """A model need not be defined at times that the scheme does not use, so checks use these."""
    shares = job.step.time_shares
    return [job.time_in(step, share) for step in probed_steps(job.grid) for share in shares]


def _telling_starts(job: Job, count: int) -> Array:
    """The first row, and then some that are far apart, as a sweep's ends are."""
    starts = np.atleast_2d(job.starts)
    sizes = starts @ (1.5 + scattered(job.variables))
    return starts[np.resize([0, sizes.argmax(), sizes.argmin(), len(starts) // 2], count)]  # type: ignore[no-any-return]


def _off_the_walls(x: Array, low: float, high: float) -> Array:
    """Mirrored, at most to the middle. On a wall, σ may vanish and a margin may be 0."""
    half = (high - low) / 2
    x = np.where(x < low, low + np.minimum(low - x, half), x)
    return np.where(x > high, high - np.minimum(x - high, half), x)


@np.errstate(all="ignore")
def near_start(job: Job) -> Array:
    """Some paths' first states, with the positions moved to generic places within reach."""
    step, duration = job.step, job.grid.span(0, job.grid.steps)
    # A count unlike the particles' exposes a coefficient of shape (paths,).
    count = min({3, 4, 5} - {job.particles, job.step.extras})
    state = attrs.evolve(job, starts=_telling_starts(job, count), paths=range(count)).start()
    x, interaction = step.positions(state), job.model.interaction
    sigma = step.at(state).evaluate("diffusion", job.time_in(0), x)
    sigma = np.where(np.isfinite(sigma), sigma, 0)
    reach = 0.25 * np.sqrt(duration) * np.abs(sigma) + _LEAST_REACH * np.abs(x)
    reach[reach == 0] = reach.max() or _LEAST_REACH
    moved = _off_the_walls(x + reach * scattered(*x.shape), *interaction.bounds)
    points = interaction.initial_guess(moved, duration / 16)
    if np.shape(points) != x.shape:
        raise ContractError(
            f"{type(interaction).__name__}.initial_guess returned shape {np.shape(points)} for a "
            f"of shape {x.shape}."
        )
    x[...] = within(np.asarray(points), *interaction.bounds)
    return state


def probe_states(job: Job) -> Array:
    """A copy of the block that `near_start` gave when the job was checked."""
    return job.visits[0].state.copy()


def probe_variables(job: Job) -> Array:
    """Its working positions, with their y beside them."""
    return job.step.variables(probe_states(job))
