"""Finding the cause of a failed step. Each `blame` method raises if it finds one."""

import contextlib
from collections.abc import Callable
from typing import Any, NoReturn

import numpy as np

from .._calling.read_only import ArgumentChanged
from .._calling.values import PathFault, as_block
from .._support.arrays import BLOWN_UP, Array, Mask
from .._support.context import using
from .._support.wording import show
from ..errors import ArgumentError, ContractError, SolverError
from ..models.base import PARTS
from .blocks import Batch
from .job import Job


class FailedStep:
    def __init__(self, job: Job, batch: Batch) -> None:
        """The batch's current step."""
        k = batch.current
        self._job, self._number = job, batch.numbers[k]
        self._paths = np.arange(job.paths.start, job.paths.stop)[batch.rows].tolist()
        self._t, self._h = batch.times.item(k), batch.lengths.item(k)
        self._state, self._noise = batch.states[k], batch.noises[k]
        self._x, self._outcome = map(job.step.positions, batch.states[k : k + 2])

    def _where(self, row: int) -> str:
        return f"path {self._paths[row]}, step {self._number}, t = {self._t:g}"

    def blame_for_error(self, error: SolverError | PathFault | ArgumentChanged) -> NoReturn:
        if isinstance(error, PathFault):
            raise ContractError(f"{self._where(error.path)}: {error}") from None
        if isinstance(error, ArgumentChanged):
            self._blame_writer()
        if error.path is not None:
            self._blame_coefficients(error.path)
            error.path = self._paths[error.path]
        error.step, error.time = self._number, self._t
        raise error

    def blame_for_leaving(self, outside: Mask, collided: Mask) -> None:
        """Only an explicit scheme's crossing, and what follows from one, is nobody's fault."""
        for row in np.flatnonzero(~np.isfinite(self._outcome).all(axis=1) & ~collided)[:1]:
            self._blame_coefficients(int(row))
            self._blame_start(int(row))
        if self._job.scheme.preserves_order:
            row = int(outside.argmax())
            raise ContractError(
                f"{self._where(row)}: {type(self._job.scheme).__name__} with "
                f"{type(self._job.step.solver).__name__} must stay inside the chamber, but reached "
                f"{show(self._outcome[row])}."
            )

    def _blame_noise(self) -> None:
        for row in np.flatnonzero(~np.isfinite(self._noise).all(axis=0))[:1]:
            raise ContractError(
                f"{self._where(int(row))}: {type(self._job.brownian).__name__}.stream gave "
                f"increments that are not finite: {show(self._noise[:, row])}."
            ) from None

    def _blame_coefficients(self, row: int) -> None:
        """Take the row's step again, and look at every value that a coefficient gives it."""
        self._blame_noise()
        if row >= len(self._x) or np.abs(self._x[row]).max() > BLOWN_UP:
            return

        def watched(name: str, method: Callable[..., Any], *arguments: Any) -> Any:
            if name == "coefficients":
                values = zip(PARTS, method(*arguments), strict=True)
                return [self._finite(part, value, row, arguments[1]) for part, value in values]
            if name in PARTS:
                return self._finite(name, method(*arguments), row, arguments[1])
            if name == "force" and np.array_equal(arguments[0][0], self._x[row]):
                self._blame_start(row)
            return method(*arguments)

        state, noise = self._state[:, [row]], self._noise[:, [row]]
        with contextlib.suppress(SolverError, PathFault), using(counters=None):
            step = self._job.step.numbered(self._number).diverted(watched)
            step.take(self._t, self._h, state, noise)

    def _finite(self, name: str, value: Any, row: int, x: Array) -> Array:
        model, values = self._job.model, as_block(name, value, x)
        sound = np.isfinite(values) | ~(np.abs(x) < BLOWN_UP).all()
        # A scheme's trial point may lie on a wall, where a pole is the scheme's to avoid.
        sound |= np.isin(x, model.interaction.bounds) & (x != self._x[row])
        for path, i in np.argwhere(~sound)[:1]:
            raise ContractError(
                f"{self._where(row)}: {model._title}.{name} is not finite: it gave "
                f"{'NaN' if np.isnan(values[path, i]) else values[path, i]} for particle {i} at "
                f"x = {x[path, i]:.6g}. Define it wherever a step can land, or take smaller steps."
            ) from None
        return values

    def _blame_writer(self) -> NoReturn:
        job, where = self._job, f"step {self._number}, t = {self._t:g}"
        try:
            for name in PARTS[: 3 if job.scheme.uses_derivative else 2]:
                job.step.evaluate(name, job.step.time_in(self._t, self._h), self._x)
        except ContractError as error:
            raise ContractError(f"{where}: {error}") from None
        raise ContractError(
            f"{where}: {type(job.scheme).__name__}.step, or a method of "
            f"{type(job.model.interaction).__name__}, changed x, dw or another argument in place. "
            "Return a new array: x + move, not x += move."
        ) from None

    def _blame_start(self, row: int) -> None:
        if self._number == 0 and not self._job.model.interaction.clearance(self._x[[row]])[0] > 0:
            raise ArgumentError(
                f"x0 has tied particles or touches a wall, where the force is infinite, so "
                f'{type(self._job.scheme).__name__} cannot step from it. Use scheme="sim", or '
                "start strictly inside the chamber."
            ) from None
