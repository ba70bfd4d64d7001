"""Exact transition densities and likelihoods, for the tests and the benchmarks of `conditioned`."""

import itertools
import math

import mpmath
import numpy as np
from scipy import linalg, special, stats

_DIGITS = 200


def log_vandermonde(x):
    below, above = np.triu_indices(len(x), 1)
    return float(np.log(np.asarray(x)[above] - np.asarray(x)[below]).sum())


def log_determinant(entry, x, y):
    with mpmath.workdps(_DIGITS):
        rows = [[entry(mpmath.mpf(float(a)), mpmath.mpf(float(b))) for b in y] for a in x]
        return float(mpmath.log(mpmath.det(mpmath.matrix(rows))))


def log_permanent(matrix):
    orders = itertools.permutations(range(len(matrix)))
    return math.log(sum(matrix[range(len(matrix)), order].prod() for order in orders))


def dyson(x, y, t, rate=0.0):
    """At β = 2, by Karlin and McGregor's determinant, in a trap of that rate."""
    decay, variance = math.exp(-rate * t), t * special.exprel(-2 * rate * t)
    walkers = log_determinant(lambda a, b: mpmath.npdf(b, a * decay, mpmath.sqrt(variance)), x, y)
    return walkers + log_vandermonde(y) - log_vandermonde(x) + rate * t * math.comb(len(x), 2)


def squared_bessel(x, y, t, dimension):
    return stats.ncx2.logpdf(y / t, dimension, x / t) - math.log(t)


def pair(x, y, t, beta):
    """The sum is normal, and the gap over √2 is a Bessel process of dimension β + 1."""
    before, after = x[1] - x[0], y[1] - y[0]
    gap = squared_bessel(before**2 / 2, after**2 / 2, t, beta + 1) + math.log(after)
    return gap + stats.norm.logpdf(sum(y), sum(x), math.sqrt(2 * t)) + math.log(2)


def wishart(x, y, t, dof):
    """At β = 2 they are squared Bessel processes that are conditioned not to meet."""
    order = dof - len(x)

    def entry(a, b):
        bessel = mpmath.besseli(order, mpmath.sqrt(a * b) / t)
        return (
            (b / a) ** (mpmath.mpf(order) / 2) * mpmath.exp(-(a + b) / (2 * t)) * bessel / (2 * t)
        )

    return log_determinant(entry, x, y) + log_vandermonde(y) - log_vandermonde(x)


def kernel_in(potential, points, t):
    """The densities between evenly spaced points, for dX = −V′ dt + dW and reflecting ends."""
    width, energies = points[1] - points[0], potential(points)
    up, down = (np.exp(sign * np.diff(energies)) / (2 * width**2) for sign in (-1, 1))
    leaving = np.append(up, 0) + np.append(0, down)
    rates, modes = linalg.eigh_tridiagonal(leaving, -np.sqrt(up * down))
    return (modes * np.exp(-rates * t)) @ modes.T * np.exp(energies[:, None] - energies) / width


def kalman(start, times, observations, *, rate, variance, noise):
    """The log-likelihood for an Ornstein–Uhlenbeck process, and its last mean and variance."""
    mean, spread, total = start, 0.0, 0.0
    for h, seen in zip(np.diff(times, prepend=0), observations, strict=True):
        mean *= math.exp(-rate * h)
        spread = spread * math.exp(-2 * rate * h) + variance * h * special.exprel(-2 * rate * h)
        total += stats.norm.logpdf(seen, mean, math.sqrt(spread + noise**2))
        gain = spread / (spread + noise**2)
        mean, spread = mean + gain * (seen - mean), (1 - gain) * spread
    return total, mean, spread
