"""Running a few paths or steps again, for the diagnoses that need them."""

import attrs
import numpy as np

from .._checks.long_steps import warn_of_long_steps
from .._checks.sharp_mobility import Places, sharp_places
from .._engine.blocks import Batch
from .._engine.job import Job
from .._engine.loop import Walker, march
from .._engine.stepper import Stepper
from .._engine.suspects import Suspects
from .._support.arrays import Array
from .._support.context import using
from .._support.wording import warn
from ..errors import AccuracyWarning, ContractError

_PATHS = 128
_WIDENING = 0.25  # of the pilot's range on each side, for the paths that it leaves out


def _first_reached(job: Job, places: Places) -> tuple[int, float] | None:
    """A particle and a position."""
    if not places.positions.size:
        return None
    pilot = job.part(0, _PATHS)
    widening = _WIDENING if len(job.paths) > _PATHS else 0.0
    lowest, highest = np.full(job.particles, np.inf), np.full(job.particles, -np.inf)
    with np.errstate(all="ignore"), using(counters=None):
        walker = Walker(pilot)
        for _ in march(pilot, [walker]):
            lowest = np.fmin(lowest, walker.states.min(axis=(0, 2)))
            highest = np.fmax(highest, walker.states.max(axis=(0, 2)))
            beyond = widening * (highest - lowest)
            if reached := places.first_within(lowest - beyond, highest + beyond):
                return reached
    return None


def refuse_jumping_mobility(job: Job) -> None:
    if reached := _first_reached(job, sharp_places(job, only_jumps=True)):
        particle, x = reached
        raise ContractError(
            f"The mobility of particle {particle} jumps at x = {x:.6g}. The drift Tμ′ is infinite "
            "there, which no step can follow, so the law would be wrong at any number of steps. "
            "Smooth the jump from the value `left` to `right` over a width w, as in left + (right "
            f"- left) * (1 + np.tanh((x - {x:.6g}) / w)) / 2, and keep Tμh well below w²."
        )


def _warn_of_sharp_mobility(job: Job) -> None:
    if reached := _first_reached(job, sharp_places(job, only_jumps=False)):
        particle, x = reached
        warn(
            f"The mobility of particle {particle} changes near x = {x:.3g} within the reach of one "
            "step, √(2Tμh). The steps miss a part of the drift Tμ′ there, and so leave too many "
            "paths where μ is small. Take more steps, or let μ change more gradually.",
            AccuracyWarning,
        )


@attrs.frozen(eq=False)
class _Stepping:
    """See `long_steps.Stepping`."""

    _job: Job

    @property
    def is_compiled(self) -> bool:
        return self._job.route.needs_no_python

    def ends(
        self, x: Array, increments: Array, times: Array, lengths: Array
    ) -> tuple[Array, Array]:
        steps, _, rows = increments.shape
        stepper = Stepper(self._job, rows)
        batch = Batch.of(np.tile(x, (rows, 1)), increments, times, lengths)

        def advance(first: int, last: int) -> Array:
            batch.states[first], done = x[:, None], first
            while done < last:
                done = stepper.run(batch, done, last, np.ones(rows)) + 1
            return np.array(batch.states[last])

        return advance(0, steps - 1), advance(steps - 1, steps)


def check_steps(job: Job, suspects: Suspects) -> None:
    """Warn if a finished run's steps were grossly too long."""
    _warn_of_sharp_mobility(job)
    warn_of_long_steps(job, _Stepping(job), suspects)
