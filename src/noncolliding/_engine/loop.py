"""The time loop. Runs, studies and estimators all consume `march`."""

from collections.abc import Iterator, Sequence
from typing import Protocol

from .._support.arrays import Array, Mask
from .._support.context import current, stop_if_cancelled
from .job import Job
from .jumps import affordable_steps

_ELEMENTS_A_BATCH = 2**16


class Follower(Protocol):
    collided: Mask

    def feed(self, k: int, motions: Array) -> None: ...


def march(job: Job, followers: Sequence[Follower]) -> Iterator[tuple[int, Array]]:
    """Drive them all with the job's noise. After each batch, yield its first step and motions."""
    fitting = _ELEMENTS_A_BATCH // max(len(job.paths) * job.particles, 8)
    most = min(fitting, max(16, fitting // 2), affordable_steps(job) / len(job.paths))
    size, k = max(1, int(most)), 0
    for motions in job.step.noise.batches(job.grid, job.paths, size):
        stop_if_cancelled()
        for trajectories in followers:
            trajectories.feed(k, motions)
        if current.advance is not None:
            current.advance(len(motions) / job.grid.steps)
        yield k, motions
        k += len(motions)
