"""Functions that tell a wall from its very edge.

Where the drift leads away from a wall, the true law has no mass on it. The paths that
`MomentMatching` puts there stand for all the distances that are far below a step's move. Finer
steps hardly change a mean that depends on those.
"""

from collections.abc import Callable

import numpy as np

from .._engine.job import Job
from .._support.arrays import Array
from .._support.wording import warn
from ..errors import AccuracyWarning
from ..schemes.wall_variables import wall_variable
from .vanishing_noise import sampled_steps, silent_walls

_PILOT_PATHS, _PILOT_ENTRIES = 256, 2**12
_NUDGE = 0.25  # of the drift's move in the last step
_ON_THE_WALL = 1e-6  # of that nudge
_HARMFUL = 2.0  # standard errors


def warn_of_atoms(function: Callable[[Array], Array], job: Job, error: float) -> None:
    """`function` takes the final variables, in natural coordinates."""
    if not job.scheme._matches_moments or not (walls := silent_walls(job)):
        return
    last = job.grid.steps - 1
    pilot = job.part(0, min(_PILOT_PATHS, max(_PILOT_ENTRIES // job.particles, 1)))
    ((_, _, state, _),) = sampled_steps(pilot, np.array([last]))
    variable = wall_variable(job.step.at(state).model, job.time_in(last))
    x, y = job.split(job.step.variables(state))
    u = variable.of(x)
    for place, inwards in walls:
        nudge = _NUDGE * job.grid.span(last, last + 1) * variable.drift(u)
        nudge = np.where(inwards * (u - place) < _ON_THE_WALL * inwards * nudge, nudge, 0.0)
        # Any smooth function has the right mean, so only a second difference counts.
        ends = (job.model.to_natural(variable.mirrored_position(u + k * nudge)) for k in range(3))
        on_wall, near, farther = (function(np.hstack([each, y])) for each in ends)
        size = np.abs(np.mean(on_wall - 2.0 * near + farther, axis=0)).max(initial=0)
        if size > _HARMFUL * error:
            warn(
                f"The observable changes within a tiny distance of a wall, which "
                f"{type(job.scheme).__name__} does not resolve: it puts those paths on the wall. "
                f"The mean may be off by up to {size:.2g}. Take far more steps, or add grading=4.",
                AccuracyWarning,
            )
            return
