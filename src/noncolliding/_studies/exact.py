"""A solution in closed form, which a study follows as it does a step count."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from .._calling.functions import probe, taking
from .._calling.values import as_block
from .._engine.job import Job
from .._support.arrays import Array
from .._support.wording import show
from ..errors import ArgumentError

Solution = Callable[[float, Array, Array], ArrayLike]
_AGREEMENT = 1e-6  # relative, with the start


class ClosedForm(NamedTuple):
    solution: Solution

    def trajectories(self, job: Job) -> "ExactPaths":
        return ExactPaths(self.solution, job)


class ExactPaths:
    """It reads like `Trajectories` at the grid's points."""

    stride, steps_taken = 1, 0

    def __init__(self, solution: Solution, job: Job) -> None:
        self._solution, self._job, self._first = solution, job, 0
        self._x0 = np.broadcast_to(job.x0, (len(job.paths), job.particles))
        self._w = np.zeros((1, *self._x0.T.shape))  # at the points of the latest batch
        self.collided = np.zeros(len(job.paths), bool)

    def feed(self, k: int, motions: Array) -> None:
        increments = self._job.step.noise.increments(motions)
        self._first, self._w = k, np.concatenate([self._w[-1:], increments]).cumsum(axis=0)

    def variables(self, k: int) -> Array:
        t, w = self._job.grid.time(k), self._w[k - self._first].T
        values = probe("exact", lambda w: self._solution(t, self._x0.copy(), w), w)
        return as_block("exact", values, w)


def checked_solution(exact: Any, reference: int | None) -> ClosedForm | None:
    if exact is None:
        return None
    if reference is not None:
        raise ArgumentError(f"Give exact or reference, not both; got reference={reference}.")
    return ClosedForm(taking("t", "x0", "w")("exact", exact))


@np.errstate(all="ignore")
def require_same_start(exact: ClosedForm, job: Job) -> None:
    first = job.part(0, 1)
    (found,), x0 = exact.trajectories(first).variables(0), first.x0.ravel()
    if np.abs(found - x0).max() > _AGREEMENT * max(np.abs(x0).max(), 1):
        raise ArgumentError(
            f"exact(t, x0, w) gives {show(found)} at the start, where x0 is {show(x0)}. Its t is "
            f"the time itself, here {job.grid.t_start:g}, and its w is W(t) − W(t_start)."
        )
