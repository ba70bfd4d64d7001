"""Noticing that given steps are grossly too long, by taking a few of them again in parts.

The scheme is compared with itself, so this needs to know nothing of the cause: an explicit drift
that overshoots, or a stiff force that is not damped. It looks for errors as large as the motion
itself. Smaller ones, and rare ones on other steps than these few, are for the ladder to find.
"""

import math
from collections.abc import Iterator

import numpy as np

from .._calling.values import PathFault
from .._engine.blocks import Batch
from .._engine.job import Job, Visit
from .._engine.stepper import Stepper
from .._support.arrays import FEW_ULPS, Array, within
from .._support.authorship import skippable
from .._support.context import using
from .._support.wording import warn
from ..errors import LongStepWarning, SolverError
from ..models._probing import call_coefficient
from ..schemes.base import is_adaptive
from .adaptive import allowed_steps

# Shares of a step. The last quarter is cut ever finer, so that some part is short enough to follow
# a force of any stiffness up to about 1e8 / h.
_PARTS = -np.diff([1, 3 / 4, 2 / 4, *(16.0**-k / 4 for k in range(7)), 0])
_HALVES = np.array([0.5, 0.5])
_COST = 0.015  # of the run, for each visit
_FREE_PARTICLE_STEPS = 3000
_MANY_CALLS = 64  # through numpy a step costs its calls, however few the particles
_NOISES = 32
_GROSS_SHARE = 0.5  # of the move. An explicit drift errs so much from h × slope ≈ 1.
_CHATTER = 0.02  # of the way travelled: a drift that jumps is followed no better than that
_GROSS_RATIO = 2.0
_GROSS_STIFFNESS = 30.0  # h × the slope of the drift. An explicit step is unstable from 2.


def _retaken(job: Job, visit: Visit, shares: Array, motions: Array) -> tuple[Array, Array]:
    """The variables after a step in parts, and after the whole one.

    Each part is taken as a first step, since a memory may rest on steps being equal. The model need
    not be defined at other times, so its clock stands still.
    """
    step, (_, t, h, state), rows = job.step, visit, motions.shape[-1]
    lengths, stepper = h * np.append(shares, 1), Stepper(job, rows)
    motions = np.array([*motions, step.noise.joined(motions, shares)])
    noises = step.noise.labelled(motions, range(rows), 0, "again")
    times = step.time_in(t, h) - step.time_shares[0] * lengths
    states = np.empty((len(times) + 1, *state.shape))
    batch = Batch(states, noises, times, lengths, [0] * len(times))

    def advance(first: int, last: int) -> Array:
        batch.states[first] = state
        while first < last:
            first = stepper.run(batch, first, last, np.ones(rows)) + 1
        return step.variables(batch.states[last]).copy()

    return advance(0, len(shares)), advance(len(shares), len(times))


def _fault_at(job: Job, visit: Visit, shares: Array, noises: int) -> str | None:
    """Each of the visit's paths steps without noise, and its first with that many noises."""
    step, h, paths = job.step, visit.h, visit.state.shape[1]
    visit = visit._replace(state=visit.state.take([*range(paths), *[0] * noises], axis=1))
    normals = np.zeros((len(shares), step.noise.motion_size, paths + noises))
    normals[..., paths:] = np.random.default_rng(0).standard_normal(normals[..., paths:].shape)
    motions = step.noise.from_normals(normals, h * shares[:, None, None])
    before, (right, found) = step.variables(visit.state), _retaken(job, visit, shares, motions)
    # A step may allow for the noise that grows on its way.
    ends = (np.where(np.isfinite(x), x, before) for x in (before, right, found))
    sigmas = [step.noise_strengths(step.time_in(visit.t, h), x) + 0 * before for x in ends]
    reach = np.fmax.reduce(np.abs(sigmas)) * math.sqrt(h)
    travel = np.abs(before - step.variables(job.visits[0].state)[:1])
    slack = _GROSS_SHARE * np.abs(right - before) + _CHATTER * travel + 1e-9 * np.abs(before)
    slack += reach * (4 if "random" in step.asked else 1)  # its draws may stand for the noise
    job.split(slack)[0][...] = job.split(slack)[0].max(axis=1, keepdims=True)
    for row, k in np.argwhere((np.abs(found - right) > slack)[:paths])[:1]:
        return (
            f"takes {'a particle' if k < job.particles else 'y'} from {before[row, k]:.3g} to "
            f"{found[row, k]:.3g}, but to {right[row, k]:.3g} when it is cut into parts"
        )
    if noises < _NOISES:
        return None
    # No force between particles moves their centre. Only a stiff one narrows it, or a y.
    firsts = [0, *range(job.particles, job.variables)]
    narrow, wide = (np.add.reduceat(x[paths:], firsts, axis=1).std(axis=0) for x in (right, found))
    undamped = np.sqrt(h * np.add.reduceat(sigmas[0][0] ** 2, firsts))
    rounding = 1e-9 * np.add.reduceat(np.abs(before[0]), firsts)
    is_damped = (rounding < narrow) & (narrow < undamped / 2)
    for ratio in (wide / narrow)[is_damped & (abs(np.log(wide / narrow)) > math.log(_GROSS_RATIO))]:
        return f"spreads the paths {ratio:.2g} times as widely as when cut into parts"
    return None


def _pole_in_drift(job: Job, visit: Visit) -> str | None:
    """A drift that pulls harder as a gap closes can shrink it by a factor at every step.

    No step then moves far, and so none looks wrong when it is taken again.
    """
    interaction, t, h = job.model.interaction, job.step.time_in(visit.t, visit.h), visit.h
    step, x = job.step.at(visit.state), job.step.positions(visit.state)
    (clearance,) = interaction.clearance(x)
    if not 0 < clearance < math.inf or not np.ndim(call_coefficient(step.model, "drift", t, x)):
        return None
    relaxed = interaction.initial_guess(x.copy(), h)
    # Enough to widen the smallest gap by half, and to survive rounding.
    widening = max(clearance / 2, FEW_ULPS * np.abs(x).max())
    nudge = (relaxed - x) * widening / interaction.clearance(relaxed)
    states = within(x + np.arange(3)[:, None] * nudge, *interaction.bounds)
    changes = np.abs(np.diff(step.evaluate("drift", t, states), axis=0)).max(axis=1)
    slope = changes.min() / np.abs(nudge).max()  # a jump would lie within only one of the nudges
    if not h * slope > _GROSS_STIFFNESS:
        return None
    return (
        f"ends with a gap of {clearance:.2g}, across which h times the drift's slope is "
        f"{h * slope:.2g}. If the drift attracts more than the interaction repels, the particles "
        "collide and the solution ends"
    )


def _as_taken(job: Job, visit: Visit) -> Visit:
    """An adaptive scheme takes shorter steps."""
    if not is_adaptive(job.scheme):
        return visit
    lengths = allowed_steps(job, visit)
    return visit._replace(h=float(lengths.min(where=lengths > 0, initial=visit.h)))


def _faults(job: Job, final: Array | None) -> Iterator[tuple[Visit, str | None]]:
    visits = [job.visits[0], job.visits[-1]]
    if final is not None:  # the paths that went farthest or closest stand for the last visit
        x, y = job.split(final)
        state = job.step.start(job.model.to_working(x.copy()), y, len(x))
        tightest = job.model.interaction.clearance(job.step.positions(state)).argmin()
        tight = _as_taken(job, visits[-1]._replace(state=state[:, [tightest]]))
        yield tight, _pole_in_drift(job, tight)
        extremes = [final.min(axis=1).argmin(), final.max(axis=1).argmax(), tightest]
        visits[-1] = visits[-1]._replace(state=state[:, extremes])
    budget = _COST * len(job.paths) * job.grid.steps  # in steps of one path
    if job.step.route.needs_no_python or job.grid.steps >= _MANY_CALLS:
        budget = max(budget, _FREE_PARTICLE_STEPS / job.particles)
    rows = int(budget / (len(_PARTS) + 1))
    if not rows:  # a run too short to pay for more has its last visit taken in halves, or none
        visits = visits[-1:] if budget >= 0.5 else []
    for visit in visits:
        visit = _as_taken(job, visit._replace(state=visit.state[:, : max(rows, 1)]))
        is_last = visit.t == job.visits[-1].t  # a wrong spread at the start may be forgotten
        noises = _NOISES if is_last and job.step.noisy and rows >= _NOISES else 0
        try:
            yield visit, _fault_at(job, visit, _PARTS if rows else _HALVES, noises)
        except PathFault:  # a strength need not be positive at the parts' times
            continue
        except SolverError:  # in the shortest parts, a gap can be too small for float64
            yield visit, _fault_at(job, visit, _HALVES, 0)


def warn_of_long_steps(job: Job, final: Array | None = None) -> None:
    """`final` has the last variables of some of the run's paths, which did not collide."""
    with skippable("long steps"), np.errstate(all="ignore"), using(counters=None):
        for visit, fault in () if "steps" in job.chosen else _faults(job, final):
            if fault:
                warn(
                    f"The step h = {visit.h:g} is too long for {job.model._title} under "
                    f"{type(job.scheme).__name__}: at t = {visit.t:g} it {fault}. Take more steps, "
                    "or leave them out to have them chosen. If the model's drift has a pole or is "
                    "stiff, make that part of the interaction, which is solved implicitly.",
                    LongStepWarning,
                )
                return
