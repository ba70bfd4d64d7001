"""The grid of a run that was given none."""

import math
from typing import Any

import attrs
import numpy as np

from .._engine.job import Job
from .._ladder.distances import path_profile
from .._ladder.first_grid import USUAL_GRADING, on_first_grid
from .._ladder.law import steps_for_the_law
from .._ladder.limits import Limits, price_of
from .._ladder.other_steps import for_choosing
from .._ladder.refinement import from_stable_steps, warn_of_unmet
from .._ladder.scan import scanned
from .._support.arrays import Array
from .._workers.runner import Runner
from ..errors import AccuracyError
from ..grid import TimeGrid, counted_grid, with_steps

_PILOT_ENTRIES, _FEWEST_PATHS, _MOST_PATHS = 2**12, 8, 256


def _steps_for_the_error(job: Job, error: float, runner: Runner) -> TimeGrid:
    pilot = int(np.clip(_PILOT_ENTRIES // job.variables, _FEWEST_PATHS, _MOST_PATHS))
    limits = Limits.own(price_of(job), pilot, pilot)
    profile = from_stable_steps(
        lambda own: path_profile(own, error, runner, limits), for_choosing(job)
    )
    steps, reached = int(profile.steps[-1]), profile.errors[-1]
    if not profile.obstacle:
        steps = profile.fewest(error)[0]
    elif reached < math.inf:
        finding = f"{steps} steps give about {reached:.2g}"
        warn_of_unmet(f"an L² error of {error:g}", finding, profile.obstacle)
    else:
        raise AccuracyError(
            f"The paths were not seen to converge on up to {steps} steps, so error={error:g} "
            f"cannot be met. {profile.obstacle} If they are chaotic, leave error out."
        )
    return with_steps(job.grid, math.ceil(steps / job.grid.steps) * job.grid.steps)


def with_chosen_steps(job: Job, times: Array | None, error: float | None, runner: Runner) -> Job:
    """`times` are those to be saved, and None stands for every step."""
    listed = [] if times is None else times.tolist()
    grading = USUAL_GRADING if times is not None and error is None else None
    job = on_first_grid(job, scanned(job), listed, grading=grading)
    if error is not None:
        return attrs.evolve(job, grid=_steps_for_the_error(job, error, runner))
    judged = job.grid.times.tolist() if times is None else listed
    return attrs.evolve(job, grid=steps_for_the_law(job, judged, runner))


def recorded_grid(metadata: dict[str, Any]) -> TimeGrid:
    if metadata["grid"] is not None:
        return TimeGrid.from_times(metadata["grid"])
    ends = metadata["t_start"], metadata["t_end"]
    return counted_grid(*ends, metadata["steps"], metadata.get("grading", 1))
