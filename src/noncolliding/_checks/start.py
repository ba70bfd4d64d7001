"""The checks of x0."""

from typing import Any

import numpy as np

from .._calling.values import real_array
from .._support.arrays import Array, finite_array, rounding_of
from .._support.wording import show
from ..errors import ArgumentError, ContractError
from ..models.base import Model, changes_variables


def checked_start(model: Model, x0: Any, title: str = "x0") -> Array:
    start, particles = np.atleast_1d(finite_array(title, x0)), model.interaction.particles
    if start.ndim > 2 or start.shape[-1] != particles or not start.size:
        raise ArgumentError(
            f"{title} has shape {start.shape}, but the model has {particles} particles. Give shape "
            f"({particles},), or (paths, {particles}) for one start a path."
        )

    def refuse(bad_rows: Any, complaint: str) -> None:
        if bad_rows.any():
            row = bad_rows.argmax()
            name = f"{title}[{row}]" if start.ndim == 2 else title
            raise ArgumentError(f"{name} = {show(natural[row])} {complaint}")

    def outside(values: Array, bounds: tuple[float, float]) -> Any:
        low, high = bounds
        return ~((values >= low) & (values <= high)).all(axis=1)

    natural = np.array(start, ndmin=2)
    low, high = model.natural_bounds
    refuse(outside(natural, (low, high)), f"must lie in [{low:g}, {high:g}] for this model.")
    with np.errstate(all="ignore"):
        working = np.asarray(real_array("to_working", model.to_working(natural.copy())), float)
        excluded = ~(model.interaction.clearance(working.copy()) >= 0)
    excluded |= outside(working, model.interaction.bounds)
    if model.interaction.has_contacts:
        shift = np.abs(model.interaction.reflect(working.copy()) - working).max(axis=1)
        overlap = shift > max(1e-14, 2 * rounding_of(x0)) * np.abs(working).max(axis=1)
        refuse(
            overlap & ~excluded & (np.diff(working, axis=1) >= 0).all(axis=1),
            "has rods that overlap. Space their centres by at least their length.",
        )
        excluded |= overlap
    for row, i in (
        np.argwhere(excluded[:, None] & (np.diff(natural, axis=1) < 0))[:1]
        if excluded.any()
        else ()
    ):
        refuse(
            np.arange(len(natural)) == row,
            f"decreases from entry {i} to {i + 1}, which puts it outside the chamber. Give the "
            "positions in increasing order (np.sort does that); a start may have ties.",
        )
    refuse(
        excluded,
        f"lies outside the chamber of {type(model.interaction).__name__}. Give a row inside it, or "
        "start on its boundary; on the circle, the angles may span at most 2π.",
    )
    if changes_variables(model) or type(model).to_working is not Model.to_working:
        back = real_array("to_natural", model.to_natural(working))
        if not np.allclose(back, natural, rtol=1e-8, atol=1e-12 * (np.abs(natural).max() or 1e-3)):
            raise ContractError(
                f"{type(model).__name__}.to_natural must invert to_working, but {title} = "
                f"{show(start)} came back as {show(back)}. Override both."
            )
    return start
