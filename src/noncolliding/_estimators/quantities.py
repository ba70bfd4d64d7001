"""The observables of one call, as flat quantities side by side."""

import functools
import math
from collections.abc import Callable, Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from .._engine.job import Job
from .._ladder.ladder import Ladder, Measure, Rung
from .._ladder.limits import Price, price_of
from .._ladder.scan import Features, scanned
from .._runs.prepare import suited
from .._support.arrays import Array, Mask
from .._support.wording import warn
from .._workers.runner import Runner
from ..errors import AccuracyWarning, ArgumentError
from .observing import BoundObservable, observe

NEVER_MET = (
    "No path met the condition on the grid before t_end. The event may be rare, or happen only "
    "between the grid's times. Survival and ExitTime see that."
)
_HARMFUL = 2.0  # a part of a mean that is cut off, in its errors
_ALL_ZERO = "Every path gave 0. If the event is rare, use more paths, or conditioned()."


class Quantities(NamedTuple):
    job: Job
    keys: list[Any] | None  # None for a single observable
    observables: list[BoundObservable]

    @classmethod
    def checked(cls, observable: Any, job: Job, *, scalar: bool = False) -> "Quantities":
        """The job gains another scheme if they need that."""
        keys = list(observable) if isinstance(observable, Mapping) and not scalar else None
        if keys == []:
            raise ArgumentError("observable is an empty dict. Name at least one.")
        named = {f"observable[{key!r}]": observable[key] for key in keys or ()}
        pairs = (named or {"observable": observable}).items()
        with np.errstate(all="ignore"):
            job, bound = suited(
                job, lambda own: [BoundObservable(*p, own, scalar=scalar) for p in pairs]
            )
        return cls(job, keys, bound)

    @property
    def shapes(self) -> list[tuple[int, ...]]:
        return [each.shape for each in self.observables]

    @property
    def measure(self) -> Measure:
        return functools.partial(observe, bound=self.observables)

    def parts(self) -> Iterator[slice]:
        ends = np.cumsum([0, *map(math.prod, self.shapes)]).tolist()
        return map(slice, ends, ends[1:])

    def each(self, fact: Callable[[BoundObservable], ArrayLike]) -> Array:
        """A fact of each observable, repeated for each of its quantities."""
        facts = np.array([fact(each) for each in self.observables])
        return np.repeat(facts, [math.prod(shape) for shape in self.shapes], axis=0)

    def name(self, entry: int) -> str:
        k, part = next((k, part) for k, part in enumerate(self.parts()) if entry < part.stop)
        whole = "the mean" if self.keys is None else f"the mean of {self.keys[k]!r}"
        index = np.array(np.unravel_index(entry - part.start, self.shapes[k])).tolist()
        return f"entry {index} of {whole}" if index else whole

    def features(self) -> Features:
        functions = [f for each in self.observables for f in each.functions]
        return scanned(self.job, functions)

    def price(self) -> Price:
        return price_of(self.job, sum(each.updates for each in self.observables))

    def jumps(self, *, within_limits: bool = True) -> Array:
        """`Ladder.known_jumps`: those of indicators, and any that a value's limits allow."""
        widths = self.each(lambda each: np.ptp(each.limits) if within_limits else np.nan)
        is_boolean = self.each(lambda each: each.is_boolean)
        return np.where(is_boolean, 1, widths) / self.job.group

    def survive_halving(self) -> Mask:
        return np.hstack([each.survives_halving(self.job).ravel() for each in self.observables])

    def ladder(self, job: Job, runner: Runner, overhead: float = 0.0) -> Ladder:
        return Ladder(job, self.measure, runner, self.jumps(), overhead)

    def heavy_tails(self, rung: Rung) -> Any:
        """As (2, quantities): below and above."""
        values, limits = rung.values, self.each(lambda each: each.limits)
        return rung.tails.are_heavy(values.count, values.mean, values.scatter) & np.isnan(limits.T)

    def never_met(self, lowest: Array, highest: Array) -> bool:
        unmet = self.each(lambda each: each.if_never_met)
        return bool(((lowest == unmet) & (highest == unmet)).any())

    def blindness(self, ladder: Ladder) -> str | None:
        """Why the samples say nothing of the error, if they all had a value that shows no event."""
        lowest, highest = ladder.extremes()
        is_zero = (lowest == 0) & (highest == 0) & np.isnan(ladder.known_jumps)
        if self.never_met(lowest, highest):
            return NEVER_MET
        return _ALL_ZERO if any(is_zero[part].all() for part in self.parts()) else None

    def cut_off(self, rung: Rung) -> Array:
        """The mean time that an `ExitTime`'s paths have left, at their rate of leaving so far."""
        shares = np.minimum(rung.outlasting / rung.values.paths, 1)
        with np.errstate(all="ignore"):
            times = shares * self.job.grid.span(0, self.job.grid.steps) / np.abs(np.log(shares))
        return np.repeat(times, [math.prod(shape) for shape in self.shapes])

    def warn_of_unseen(self, rung: Rung, errors: Array, *, was_met: bool = False) -> None:
        """Of what happens after the end, or between the grid's times."""
        is_met = was_met or not self.never_met(rung.values.lowest, rung.values.highest)
        if not is_met or (self.cut_off(rung) > _HARMFUL * errors).any():
            cut_short = (
                f"A share {rung.outlasting.max() / rung.values.paths:.3g} of the paths had not "
                f"left by t_end={self.job.grid.t_end:g}, and ExitTime counts them as leaving then. "
                "So its mean is plainly below the mean exit time. Raise t_end, or leave it out."
            )
            warn(cut_short if is_met else NEVER_MET, AccuracyWarning)
