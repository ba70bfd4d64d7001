"""The checks of a step that asks for a memory, or that hands the model a time for each path."""

import contextlib
from typing import Any

import attrs
import numpy as np

from .._engine.bound_step import BoundStep
from .._engine.job import Job
from .._engine.memory import Form, form_of
from .._engine.probes import probed_steps
from .._engine.rehearsal import Rehearsal
from .._support.arrays import Array
from .._support.context import using
from .._support.copies import spare_copy
from ..errors import ContractError
from ..models.base import PARTS

_MOST_FORMS = 16
_VANISHING = 1e-12  # of a step. Its noise is a millionth of that step's.
_STILL = 1e-3  # of a whole step's move


def memory_forms(job: Job, x: Array) -> tuple[Form, ...]:
    """`BoundStep.memories`, from steps at the probes x."""
    rehearsal = Rehearsal(job.step)
    noise = rehearsal.usual_noise(job.grid.span(0, 1), len(x))
    with np.errstate(all="ignore"), using(counters=None):
        with contextlib.suppress(Exception):  # the stand-ins may be to blame
            return _forms(job, rehearsal.step, x, noise)
        return _forms(job, attrs.evolve(job.step, scheme=spare_copy(job.scheme)), x, noise)


def _forms(job: Job, step: BoundStep, x: Array, noise: Array) -> tuple[Form, ...]:
    forms, memory = [None], None
    for number in range(_MOST_FORMS):
        k = min(number, job.grid.steps - 1)
        t, h = job.grid.time(k), job.grid.span(k, k + 1)
        _, memory = step.moved(t, h, x.copy("F"), memory, step.noise.layout.fields(noise.copy()))
        form = form_of(step.title, memory, x)
        if form == forms[-1]:
            return tuple(forms)
        forms.append(form)
    raise ContractError(
        f"The memory of {step.title} still changes its form after {_MOST_FORMS} steps. It must "
        "settle on one: a number, an array shaped like x, or a tuple of a fixed length."
    )


@np.errstate(all="ignore")
def assumes_even_steps(job: Job) -> bool:
    """Whether a vanishing step after whole ones still moves x, as under textbook BDF2."""
    (_, t, h, state), wholes = job.visits[0], len(job.step.memories)
    step, paths = attrs.evolve(job.step, scheme=spare_copy(job.scheme)), state.shape[1]
    states, usual_noise = [state], Rehearsal(step).usual_noise
    with contextlib.suppress(Exception), using(counters=None):  # the run reports a real fault
        for number, length in enumerate([h] * wholes + [_VANISHING * h]):
            before, noise = states[-1].copy(), usual_noise(length, paths)
            outcome = step.numbered(number).take(step.time_in(t, h - length), length, before, noise)
            states.append(step.layout.block(outcome, paths))
        x = step.stacked_positions(np.array(states[-3:]))
        whole, vanishing = np.abs(np.diff(x, axis=0)).max(axis=(1, 2))
        return bool(vanishing > _STILL * whole + _VANISHING * np.abs(x).max())
    return False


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
