"""The checks of an `ExtendedModel`, and of its y0."""

import contextlib
from typing import Any

import numpy as np

from .._calling.values import PathFault
from .._engine.job import Job
from .._engine.jumps import jump_rates
from .._engine.other_variables import OF_EXTRAS
from .._support.arguments import non_negative, variable_count
from .._support.arrays import Array, finite_array
from .._support.signatures import accepts, signature_of
from .._support.wording import show
from ..errors import ArgumentError, ContractError
from ..models.base import Model
from ..models.extended import METHODS, ExtendedModel, overrides

_MOST_JUMPS = 1e7  # expected of one path. So many take a quarter of an hour.


def check_definition(model: ExtendedModel) -> None:
    title = type(model).__name__
    if not hasattr(model, "extras"):
        raise ContractError(f"{title} must call super().__init__(interaction, extras=...).")
    variable_count(f"{title}.extras", model.extras, minimum=0)
    for name in METHODS:
        _check_parameters(model, name)
    rate = non_negative(f"{title}.max_jump_rate", model.max_jump_rate)
    if rate and not overrides(model, "jump"):
        raise ContractError(
            f"{title} has max_jump_rate = {rate:g}, but no jump. Write that method."
        )
    if overrides(model, "jump") and not rate and not _sets(model, "max_jump_rate"):
        raise ContractError(f"{title} has a jump, but would never take it. Set max_jump_rate.")
    for name in ("extra_drift", "extra_diffusion") if not model.extras else ():
        if overrides(model, name):
            raise ArgumentError(f"{title} has {name}, but no y. Build it with extras=1 or more.")
    for name in "to_natural", "to_working":
        if hasattr(model, name):
            raise ContractError(
                f"{title}.{name} would be ignored: an ExtendedModel has no change of variables. "
                "Transform its start and its results instead."
            )


def _sets(model: ExtendedModel, name: str) -> bool:
    owners = (each for each in (model, *type(model).__mro__) if each is not ExtendedModel)
    return any(name in getattr(each, "__dict__", ()) for each in owners)


def _check_parameters(model: ExtendedModel, name: str) -> None:
    method = getattr(model, name)
    wanted = list(signature_of(getattr(ExtendedModel, name)).parameters)
    fits = accepts(method, len(wanted) - 1)
    with contextlib.suppress(TypeError, ValueError):  # it has no signature
        pairs = zip(signature_of(method).parameters, wanted[1:], strict=False)
        fits &= all(own == meant or own not in ("t", "x", "y") for own, meant in pairs)
    if not fits:
        raise ContractError(
            f"{type(model).__name__}.{name} has the wrong arguments. Write "
            f"def {name}({', '.join(wanted)})."
        )


def with_extras(model: Model, x0: Array, y0: Any) -> Array:
    """x0 and y0 side by side. If only one has several rows, the other's is repeated."""
    title, extras = model._title, model._extension.variables
    if not extras:
        if y0 is not None and np.size(y0):
            raise ArgumentError(
                f"y0={show(y0)} was given, but {title} has no y. Leave it out, or write an "
                "ExtendedModel with extras=1 or more."
            )
        return x0
    shapes = f"Give y0 the shape ({extras},), or (paths, {extras}) for one start a path."
    if y0 is None:
        raise ArgumentError(f"y0 is missing, and {title} has extras={extras}. {shapes}")
    y = np.atleast_1d(finite_array("y0", y0))
    if y.ndim > 2 or y.shape[-1] != extras or not y.size:
        raise ArgumentError(f"y0 has shape {y.shape}, but {title} has extras={extras}. {shapes}")
    for row in model._extension.beyond_bounds(np.atleast_2d(y)):
        raise ArgumentError(f"y0 has {show(row)}, beyond {title}.extra_bounds. Start within them.")
    try:
        rows = np.broadcast_shapes(x0.shape[:-1], y.shape[:-1])
    except ValueError:
        raise ArgumentError(f"x0 has {len(x0)} rows, but y0 has {len(y)}. {shapes}") from None
    parts = [np.broadcast_to(part, (*rows, part.shape[-1])) for part in (x0, y)]
    return finite_array("y0", np.concatenate(parts, axis=-1))


@np.errstate(all="ignore")
def check_starts(job: Job) -> None:
    """Meet now what would stop a path on its first step."""
    model, t, h = job.model, job.grid.t_start, job.grid.span(0, 1)
    if not model._extension.takes_y:
        return
    extended, (x, y) = model._as_given, job.split(np.atleast_2d(job.starts))
    if (jumps := extended.max_jump_rate * job.grid.span(0, job.grid.steps)) > _MOST_JUMPS:
        raise ArgumentError(
            f"max_jump_rate={extended.max_jump_rate:g} gives each path {jumps:.3g} candidates for "
            f"a jump, but the limit is {_MOST_JUMPS:.0e}. Bound the rate more tightly, shorten the "
            "run, or average jumps that are so fast into the coefficients."
        )
    try:
        if not any(overrides(extended, name[1:]) for name in OF_EXTRAS):  # then a step sees y0
            job.step.holding(y, y).force_scale(job.step.time_of_scale(t, h), x)
        jump_rates(extended, t, x, y)
    except PathFault as fault:
        raise ContractError(f"path {fault.path}, t = {t:g}: {fault}") from None
