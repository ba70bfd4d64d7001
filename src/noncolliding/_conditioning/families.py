"""Errors from the paths' genealogy.

The descendants of one first path are a family. Families are nearly independent, though the paths
within one are not. So a variance is the sum of the squares of the families' parts, as Chan and Lai
(2013) showed.
"""

import math
from typing import NamedTuple

import numpy as np

from .._support.arrays import Array
from .killing import Rows, log_mean
from .population import Population


class Chance(NamedTuple):
    log: float
    standard_error: float  # of that logarithm
    families: float  # that carry it, in effect


def _variance_of_sum(shares: Array, expected: Array | float) -> float:
    return float(((shares - expected) ** 2).sum() * len(shares) / (len(shares) - 1))


def chance_of(populations: list[Population]) -> Chance:
    logs = np.concatenate([each.log_weights for each in populations])
    if logs.max() == -math.inf:
        return Chance(-math.inf, math.inf, 0.0)
    weights, count = np.exp(logs - logs.max()), len(logs)
    founders = np.concatenate([each.founders for each in populations])
    shares = np.bincount(founders, weights, count) / weights.sum()
    variance = _variance_of_sum(shares, 1 / count)
    if len(populations) > 1:  # with few families left in each, only this shows their error
        sizes = np.array([len(each.log_weights) for each in populations])
        by_population = np.add.reduceat(shares, np.cumsum(sizes) - sizes)
        variance = max(variance, _variance_of_sum(by_population, sizes / count))
    return Chance(log_mean(logs), math.sqrt(variance), 1 / float((shares**2).sum()))


def _worth(values: Array, founders: Rows) -> float:
    """The independent rows that would give the mean of these values as well."""
    deviations = values - values.mean()
    by_family = (np.bincount(founders, deviations) ** 2).sum()
    return float(len(values) * (deviations**2).sum() / by_family) if np.ptp(values) else math.inf


def independent_paths(positions: Array, founders: Rows, ancestors: Rows) -> Array:
    """At each saved time: the least for the centre and the spread, and for distinct ancestors."""
    found = []
    for x, own in zip(positions.transpose(1, 0, 2), ancestors.T, strict=True):
        distinct = len(own) ** 2 / (np.bincount(own).astype(float) ** 2).sum()
        summaries = x.mean(axis=1), x.std(axis=1)
        found.append(min(distinct, *(_worth(summary, founders) for summary in summaries)))
    return np.array(found)
