"""The coarsest grid of a ladder that chooses its own steps. The finer ones keep its shape."""

import math
from collections.abc import Sequence

import attrs
import numpy as np

from .._checks.noise_law import require_fit_steps
from .._engine.job import Job
from ..errors import NoncollidingError
from ..grid import Pieces, TimeGrid, counted_grid, shortest_piece, with_steps
from .extrapolation import FEWEST_CORRECTIONS
from .other_steps import has_noise
from .scan import Features

_STEPS, USUAL_GRADING = 4, 4.0
_FINER = 2**FEWEST_CORRECTIONS  # every ladder reaches that many times the steps
_MOST_STEPS = 2**17
_SOON = 0.1  # of a piece's length


def _through(job: Job, times: Sequence[float], knots: Sequence[float], grading: float) -> TimeGrid:
    """Graded towards the end and each of the times."""
    start, end = job.grid.t_start, job.grid.t_end
    shortest, edges = shortest_piece(start, end), np.array([start, end])
    for more in times, knots:
        inner = np.unique([t for t in more if start < t < end])
        places = edges.searchsorted(inner)
        is_apart = np.minimum(inner - edges[places - 1], edges[places] - inner) > shortest
        edges = np.union1d(edges, inner[is_apart & (np.diff(inner, prepend=start) > shortest)])
    if len(edges) == 2:
        return counted_grid(start, end, _STEPS, grading)
    aims, lengths = np.union1d(times, [end]), np.diff(edges)
    is_graded = aims[aims.searchsorted(edges[1:])] - edges[1:] < _SOON * lengths
    steps = np.ceil(_STEPS * lengths / (end - start) - 1e-9).astype(np.int64)
    return Pieces(edges, np.maximum(steps, 1), np.where(is_graded, grading, 1.0)).grid()


def _can_step(job: Job) -> bool:
    try:
        require_fit_steps(job)
    except NoncollidingError:
        return False
    return has_noise(job)


def on_first_grid(
    job: Job,
    features: Features,
    times: Sequence[float] = (),
    *,
    knots: Sequence[float] = (),
    grading: float | None = USUAL_GRADING,
) -> Job:
    """`grading` serves if that is left to us, and the noise and the scheme allow uneven steps."""
    grading = grading if grading and "grading" in job.chosen else job.grid._grading
    grid, longest = _through(job, times, [*features.knots, *knots], grading), features.longest_step
    if not _can_step(attrs.evolve(job, grid=with_steps(grid, _FINER * grid.steps))):
        grid, longest = with_steps(job.grid, _STEPS), min(longest, features.narrowest / 4)
    parts = np.diff(grid.times).max() / (_FINER * longest)
    parts = min(parts, _MOST_STEPS / grid.steps)
    return attrs.evolve(
        job, grid=with_steps(grid, grid.steps << math.ceil(math.log2(max(parts, 1))))
    )
