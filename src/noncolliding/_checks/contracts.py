"""Probes of a user's scheme and solver, for breaches of contract that no error would reveal.

They only warn: such programs run, and people study inexact solvers on purpose.
"""

import contextlib

import numpy as np

from .._engine.job import Job
from .._engine.probes import probe_states
from .._engine.rehearsal import Rehearsal
from .._support.arrays import FEW_ULPS, Array
from .._support.authorship import is_ours
from .._support.compiled_forms import unwrapped
from .._support.context import using
from .._support.copies import spare_copy
from .._support.wording import warn
from ..errors import AccuracyWarning
from ..solvers.newton import NewtonSolver

_SAME = 1e-9  # of a step's move. A warm start may change the rounding.
_ROUNDINGS = 16 * FEW_ULPS  # of the positions
_HARMFUL = 1e-3  # a solver's error, as a share of what the force moves the particles


def warn_of_hidden_state(job: Job, probes: Array) -> None:
    """Take one step twice, each time after another first step."""
    if is_ours(job.scheme):
        return
    rehearsal, grid = Rehearsal(job.step), job.grid
    second = min(1, grid.steps - 1)
    outcomes, difference = [], 0.0
    with contextlib.suppress(Exception), np.errstate(all="ignore"):  # the run reports a real fault
        for earlier in np.roll(probes, 1, axis=1), np.roll(probes, 2, axis=1):
            rehearsal.take(grid.t_start, grid.span(0, 1), earlier)
            t, h = grid.time(second), grid.span(second, second + 1)
            outcomes.append(rehearsal.take(t, h, probes))
        differences = np.abs(outcomes[1] - outcomes[0])
        slack = _SAME * np.abs(outcomes[0] - probes).max() + FEW_ULPS * np.abs(probes)
        difference = differences.max(where=differences > slack, initial=0.0)
    if difference:
        warn(
            f"{type(job.scheme).__name__}.step gave two answers to one input, {difference:.2g} "
            "apart. So it keeps state between calls, or draws random numbers of its own. But one "
            "scheme serves all blocks of paths, step counts and checks, in any order, so the "
            "results depend on those and may be wrong. Make the step a function of its arguments "
            "alone: it can ask for `memory` and `random`, as in step(..., dw, *, memory, random).",
            AccuracyWarning,
        )


def warn_of_inexact_solver(job: Job) -> None:
    """Compare it with ours on the equations of a first step, from the start and from near it."""
    model, solver, share = job.model, job.step.solver, 0.0
    if is_ours(unwrapped(solver.solve)):
        return
    with contextlib.suppress(Exception), np.errstate(all="ignore"), using(counters=None):
        states, rehearsal = probe_states(job), Rehearsal(job.step)
        states[:, :1] = job.part(0, 1).start()
        rehearsal.take(job.grid.t_start, job.grid.span(0, 1), states)
        for a, h in rehearsal.arguments_of("solve")[:1]:
            given = spare_copy(solver).solve(model.interaction, a.copy(), h)
            exact = NewtonSolver().solve(model.interaction._recorded()[0], a, h)
            error = np.abs(given - exact) - _ROUNDINGS * np.abs(exact).max()
            share = error.max() / np.abs(exact - a).max()
    if share > _HARMFUL:
        warn(
            f"{type(solver).__name__} does not solve the implicit equation: on the first step "
            f"it misses by {share:.2g} of what the force moves the particles. The paths may then "
            "tend to another process, which no rate or error bar shows, as those compare the "
            "solver with itself. To study an inexact solver, give it to compare(solvers=...) and "
            "leave the simulator's own exact.",
            AccuracyWarning,
        )
