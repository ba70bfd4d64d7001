"""What a result records about its run."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._engine.job import Job
from .._support.arrays import Array
from .._support.describe import describe
from .._support.version import __version__
from ..models.base import changes_variables
from ..result import Result
from ..schemes.base import is_adaptive


def components_of(job: Job) -> dict[str, Any]:
    step = job.step
    return {
        "model": step.model._as_given,
        "scheme": step.scheme,
        "solver": step.solver,
        "brownian": job.brownian,
    }


def starts_of(job: Job) -> dict[str, Array]:
    return job.named(job.starts, "x0", "y0")


def families_of(result: Result) -> NDArray[np.intp] | None:
    """`Job.families`, for a run that continues it."""
    families = result.metadata.get("families", ())
    return np.array(families, np.intp) if len(families) == len(result.final) else None


def metadata_of(job: Job) -> dict[str, Any]:
    """`Result.metadata`."""
    grid, period = job.grid, job.model.interaction._period
    on_a_ring = period < math.inf and not changes_variables(job.model)
    notes: dict[str, Any] = {"period": period} if on_a_ring else {}
    if grid._grading != 1:
        notes["grading"] = grid._grading
    if job.step.noise.has_areas:
        notes["areas"] = True
    if is_adaptive(job.scheme):
        notes["adaptive"] = True
    if hurst := job.brownian._law().hurst:
        notes["hurst"] = hurst
    if not job.step.noisy:
        notes["noisy"] = False
    if job.families is not None:
        notes["families"] = job.families.tolist()
    return notes | {
        "versions": {"noncolliding": __version__, "numpy": np.__version__},
        **{name: describe(component) for name, component in components_of(job).items()},
        "seed": job.seed,
        "paths": len(job.paths),
        "t_start": grid.t_start,
        "t_end": grid.t_end,
        "steps": grid.steps,
        "chosen": sorted(job.chosen - {"brownian"}),
        "grid": None if grid.is_uniform or "grading" in notes else grid.times.tolist(),
    }
