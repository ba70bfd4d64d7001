"""The checks of a scheme that has a `longest_step`."""

import functools

import numpy as np

from .._calling.functions import probe_rows
from .._engine.job import Job, Visit
from .._support.arrays import Array
from .._support.compiled_forms import unwrapped
from ..brownian.base import BrownianPath
from ..errors import ArgumentError
from .noise_law import doubts_about


def allowed_steps(job: Job, visit: Visit, states: Array | None = None) -> Array:
    """The rule's lengths at the visit, or at other states of shape (paths, rows) at its time."""
    state = visit.state.copy() if states is None else states.T
    lengths = job.step.longest(visit.t, visit.h, job.step.fields(state))
    return np.broadcast_to(lengths, state.shape[1])


@np.errstate(all="ignore")
def check_rule(job: Job) -> None:
    title, source = f"{type(job.scheme).__name__}.longest_step", job.brownian
    job.step.require_any_length(f"{title} makes them uneven")
    if unwrapped(source.bridge) is BrownianPath.bridge or any(doubts_about(job)):
        raise ArgumentError(
            f"{title} halves steps on one Brownian motion, but {type(source).__name__} cannot be "
            "refined so. Use Simulator(..., seed=...), or a Brownian source that writes `bridge`, "
            'or a scheme with no such rule, such as "high-order" or "sim".'
        )
    for visit in job.visits:
        probe_rows(title, functools.partial(allowed_steps, job, visit), visit.state.T)
