"""Finding the cause of a failed step. Each `blame` method raises if it finds one."""

import contextlib
import functools
from collections.abc import Sequence
from typing import NoReturn

import attrs
import numpy as np

from .._calling.read_only import ArgumentChanged
from .._support.arrays import Array, Mask
from .._support.context import using
from .._support.copies import copy_with
from .._support.wording import show
from ..errors import ArgumentError, ContractError, SolverError
from ..models._probing import evaluate
from ..models.base import PARTS
from .subject import Run

_BLOWN_UP = 1e15


@attrs.frozen(eq=False)
class Attempt:
    """A step of a block of paths, from the state x at time t."""

    run: Run
    step: int
    t: float
    x: Array
    h: float
    dw: Array

    @property
    def _coefficients(self) -> Sequence[str]:
        return PARTS[: 3 if self.run.scheme.uses_derivative else 2]

    def _where(self, row: int) -> str:
        return f"path {self.run.paths[row]}, step {self.step}, t = {self.t:g}"

    def place(self, error: SolverError) -> SolverError:
        """Turn the error's row into a path number, and add the step."""
        if error.path is not None:
            error.path += self.run.paths.start
        error.step, error.time = self.step, self.t
        return error

    def blame_for_error(self, error: SolverError | ArgumentChanged) -> NoReturn:
        if isinstance(error, ArgumentChanged):
            self._blame_writer()
        if error.path is not None:
            self._blame_coefficients(error.path)
        raise self.place(error)

    def blame_for_leaving(self, outcome: Array, outside: Mask, collided: Mask) -> None:
        """Only an explicit scheme's crossing, and what follows from one, is nobody's fault."""
        for row in np.flatnonzero(~np.isfinite(outcome).all(axis=1) & ~collided)[:1]:
            self._blame_coefficients(int(row))
            self._blame_start(int(row))
        if self.run.scheme.preserves_order:
            row = int(outside.argmax())
            raise ContractError(
                f"{self._where(row)}: {type(self.run.scheme).__name__} with "
                f"{type(self.run.solver).__name__} must stay inside the chamber, but reached "
                f"{show(outcome[row])}."
            )

    def _blame_noise(self) -> None:
        for row in np.flatnonzero(~np.isfinite(self.dw).all(axis=1))[:1]:
            raise ContractError(
                f"{self._where(int(row))}: {type(self.run.brownian).__name__}.stream gave "
                f"increments that are not finite: {show(self.dw[row])}."
            ) from None

    def _blame_coefficients(self, row: int) -> None:
        """Take the row's step again, and look at every value that a coefficient gives it."""
        self._blame_noise()
        run, x, dw = self.run, self.x[row : row + 1], self.dw[row : row + 1]
        if not x.size or np.abs(x).max() > _BLOWN_UP:
            return

        def watched(name: str, t: float, x: Array) -> Array:
            values = evaluate(run.model, name, t, x)
            sound = np.isfinite(values) | ~(np.abs(x) < _BLOWN_UP).all()
            # A scheme's trial point may lie on a wall, where a pole is the scheme's to avoid.
            sound |= np.isin(x, run.model.interaction.bounds) & (x != self.x[row])
            for path, i in np.argwhere(~sound)[:1]:
                raise ContractError(
                    f"{self._where(row)}: {type(run.model).__name__}.{name} is not finite: it gave "
                    f"{'NaN' if np.isnan(values[path, i]) else values[path, i]} for particle {i} "
                    f"at x = {x[path, i]:.6g}. Define it wherever a step can land, or take smaller "
                    "steps."
                ) from None
            return values

        def watched_force(x: Array) -> Array:
            if np.array_equal(x[0], self.x[row]):
                self._blame_start(row)
            return run.model.interaction.force(x)

        parts = {name: functools.partial(watched, name) for name in PARTS}
        model = copy_with(
            run.model,
            **parts,
            coefficients=lambda t, x: [f(t, x) for f in parts.values()],
            interaction=copy_with(run.model.interaction, force=watched_force),
        )
        with contextlib.suppress(SolverError), using(counters=None):
            run.scheme.step(model, run.solver, self.t, x.copy(), self.h, dw.copy())

    def _blame_writer(self) -> NoReturn:
        run, step, t = self.run, self.step, self.t
        try:
            for name in self._coefficients:
                evaluate(run.model, name, t + run.time_share * self.h, self.x)
        except ContractError as error:
            raise ContractError(f"step {step}, t = {t:g}: {error}") from None
        raise ContractError(
            f"step {step}, t = {t:g}: {type(run.scheme).__name__}.step, or a method of "
            f"{type(run.model.interaction).__name__}, changed x or dw in place. Return a new "
            "array: x + move, not x += move."
        ) from None

    def _blame_start(self, row: int) -> None:
        x = self.x[row : row + 1]
        if self.step == 0 and not self.run.model.interaction.clearance(x)[0] > 0:
            raise ArgumentError(
                f"x0 has tied particles or touches a wall, where the force is infinite, so "
                f'{type(self.run.scheme).__name__} cannot step from it. Use scheme="sim", or '
                "start strictly inside the chamber."
            ) from None
