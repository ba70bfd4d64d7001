"""Where the wide moves propose to land."""

from typing import NamedTuple

import numpy as np

from ..._support.arrays import Array

_FARTHEST = 600.0  # widths. No draw lands so far, and a chain that starts there must be let back.
_QUANTILES = 32  # kernels that follow where the chains have been
# The shares of the proposals. Where the chains have been is accepted most often, but only the
# others can find a well that they have left, or that nothing has seen.
_VISITED, _IN_WELLS, _ANYWHERE = 0.4, 0.35, 0.25
_WELL_WIDTHS = np.array([0.6, 3.0])  # a logistic law of width 0.6 is near the standard normal


class Landings(NamedTuple):
    """A mixture of logistic laws, whose tails are heavier than those of the target."""

    centres: Array
    widths: Array
    weights: Array

    def draw(self, count: int, rng: np.random.Generator) -> Array:
        chosen = np.searchsorted(np.cumsum(self.weights)[:-1], rng.random(count))
        return rng.logistic(self.centres[chosen], self.widths[chosen])

    def log_density(self, points: Array) -> Array:
        distances = np.abs(points[:, None] - self.centres) / self.widths
        tails = np.exp(-np.minimum(distances, _FARTHEST))
        terms = tails / (1 + tails) ** 2
        return np.log(np.einsum("nk,k->n", terms, self.weights / self.widths))  # type: ignore[no-any-return]


def landings_for(visited: Array, centres: Array, widths: Array, reaches: Array) -> Landings:
    """From values that the chains took, the wells' centres and widths, and the widest spreads."""
    marks = np.quantile(visited, np.linspace(0, 1, _QUANTILES + 2))
    spacings = np.minimum(np.diff(marks)[1:], np.diff(marks)[:-1])
    groups = [
        (_VISITED, marks[1:-1], np.maximum(spacings, 1e-9 * reaches[0])),
        (_IN_WELLS, np.repeat(centres, len(_WELL_WIDTHS)), np.outer(widths, _WELL_WIDTHS).ravel()),
        (_ANYWHERE, np.full(len(reaches), np.median(marks)), reaches),
    ]
    weights = np.concatenate(
        [np.full(len(own), share / max(len(own), 1)) for share, own, _ in groups]
    )
    return Landings(
        centres=np.concatenate([own for _, own, _ in groups]),
        widths=np.concatenate([own for _, _, own in groups]),
        weights=weights / weights.sum(),
    )
