"""The grid of a run that was given none."""

import contextlib
import math
from typing import Any

import attrs
import numpy as np

from .._checks.composition import check_composition, source_with_areas
from .._checks.suitability import BetterScheme
from .._engine.job import Job
from .._ladder.distances import path_profile, soonest
from .._ladder.first_grid import USUAL_GRADING, on_first_grid
from .._ladder.law import steps_for_the_law
from .._ladder.limits import Limits, price_of
from .._ladder.other_steps import for_choosing
from .._ladder.refinement import TooCoarse, from_stable_steps, warn_of_unmet
from .._ladder.scan import scanned
from .._support.arrays import Array
from .._support.authorship import marking_users_faults
from .._workers.runner import Runner
from ..errors import AccuracyError, ArgumentError, ContractError, SolverError
from ..grid import TimeGrid, counted_grid, with_steps
from ..schemes.adaptive_splitting import AdaptiveSplitting
from ..schemes.base import Scheme, asked_by
from ..schemes.high_order_splitting import HighOrderSplitting
from ..schemes.semi_implicit_milstein import SemiImplicitMilstein
from ..schemes.strang_splitting import StrangSplitting
from .prepare import bound_to, with_checked_step

_PILOT_ENTRIES, _FEWEST_PATHS, _MOST_PATHS = 2**12, 8, 256
# Of one step, roughly. With `_FEW_STEPS` of the first, trying the others would not pay.
_PRICES: dict[type[Scheme], float] = {
    StrangSplitting: 1.8,
    SemiImplicitMilstein: 1.0,
    HighOrderSplitting: 2.2,
    AdaptiveSplitting: 3.5,
}
_FEW_STEPS = 64


def _limits(job: Job) -> Limits:
    pilot = int(np.clip(_PILOT_ENTRIES // job.variables, _FEWEST_PATHS, _MOST_PATHS))
    return Limits.own(price_of(job), pilot, pilot)


def _under(job: Job, scheme: Scheme) -> Job:
    """Areas make another motion, so they are not asked of a source that the user named."""
    noise = job.step.noise
    if "area" in asked_by(scheme) and not noise.has_areas:
        source = source_with_areas(noise.source)
        if source is not noise.source and "brownian" not in job.chosen:
            raise BetterScheme(type(job.scheme))
        noise = attrs.evolve(noise, source=source, has_areas=True)
    job = attrs.evolve(job, step=attrs.evolve(job.step, noise=noise))
    check_composition(job.model._as_given, scheme, job.step.solver, None)
    return with_checked_step(bound_to(job, scheme, job.step.solver))


def _with_soonest_scheme(job: Job, error: float, runner: Runner) -> Job:
    """For a job under the splitting. The others suit it then, or say that they do not."""
    limits, rivals = _limits(job), {for_choosing(job): job}
    with contextlib.suppress(SolverError, ContractError, TooCoarse), marking_users_faults():
        if soonest(dict.fromkeys(rivals, 1.0), error, runner, limits)[1] < _FEW_STEPS:
            return job
        for kind in [*_PRICES][1:]:
            with contextlib.suppress(ArgumentError, BetterScheme):
                rival = _under(job, kind())
                rivals[for_choosing(rival)] = rival
        prices = {each: _PRICES[type(each.scheme)] for each in rivals}
        return rivals[soonest(prices, error, runner, limits)[0]]
    return job


def _steps_for_the_error(job: Job, error: float, runner: Runner) -> TimeGrid:
    limits = _limits(job)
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
        if "scheme" in job.chosen and type(job.scheme) is StrangSplitting:
            job = _with_soonest_scheme(job, error, runner)
        return attrs.evolve(job, grid=_steps_for_the_error(job, error, runner))
    judged = job.grid.times.tolist() if times is None else listed
    return attrs.evolve(job, grid=steps_for_the_law(job, judged, runner))


def recorded_grid(metadata: dict[str, Any]) -> TimeGrid:
    if metadata["grid"] is not None:
        return TimeGrid.from_times(metadata["grid"])
    ends = metadata["t_start"], metadata["t_end"]
    return counted_grid(*ends, metadata["steps"], metadata.get("grading", 1))
