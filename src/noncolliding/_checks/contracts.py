"""Probes of a user's scheme and solver, for breaches of contract that no error would reveal."""

import contextlib

import numpy as np

from .._calling.functions import OTHER_BLOCKS
from .._engine.job import Job
from .._engine.probes import probe_states
from .._engine.rehearsal import Rehearsal
from .._support.arrays import FEW_ULPS, Array
from .._support.authorship import is_ours
from .._support.compiled_forms import unwrapped
from .._support.context import using
from .._support.copies import spare_copy
from .._support.wording import warn
from ..errors import AccuracyWarning, ContractError
from ..solvers.newton import NewtonSolver

_SAME = 1e-9  # of a step's move. A warm start may change the rounding.
_SAME_IN_ANY_BLOCK = 1e-4  # an iteration may stop when all its rows have converged
_REPEATED_ENTRIES = 256
_ROUNDINGS = 16 * FEW_ULPS  # of the positions
_HARMFUL = 1e-3  # a solver's error, as a share of what the force moves the particles


def _differ(first: Array, second: Array, before: Array, share: float) -> bool:
    slack = share * np.abs(first - before).max() + FEW_ULPS * np.abs(first)
    return bool((np.abs(second - first) > slack).any())


def check_step_repeats(job: Job) -> None:
    """Take one of the pilot's steps again: after other steps, and in other blocks.

    A step that was recorded is known to keep no state and to treat each row by itself.
    """
    if is_ours(job.scheme) or job.step.route.programs:
        return
    number, t, h, state = job.visits[-1]
    paths = max(_REPEATED_ENTRIES // job.variables, state.shape[1])
    state, rehearsal = (
        state.take(range(paths), 1, mode="wrap"),
        Rehearsal(job.step.numbered(number)),
    )
    noise, has_state, mixes_rows = rehearsal.usual_noise(h, paths), False, False

    def after_another(shift: int) -> Array:
        rehearsal.take(t, h, np.roll(state, shift, axis=1))
        return rehearsal.take(t, h, state)

    with contextlib.suppress(Exception), np.errstate(all="ignore"):  # the run reports a real fault
        whole = after_another(1)
        has_state = _differ(whole, after_another(2), state, _SAME)
        parts = [rehearsal.take(t, h, state[:, rows], noise[:, rows]) for rows in OTHER_BLOCKS]
        mixes_rows = _differ(whole, np.hstack(parts), state, _SAME_IN_ANY_BLOCK)
    if has_state:
        raise ContractError(
            f"{job.step.title} gave two answers to one input. So it keeps state between calls, or "
            "draws random numbers of its own. But one scheme serves all blocks of paths and all "
            "step counts, in any order. Make the step a function of its arguments alone: it can "
            "ask for `memory` and `random`, as in step(..., dw, *, memory, random)."
        )
    if mixes_rows:
        raise ContractError(
            f"What {job.step.title} gives one path depends on the other paths of its block. Rows "
            "of x are independent paths: reduce with axis=1, keepdims=True. For anything that it "
            "must keep or draw, it can ask for `memory` and `random`."
        )


def warn_of_inexact_solver(job: Job) -> None:
    """Compare it with ours on a first step. People study inexact solvers on purpose."""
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
