"""The peers' explicit schemes on our problems. Each builder returns a function that runs once."""

import diffrax
import jax
import jax.numpy as jnp
import lineax
import numpy as np
import pyito
import sdeint
from numba import njit

jax.config.update("jax_enable_x64", True)
ADDITIVE = "SEA", "ShARK", "SRA1"  # diffrax's solvers for additive noise
WITH_AREAS = *ADDITIVE, "SlowRK"


@njit(fastmath=True)
def _chain_drift(t, x, args):
    drift = np.sin(x)
    for i in range(len(x) - 1):
        push = 1.0 / (x[i + 1] - x[i])
        drift[i] -= push
        drift[i + 1] += push
    return drift


@njit(fastmath=True)
def _chain_diffusion(t, x, args):
    return np.sin(2 * x) / 2


@njit(fastmath=True)
def _chain_derivative(t, x, args):
    return np.cos(2 * x)


@njit(fastmath=True)
def _dyson_drift(t, x, args):
    drift = np.zeros_like(x)
    for i in range(len(x)):
        for j in range(i):
            push = 1.0 / (x[i] - x[j])
            drift[i] += push
            drift[j] -= push
    return drift


@njit(fastmath=True)
def _ones(t, x, args):
    return np.ones_like(x)


@njit(fastmath=True)
def _zeros(t, x, args):
    return np.zeros_like(x)


def with_pyito(problem, method, x0, steps, paths, *, every_step=False):
    """Binding coefficients, as its README advises. It runs on all cores."""
    chain = _chain_drift, _chain_diffusion, _chain_derivative
    sde = pyito.SDE(*(chain if problem == "chain" else (_dyson_drift, _ones, _zeros)))
    options = {"method": method, "n_paths": paths, "output": "all" if every_step else "final"}

    def run():
        out = pyito.integrate(sde, x0, (0.0, 1.0), 1 / steps, seed=1, **options)
        return out.swapaxes(0, 1) if every_step else out

    return run


def with_diffrax(problem, method, x0, steps, paths, *, every_step=False, shared_motion=False):
    """jit and vmap over keys, a diagonal operator, and the cheap path meant for fixed steps.

    With `shared_motion`, a dearer path serves, which is the same for all step counts up to 2,048.
    """

    def drift(t, x, args):
        if problem == "chain":
            push = 1 / jnp.diff(x)
            own = (
                jnp.sin(x) - jnp.sin(4 * x) / 8 if method == "SlowRK" else jnp.sin(x)
            )  # Stratonovich
            return own + jnp.pad(push, (1, 0)) - jnp.pad(push, (0, 1))
        eye = jnp.eye(len(x))
        return ((1 - eye) / (x[:, None] - x + eye)).sum(axis=1)

    def diffusion(t, x, args):
        sigma = jnp.sin(2 * x) / 2 if problem == "chain" else jnp.ones_like(x)
        return lineax.DiagonalLinearOperator(sigma)

    def solve(key):
        area = diffrax.SpaceTimeLevyArea if method in WITH_AREAS else diffrax.BrownianIncrement
        noise = diffrax.UnsafeBrownianPath(shape=x0.shape, key=key, levy_area=area)
        if shared_motion:
            noise = diffrax.VirtualBrownianTree(0, 1, 2**-12, x0.shape, key, levy_area=area)
        terms = diffrax.MultiTerm(diffrax.ODETerm(drift), diffrax.ControlTerm(diffusion, noise))
        solution = diffrax.diffeqsolve(
            terms,
            getattr(diffrax, method)(),
            0.0,
            1.0,
            1 / steps,
            jnp.asarray(x0),
            saveat=diffrax.SaveAt(steps=True) if every_step else diffrax.SaveAt(t1=True),
            max_steps=steps,
            adjoint=diffrax.ForwardMode(),
        )
        return solution.ys if every_step else solution.ys[0]

    compiled, keys = jax.jit(jax.vmap(solve)), jax.random.split(jax.random.key(1), paths)
    return lambda: np.asarray(compiled(keys))


def diffrax_on_given_noise(method, x0, steps):
    """The paper's example, as a function of W at the grid's times: (paths, times, particles)."""

    def drift(t, x, args):
        push = 1 / jnp.diff(x)
        own = jnp.sin(x) - jnp.sin(4 * x) / 8 if method == "Heun" else jnp.sin(x)  # Stratonovich
        return own + jnp.pad(push, (1, 0)) - jnp.pad(push, (0, 1))

    def diffusion(t, x, args):
        return lineax.DiagonalLinearOperator(jnp.sin(2 * x) / 2)

    def solve(w):
        noise = diffrax.LinearInterpolation(jnp.linspace(0, 1, steps + 1), w)
        terms = diffrax.MultiTerm(diffrax.ODETerm(drift), diffrax.ControlTerm(diffusion, noise))
        solver, options = getattr(diffrax, method)(), {"adjoint": diffrax.ForwardMode()}
        return diffrax.diffeqsolve(
            terms, solver, 0.0, 1.0, 1 / steps, jnp.asarray(x0), max_steps=steps, **options
        ).ys[0]

    compiled = jax.jit(jax.vmap(solve))
    return lambda w: np.asarray(compiled(w))


def with_sdeint(problem, method, x0, steps, paths, *, every_step=False):
    """numpy coefficients and a noise matrix. It takes one path a call and keeps every step."""
    times = np.linspace(0, 1, steps + 1)

    def drift(x, t):
        if problem == "dyson":
            return numpy_dyson_force(x[None])[0]
        push, out = 1 / (x[1:] - x[:-1]), np.sin(x)
        out[1:] += push
        out[:-1] -= push
        return out

    def diffusion(x, t):
        return np.diag(np.sin(2 * x) / 2) if problem == "chain" else np.eye(len(x))

    def run():
        rng, solve = np.random.default_rng(1), getattr(sdeint, method)
        out = np.array([solve(drift, diffusion, x0, times, generator=rng) for _ in range(paths)])
        return out if every_step else out[:, -1]

    return run


def numpy_dyson_force(x):
    distances = x[:, :, None] - x[:, None, :]
    distances.reshape(len(x), -1)[:, :: x.shape[1] + 1] = np.inf
    return np.reciprocal(distances, out=distances).sum(axis=2)


def with_numpy(x0, steps, paths, *, paths_innermost):
    """Dyson β = 2 by batched explicit Euler: broadcast as usual, or tuned to visit a pair once."""

    def tuned_force(x):
        force = np.zeros_like(x)
        for offset in range(1, len(x)):
            push = 1 / (x[offset:] - x[:-offset])
            force[offset:] += push
            force[:-offset] -= push
        return force

    def run():
        rng, x = np.random.default_rng(1), np.tile(x0, (paths, 1))
        x, force = (x.T.copy(), tuned_force) if paths_innermost else (x, numpy_dyson_force)
        for _ in range(steps):
            x += force(x) / steps + rng.standard_normal(x.shape) / steps**0.5
        return x.T if paths_innermost else x

    return run
