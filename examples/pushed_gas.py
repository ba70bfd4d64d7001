"""The chance that a whole log gas is positive. Usage: python pushed_gas.py [most particles]"""

import sys

import matplotlib.pyplot as plt
import mpmath
import numpy as np

import noncolliding as nc

largest = int(sys.argv[1]) if len(sys.argv) > 1 else 16
sizes = np.arange(largest, 0, -4)[::-1]


def exact(d):
    """The normalisers on the half line and on the line are determinants of moments."""
    with mpmath.workdps(100):
        half = [mpmath.sqrt(2) ** (k - 1) * mpmath.gamma((k + 1) / 2) for k in range(2 * d)]
        whole = [moment * (1 + (-1) ** k) for k, moment in enumerate(half)]
        above, anywhere = (mpmath.det([m[i : i + d] for i in range(d)]) for m in (half, whole))
        return float(mpmath.log(above / anywhere))


gases = [nc.DysonOrnsteinUhlenbeck(d, beta=2, rate=0.5) for d in sizes]
pushed = [nc.conditioned_equilibrium(gas, lambda x: x[:, 0], samples=1000, seed=1) for gas in gases]
logs = [rare.log_probability.mean for rare in pushed]

print(f"log of the chance for {largest} particles {logs[-1]:.2f}; exactly {exact(largest):.2f}")
figure, (left, right) = plt.subplots(1, 2, figsize=(8, 3.2), layout="constrained")
left.plot(sizes, logs, "o", label="simulated")
left.plot(range(1, largest + 1), [exact(d) for d in range(1, largest + 1)], "k", label="exact")
left.set(xlabel="particles", ylabel="logarithm of the chance")
left.legend(frameon=False)
nc.plotting.density(pushed[-1].result, bins=60, ax=right)
figure.savefig("pushed_gas.png")
