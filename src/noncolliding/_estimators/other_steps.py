"""The same job on other steps, and what a change between step counts says of the error."""

from typing import Any

import attrs

from .._engine.job import Job
from ..errors import NoncollidingError
from ..grid import with_steps


def extrapolated(change: Any, order: Any, factor: Any) -> Any:
    """Richardson's error of some steps, from the change on `factor` times as many."""
    return change / (1 - factor**-order)


def resampled(job: Job, steps: int, paths: range) -> Job:
    """The job on other steps and paths. Starts that differ by path are drawn at random."""
    key = job.starts_key
    if key is None and job.x0.ndim == 2:
        key = job.noise_key("starts")
    return attrs.evolve(job, grid=with_steps(job.grid, steps), paths=paths, starts_key=key)


def has_noise(job: Job) -> bool:
    try:
        job.brownian.check(job.grid, len(job.paths), job.columns)
    except (NoncollidingError, ValueError):
        return False
    return True
