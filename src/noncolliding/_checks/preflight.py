"""Checks of a model at the pilot's visits, for faults that would give wrong numbers."""

import contextlib
import functools
from collections.abc import Iterator
from typing import Any, cast

import numpy as np

from .._calling.functions import (
    OTHER_BLOCKS,
    probe_rows,
    require_same_rows,
)
from .._calling.values import PathFault, as_block
from .._engine.job import Job, Visit
from .._engine.jumps import jump_rates, jumped, probe_draws
from .._engine.other_variables import OF_EXTRAS, coefficient_of_y
from .._engine.pilot import visited
from .._support.arrays import Array, scattered
from .._support.authorship import is_ours
from .._support.compiled_forms import unwrapped
from .._support.signatures import signature_of
from .._support.wording import show
from ..errors import ContractError
from ..interactions._internals.terms import has_jumps
from ..interactions.base import Interaction
from ..models._probing import call_coefficient, evaluate
from ..models.base import PARTS, Model, derived_slope
from ..models.held import HeldModel
from .dependence import dependent_particle, differ

_MOST_PARTICLES_FOR_HESSIAN = 64
_JUMPED_ENTRIES = 1024


def values_of(job: Job, name: str, t: float, variables: Array) -> Array:
    """Those of one of the model's functions, with a row for each path."""
    x, y = job.split(variables)
    if name == "jump_rate":
        return jump_rates(job.model._as_given, t, x, y)
    if name in OF_EXTRAS:
        return np.broadcast_to(coefficient_of_y(cast(HeldModel, job.model), name, t, x, y), y.shape)
    return job.step.at(variables.T).evaluate(name, t, x)


def functions_at(job: Job, visit: Visit) -> Iterator[tuple[str, str, float]]:
    """The name of each, what the user calls it, and a time at which the step asks for it."""
    step, (_, t, h, _) = job.step, visit
    if job.model._has_strength and job.model._scales_force:
        yield "_force_scale", "strength", step.time_of_scale(t, h)
    for share in step.time_shares:
        if job.model._scale_field is not None:
            yield "_force_scale", "mobility", step.time_in(t, h, share)
        yield from ((name, name, step.time_in(t, h, share)) for name in PARTS[:2])
    yield from ((name, name[1:], t + h / 2) for name in (OF_EXTRAS if step.extras else ()))
    if step.noise.jumps_key is not None:
        yield "jump_rate", "jump_rate", t


def _check_jump(job: Job, visit: Visit) -> None:
    """Many rows and repeats, as a generator of the user's may only toss a coin."""
    rows = np.arange(max(_JUMPED_ENTRIES // job.variables, visit.state.shape[1]))
    variables = job.step.variables(visit.state.take(rows, axis=1, mode="wrap"))

    def outcome(some: slice) -> Array:
        return jumped(job, visit.t, variables[some], probe_draws(job, rows[some]))

    try:
        whole, repeats = outcome(slice(None)), [(some, outcome(some)) for some in 4 * OTHER_BLOCKS]
    except Exception:  # these paths may never jump, and the run reports a real fault
        return
    for some, again in repeats:
        require_same_rows(f"{job.model._title}.jump", again, whole, some)


@np.errstate(all="ignore")
def check_visit(job: Job, visit: Visit) -> None:
    """That each of the model's functions has the right shape, and treats each row by itself."""
    variables = job.step.variables(visit.state)
    for name, title, t in functions_at(job, visit):
        values = functools.partial(values_of, job, name, t)
        with contextlib.suppress(PathFault):  # the run names the path, if one gets there
            probe_rows(f"{job.model._title}.{title}", values, variables)
    if job.step.noise.jumps_key is not None:
        _check_jump(job, visit)


@np.errstate(all="ignore")
def check_users_interaction(interaction: Interaction, x: Array) -> None:
    if x.shape[1] <= _MOST_PARTICLES_FOR_HESSIAN and _is_users(interaction):
        check_hessian(interaction, x)
        probe_rows(f"{type(interaction).__name__}.force", lambda y: interaction.force(y.copy()), x)


@np.errstate(all="ignore")
def is_noisy(job: Job) -> bool:
    """Whether the model has a y, or σ is other than 0 at some visit."""
    sigmas = (job.step.diffusion(t, job.step.positions(state)) for t, state in visited(job))
    return bool(job.step.extras) or any(map(np.any, sigmas))


def _is_users(interaction: Any) -> bool:
    """Whether a user wrote any of it. The tests cover the Hessians of the others."""
    inner = getattr(interaction, "interaction", None)
    return not is_ours(interaction) or (inner is not None and _is_users(inner))


def _has_our_noise(model: Model) -> bool:
    names = "diffusion", "diffusion_derivative", "coefficients"
    return all(is_ours(unwrapped(getattr(model, name))) for name in names)


def check_argument_order(model: Model) -> None:
    """Written as (x, t), a coefficient would run without complaint, on the time."""
    for name in (*PARTS, "coefficients"):
        with contextlib.suppress(TypeError, ValueError):  # no signature; calling it tells more
            parameters = list(signature_of(getattr(model, name)).parameters)
            if parameters[1:2] == ["t"] or (parameters[:1] == ["x"] and len(parameters) > 1):
                break
    else:
        return
    raise ContractError(
        f"{model._title}.{name} takes ({', '.join(parameters)}), but the time comes "
        f"first: def {name}(self, t, x)."
    )


@np.errstate(all="ignore")
def check_derivatives(job: Job) -> None:
    """Those of the mobility and, if the scheme uses it, of σ."""
    has_mobility = job.model._scale_field is not None
    if has_mobility and (i := dependent_particle(job, "_force_scale")) is not None:
        raise ContractError(
            f"The mobility of particle {i} depends on another particle, for which neither the "
            "drift nor the step is right. Let each column of it depend on that column of x alone."
        )
    if not job.scheme.uses_derivative:
        return
    for t, state in visited(job):
        _check_given_slope(
            job.model, t, job.step.positions(state), job.grid.span(0, job.grid.steps)
        )


def _check_given_slope(model: Model, t: float, x: Array, duration: float) -> None:
    title = model._title
    own_slope = unwrapped(model.diffusion_derivative) is not Model.diffusion_derivative
    own_joint = unwrapped(model.coefficients) is not Model.coefficients
    if own_slope and not _has_our_noise(model):
        given = evaluate(model, "diffusion_derivative", t, x)
        derived = np.broadcast_to(derived_slope(model, t, x.copy()), x.shape)
        for row, i in np.argwhere(differ(given, derived, 1e-4, 1e-7 / np.sqrt(duration)))[:1]:
            raise ContractError(
                f"{title}.diffusion_derivative disagrees with diffusion: at t = {t:g}, x = "
                f"{x[row, i]:.6g} (particle {i}) it gives {given[row, i]:.6g}, but the derivative "
                f"is {derived[row, i]:.6g}. Correct it, or delete it to have it derived."
            )
    if not own_joint:
        return
    values = {name: evaluate(model, name, t, x) for name in PARTS}
    joint = call_coefficient(model, "coefficients", t, x)
    if not isinstance(joint, tuple | list) or len(joint) != len(PARTS):
        raise ContractError(f"{title}.coefficients must return (b, σ, σ′), got {show(joint)}.")
    length = np.abs(x).max()
    sizes = length / duration, length / np.sqrt(duration), 1 / np.sqrt(duration)
    floors = {name: 1e-14 * size for name, size in zip(PARTS, sizes, strict=True)}
    for name, value in zip(PARTS, joint, strict=True):
        if differ(
            as_block(f"{title}.coefficients", value, x), values[name], 1e-6, floors[name]
        ).any():
            raise ContractError(f"{title}.coefficients disagrees with {name} at t = {t:g}.")


def check_hessian(interaction: Interaction, x: Array) -> None:
    """Compare the Hessian with a central difference of the force."""
    title = type(interaction).__name__
    force, hessian = np.asarray(interaction.force(x)), np.asarray(interaction.hessian(x))
    margins = np.asarray(interaction.margins(x))
    if (force.shape, hessian.shape, margins.shape[:-1]) != (
        x.shape,
        (*x.shape, x.shape[1]),
        x.shape[:1],
    ):
        raise ContractError(
            f"For x of shape {x.shape}, {title} gave force {force.shape}, hessian {hessian.shape} "
            f"and margins {margins.shape}. They must have the shapes (paths, particles), (paths, "
            "particles, particles) and (paths, walls)."
        )
    size = np.abs(x).max(axis=1)
    room = np.minimum(interaction.clearance(x), size)
    nudge = 1e-5 * room[:, None] * scattered(*x.shape)
    measured = interaction.force(x - nudge) - interaction.force(x + nudge)
    claimed = np.einsum("pij,pj->pi", hessian, (x + nudge) - (x - nudge))
    scale = np.abs(measured).max(axis=1) + 1e-9 * np.abs(force).max(axis=1)
    wrong = np.abs(measured - claimed).max(axis=1) > 1e-2 * scale
    for row in np.flatnonzero(wrong & (room > 1e-6 * size))[:1]:
        if has_jumps(interaction._terms()):  # the difference may span one
            return
        raise ContractError(
            f"{title}.hessian is not minus the Jacobian of force at x = {show(x[row])}."
        )
