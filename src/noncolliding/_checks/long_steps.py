"""Noticing that steps are grossly too long, by taking two of them again in parts.

The scheme is compared with itself, so this needs to know nothing of the cause: an explicit drift
that overshoots, a stiff force that is not damped, a kick from a pole. It looks for errors as large
as the motion itself. Smaller ones are for `estimate` and `choose_steps` to find.
"""

import math
from collections.abc import Callable

import numpy as np

from .._calling.values import PathFault
from .._engine.blocks import Batch
from .._engine.job import Job
from .._engine.stepper import Stepper
from .._engine.suspects import Suspects, TakenStep, Tight
from .._support.arrays import FEW_ULPS, Array, within
from .._support.authorship import skippable
from .._support.context import using
from .._support.wording import warn
from ..errors import LongStepWarning, SolverError
from ..models._probing import call_coefficient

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


class _Retake:
    """One step of one path, to be taken with other noises and in other parts."""

    def __init__(self, job: Job, step: TakenStep) -> None:
        self.job, self.step = job, step
        self.h = job.grid.span(step.number, step.number + 1)
        # The model need not be defined at other times, so its clock stands still.
        self._time = job.time_in(step.number)
        held = (job.step.at(state) for state in (step.state, step.outcome))  # y may change σ
        sigmas = [each.evaluate("diffusion", self._time, step.before[None])[0] for each in held]
        self.sigma = np.fmax(*np.abs(sigmas))

    def outcomes(self, shares: Array, motions: Array) -> tuple[Array, Array]:
        """Where the step ends in parts, and whole, as (particle, row), for the parts' motions.

        Each part is taken as a first step, since a memory may rest on steps being equal. All have
        the step's own draws.
        """
        bound, rows, parts = self.job.step, motions.shape[-1], len(shares)
        lengths = self.h * np.append(shares, 1)
        times = self._time - bound.time_shares[0] * lengths
        noises = np.tile(self.step.noise, (parts + 1, 1, rows))
        noises[:, : bound.noise.motion_rows] = [*motions, bound.noise.joined(motions, shares)]
        states, numbers = np.empty((parts + 2, bound.layout.size, rows)), [0] * parts
        batch = Batch(states, noises, times, lengths, [*numbers, self.step.number])
        stepper = Stepper(self.job, rows)

        def advance(first: int, last: int) -> Array:
            batch.states[first], done = self.step.state, first
            while done < last:
                done = stepper.run(batch, done, last, np.ones(rows)) + 1
            return bound.positions(batch.states[last]).T.copy()

        return advance(0, parts), advance(parts, parts + 1)

    def reach(self, noise: Array, sigma: Array | None = None) -> float:
        """How far one row's noise alone can account for a difference."""
        sigma = self.sigma if sigma is None else sigma
        return float((sigma * (math.sqrt(self.h) + self.job.step.noise.reach(noise))).max())

    def misplacement(self, in_parts: Array, whole: Array, noise: Array) -> str | None:
        step, error = self.step, np.abs(whole - in_parts).max()
        travel = max(np.abs(step.after - step.start).max(), step.move)
        move = np.abs(in_parts - step.before).max()
        rounding = 1e-9 * np.abs(step.before).max()
        reach = self.reach(noise)
        if self.job.scheme._matches_moments:  # its draw allows for the noise that grows on the way
            bound = self.job.step.at(step.state)
            sigma = bound.evaluate("diffusion", self._time, np.array([in_parts, whole]))
            reach = max(reach, self.reach(noise, np.abs(sigma).max(axis=0)))
        if not error > _GROSS_SHARE * move + reach + _CHATTER * travel + rounding:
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
        noise = self.job.step.noise
        own = self.step.noise[: noise.motion_rows]
        shares, wholes = (
            (_PARTS, np.hstack([own, 0 * own])) if affordable_rows >= 2 else (_HALVES, own)
        )
        motions, count = noise.cut(wholes, shares), wholes.shape[1]
        if with_spread:
            normals = np.random.default_rng(0).standard_normal((len(shares), len(own), _NOISES))
            others = noise.from_normals(normals, self.h * shares[:, None, None])
            motions = np.concatenate([motions, others], axis=2)
        in_parts, whole = self.outcomes(shares, motions)
        found = [self.misplacement(in_parts[:, k], whole[:, k], wholes[:, k]) for k in range(count)]
        if with_spread:
            found.append(self.wrong_spread(in_parts[:, count:], whole[:, count:]))
        fault = next(filter(None, found), None)
        # Code that draws its own random numbers differs from itself at any step size.
        if fault and np.allclose(whole[:, 0], self.step.after, rtol=1e-6, atol=0):
            return fault if np.array_equal(self.outcomes(shares, motions)[0], in_parts) else None
        return None


def _fault_of(job: Job, step: TakenStep, *, is_last: bool) -> str | None:
    budget = _COST * len(job.paths) * job.grid.steps  # in steps of one path
    if job.step.route.needs_no_python or job.grid.steps >= _MANY_CALLS:
        budget = max(budget, _FREE_PARTICLE_STEPS / job.particles)
    rows = budget / (len(_PARTS) + 1)
    # A run too short to pay even for halves is checked only if its moves have grown.
    if budget <= len(_HALVES) and (is_last or step.number == 0):
        return None
    retake = _Retake(job, step)
    if not is_last and step.move <= retake.reach(step.noise[:, 0]):
        return None
    try:
        return retake.fault(rows, with_spread=is_last and job.step.noisy and rows >= _NOISES)
    except PathFault:  # a strength need not be positive at the parts' times
        return None
    except SolverError:  # in the shortest parts, a gap can be too small for float64
        return retake.fault(1, with_spread=False)


def _pole_in_drift(job: Job, tightest: Tight | None) -> str | None:
    """A drift that pulls harder as a gap closes can shrink it by a factor at every step.

    No step then moves far, and so none looks wrong when it is taken again.
    """
    if tightest is None or not 0 < tightest.clearance < math.inf:
        return None
    step, last = job.step.at(tightest.state), job.grid.steps - 1
    model, x = step.model, step.positions(tightest.state)
    t, h = job.time_in(last), job.grid.span(last, last + 1)
    if not np.ndim(call_coefficient(model, "drift", t, x)):
        return None
    relaxed = model.interaction.initial_guess(x.copy(), h)
    # Enough to widen the smallest gap by half, and to survive rounding.
    widening = max(tightest.clearance / 2, FEW_ULPS * np.abs(x).max())
    nudge = (relaxed - x) * widening / model.interaction.clearance(relaxed)
    states = within(x + np.arange(3)[:, None] * nudge, *model.interaction.bounds)
    changes = np.abs(np.diff(step.evaluate("drift", t, states), axis=0)).max(axis=1)
    slope = changes.min() / np.abs(nudge).max()  # a jump would lie within only one of the nudges
    if not h * slope > _GROSS_STIFFNESS:
        return None
    return (
        f"ends with a gap of {tightest.clearance:.2g}, across which h times the drift's slope is "
        f"{h * slope:.2g}. If the drift attracts more than the interaction repels, the particles "
        "collide and the solution ends"
    )


def warn_of_long_steps(job: Job, suspects: Suspects) -> None:
    checks: list[tuple[TakenStep | None, Callable[[TakenStep], str | None]]] = [
        (suspects.last, lambda step: _pole_in_drift(job, suspects.tightest)),
        (suspects.longest, lambda step: _fault_of(job, step, is_last=False)),
        (suspects.last, lambda step: _fault_of(job, step, is_last=True)),
    ]
    for step, check in checks:
        fault = None
        with skippable("long steps"), np.errstate(all="ignore"), using(counters=None):
            fault = None if step is None else check(step)
        if step and fault:
            h, t = job.grid.span(step.number, step.number + 1), job.grid.time(step.number)
            warn(
                f"The step h = {h:g} is too long for {job.model._title} under "
                f"{type(job.scheme).__name__}: at t = {t:g} it {fault}. Take more steps. If the "
                "model's drift has a pole or is stiff, make that part of the interaction, which is "
                "solved implicitly.",
                LongStepWarning,
            )
            return
