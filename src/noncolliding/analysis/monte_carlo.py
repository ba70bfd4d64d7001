"""Plain Monte Carlo in constant memory."""

import functools
import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import attrs
import numpy as np
from numpy.typing import ArrayLike

from .._arguments import Array, explains_arguments, fraction, warn
from .._table import plain
from ..errors import AccuracyWarning, ArgumentError
from ..execution.collect import seed_of, warn_of_collisions
from ..execution.job import Job
from ..execution.loop import Walker
from ..execution.runner import Runner
from ..grid import TimeGrid, make_grid
from ..simulator import Simulator
from .moments import Moments, student_quantile, total
from .observables import Observable, as_observable, observe
from .sampling import sample_job

Functional = Observable | Callable[[Array], ArrayLike]


@attrs.frozen(kw_only=True, eq=False, repr=False)
class Estimate:
    """A sample mean with its statistical error. The scheme's bias comes on top.

    Attributes
    ----------
    mean, standard_error : float or ndarray
        With the shape of one path's value.
    paths : int
    collided : int
        Paths that left the chamber. They are part of the mean.
    non_finite : int
        Paths whose value was not finite. They are part of the mean too, and spoil it.
    seed : int or None
    """

    mean: Any
    standard_error: Any
    paths: int
    collided: int
    non_finite: int
    seed: int | None

    def interval(self, confidence: float = 0.95) -> tuple[Any, Any]:
        """Return the lower and upper end of Student's confidence interval."""
        quantile = student_quantile(fraction("confidence", confidence), self.paths)
        return (
            self.mean - quantile * self.standard_error,
            self.mean + quantile * self.standard_error,
        )

    def to_dict(self) -> dict[str, Any]:
        """Return the attributes as JSON data, with None for a value that is not finite."""
        return plain(self)

    def __repr__(self) -> str:
        value = f"{self.mean} ± {self.standard_error}"
        if np.ndim(self.mean) == 0:
            value = f"{self.mean:.6g} ± {self.standard_error:.2g}"
        trouble = f", {self.collided} collided" if self.collided else ""
        trouble += f", {self.non_finite} not finite" if self.non_finite else ""
        return f"{value} (standard error; {self.paths} paths{trouble})"


def _block(observables: Sequence[Observable], job: Job) -> Moments:
    walkers = [Walker(job)]
    return Moments.of(observe(job, walkers, observables)[0], walkers)


@explains_arguments
def estimate(
    simulator: Simulator,
    x0: ArrayLike,
    observable: Functional | Mapping[str, Functional],
    *,
    t_end: float | None = None,
    steps: int | None = None,
    dt: float | None = None,
    grid: ArrayLike | TimeGrid | None = None,
    t_start: float | None = None,
    paths: int | None = None,
    workers: int | None = None,
    executor: Any = None,
    progress: bool | None = None,
) -> Any:
    """Estimate expectations by Monte Carlo, in memory that does not grow with `paths`.

    Parameters
    ----------
    simulator : Simulator
    x0 : array_like, shape (particles,) or (paths, particles)
    observable : Observable, callable, or dict of them
        A callable is a function of the final positions; see `Final`. Those in a dict are all
        computed on the same paths.
    t_end, steps, dt, grid, t_start, paths, workers, executor, progress
        As for `Simulator.run`.

    Returns
    -------
    Estimate, or dict of Estimate
    """
    runner = Runner(workers, executor, progress)
    job = sample_job(simulator, x0, make_grid(t_start, t_end, steps, dt, grid), paths)
    several = isinstance(observable, Mapping)
    named = dict(observable) if isinstance(observable, Mapping) else {"": observable}
    if not named:
        raise ArgumentError("observable is an empty dict. Name at least one.")
    checked = {
        key: as_observable(f"observable[{key!r}]" if several else "observable", value, job)
        for key, value in named.items()
    }
    moments = total(runner, functools.partial(_block, [each for each, _ in checked.values()]), job)
    errors, estimates, start = np.sqrt(moments.variance / moments.count), {}, 0
    for key, (_, shape) in checked.items():
        part = slice(start, start + math.prod(shape))
        mean, error = (
            v[part].reshape(shape) if shape else float(v[start]) for v in (moments.mean, errors)
        )
        estimates[key] = Estimate(
            mean=mean,
            standard_error=error,
            paths=moments.count,
            collided=int(moments.collided[0]),
            non_finite=int(moments.non_finite[part].max(initial=0)),
            seed=seed_of(job),
        )
        start = part.stop
    report_trouble(job, moments)
    return estimates if several else estimates[""]


def report_trouble(job: Job, moments: Moments) -> None:
    """Warn once of crossed or non-finite paths."""
    collided, non_finite = int(moments.collided.max()), int(moments.non_finite.max(initial=0))
    warn_of_collisions(job, collided, moments.count, non_finite, "They are all counted.")
    if non_finite and not collided:
        warn(
            f"{non_finite} of {moments.count} paths gave a value that is not finite. They were "
            "not dropped, so the mean is not finite either.",
            AccuracyWarning,
        )
