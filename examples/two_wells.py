"""Ten particles in two unequal wells, at equilibrium. Usage: python two_wells.py [samples]"""

import sys

import numpy as np

import noncolliding as nc

samples = int(sys.argv[1]) if len(sys.argv) > 1 else 5000
d = 10


class TwoWells(nc.DysonModel):
    def drift(self, t, x):  # minus the slope of V
        return -(8 * x**3 - 32 * x + 1)


result = nc.equilibrium(TwoWells(d, 1.0), samples=samples, seed=1)

# At β = 2 the density is a sum of squares of orthonormal polynomials times exp(−V).
x, dx = np.linspace(-3, 3, 6001, retstep=True)
weight = np.exp(-(2 * x**4 - 16 * x**2 + x))
orthonormal = np.linalg.qr(np.polynomial.chebyshev.chebvander(x / 3, d - 1) * weight[:, None])[0]
counts = (orthonormal**2).sum(axis=1)

print(f"on the left {(result.final < 0).sum() / samples:.3f}; exactly {counts[x < 0].sum():.3f}")
axes = nc.plotting.density(result, bins=150, exact=lambda y: np.interp(y, x, counts / (d * dx)))
axes.figure.savefig("two_wells.png")
