"""A look at the theorem's assumption: inverse moments of the gaps."""

from __future__ import annotations

import functools
import itertools
import math
from collections.abc import Sequence
from typing import Any

import attrs
import numpy as np
from numpy.typing import ArrayLike, NDArray

from .._checks.long_steps import warn_of_long_steps
from .._checks.noise_law import doubts_about, require_dense_output
from .._checks.outcome import warn_of_collisions
from .._engine.job import Job
from .._engine.loop import march
from .._engine.saving import SavePlan, plan_saves, snapshots
from .._engine.trajectories import Trajectories
from .._estimators.barriers.approaches import Approaches
from .._estimators.sample import sample_job
from .._ladder.moments import Moments, total
from .._runs.prepare import Times
from .._support.arrays import Array, finite_array
from .._support.signatures import explains_arguments
from .._support.tables import Report, Table
from .._support.wording import show
from .._workers.runner import Runner
from ..errors import ArgumentError
from ..grid import TimeGrid
from ..result import Result
from ..simulator import Simulator

_DEFAULT_TIMES = 8
_ROUNDING = 1e-4  # of an order, from a force that is measured


@attrs.frozen(kw_only=True, eq=False, repr=False)
class GapMoments(Report):
    """Estimates of max_i E|gap_i(t)|^(−order). It prints as a table.

    Attributes
    ----------
    times : ndarray, shape (times,)
    orders : ndarray, shape (orders,)
    moments, standard_errors : ndarray, shape (times, orders)
        For the gap whose moment is largest.
    infinite : ndarray of bool, shape (times, orders)
        The repulsion is too weak for this order, as it is from β + 1 on in Dyson's model. The
        moment is then given as inf, with a standard error of NaN.
    effective_paths : ndarray, shape (times, orders)
        (Σ v)² / Σ v² over the paths' terms v: about how many of them make up the estimate.
    dominated : ndarray of bool, shape (times, orders)
        It is infinite, or else fewer than 100 paths, and under a tenth of all, make it up. Neither
        the estimate nor its error can be trusted then, and the true moment may be infinite.
    paths, collided : int
    seed : int or None
    """

    times: Array
    orders: Array
    moments: Array
    standard_errors: Array
    effective_paths: Array
    dominated: NDArray[np.bool_]
    infinite: NDArray[np.bool_]
    paths: int
    collided: int
    seed: int | None

    def _table(self) -> Table:
        def cell(i: int, j: int) -> str:
            if self.infinite[i, j]:
                return "infinite *"
            mark = " *" if self.dominated[i, j] else "  "
            return f"{self.moments[i, j]:.4g} ± {self.standard_errors[i, j]:.2g}{mark}"

        note = "* dominated by a few paths: unreliable, and the true moment may be infinite"
        return Table(
            f"Largest inverse moment of a gap, {self.paths} paths, seed {self.seed}",
            ["t", *(f"order {order:g}  " for order in self.orders)],
            [
                [f"{t:g}", *(cell(i, j) for j in range(len(self.orders)))]
                for i, t in enumerate(self.times)
            ],
            (note,) if self.dominated.any() else (),
        )


def _block(plan: SavePlan, orders: Array, job: Job) -> Moments:
    trajectories, model = Trajectories(job), job.model
    parts = []
    saved = snapshots(job, plan, trajectories, march(job, [trajectories]))
    for positions in itertools.chain.from_iterable(
        job.split(some)[0].swapaxes(0, 1) for some in saved
    ):
        gaps = np.abs(model.interaction.margins(model.to_working(np.array(positions))))
        parts.append(Moments.of(np.hstack([gaps**-order for order in orders]), [trajectories]))
    names = "mean", "scatter", "lowest", "highest", "non_finite"
    joined = (np.concatenate([getattr(part, name) for part in parts]) for name in names)
    if by_family := parts[0].by_family:
        sums = [part.by_family.table[:, 1:] for part in parts if part.by_family]
        by_family = attrs.evolve(by_family, table=np.hstack([by_family.table[:, :1], *sums]))
    return attrs.evolve(
        parts[0],
        by_family=by_family,
        **dict[str, Any](zip(names, joined, strict=True)),
        collided=np.array([trajectories.collided.sum()]),
    )


def _least_infinite_order(job: Job, worst: list[int]) -> float:
    """A gap of Bessel index ν has inverse moments below the order 2ν + 2.

    `worst` are the margins with the largest estimates. Margin k is usually face k + 1.
    """
    if doubts_about(job).of_variance:
        return math.inf
    approaches = Approaches(job)
    faces = {*approaches.sampled, *(k + 1 for k in worst)}.intersection(approaches.faces.present)
    indices = (approaches.least_index(k) for k in faces if not approaches.faces.reflects(k))
    return 2 * min(indices, default=math.inf) + 2 - _ROUNDING


@explains_arguments
def gap_moments(
    simulator: Simulator,
    x0: ArrayLike | Result,
    *,
    t_end: float | None = None,
    steps: int | None = None,
    dt: float | None = None,
    grid: ArrayLike | TimeGrid | None = None,
    paths: int | None = None,
    orders: Sequence[float] = (2, 6, 18),
    times: ArrayLike | None = None,
    y0: ArrayLike | None = None,
    t_start: float | None = None,
    workers: int | None = None,
    executor: Any = None,
    progress: bool | None = None,
) -> GapMoments:
    """Estimate the inverse moments of the gaps, which Luong & Ngo's theorem takes to be bounded.

    Gaps are the margins of the chamber, in working coordinates. The implicit step keeps them from
    being very small, so no sample shows that a moment is infinite. That is decided from the force
    and the noise at each contact.

    Parameters
    ----------
    simulator : Simulator
    x0 : array_like, shape (particles,) or (paths, particles), or Result
    y0 : array_like, optional
        As for `Simulator.run`.
    t_end, steps, dt, grid, paths
        As for `Simulator.run`.
    orders : sequence of float, default (2, 6, 18)
        The theorem needs 6 for errors on the grid, and 18 for those between grid points.
    times : array_like, optional
        By default up to eight grid points after the start.
    t_start, workers, executor, progress
        As for `Simulator.run`.

    Returns
    -------
    GapMoments
    """
    powers = np.atleast_1d(finite_array("orders", orders))
    if powers.ndim != 1 or not powers.size or powers.min() <= 0:
        raise ArgumentError(f"orders must be a list of positive numbers, got {show(orders)}.")
    runner = Runner(workers, executor, progress)
    job = sample_job(simulator, x0, Times(t_start, t_end, steps, dt, grid), paths, y0=y0)
    given, grid = (t_start, t_end, grid), job.grid
    if times is None:
        points = {-(-k * grid.steps // _DEFAULT_TIMES) for k in range(1, _DEFAULT_TIMES + 1)}
        times = [grid.time(k) for k in sorted(points)]
    plan = plan_saves(grid, times, "times", beside=given)
    require_dense_output(job, plan.times[~plan.on_grid])
    if job.model.interaction.has_contacts:
        raise ArgumentError("Hard cores touch, so the inverse moments of their gaps are infinite.")
    if not len(plan.times) or not job.model.interaction.margins(job.first_start()).size:
        raise ArgumentError("There is no gap to measure: give two particles or more, and a time.")
    moments = total(runner, functools.partial(_block, plan, powers), job)
    count, collided = moments.count, int(moments.collided[0])
    warn_of_collisions(job, collided, moments.paths, 0, "Their gaps count by absolute value.")
    if not collided:
        warn_of_long_steps(job)
    shape = len(plan.times), len(powers), -1
    worst = moments.mean.reshape(shape).argmax(axis=2)[..., None]
    mean, scatter, variance = (
        np.take_along_axis(v.reshape(shape), worst, 2)[..., 0]
        for v in (moments.mean, moments.scatter, moments.variance)
    )
    with np.errstate(all="ignore"):
        effective = count / (1 + scatter / count / mean / mean)
    is_too_high = powers >= _least_infinite_order(job, worst.ravel().tolist())
    infinite = (plan.times > grid.t_start)[:, None] & is_too_high
    return GapMoments(
        times=plan.times,
        orders=powers,
        moments=np.where(infinite, np.inf, mean),
        standard_errors=np.where(infinite, np.nan, np.sqrt(variance / count)),
        effective_paths=effective,
        dominated=infinite | ~(effective >= min(100, count / 10)),
        infinite=infinite,
        paths=moments.paths,
        collided=collided,
        seed=job.seed,
    )
