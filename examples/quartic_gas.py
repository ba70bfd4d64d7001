"""A log gas in a quartic well, at equilibrium. Usage: python quartic_gas.py [samples]"""

import sys

import numpy as np

import noncolliding as nc

samples = int(sys.argv[1]) if len(sys.argv) > 1 else 500
d = 30

gas = nc.BrownianParticles(nc.Confined(nc.AllPairs(d, 1.0), lambda x: -(x**3)))
result = nc.equilibrium(gas, samples=samples, seed=1)


def limit(x, square=(8 * d / 3) ** 0.5):
    return (x**2 + square / 2) * np.sqrt(np.maximum(square - x**2, 0)) / (np.pi * d)


print(f"mean of x^4 {np.mean(result.final**4):.2f}; exactly {d / 2}")
nc.plotting.density(result, exact=limit, bins=30).figure.savefig("quartic_gas.png")
