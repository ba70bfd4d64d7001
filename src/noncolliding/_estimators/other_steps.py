"""The same job on other steps, and what a change between step counts says of the error."""

from typing import Any

import attrs

from .._engine.job import Job
from .._support.arrays import digest
from .._support.copies import spare_copy
from ..brownian.levy import hashed
from ..errors import NoncollidingError
from ..grid import with_steps


def extrapolated(change: Any, order: Any, factor: Any) -> Any:
    """Richardson's error of some steps, from the change on `factor` times as many."""
    return change / (1 - factor**-order)


def resampled(job: Job, steps: int, paths: range) -> Job:
    """The job on other steps and paths. Starts that differ by path are drawn at random."""
    grid = with_steps(job.grid, steps)
    return attrs.evolve(job, grid=grid, paths=paths, starts_key=_starts_key(job))


def _starts_key(job: Job) -> int | None:
    """It follows the seed, or else the noise itself."""
    if job.x0.ndim == 1 or job.starts_key is not None:
        return job.starts_key
    if (seed := job.seed) is not None:
        return hashed("starts", seed, job.grid.t_start)
    increments = spare_copy(job.brownian).stream(job.grid, range(1), job.particles)
    return hashed("starts", digest(next(iter(increments))))


def has_noise(job: Job) -> bool:
    try:
        job.brownian.check(job.grid, len(job.paths), job.particles)
    except (NoncollidingError, ValueError):
        return False
    return True
