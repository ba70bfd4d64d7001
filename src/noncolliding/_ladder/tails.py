"""Whether a sample's tail is so heavy that no error bar can bound its mean on that side.

The excesses over a high level follow a generalised Pareto law, whose shape comes from Hosking and
Wallis's probability-weighted moments. From the shape ½ on, the variance is infinite, and the mean
rests on values that have not been seen.
"""

import math

import attrs
import numpy as np

from .._support.arrays import Array, Mask

_MOST_KEPT, _MOST_ENTRIES = 128, 2**17  # of each quantity's tail, and of all
_FEWEST_EXCESSES = 5
_HEAVY = 0.4  # a fitted shape, which falls short of a true one of ½ or more
_SIGNIFICANT = 2.0  # standard errors of the shape of an exponential tail
_NOTABLE = 0.02  # the share of the variance that the most extreme value has


def _largest(values: Array, count: int) -> Array:
    """Along the last axis, in no order."""
    spare = values.shape[-1] - count
    return np.partition(values, spare, axis=-1)[..., spare:].copy() if spare > 0 else values


@attrs.frozen(eq=False)
class Tails:
    """The most extreme values of each quantity. `+` pools two samples."""

    values: Array  # (2, quantities, kept): the lowest, negated, and the highest

    @classmethod
    def of(cls, values: Array, group: int) -> "Tails":
        """Those of the groups' means, for values of shape (paths, quantities)."""
        rows = values.T.reshape(values.shape[1], len(values) // group, group).mean(axis=2)
        return cls._kept(np.array([-rows, rows]))

    @classmethod
    def _kept(cls, values: Array) -> "Tails":
        return cls(_largest(values, 1 + min(_MOST_KEPT, _MOST_ENTRIES // max(values.shape[1], 1))))

    def __add__(self, other: "Tails") -> "Tails":
        return self._kept(np.concatenate([self.values, other.values], axis=-1))

    @np.errstate(all="ignore")
    def are_heavy(self, count: int, mean: Array, scatter: Array) -> Mask:
        """As (2, quantities), for a sample of this size, mean and centred sum of squares."""
        tail = np.sort(_largest(self.values, 1 + int(min(count / 5, 3 * math.sqrt(count)))))
        excesses = tail - tail[..., :1]
        ties = np.count_nonzero(excesses == 0, axis=-1)
        sizes = tail.shape[-1] - ties
        ranks = (np.arange(tail.shape[-1]) - ties[..., None]) / (sizes[..., None] - 1)
        shapes = 2 - excesses.sum(axis=-1) / (excesses * (2 * ranks - 1)).sum(axis=-1)
        is_heavy = (shapes > np.maximum(_HEAVY, _SIGNIFICANT / np.sqrt(sizes))) & (shapes <= 1)
        is_felt = (tail[..., -1] - [-mean, mean]) ** 2 > _NOTABLE * scatter
        return is_heavy & is_felt & (sizes >= _FEWEST_EXCESSES)  # type: ignore[no-any-return]
