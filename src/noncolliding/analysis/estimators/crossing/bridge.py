"""The chance that a Brownian bridge stays positive.

Within a step a margin g is taken for a Brownian motion, with a constant variance v.
Given its ends g₀, g₁ > 0, it touched 0 with the chance q = exp(−2g₀g₁/vh). If a wall reflects it
at −δ, the end may also have been reached as a mirror image, with the relative chance
r = exp(−2(g₀ + δ)(g₁ + δ)/vh). All those paths touched 0. So it survived with (1 − q)/(1 + r).
"""

import numpy as np

from ...._support.arrays import Array

_NEGLIGIBLE = -40.0  # an exponent


def survival_chance(before: Array, after: Array, spread: Array, depths: Array | None) -> Array:
    """For each path. `spread` is vh. A negative depth puts the barrier beyond its wall."""
    rate = -2 / np.maximum(spread, 1e-300)

    def image(exponent: Array) -> Array:
        exponent *= rate
        np.maximum(exponent, _NEGLIGIBLE, out=exponent)
        return np.exp(np.minimum(exponent, 0.0, out=exponent), out=exponent)

    touched = image(before * after)
    chances = 1 - touched
    if depths is not None and not depths.any():
        chances /= np.add(touched, 1, out=touched)
    elif depths is not None:
        chances /= 1 + image((before + depths) * (after + depths))
        chances = np.where(depths < 0, after > 0, chances)
    return chances[0] if len(chances) == 1 else chances.prod(axis=0)  # type: ignore[no-any-return]
