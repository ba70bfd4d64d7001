"""The chance that a Brownian bridge stays positive.

Within a step a margin g is taken for a Brownian motion, with a constant variance v.
Given its ends g₀, g₁ > 0, it touched 0 with the chance q = exp(−2g₀g₁/vh). If a wall reflects it
at −δ, the end may also have been reached as a mirror image, with the relative chance
r = exp(−2(g₀ + δ)(g₁ + δ)/vh). All those paths touched 0. So it survived with (1 − q)/(1 + r).

Under a drift c/g the distance to a wall is instead a Bessel process, of index ν = c/v − ½. For
ν ≥ 0 it never reaches the wall. For ν < 0 it has not with the chance S = I₋ᵥ(z)/Iᵥ(z), where
r = exp(−2z). That serves for a barrier on the wall. One in front of it is taken as if there were
no wall.
"""

import numpy as np

from ..._support.arrays import Array

_NEGLIGIBLE = -40.0  # an exponent
_CRITICAL = 1e-5  # an index this near 0 is that of β = 1, to the accuracy of a measured residue
_FAR = 9.0  # a z beyond which a touch is rarer than 1e-7
_SERIES_TERMS = 18  # enough up to there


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


def bessel_index(push: Array, spread: Array) -> Array:
    """ν, for a gap g that moves by push/g in a step, with the variance `spread`."""
    indices = push / np.maximum(spread, 1e-300) - 0.5
    return np.where(np.abs(indices) < _CRITICAL, 0.0, indices)


def _bessel_series(index: Array | float, quarter_square: Array) -> Array:
    """I_ν(z), without its leading factor (z/2)^ν / Γ(1 + ν)."""
    total = np.ones(quarter_square.shape)
    for k in range(_SERIES_TERMS, 0, -1):
        total *= quarter_square
        total *= 1 / (k * (k + index))
        total += 1
    return total


def never_touches(z: Array, indices: Array) -> Array:
    """The chance that a Bessel bridge does not reach 0. Both arrays broadcast to the result."""
    from scipy.special import gamma  # slow to import

    if (indices == -0.5).all():  # the face reflects
        return np.tanh(np.maximum(z, 0.0))
    chances = np.where(z > 0, 1.0, z * 0.0)
    may_touch = (indices < 0) & (z > 0) & (z < _FAR)
    if may_touch.any():
        is_uniform = np.ptp(indices) == 0
        order = -(indices.flat[0] if is_uniform else np.broadcast_to(indices, z.shape)[may_touch])
        half = z[may_touch] / 2
        leading = half ** (2 * order) * gamma(1 - order) / gamma(1 + order)
        ratio = _bessel_series(order, half * half) / _bessel_series(-order, half * half)
        chances[may_touch] = np.minimum(leading * ratio, 1.0)
    return chances


def survival_chance_beside_poles(
    before: Array, after: Array, spread: Array, depths: Array, indices: Array
) -> Array:
    """`survival_chance`, where the faces behind the barriers have these Bessel indices."""
    spread = np.maximum(spread, 1e-300)
    z = before * after / spread
    chances = never_touches(z, indices)
    if depths.any():
        chances = np.where(depths == 0, chances, np.where(depths < 0, 1.0, -np.expm1(-2 * z)))
        # A reflecting face may lie behind another barrier of the same margin.
        image = np.exp(-2 * (before + depths) * (after + depths) / spread)
        chances = np.where((depths > 0) & (indices == -0.5), chances / (1 + image), chances)
    return np.where((before <= 0) | (after <= 0), 0.0, chances).prod(axis=0)  # type: ignore[no-any-return]
