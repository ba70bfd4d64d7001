"""Gathering the blocks of a run into a `Result` in memory."""

import functools
from collections.abc import Iterable
from typing import Any

import numpy as np

from .._arguments import warn
from .._describe import describe
from .._version import __version__
from ..errors import CollisionWarning
from ..result import Result, SolverCounters
from .job import Job
from .runner import Runner, available_cores, default_block_size
from .saving import Output, SavePlan, simulate_block

BLOCK_BYTES = 2**26


def output_block_size(job: Job, plan: SavePlan, runner: Runner) -> int:
    """The default size, lowered so that the blocks in flight stay small."""
    fitting = BLOCK_BYTES // (8 * job.particles * (len(plan.times) + 1))
    threads = () if runner.executor else (runner.workers or available_cores(),)
    return max(1, min(default_block_size(len(job.paths), job.particles, *threads), fitting))


def seed_of(job: Job) -> int | None:
    seed = getattr(job.brownian, "seed", None)
    return int(seed) if isinstance(seed, int | np.integer) else None


def record_of(job: Job) -> dict[str, Any]:
    """`Result.metadata`."""
    grid = job.grid
    return {
        "versions": {"noncolliding": __version__, "numpy": np.__version__},
        **{
            name: describe(getattr(job, name)) for name in ("model", "scheme", "solver", "brownian")
        },
        "seed": seed_of(job),
        "paths": len(job.paths),
        "t_start": grid.t_start,
        "t_end": grid.t_end,
        "steps": grid.steps,
        "grid": None if grid.is_uniform else grid.times.tolist(),
    }


def warn_of_collisions(job: Job, collided: int, paths: int, lost: int, consequence: str) -> None:
    if collided:
        lost_note = f", and {lost} became non-finite" if lost else ""
        warn(
            f"Under {type(job.scheme).__name__}, {collided} of {paths} paths collided (left the "
            f'chamber){lost_note}. {consequence} Use scheme="sim" to keep the particles ordered.',
            CollisionWarning,
        )


def _join(outputs: Iterable[Output], paths: int) -> tuple[list[Any], list[Any]]:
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
    return arrays, counters


def run_in_memory(job: Job, plan: SavePlan, runner: Runner, block_size: int | None) -> Result:
    work = functools.partial(simulate_block, plan)
    with runner.map(work, job, block_size or output_block_size(job, plan, runner)) as outputs:
        (positions, final, collided, min_gap), counters = _join(outputs, len(job.paths))
    return Result(
        times=np.array(plan.times),
        positions=positions,
        final=final,
        collided=collided,
        min_gap=min_gap,
        counters=SolverCounters._from_blocks(counters),
        x0=job.x0,
        metadata=record_of(job),
    )
