"""Errors of means over families of paths: those that share ancestors, or a set of Sobol points.

Families are independent, so a mean's variance is the sum of the squares of the families' parts.
"""

import attrs
import numpy as np
from numpy.typing import NDArray

from .._support.arrays import Array


@attrs.frozen(eq=False)
class FamilySums:
    """`+` pools two samples."""

    families: NDArray[np.intp]
    table: Array  # for each family: its paths, and then the sum of each quantity

    @classmethod
    def of(cls, families: NDArray[np.intp], values: Array) -> "FamilySums":
        return cls._grouped(families, np.column_stack([np.ones(len(values)), values]))

    @classmethod
    def _grouped(cls, families: NDArray[np.intp], rows: Array) -> "FamilySums":
        order = families.argsort(kind="stable")
        distinct, firsts = np.unique(families[order], return_index=True)
        return cls(distinct, np.add.reduceat(rows[order], firsts))

    def __add__(self, other: "FamilySums") -> "FamilySums":
        families = np.concatenate([self.families, other.families])
        return self._grouped(families, np.vstack([self.table, other.table]))

    @property
    def effective_count(self) -> float:
        return float(self.table[:, 0].sum() ** 2 / (self.table[:, 0] ** 2).sum())

    def variance_of_mean(self, *, covariances: bool) -> Array:
        shares, sums = np.hsplit(self.table / self.table[:, 0].sum(), [1])
        parts = (sums - shares * sums.sum(axis=0)) / np.sqrt(1 - 1 / self.effective_count)
        return parts.T @ parts if covariances else (parts**2).sum(axis=0)  # type: ignore[no-any-return]
