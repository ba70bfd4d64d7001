"""Gathering the blocks of a run into a `Result` in memory."""

import functools
from collections.abc import Iterable
from typing import Any

import numpy as np

from .._checks.repeated_noise import remember
from .._checks.resolution import resolutions_of
from .._engine.job import Job
from .._engine.saving import Output, SavePlan, simulate_block
from ..result import Result, SolverCounters, steps_noted
from .metadata import metadata_of, starts_of
from .request import Request


def _joined(outputs: Iterable[Output], paths: int) -> Output:
    """With a row of counters for each block."""
    arrays: list[Any] = []
    counters, start = [], 0
    for *parts, counts in outputs:
        counters.append(counts)
        if len(parts[0]) == paths:
            arrays = parts
            continue
        arrays = arrays or [np.empty((paths, *part.shape[1:]), part.dtype) for part in parts]
        for array, part in zip(arrays, parts, strict=True):
            array[start : start + len(part)] = part
        start += len(parts[0])
    return Output._make([*arrays, np.array(counters)])


def result_from(request: Request, job: Job, plan: SavePlan, output: Output) -> Result:
    """For the output of all paths, with the warnings that it calls for."""
    arrays: Any = {name: np.ascontiguousarray(each) for name, each in output.arrays(job).items()}
    measured = resolutions_of(job, plan.times, arrays) | steps_noted(
        output.counters, len(job.paths)
    )
    result = Result(
        times=np.array(plan.times),
        counters=SolverCounters._from_blocks(output.counters),
        metadata=metadata_of(job) | request.notes | measured,
        **(arrays | starts_of(job)),
    )
    remember(result.final, job.x0, result.metadata)
    request.warn_of(job, result)
    return result


def run_in_memory(request: Request) -> Result:
    remedy = "Save fewer times or paths, stream to disk with store=..., or use estimate()."
    job = request.with_steps(request.job(), None, remedy)
    plan = request.plan(job, None, remedy)
    work = functools.partial(simulate_block, plan)
    with request.runner.map(work, job, request.size_of_blocks(job, plan)) as outputs:
        output = _joined(outputs, len(job.paths))
    return result_from(request, job, plan, output)
