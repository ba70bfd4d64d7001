"""Checks of how particles give way to each other: by a mobility, equally, or not at all."""

import numpy as np

from .._engine.job import Job
from .._engine.pilot import visited
from .._engine.probes import probe_times
from .._engine.rehearsal import Rehearsal
from .._support.arrays import Array
from .._support.wording import warn
from ..errors import AccuracyWarning, ArgumentError
from ..interactions._internals.reflection import mirrors_steps
from ..models._probing import evaluate
from ..models.langevin import OverdampedLangevin
from .dependence import depends_on


def check_scale_is_honoured(job: Job, probes: Array) -> None:
    """Meet now, on one row, any refusal that a step would meet."""
    step, x = job.step, job.step.positions(probes)[:1]
    rehearsal = Rehearsal(step, calls_model=False)
    was_taken = rehearsal.succeeds(job.grid.t_start, job.grid.span(0, 1), probes)
    if was_taken and not rehearsal.arguments_of("_force_scale"):
        kind = "strength" if step.model._has_strength else "mobility"
        raise ArgumentError(
            f"scheme={type(step.scheme).__name__} would ignore the {kind} of "
            f"{step.model._title}. Its step must get the force from "
            "model.interaction.force, or from solver.solve(model.interaction, ...)."
        )
    for t in () if step.model._has_strength else probe_times(job):
        scale = step.force_scale(t, x)
        if np.ndim(scale) and np.ptp(scale):
            step.solver._check_unequal_mobility()
            step.collider().collide(x, x, scale)


@np.errstate(all="ignore")
def may_jam(job: Job) -> bool:
    """Whether some particle has no noise wherever it is, in a chamber that mirrors steps."""
    interaction, step = job.model.interaction, job.step
    if not mirrors_steps(interaction) or step.collider().geometry is None:
        return False
    sigmas = (step.at(state).diffusion(t, step.positions(state)) for t, state in visited(job))
    return not all(map(np.all, sigmas)) and not depends_on(job, "diffusion", "x")


def warn_of_two_temperatures(job: Job) -> None:
    """Noise that differs only because it depends on the position is no sign of a mixture."""
    model, x = job.model, job.probes()
    if not model.interaction.has_contacts or isinstance(model, OverdampedLangevin):
        return
    together = np.repeat(x[:, :1], x.shape[1], axis=1)
    sigma = np.abs(evaluate(model, "diffusion", job.time_in(0), together))
    if (np.ptp(sigma, axis=1) > 1e-9 * sigma.max(axis=1)).any():
        warn(
            f"{model._title} gives hard cores unequal noise but equal mobility, so they "
            "are at different temperatures and have no thermal equilibrium. For a mixture at one "
            "temperature, use OverdampedLangevin(interaction, mobility=sigma**2). For this system "
            "without the warning, use OverdampedLangevin(interaction, temperature=sigma**2 / 2).",
            AccuracyWarning,
        )
