"""The checks of a step that asks for a memory, or that hands the model a time for each path."""

import contextlib
from typing import Any

import attrs
import numpy as np

from .._engine.bound_step import BoundStep
from .._engine.job import Job
from .._engine.memory import Form, Kind, form_of, leaves_of
from .._engine.probes import probed_steps
from .._engine.rehearsal import Rehearsal
from .._support.arrays import Array
from .._support.authorship import is_ours
from .._support.context import using
from .._support.copies import spare_copy
from ..errors import ContractError
from ..models.base import PARTS

_MOST_PHASES = 16


def memory_forms(job: Job, x: Array) -> tuple[Form, ...]:
    """`BoundStep.memories`, from steps at the probes x."""
    rehearsal = Rehearsal(job.step)
    noise = rehearsal.usual_noise(job.grid.span(0, 1), len(x))
    with np.errstate(all="ignore"), using(counters=None):
        with contextlib.suppress(Exception):  # the stand-ins may be to blame
            return _forms(job, rehearsal.step, x, noise)
        return _forms(job, attrs.evolve(job.step, scheme=spare_copy(job.scheme)), x, noise)


def _forms(job: Job, step: BoundStep, x: Array, noise: Array) -> tuple[Form, ...]:
    def next_memory(k: int, rows: slice, memory: Any) -> Any:
        t, h = job.grid.time(k), job.grid.span(k, k + 1)
        own_noise = step.noise.layout.fields(noise[:, rows].copy())
        return step.moved(t, h, x[rows].copy(order="F"), memory, own_noise)[1]

    forms, among, alone = [None], None, None
    for number in range(_MOST_PHASES):
        k = min(number, job.grid.steps - 1)
        among = next_memory(k, slice(None), among)
        form = form_of(step.title, among, x)
        if not is_ours(job.scheme):
            alone = next_memory(k, slice(1, 2), alone)
            _require_shared_numbers(step.title, form, among, alone)
        if form == forms[-1]:
            return tuple(forms)
        forms.append(form)
    raise ContractError(
        f"The memory of {step.title} still changes its form after {_MOST_PHASES} steps. It must "
        "settle on one: a number, an array shaped like x, or a tuple of a fixed length."
    )


def _require_shared_numbers(title: str, form: Form, among: Any, alone: Any) -> None:
    """The memories are those of a path among others, and of that path alone."""
    for kind, one, other in zip(*map(leaves_of, (form, among, alone)), strict=False):
        if kind <= Kind.FLOAT and not np.allclose(one, other, rtol=1e-9, atol=0, equal_nan=True):
            raise ContractError(
                f"{title} remembers a number that depends on the paths of its block. Rows of x are "
                "independent paths: reduce with axis=1, keepdims=True."
            )


@np.errstate(all="ignore")
def check_times_by_path(job: Job, asked: dict[str, list[Any]], x: Array) -> None:
    """A coefficient that is given a column of times must give each row what its own time would."""
    names = [name for name in PARTS if any(map(np.ndim, asked.get(name, ())))]
    for name in names:
        steps = np.resize(probed_steps(job.grid), len(x))
        times = [job.time_in(k, (row + 1) / (len(x) + 1)) for row, k in enumerate(steps)]
        alone = np.vstack([job.step.evaluate(name, t, x[[row]]) for row, t in enumerate(times)])
        try:
            together = job.step.evaluate(name, np.c_[times], x)
        except Exception as error:
            raise _needs_one_time(job, name, f"fails ({error.__cause__ or error})") from error
        if not np.allclose(
            together, alone, rtol=1e-6, atol=1e-9 * np.abs(alone).max(), equal_nan=True
        ):
            raise _needs_one_time(job, name, "gives other values than at each time alone")


def _needs_one_time(job: Job, name: str, fault: str) -> ContractError:
    return ContractError(
        f"{job.step.title} gives the model a t of shape (paths, 1), with which "
        f"{job.model._title}.{name} {fault}. Write it with numpy, as in np.sin(t) and "
        "np.where(t > 1, ...), and not with math.sin or `if`."
    )
