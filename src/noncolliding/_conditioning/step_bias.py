"""The bias that the steps give the logarithm of a rare chance.

Resampling parts paths that share their noise, so each run on other steps has an error of its own.
The runs therefore differ by a factor of 4 in their steps, and share only the ladder's rule. Coarser
runs cost little, and finer steps are tried only if those leave a harmful bias in doubt. Every grid
keeps the times at which the paths are weighed.
"""

import contextlib
import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import attrs
import numpy as np

from .._engine.job import Job
from .._estimators.bias import Bias
from .._ladder.extrapolation import remainder
from .._ladder.other_steps import has_noise
from .._support.authorship import marking_users_faults, skippable
from ..errors import NoncollidingError
from ..grid import TimeGrid, is_coarser, thinned, with_steps
from .families import Chance

FACTOR = 4  # times fewer steps, and times more
_FEWEST_COARSE_STEPS = 2
_PLAIN = 2.5  # a change, in its standard errors


def scale_of(chance: Chance) -> float:
    """Its standard error, and a bias too small to be of interest."""
    return chance.standard_error + 1e-6 * max(abs(chance.log), 1)


def bias_from(chances: Sequence[Chance], order: float, finer: int = 0) -> Bias:
    """For runs on ever more steps, that of the one which so many `finer` ones follow."""
    logs, errors = np.array([(each.log, scale_of(each)) for each in chances]).T[..., None]
    changes, noises = np.diff(logs, axis=0), np.hypot(errors[1:], errors[:-1])
    found = remainder(changes, noises, order, known=finer, factor=FACTOR)
    is_plain = np.abs(changes) > _PLAIN * np.minimum(noises, 2 * errors[-1 - finer])
    return Bias.of(found, is_plain.any(axis=0))


class OtherRuns(NamedTuple):
    job: Job
    chance_on: Callable[[Job], Chance]
    completed: Callable[[TimeGrid], TimeGrid]  # adds the times that every grid must have

    def coarser(self, factor: int) -> list[Chance]:
        """Empty if so few steps are too few for the model, its noise or its observations."""
        grid = self.job.grid
        if grid.steps >= factor * _FEWEST_COARSE_STEPS:
            fewer = self.completed(thinned(grid, grid.steps // factor))
            coarse = attrs.evolve(self.job, grid=fewer)
            with contextlib.suppress(NoncollidingError), marking_users_faults():
                if is_coarser(fewer.times, grid.times, factor) and has_noise(coarse):
                    return [found for found in [self.chance_on(coarse)] if found.log > -math.inf]
        return []

    def finer(self) -> Job:
        grid = self.completed(with_steps(self.job.grid, FACTOR * self.job.grid.steps))
        return attrs.evolve(self.job, grid=grid)

    def bias(self, own: Chance) -> Bias | None:
        """None if the noise or the model cannot be had on other steps."""
        chances, order, bias = [own], self.job.scheme.weak_order, None
        for factor in FACTOR, FACTOR**2:
            if not (coarser := self.coarser(factor)):
                break
            bias = bias_from(chances := coarser + chances, order)
            if not bias.is_in_doubt(np.array(scale_of(own))):
                return bias
        with skippable("the bias on finer steps"):
            if has_noise(finer := self.finer()):
                return bias_from([*chances, self.chance_on(finer)], order, finer=1)
        return bias
