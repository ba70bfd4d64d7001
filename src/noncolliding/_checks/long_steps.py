"""Noticing that steps are grossly too long, by taking two of them again in parts.

The scheme is compared with itself, so this needs to know nothing of the cause: an explicit drift
that overshoots, a stiff force that is not damped, a kick from a pole. It looks for errors as large
as the motion itself. Smaller ones are for `estimate` and `choose_steps` to find.
"""

import math
from collections.abc import Callable
from typing import Protocol

import numpy as np

from .._engine.probes import evaluation_time
from .._engine.subject import Run
from .._engine.suspects import Step, Suspects, Tight
from .._support.arrays import FEW_ULPS, Array, within
from .._support.authorship import skippable
from .._support.context import using
from .._support.wording import warn
from ..errors import AccuracyWarning, SolverError
from ..models._probing import call_coefficient, evaluate

# Shares of a step. The last quarter is cut ever finer, so that some part is short enough to follow
# a force of any stiffness up to about 1e8 / h.
_PARTS = -np.diff([1, 3 / 4, 2 / 4, *(16.0**-k / 4 for k in range(7)), 0])
_HALVES = np.array([0.5, 0.5])
_COST = 0.015  # of the run, for each step that is taken again
_FREE_PARTICLE_STEPS = 3000
_MANY_CALLS = 64  # through numpy a step costs its calls, however few the particles
_NOISES = 32
_GROSS_SHARE = 0.5  # of the move. An explicit drift errs so much from h × slope ≈ 1.
_CHATTER = 0.02  # of the way travelled: a drift that jumps is followed no better than that
_GROSS_RATIO = 2.0
_GROSS_STIFFNESS = 30.0  # h × the slope of the drift. An explicit step is unstable from 2.


class Stepping(Protocol):
    """The means of taking a run's steps again."""

    @property
    def is_compiled(self) -> bool: ...

    def ends(
        self, x: Array, increments: Array, times: Array, lengths: Array
    ) -> tuple[Array, Array]:
        """From the one state x: after all steps but the last, and after the last alone."""


class _Retake:
    """One step of one path, to be taken with other noises and in other parts."""

    def __init__(self, job: Run, stepping: Stepping, step: Step) -> None:
        self.job, self._stepping, self.step = job, stepping, step
        self.h = job.grid.span(step.number, step.number + 1)
        # The model need not be defined at other times, so its clock stands still.
        self._time = evaluation_time(job.grid, step.number, job.time_share)
        self.sigma = np.abs(evaluate(job.model, "diffusion", self._time, step.before[None])[0])

    def outcomes(self, shares: Array, increments: Array) -> tuple[Array, Array]:
        """Where the step ends in parts, and whole, as (particle, row).

        `increments` is (part, particle, row).
        """
        lengths = self.h * np.append(shares, 1)
        increments = np.concatenate([increments, increments.sum(axis=0, keepdims=True)])
        times = self._time - self.job.time_share * lengths
        return self._stepping.ends(self.step.before, increments, times, lengths)

    def noise(self, increment: Array) -> float:
        """How far noise alone can account for a difference."""
        return float((self.sigma * (math.sqrt(self.h) + np.abs(increment))).max())

    def misplacement(self, in_parts: Array, whole: Array, increment: Array) -> str | None:
        step, error = self.step, np.abs(whole - in_parts).max()
        travel = max(np.abs(step.after - step.start).max(), step.move)
        move = np.abs(in_parts - step.before).max()
        rounding = 1e-9 * np.abs(step.before).max()
        if not error > _GROSS_SHARE * move + self.noise(increment) + _CHATTER * travel + rounding:
            return None
        worst = int(np.abs(whole - in_parts).argmax())
        return (
            f"takes a particle from {step.before[worst]:.3g} to {whole[worst]:.3g}, but to "
            f"{in_parts[worst]:.3g} when it is cut into parts"
        )

    def wrong_spread(self, in_parts: Array, whole: Array) -> str | None:
        """Of the centre, which no force between particles moves. Only a stiff one narrows it."""
        right, found = in_parts.sum(axis=0).std(), whole.sum(axis=0).std()
        undamped = math.sqrt(self.h * (self.sigma**2).sum())
        rounding = 1e-9 * np.abs(self.step.before).sum()
        if rounding < right < undamped / 2 and abs(np.log(found / right)) > math.log(_GROSS_RATIO):
            return f"spreads the paths {found / right:.2g} times as widely as when cut into parts"
        return None

    def fault(self, affordable_rows: float, *, with_spread: bool) -> str | None:
        own = self.step.increment[:, None]
        shares, wholes = (
            (_PARTS, np.hstack([own, 0 * own])) if affordable_rows >= 2 else (_HALVES, own)
        )
        increments, count = shares[:, None, None] * wholes, wholes.shape[1]
        if with_spread:
            normals = np.random.default_rng(0).standard_normal((len(shares), len(own), _NOISES))
            others = np.sqrt(self.h * shares)[:, None, None] * normals
            increments = np.concatenate([increments, others], axis=2)
        in_parts, whole = self.outcomes(shares, increments)
        found = [self.misplacement(in_parts[:, k], whole[:, k], wholes[:, k]) for k in range(count)]
        if with_spread:
            found.append(self.wrong_spread(in_parts[:, count:], whole[:, count:]))
        fault = next(filter(None, found), None)
        # Code that draws its own random numbers differs from itself at any step size.
        if fault and np.allclose(whole[:, 0], self.step.after, rtol=1e-6, atol=0):
            return fault if np.array_equal(self.outcomes(shares, increments)[0], in_parts) else None
        return None


def _fault_of(job: Run, stepping: Stepping, step: Step, *, is_last: bool) -> str | None:
    budget = _COST * len(job.paths) * job.grid.steps  # in steps of one path
    if stepping.is_compiled or job.grid.steps >= _MANY_CALLS:
        budget = max(budget, _FREE_PARTICLE_STEPS / job.particles)
    rows = budget / (len(_PARTS) + 1)
    # A run too short to pay even for halves is checked only if its moves have grown.
    if budget <= len(_HALVES) and (is_last or step.number == 0):
        return None
    retake = _Retake(job, stepping, step)
    if not is_last and step.move <= retake.noise(step.increment):
        return None
    try:
        return retake.fault(rows, with_spread=is_last and job.noisy and rows >= _NOISES)
    except SolverError:  # in the shortest parts, a gap can be too small for float64
        return retake.fault(1, with_spread=False)


def _pole_in_drift(job: Run, tightest: Tight | None) -> str | None:
    """A drift that pulls harder as a gap closes can shrink it by a factor at every step.

    No step then moves far, and so none looks wrong when it is taken again.
    """
    if tightest is None or not 0 < tightest.clearance < math.inf:
        return None
    model, grid, x = job.model, job.grid, tightest.state[None]
    t, h = (
        evaluation_time(grid, grid.steps - 1, job.time_share),
        grid.span(grid.steps - 1, grid.steps),
    )
    if not np.ndim(call_coefficient(model, "drift", t, x)):
        return None
    relaxed = model.interaction.initial_guess(x.copy(), h)
    # Enough to widen the smallest gap by half, and to survive rounding.
    widening = max(tightest.clearance / 2, FEW_ULPS * np.abs(x).max())
    nudge = (relaxed - x) * widening / model.interaction.clearance(relaxed)
    states = within(x + np.arange(3)[:, None] * nudge, *model.interaction.bounds)
    changes = np.abs(np.diff(evaluate(model, "drift", t, states), axis=0)).max(axis=1)
    slope = changes.min() / np.abs(nudge).max()  # a jump would lie within only one of the nudges
    if not h * slope > _GROSS_STIFFNESS:
        return None
    return (
        f"ends with a gap of {tightest.clearance:.2g}, across which h times the drift's slope is "
        f"{h * slope:.2g}. If the drift attracts more than the interaction repels, the particles "
        "collide and the solution ends"
    )


def warn_of_long_steps(job: Run, stepping: Stepping, suspects: Suspects) -> None:
    checks: list[tuple[Step | None, Callable[[Step], str | None]]] = [
        (suspects.last, lambda step: _pole_in_drift(job, suspects.tightest)),
        (suspects.longest, lambda step: _fault_of(job, stepping, step, is_last=False)),
        (suspects.last, lambda step: _fault_of(job, stepping, step, is_last=True)),
    ]
    for step, check in checks:
        fault = None
        with skippable("long steps"), np.errstate(all="ignore"), using(counters=None):
            fault = None if step is None else check(step)
        if step and fault:
            h, t = job.grid.span(step.number, step.number + 1), job.grid.time(step.number)
            warn(
                f"The step h = {h:g} is too long for {type(job.model).__name__} under "
                f"{type(job.scheme).__name__}: at t = {t:g} it {fault}. Take more steps. If the "
                "model's drift has a pole or is stiff, make that part of the interaction, which is "
                "solved implicitly.",
                AccuracyWarning,
            )
            return
