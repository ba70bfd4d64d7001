"""Checks of a model at a few points near its start, for faults that would give wrong numbers."""

import contextlib
from typing import Any

import numpy as np

from .._calling.functions import require_independent_rows
from .._calling.values import as_block
from .._engine.job import Job
from .._engine.probes import probe_times
from .._support.arrays import Array, scattered, within
from .._support.authorship import is_ours
from .._support.compiled_forms import unwrapped
from .._support.signatures import signature_of
from .._support.wording import show, warn
from ..errors import ContractError, NoncollidingWarning
from ..interactions.base import Interaction
from ..models._probing import call_coefficient, evaluate
from ..models.base import PARTS, Model, derived_slope

_MOST_PARTICLES_FOR_HESSIAN = 64
_MANY_PARTICLES = 50


def check_components(job: Job, x: Array) -> bool:
    """x comes from `probe_points`. Return whether σ was anywhere other than 0."""
    model, duration = job.model, job.grid.span(0, job.grid.steps)
    with np.errstate(all="ignore"):
        if x.shape[1] <= _MOST_PARTICLES_FOR_HESSIAN and _is_users(model.interaction):
            check_hessian(model.interaction, x)
        sigmas = [
            check_coefficients(model, t, x, duration, milstein=job.scheme.uses_derivative)
            for t in probe_times(job)
        ]
    return any(sigma.any() for sigma in sigmas)


def warn_of_costly_jumps(interaction: Interaction, x: Array) -> None:
    """With many pairs, most steps leave one resting on a jump, which compiled code cannot solve."""
    terms = interaction._terms() if interaction.particles >= _MANY_PARTICLES else None
    if terms is None or not terms.joins_all_pairs:
        return
    is_within_reach = (terms.jumps > np.diff(x).min() / 4) & (terms.jumps < 4 * np.ptp(x))
    for jump in terms.jumps[is_within_reach][-1:]:
        warn(
            f"The pair force jumps at r = {jump:.6g}. With {terms.particles} particles, most steps "
            "end with some pair resting on the jump. Those are solved exactly, but can take "
            "hundreds of times as long. To avoid that, make the force continuous: for a cut-off, "
            f"write np.maximum(f(r) - f({jump:.6g}), 0).",
            NoncollidingWarning,
        )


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


def _differ(left: Array, right: Array, relative: float, absolute: float = 0.0) -> Any:
    """Non-finite entries never differ: the run reports those if it meets them."""
    size = np.abs(left) + np.abs(right)
    floor = absolute + 1e-3 * relative * np.max(size, where=np.isfinite(size), initial=0.0)
    return np.abs(left - right) > relative * size + floor


def check_coefficients(
    model: Model, t: float, x: Array, duration: float, *, milstein: bool
) -> Array:
    """Return σ."""
    title = model._title
    if model._scale_field is not None:
        _check_mobility(model, t, x)
    values = {name: evaluate(model, name, t, x) for name in PARTS[:2]}
    for name in PARTS[:2]:
        alone = evaluate(model, name, t, x[1:2])
        require_independent_rows(f"{title}.{name}", alone, values[name])
    if milstein:
        _check_derivative(model, t, x, duration, values)
    return values["diffusion"]


def _check_derivative(
    model: Model, t: float, x: Array, duration: float, values: dict[str, Array]
) -> None:
    title = model._title
    if (i := _dependent_particle(model, "diffusion", t, x[:1])) is not None:
        raise ContractError(
            f"{title}.diffusion of particle {i} depends on another particle. A scheme of strong "
            'order 1 would need Lévy areas for that, and would lose its order. Use scheme="siem".'
        )
    own_slope = unwrapped(model.diffusion_derivative) is not Model.diffusion_derivative
    own_joint = unwrapped(model.coefficients) is not Model.coefficients
    if own_slope and not _has_our_noise(model):
        given = evaluate(model, "diffusion_derivative", t, x)
        derived = np.broadcast_to(derived_slope(model, t, x.copy()), x.shape)
        for row, i in np.argwhere(_differ(given, derived, 1e-4, 1e-7 / np.sqrt(duration)))[:1]:
            raise ContractError(
                f"{title}.diffusion_derivative disagrees with diffusion: at t = {t:g}, x = "
                f"{x[row, i]:.6g} (particle {i}) it gives {given[row, i]:.6g}, but the derivative "
                f"is {derived[row, i]:.6g}. Correct it, or delete it to have it derived."
            )
    if not own_joint:
        return
    values["diffusion_derivative"] = evaluate(model, "diffusion_derivative", t, x)
    joint = call_coefficient(model, "coefficients", t, x)
    if not isinstance(joint, tuple | list) or len(joint) != len(PARTS):
        raise ContractError(f"{title}.coefficients must return (b, σ, σ′), got {show(joint)}.")
    length = np.abs(x).max()
    sizes = length / duration, length / np.sqrt(duration), 1 / np.sqrt(duration)
    floors = {name: 1e-14 * size for name, size in zip(PARTS, sizes, strict=True)}
    for name, value in zip(PARTS, joint, strict=True):
        if _differ(
            as_block(f"{title}.coefficients", value, x), values[name], 1e-6, floors[name]
        ).any():
            raise ContractError(f"{title}.coefficients disagrees with {name} at t = {t:g}.")


def _check_mobility(model: Model, t: float, x: Array) -> None:
    if (i := _dependent_particle(model, "_force_scale", t, x[:1])) is not None:
        raise ContractError(
            f"The mobility of particle {i} depends on another particle, for which neither the "
            "drift nor the step is right. Let each column of it depend on that column of x alone."
        )


def _dependent_particle(model: Model, name: str, t: float, x: Array) -> int | None:
    """Move subsets of particles, chosen so that any two are told apart, and watch the others."""
    particles = x.shape[1]
    if particles == 1 or np.ndim(call_coefficient(model, name, t, x)) == 0:
        return None  # a number that depends on x fails the check on rows
    values = evaluate(model, name, t, x)
    room = np.minimum(model.interaction.clearance(x)[0], np.abs(x).max() or 1.0)
    nudge = 0.2 * room * (0.75 + 0.25 * scattered(particles))
    bits = np.arange((particles - 1).bit_length())[:, None]
    for some in np.array_split(bits, 1 if particles < 1000 else len(bits)):
        subsets = (np.arange(particles) >> some & 1).astype(bool)
        moved = np.concatenate([subsets, ~subsets])
        points = within(x + nudge * moved, *model.interaction.bounds)
        changed = _differ(evaluate(model, name, t, points), values, 1e-13)
        for _, i in np.argwhere(changed & ~moved)[:1]:
            return int(i)
    return None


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
        if interaction._has_jumps():  # the difference may span one
            return
        raise ContractError(
            f"{title}.hessian is not minus the Jacobian of force at x = {show(x[row])}."
        )
