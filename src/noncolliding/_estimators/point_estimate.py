"""What `estimate` returns."""

import math
from typing import Any

import attrs
import numpy as np

from .._engine.job import Job
from .._support.arguments import fraction
from .._support.tables import plain
from .intervals import Sample

_UNKNOWN = math.nan, math.nan
_MOST_ENTRIES_SHOWN = 20
_SIGNIFICANT = 2.0  # standard errors of the bias
_VAGUE = 2.0  # standard errors of the mean: a bias of that size is harmful


@attrs.frozen(kw_only=True, eq=False, repr=False)
class Estimate:
    """A mean with its statistical error, and the bias that the steps add to that.

    Attributes
    ----------
    mean, standard_error : float or ndarray
        With the shape of one path's value.
    bias, bias_standard_error : float or ndarray, or None
        About this mean less its limit for fine steps, from some paths repeated on finer ones.
        `mean` is not corrected for it. On chosen steps it is 0 where `mean` is already extrapolated
        to that limit. On given steps it is None with ``bias=False``, with fewer
        than 32 paths, or if the noise or the model cannot be had on other steps. It is 0 for an
        estimate from equilibrium samples, which are then counted as its `paths`.
    error : float or ndarray
        The root-mean-square error: the standard error and any bias together.
    scheme : str or None
        The name of its class.
    steps : int or None
        If they were chosen, those of the finest level.
    grading : float or None
    paths : int
    collided : int
        Paths that left the chamber. They are part of the mean.
    non_finite : int
        Paths whose value was not finite. They are part of the mean too, and spoil it.
    seed : int or None
    """

    mean: Any
    standard_error: Any
    paths: int
    collided: int
    non_finite: int
    seed: int | None
    bias: Any = None
    bias_standard_error: Any = None
    scheme: str | None = None
    steps: int | None = None
    grading: float | None = None
    _has_steps: bool = True
    _chose_steps: bool = False
    _group: int = 1  # paths that may depend on each other
    _worth: Any = None  # as independent paths; by default the groups
    _heavy_tails: tuple[Any, Any] = False, False
    _lean: Any = 0.0
    _two_values: tuple[Any, Any] = _UNKNOWN
    _extremes: tuple[Any, Any] = _UNKNOWN
    _limits: tuple[Any, Any] = _UNKNOWN

    @classmethod
    def _at_equilibrium(cls, mean: Any, standard_error: Any, samples: int, seed: int) -> "Estimate":
        zero = np.zeros_like(mean) if np.ndim(mean) else 0.0
        return cls(
            mean=mean,
            standard_error=standard_error,
            paths=samples,
            collided=0,
            non_finite=0,
            seed=seed,
            bias=zero,
            bias_standard_error=zero,
            has_steps=False,
        )

    @property
    def error(self) -> Any:
        """The root-mean-square error: the standard error and any bias together."""
        if self.bias is None:
            return self.standard_error
        error = np.hypot(self.standard_error, np.hypot(self.bias, self.bias_standard_error))
        return error if error.ndim else float(error)

    def _sample(self) -> Sample:
        spread = self._two_values, self._extremes, self._limits
        worth = self.paths // self._group if self._worth is None else self._worth
        error = self.error if self._chose_steps else self.standard_error
        return Sample(worth, self.mean, error, *spread, self._heavy_tails, self._lean)

    def interval(self, confidence: float = 0.95) -> tuple[Any, Any]:
        """Return the lower and upper end of a confidence interval, each shaped like `mean`.

        It covers the bias only if the steps were chosen. It is Student's. If the noise has groups
        it is over those, and leans towards the longer tail. For an indicator, or any quantity that
        took just two values, it is Clopper and Pearson's, which covers however rare the event is,
        even with no hits. Where a few paths carry the mean, as for a rare survival, it is a skewed
        one from the gamma law. An end is infinite if the tail on that side is so heavy that the
        variance seems infinite: the standard error then bounds nothing there.
        """
        lower, upper = self._sample().interval(fraction("confidence", confidence))
        return (lower, upper) if lower.ndim else (float(lower), float(upper))

    def to_dict(self) -> dict[str, Any]:
        """Return the attributes as JSON data, with None for a value that is not finite."""
        return plain(self) | {"error": plain(self.error)}  # type: ignore[no-any-return]

    def _bias_text(self, index: tuple[int, ...]) -> str:
        if not self._has_steps:
            return "no bias from steps"
        if self.bias is None:
            return "bias not estimated"
        bias, error = (np.asarray(v)[index] for v in (self.bias, self.bias_standard_error))
        is_vague = error > _VAGUE * np.asarray(self._sample().scale())[index]
        if abs(bias) < _SIGNIFICANT * error and is_vague:
            return f"bias not resolved (it may be up to {abs(bias) + _SIGNIFICANT * error:.2g})"
        return f"bias {bias:.2g} ± {error:.2g}"

    def _entry_text(self, index: tuple[int, ...], note: str = "") -> str:
        sample = self._sample()
        mean, error = (np.asarray(v)[index] for v in (self.mean, sample.standard_error))
        text = f"{mean:.6g} ± {error:.2g}{note}"
        text += "" if self._chose_steps else f", {self._bias_text(index)}"
        is_heavy = np.broadcast_to(np.any(self._heavy_tails, axis=0), np.shape(self.mean))[index]
        if is_heavy or np.asarray(sample.rests_on_few(0) | sample.rests_on_few(1))[index]:
            lower, upper = (np.asarray(end)[index] for end in self.interval())
            cause = "its tail is heavy" if is_heavy else "few paths carry it"
            text += f"; {cause}, so its 95% interval is {lower:.6g} to {upper:.6g}"
        return text

    def __repr__(self) -> str:
        trouble = f", {self.collided} collided" if self.collided else ""
        trouble += f", {self.non_finite} not finite" if self.non_finite else ""
        groups = f" in {self.paths // self._group} groups" if self._group > 1 else ""
        note = f" (standard error; {self.paths} paths{groups}{trouble})"
        if self._chose_steps:
            note = f" (bias included; up to {self.steps} steps of {self.scheme}{trouble})"
        if not np.ndim(self.mean):
            return self._entry_text((), note)
        indices = list(np.ndindex(np.shape(self.mean)))
        lines = [f"  {list(k)} {self._entry_text(k)}" for k in indices[:_MOST_ENTRIES_SHOWN]]
        if hidden := len(indices[_MOST_ENTRIES_SHOWN:]):
            lines.append(f"  … and {hidden} more")
        return "\n".join([f"Means of shape {np.shape(self.mean)}{note}:", *lines])


def how_it_stepped(job: Job) -> dict[str, Any]:
    """The fields of an `Estimate` that come from its job."""
    grid = job.grid
    return {
        "seed": job.seed,
        "scheme": type(job.scheme).__name__,
        "steps": grid.steps,
        "grading": float(grid._pieces.gradings[-1]) if grid._pieces else grid._grading,
        "chose_steps": "steps" in job.chosen,
    }
