"""What `conditioned` and `conditioned_equilibrium` return."""

from typing import Any

import attrs

from .._support.arrays import Array
from ..result import Result
from .point_estimate import Estimate


@attrs.frozen(kw_only=True, eq=False, repr=False)
class ConditionedSample:
    """A sample of a conditioned law, and the chance of the condition.

    Attributes
    ----------
    result : Result
        Its rows have equal weight. It can be saved, plotted and continued, and keeps the two other
        attributes in ``metadata["conditioned"]``.
    log_probability : Estimate
        The natural logarithm of the chance, or of the likelihood or density that was asked for.
    independent_paths : ndarray, shape (saved,)
        How many independent rows the result is worth, at each of its times. Divide a variance over
        the rows by this, and not by their number.
    """

    result: Result
    log_probability: Estimate
    independent_paths: Array

    @classmethod
    def _of(
        cls, result: Result, log_probability: Estimate, worth: Array, **notes: Any
    ) -> "ConditionedSample":
        found = {"log_probability": log_probability.to_dict(), "independent_paths": worth.tolist()}
        result = attrs.evolve(result, metadata=result.metadata | {"conditioned": found | notes})
        return cls(result=result, log_probability=log_probability, independent_paths=worth)

    def _quantity(self) -> str:
        notes = self.result.metadata.get("conditioned", {})
        if "x_end" in notes:
            return "density"
        return "likelihood" if "log_weights" in notes else "chance"

    def __repr__(self) -> str:
        text = f"Logarithm of the {self._quantity()}: {self.log_probability}"
        worth = self.independent_paths
        if not worth.size:
            return text
        fewest, most = round(worth.min()), round(worth.max())
        counts = fewest if fewest == most else f"{fewest} to {most}"
        return f"{text}\nThe {len(self.result.final)} rows are worth {counts} independent ones."
