"""The grid points at which a population is weighed, steered and resampled.

For few paths, Python's work at a stop costs many steps. So a long run goes some steps between them.
"""

import numpy as np
from numpy.typing import NDArray

from .._engine.job import Job
from .._engine.probes import probe_variables
from .._engine.saving import SavePlan
from .look_ahead import Piece
from .population import Condition

_MOST_STEPS, _MOST_ELEMENTS = 32, 2**15  # from one stop to the next
_SHARE_OF_THE_REST, _SHARE_OF_THE_PAST = 1 / 48, 1 / 8  # of the steps
_SHARE_OF_A_RELAXATION = 0.05  # of the time in which the model behind a pull forgets


def stops_for(
    job: Job, paths: int, plan: SavePlan, condition: Condition, pieces: list[Piece]
) -> NDArray[np.intp] | None:
    """For populations of that many paths. None stands for every point."""
    grid, most = job.grid, min(_MOST_STEPS, _MOST_ELEMENTS // (paths * job.variables))
    if most < 2 or grid.steps * _SHARE_OF_THE_REST < 2:
        return None
    if condition.killing.varies_with_time(grid.t_start, job.model.to_natural(probe_variables(job))):
        return None  # it may kill all the paths at once
    times = grid.times
    rate = max((np.abs(piece.slope).sum(axis=1).max() for piece in pieces), default=np.float64(0))
    latest = times + np.minimum(
        _SHARE_OF_THE_REST * (grid.t_end - times), _SHARE_OF_A_RELAXATION / rate
    )
    reach, stops = times.searchsorted(latest, "right") - 1, [0]
    while (k := stops[-1]) < grid.steps:
        stops.append(max(k + 1, min(reach[k], k + most, k + int(_SHARE_OF_THE_PAST * k))))
    weighed = list(condition.observations.by_point(grid))
    return np.unique([*stops, *weighed, *plan.points, *(plan.points[~plan.on_grid] - 1)])
