"""The arguments of `Simulator.run`, beside where its output goes."""

from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from .._checks.noise_law import require_dense_output
from .._checks.outcome import warn_of_collisions
from .._checks.resolution import warn_of_earlier_times
from .._engine.job import Job
from .._engine.saving import SavePlan, count_saved, plan_saves
from .._support.resources import require_memory
from .._workers.runner import Runner
from ..result import Result
from .prepare import Times, make_job

if TYPE_CHECKING:
    from ..simulator import Simulator


def require_output_fits(
    paths: int, saved: int, particles: int, remedy: str, *, copies: int = 1
) -> None:
    """At its peak, the call needs as much memory as that many `copies` of its output."""
    what = f"The output of {paths} paths × {saved} saved times × {particles} particles"
    if copies > 1:
        what += ", with the arrays that make it,"
    require_memory(copies * 8 * paths * ((saved + 1) * particles + 2), what, remedy)


class Request(NamedTuple):
    simulator: "Simulator"
    x0: Any
    y0: Any
    times: Times
    paths: Any
    save_at: Any
    runner: Runner
    block_size: int | None = None

    def prepared(self, seed: Any, held: int | None, remedy: str) -> tuple[Job, SavePlan]:
        """The job and its saved times, if `held` of its paths, by default all, fit in memory."""
        job = self.job(seed)
        return job, self.plan(job, held, remedy)

    def job(self, seed: Any) -> Job:
        return make_job(self.simulator, self.x0, self.times, self.paths, y0=self.y0, seed=seed)

    def plan(self, job: Job, held: int | None, remedy: str) -> SavePlan:
        paths, saved = len(job.paths), count_saved(job.grid, self.save_at)
        require_output_fits(min(held or paths, paths), saved, job.variables, remedy)
        given = self.times.t_start, self.times.t_end, self.times.grid
        plan = plan_saves(job.grid, self.save_at, beside=given)
        require_dense_output(job, plan.times[~plan.on_grid])
        return plan

    def size_of_blocks(self, job: Job, plan: SavePlan) -> int:
        return min(self.block_size or self.runner.block_size(job, len(plan.times)), len(job.paths))

    def warn_of(self, job: Job, result: Result) -> None:
        collided, lost = np.count_nonzero(result.collided), np.isnan(result.min_gap).sum()
        warn_of_collisions(job, int(collided), len(job.paths), lost, "See result.collided.")
        if not isinstance(self.save_at, str):  # whoever saves every step has chosen no time
            warn_of_earlier_times(result.metadata)
