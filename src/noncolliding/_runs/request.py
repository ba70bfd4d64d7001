"""The arguments of `Simulator.run`, beside where its output goes."""

from typing import Any

import attrs
import numpy as np

from .._checks.noise_law import warn_of_bridge
from .._checks.outcome import warn_of_collisions
from .._checks.resolution import warn_of_earlier_times
from .._engine.job import Job
from .._engine.saving import SavePlan, count_saved, plan_saves
from .._support.resources import require_memory
from .._workers.runner import Runner
from ..grid import TimeGrid
from ..result import Result
from .prepare import Components, make_job


def require_output_fits(
    paths: int, saved: int, particles: int, remedy: str, *, copies: int = 1
) -> None:
    """At its peak, the call needs as much memory as that many `copies` of its output."""
    what = f"The output of {paths} paths × {saved} saved times × {particles} particles"
    if copies > 1:
        what += ", with the arrays that make it,"
    require_memory(copies * 8 * paths * ((saved + 1) * particles + 2), what, remedy)


@attrs.frozen(eq=False, kw_only=True)
class Request:
    parts: Components
    x0: Any
    grid: TimeGrid
    paths: Any
    save_at: Any
    given_times: tuple[Any, ...]  # the arguments that made the grid
    runner: Runner
    block_size: int | None

    def prepared(self, seed: Any, held: int | None, remedy: str) -> tuple[Job, SavePlan]:
        """The job and its saved times, if `held` of its paths, by default all, fit in memory."""
        saved = count_saved(self.grid, self.save_at)
        job = make_job(self.parts, self.x0, self.grid, self.paths, seed)
        paths = len(job.paths)
        require_output_fits(min(held or paths, paths), saved, job.particles, remedy)
        plan = plan_saves(self.grid, self.save_at, beside=self.given_times)
        warn_of_bridge(job, plan.times[~plan.on_grid])
        return job, plan

    def size_of_blocks(self, job: Job, plan: SavePlan) -> int:
        return min(self.block_size or self.runner.block_size(job, len(plan.times)), len(job.paths))

    def warn_of(self, job: Job, result: Result) -> None:
        collided, lost = np.count_nonzero(result.collided), np.isnan(result.min_gap).sum()
        warn_of_collisions(job, int(collided), len(job.paths), lost, "See result.collided.")
        if not isinstance(self.save_at, str):  # whoever saves every step has chosen no time
            warn_of_earlier_times(result.metadata)
