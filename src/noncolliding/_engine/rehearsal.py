"""Taking a step with cheap stand-ins for its costly calls, to see what it does."""

import contextlib
import math
from collections.abc import Callable
from typing import Any

import attrs
import numpy as np

from .._support.arrays import Array, scattered
from .._support.copies import spare_copy
from ..models.base import PARTS
from .bound_step import BoundStep
from .compiled.program import COEFFICIENTS
from .other_variables import OF_EXTRAS


def _stand_in(bounds: tuple[float, float], name: str, x: Array, *rest: Any) -> Array:
    """It depends on all its arguments, loses nothing of them, and keeps within the bounds."""
    if name == "clearance":
        return np.ones(len(x))
    (low, high), y = bounds, x * (1 + len(name) / 64) + sum(rest)
    if high - low < math.inf:
        return low + (high - low) * np.sin(y) ** 2
    if low > -math.inf:
        return low + abs(y - low)
    return high - abs(high - y) if high < math.inf else y


class Rehearsal:
    """Its `step` has a spare scheme, so that one which keeps state is not disturbed."""

    def __init__(self, step: BoundStep, *, calls_model: bool = True) -> None:
        requests: list[tuple[str, tuple[Any, ...]]] = []

        def answer(name: str, method: Callable[..., Any], *arguments: Any) -> Any:
            requests.append((name, arguments))
            if name in (*COEFFICIENTS, *OF_EXTRAS) and not calls_model:
                return (1.0,) * len(PARTS) if name == "coefficients" else 1.0
            if name in (*COEFFICIENTS, *OF_EXTRAS, "reflect"):
                return method(*arguments)
            return _stand_in(step.model.interaction.bounds, name, *arguments)

        self.requests = requests
        self.step = attrs.evolve(step, scheme=spare_copy(step.scheme)).diverted(answer)

    def arguments_of(self, name: str) -> list[tuple[Any, ...]]:
        """Of each call that the steps so far made to this method, in order."""
        return [arguments for called, arguments in self.requests if called == name]

    def usual_noise(self, h: float, paths: int) -> Array:
        noise = self.step.noise
        motion = noise.from_normals(scattered(noise.motion_size, paths), h)
        return noise.labelled(motion[None], range(paths), 0, h)[0]  # type: ignore[no-any-return]

    def take(self, t: float, h: float, state: Array, noise: Array | None = None) -> Array:
        """The next state, by default under `usual_noise`."""
        paths = state.shape[1]
        noise = self.usual_noise(h, paths) if noise is None else noise.copy()
        return self.step.layout.block(self.step.take(t, h, state.copy(), noise), paths)

    def succeeds(self, t: float, h: float, state: Array) -> bool:
        """For the calls that it makes. The run itself reports a real fault."""
        with contextlib.suppress(Exception), np.errstate(all="ignore"):
            self.take(t, h, state)
            return True
        return False
