"""What the checks share: their error, and their report."""

from collections.abc import Callable
from typing import Any

import numpy as np

from .._calling.functions import OTHER_BLOCKS, require_same_rows
from .._engine.compiled.program import Route
from .._support.arrays import Array
from ..errors import ContractError


def require(holds: Any, component: object, fault: str) -> None:
    if not np.all(holds):
        raise ContractError(f"{type(component).__name__}: {fault}.")


def pure_value(
    component: object, name: str, function: Callable[..., Array], *arrays: Array
) -> Array:
    """Call a function of (paths, particles) arrays; check its shape, its rows and its arguments."""
    copies = [array.copy(order="F") for array in arrays]
    value = np.array(function(*copies))
    shape = arrays[0].shape
    require(value.shape == shape, component, f"{name} returned shape {value.shape}, not {shape}")
    require(list(map(np.array_equal, copies, arrays)), component, f"{name} changed its arguments")
    require(np.isfinite(value), component, f"{name} returned values that are not finite")
    for rows in OTHER_BLOCKS:
        again = function(*(array[rows].copy() for array in arrays))
        require_same_rows(f"{type(component).__name__}.{name}", again, value, rows)
    return value


def route_report(title: str, route: Route) -> str:
    if not route.obstacles:
        solve = "" if route.needs_no_python else " Its interaction's own methods run through numpy."
        return f"{title} takes the fast, compiled route.{solve}"
    causes = (f"{part} because of {cause}" for part, cause in route.obstacles.items())
    return f"{title} runs through numpy in part: {'; '.join(causes)}."
