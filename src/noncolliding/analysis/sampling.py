"""The arguments that all studies and estimators share."""

from typing import Any

from .._arguments import instance
from ..errors import ArgumentError
from ..execution.job import Job
from ..grid import TimeGrid
from ..simulator import Simulator


def sample_job(simulator: Simulator, x0: Any, grid: TimeGrid, paths: Any) -> Job:
    """A job with enough paths for an error bar."""
    instance("simulator", simulator, Simulator)
    job = simulator._job(x0, grid, paths)
    if len(job.paths) < 2:
        raise ArgumentError(
            f"paths={paths}, but an error bar needs at least 2 paths. Try paths=1000."
        )
    return job
