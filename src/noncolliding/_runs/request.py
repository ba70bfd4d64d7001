"""The arguments of `Simulator.run`, beside where its output goes."""

from typing import Any, NamedTuple

import numpy as np

from .._checks.long_steps import warn_of_long_steps
from .._checks.noise_law import require_dense_output
from .._checks.outcome import warn_of_collisions
from .._checks.resolution import warn_if_coarse
from .._engine.job import Job
from .._engine.saving import SavePlan, count_saved, plan_saves
from .._support.arrays import Array
from .._support.resources import require_memory
from .._workers.runner import Runner
from ..errors import ArgumentError
from ..result import Result
from ..schemes.base import Scheme
from .assembly import Assembly
from .chosen_steps import with_chosen_steps
from .prepare import Times, make_job, suited

_CHECKED_ENTRIES = 2**16  # of the final rows


def require_output_fits(
    paths: int, saved: int, particles: int, remedy: str, *, copies: int = 1
) -> None:
    """At its peak, the call needs as much memory as that many `copies` of its output."""
    what = f"The output of {paths} paths × {saved} saved times × {particles} particles"
    if copies > 1:
        what += ", with the arrays that make it,"
    require_memory(copies * 8 * paths * ((saved + 1) * particles + 2), what, remedy)


class Request(NamedTuple):
    simulator: Assembly
    x0: Any
    y0: Any
    times: Times
    paths: Any
    save_at: Any
    runner: Runner
    block_size: int | None = None
    error: float | None = None

    @property
    def notes(self) -> dict[str, float]:
        """For the metadata."""
        return {} if self.error is None else {"error": self.error}

    def job(self, seed: Any = None, scheme: Scheme | None = None) -> Job:
        """Its steps may still be open."""
        arguments = self.simulator, self.x0, self.times, self.paths
        job = make_job(*arguments, y0=self.y0, seed=seed, scheme=scheme)
        if self.error is not None and "steps" not in job.chosen:
            raise ArgumentError(
                f"error={self.error:g} chooses the steps, but they are given: by steps, dt or "
                "grid, or by an array of increments. Leave one of the two out."
            )
        return job

    def saved_times(self, job: Job) -> Array | None:
        """None for every step."""
        count_saved(job.grid, self.save_at)
        return None if isinstance(self.save_at, str) else self._plan(job).times

    def with_steps(self, job: Job, held: int | None, remedy: str) -> Job:
        """If `held` of its paths, by default all, can fit in memory."""
        if "steps" not in job.chosen:
            return job
        times, paths = self.saved_times(job), min(held or len(job.paths), len(job.paths))
        require_output_fits(paths, 2 if times is None else len(times), job.variables, remedy)
        return suited(job, lambda own: with_chosen_steps(own, times, self.error, self.runner))[1]

    def _plan(self, job: Job) -> SavePlan:
        given = self.times.t_start, self.times.t_end, self.times.grid
        return plan_saves(job.grid, self.save_at, beside=given)

    def plan(self, job: Job, held: int | None, remedy: str) -> SavePlan:
        paths, saved = len(job.paths), count_saved(job.grid, self.save_at)
        require_output_fits(min(held or paths, paths), saved, job.variables, remedy)
        plan = self._plan(job)
        require_dense_output(job, plan.times[~plan.on_grid])
        return plan

    def size_of_blocks(self, job: Job, plan: SavePlan) -> int:
        return min(self.block_size or self.runner.block_size(job, len(plan.times)), len(job.paths))

    def warn_of(self, job: Job, result: Result) -> None:
        collided, lost = np.count_nonzero(result.collided), np.isnan(result.min_gap).sum()
        warn_of_collisions(job, int(collided), len(job.paths), lost, "See result.collided.")
        if not collided:
            rows = slice(max(1, _CHECKED_ENTRIES // job.variables))
            parts = result.final, result.final_extras
            warn_of_long_steps(job, np.hstack([part[rows] for part in parts if part is not None]))
        if "grading" in result.metadata and not isinstance(self.save_at, str):
            warn_if_coarse(result.metadata, earlier=True)
