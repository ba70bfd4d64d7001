"""The times and the states at which a run is checked."""

from typing import Any

import numpy as np

from .._support.arrays import Array, scattered, within
from ..errors import ContractError
from ..grid import TimeGrid
from ..models.base import PARTS
from .compiled.program import COEFFICIENTS
from .job import Job
from .rehearsal import Rehearsal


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


@np.errstate(all="ignore")
def probe_states(job: Job) -> Array:
    """The first paths' own states, with positions moved to generic places that they could reach."""
    step, duration = job.step, job.grid.span(0, job.grid.steps)
    # A count unlike the particles' exposes a coefficient of shape (paths,).
    count = min({3, 4, 5} - {job.particles, job.step.extras})
    state = job.part(0, count).start().take(range(count), axis=1, mode="wrap")
    x, interaction = step.positions(state), job.model.interaction
    sigma = step.at(state).evaluate("diffusion", job.time_in(0), x)
    sigma = np.where(np.isfinite(sigma), sigma, 0)
    reach = 0.25 * np.sqrt(duration) * np.abs(sigma) + 1e-6 * np.abs(x)
    points = interaction.initial_guess(x + reach * scattered(*x.shape), duration / 16)
    if np.shape(points) != x.shape:
        raise ContractError(
            f"{type(interaction).__name__}.initial_guess returned shape {np.shape(points)} for a "
            f"of shape {x.shape}."
        )
    x[...] = within(np.asarray(points), *interaction.bounds)
    return state


def probe_points(job: Job) -> Array:
    """The working positions of `probe_states`."""
    return job.step.positions(probe_states(job))


def probe_variables(job: Job) -> Array:
    """Those with their y beside them."""
    return job.step.variables(probe_states(job))
