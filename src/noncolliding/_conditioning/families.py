"""Errors from the paths' genealogy.

The descendants of one first path are a family. Families are nearly independent, though the paths
within one are not. So a variance is the sum of the squares of the families' parts, as Chan and Lai
(2013) showed.
"""

import math
from typing import NamedTuple

import numpy as np

from .._engine.job import Job
from .._support.arrays import Array
from .killing import Rows, log_mean
from .population import Population


class Chance(NamedTuple):
    log: float
    standard_error: float  # of that logarithm
    families: float  # that carry it, in effect


def _variance_of_sum(shares: Array, expected: Array | float) -> float:
    return float(((shares - expected) ** 2).sum() * len(shares) / (len(shares) - 1))


def families_of_founders(job: Job) -> Rows:
    """For each first path. Starts that continue an earlier sample bring their families."""
    return np.arange(len(job.paths)) if job.families is None else job.families


def chance_of(populations: list[Population], job: Job) -> Chance:
    logs = np.concatenate([each.log_weights for each in populations])
    if logs.max() == -math.inf:
        return Chance(-math.inf, math.inf, 0.0)
    weights, count = np.exp(logs - logs.max()), len(logs)
    founders = np.concatenate([each.founders for each in populations])
    by_founder = np.bincount(founders, weights, count) / weights.sum()
    families = families_of_founders(job)
    shares = np.bincount(families, by_founder).astype(float)
    variance = _variance_of_sum(shares, np.bincount(families) / count)
    if len(populations) > 1:  # with few families left in each, only this shows their error
        sizes = np.array([len(each.log_weights) for each in populations])
        by_population = np.add.reduceat(by_founder, np.cumsum(sizes) - sizes)
        variance = max(variance, _variance_of_sum(by_population, sizes / count))
    return Chance(log_mean(logs), math.sqrt(variance), 1 / float((shares**2).sum()))


def _worth(values: Array, founders: Rows) -> float:
    """The independent rows that would give the mean of these values as well."""
    deviations = values - values.mean()
    by_family = (np.bincount(founders, deviations) ** 2).sum()
    return float(len(values) * (deviations**2).sum() / by_family) if np.ptp(values) else math.inf


def _worth_if_inherited(values: Array, families: Rows) -> float:
    """By Kish's design effect, from the share of their variance that lies between families."""
    sizes, deviations = np.bincount(families), values - values.mean()
    between = np.nansum(np.bincount(families, deviations) ** 2 / sizes) / (deviations**2).sum()
    usual_size = (sizes**2).sum() / len(values)
    return float(len(values) / (1 + (usual_size - 1) * between)) if np.ptp(values) else math.inf


def independent_paths(job: Job, saved: Array, families: Rows, ancestors: Rows) -> Array:
    """At each saved time: the least for the centre, the spread, each y, and distinct ancestors.

    A y that no noise renews is one value for a whole family.
    """
    found = []
    for variables, own in zip(saved.transpose(1, 0, 2), ancestors.T, strict=True):
        x, y = job.split(variables)
        counts = [len(own) ** 2 / (np.bincount(own).astype(float) ** 2).sum()]
        counts += [_worth(summary, families) for summary in (x.mean(axis=1), x.std(axis=1), *y.T)]
        found.append(min(counts + [_worth_if_inherited(each, families) for each in y.T]))
    return np.array(found)
