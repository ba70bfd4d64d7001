"""Errors for when few paths, or none, carry the result."""

import math

import numpy as np

from .._engine.job import Job
from ..errors import SolverError
from .families import Chance
from .population import Population
from .problem import Problem

_FEWEST_FAMILIES = 12  # with fewer, the largest ones that are possible have not been seen
_PLAIN_FALL = 2.0  # of the effective paths, at one observation
_NAMED_TIMES = 5


def _unexplained_times(problem: Problem, job: Job, populations: list[Population]) -> list[float]:
    """Those of `log_weights` that left a few paths with all the weight."""
    times = job.grid.times[sorted(problem.condition.observations.by_point(job.grid))]
    before = np.array([[support.before for support in each.support] for each in populations])
    after = np.array([[support.after for support in each.support] for each in populations])
    rivals = np.maximum(after - 1, 0).sum(axis=0)  # each population has a best path, however poor
    has_fallen = _PLAIN_FALL * after.sum(axis=0) < before.sum(axis=0)
    return times[has_fallen & (rivals < _FEWEST_FAMILIES)].tolist()  # type: ignore[no-any-return]


def scarcity(
    problem: Problem, job: Job, populations: list[Population], chance: Chance
) -> str | None:
    """Why no error can be stated, if too few paths carry the result. With none, it raises."""
    paths, times = len(job.paths), _unexplained_times(problem, job, populations)
    listed = ", ".join(f"{t:.10g}" for t in times[:_NAMED_TIMES])
    if len(times) > _NAMED_TIMES:
        listed += ", …"
    remedy = (
        "Check the observation and its noise, steer towards it with guide=, or take more paths."
    )
    if chance.log == -math.inf and times:
        raise SolverError(
            f"None of the {paths} paths explains log_weights at t = {listed}. {remedy}"
        )
    if chance.log == -math.inf:
        raise SolverError(
            f"None of the {paths} paths survived some step. If they can survive at all, take more "
            "steps, so that each is less deadly, or more paths."
        )
    if times:
        return (
            f"Hardly any of the {paths} paths explain log_weights at t = {listed}. So the "
            f"logarithm, {chance.log:.6g}, may be far too low, and the rows are few paths many "
            f"times over. {remedy}"
        )
    if chance.families < min(_FEWEST_FAMILIES, paths / 2):
        return (
            f"In effect only {chance.families:.1f} of the {paths} first paths have descendants at "
            f"the end. So the logarithm of the chance, {chance.log:.6g}, may be too low by many "
            "times its standard error, and the rows are few paths many times over. Take far more "
            "paths."
        )
    return None
