"""Errors and warnings."""

from typing import Any


class NoncollidingError(Exception):
    """Base of every error that this package raises on purpose."""


class ArgumentError(NoncollidingError, ValueError):
    """An argument has a value that cannot be used."""


class ArgumentTypeError(NoncollidingError, TypeError):
    """An argument has the wrong type, or does not exist."""


class ContractError(NoncollidingError, ValueError):
    """A model, interaction, scheme, solver or Brownian path breaks its base class's contract."""


class PluginError(NoncollidingError):
    """A plugin cannot be loaded, or two components claim one name."""


class StorageError(NoncollidingError, ValueError):
    """A result file or store is damaged, foreign, too new, or belongs to another run."""


class MissingExtraError(NoncollidingError, ImportError):
    """A feature needs an optional dependency that is not installed."""


class SolverError(NoncollidingError, RuntimeError):
    """The implicit equation of a step was not solved.

    Parameters
    ----------
    reason : str
        What went wrong and what to do about it.
    path : int, optional
        The row of the right-hand side that failed. In a run it becomes the path's number.
    step : int, optional
        The step that failed, counted from 0. A run fills it in.
    time : float, optional
        When that step starts. A run fills it in.
    iterations : int, optional
        The iterations spent on that path.
    residual : float, optional
        The last correction, relative to the gaps.
    """

    def __init__(
        self,
        reason: str,
        *,
        path: int | None = None,
        step: int | None = None,
        time: float | None = None,
        iterations: int | None = None,
        residual: float | None = None,
    ) -> None:
        super().__init__(reason)
        self.path, self.step, self.time = path, step, time
        self.iterations, self.residual = iterations, residual

    def __str__(self) -> str:
        place = [] if self.path is None else [f"path {self.path}"]
        place += [] if self.step is None else [f"step {self.step}"]
        place += [] if self.time is None else [f"t = {self.time:g}"]
        return f"{', '.join(place)}: {self.args[0]}" if place else str(self.args[0])


class AccuracyError(NoncollidingError, RuntimeError):
    """The work that was done supports no answer whose error can be stated.

    Parameters
    ----------
    reason : str
        What went wrong and what to do about it.
    partial : object, optional
        What was reached, of the type that the call returns. It serves to find the cause: neither
        its values nor its errors can be trusted.
    """

    def __init__(self, reason: str, *, partial: Any = None) -> None:
        super().__init__(reason)
        self.partial = partial


class NoncollidingWarning(UserWarning):
    """Base of every warning of this package."""


class CollisionWarning(NoncollidingWarning):
    """Paths left the chamber, or the true process can."""


class AccuracyWarning(NoncollidingWarning):
    """An estimate is less trustworthy than its error bar suggests."""


class LongStepWarning(AccuracyWarning):
    """The steps are grossly too long. The command tells this one apart, and fails."""
