"""`equilibrium` beside NumPyro's NUTS and DPPy, on the quartic log gas, for docs/measurements.md.

The density is ∏|x_i − x_j|² exp(−Σ x⁴/2). Tuning is timed, and compilation is not.
"""

import contextlib
import io
import time

import numpy as np
from harness import markdown, publish

import noncolliding as nc
from noncolliding._equilibria.sampler.convergence import effective_size

SAMPLES, SEEDS = 4000, (1, 2, 3, 4, 5)


class Quartic(nc.DysonModel):
    def drift(self, t, x):
        return -(x**3)


def ours(d, seed):
    nc.equilibrium(Quartic(d, 1.0), samples=1, seed=0)
    start = time.perf_counter()
    x = nc.equilibrium(Quartic(d, 1.0), samples=SAMPLES, seed=seed, workers=1).final
    seconds = time.perf_counter() - start
    return x, seconds


def nuts(d, seed):
    import jax
    import jax.numpy as jnp
    import numpyro
    from numpyro.distributions.transforms import OrderedTransform
    from numpyro.infer.hmc import hmc

    numpyro.enable_x64()
    ordered, (below, above) = OrderedTransform(), np.triu_indices(d, 1)

    def potential(u):
        x = ordered(u)
        return (x**4).sum() / 2 - 2 * jnp.log(x[above] - x[below]).sum() - u[1:].sum()

    begin, advance = hmc(potential, algo="NUTS")
    warm_up, first = 500, ordered.inv(jnp.linspace(-1, 1, d) * d**0.25)
    state = begin(first, warm_up, rng_key=jax.random.PRNGKey(seed))

    def step(state, _):
        state = advance(state)
        return state, ordered(state.z)

    chain = jax.jit(lambda s: jax.lax.scan(step, s, length=warm_up + SAMPLES)[1])
    compiled, start = chain.lower(state).compile(), time.perf_counter()
    return np.asarray(compiled(state))[warm_up:], time.perf_counter() - start


def dppy(d, seed):
    from dppy.beta_ensemble_polynomial_potential import BetaEnsemblePolynomialPotential

    # Its density has exp(−βd/2 Σ V).
    gas = BetaEnsemblePolynomialPotential(2, np.poly1d([1 / (2 * d), 0, 0, 0, 0]))
    options = {"sample_exact_cond": True, "return_chain_of_eig_vals": True}
    start = time.perf_counter()
    with contextlib.redirect_stdout(io.StringIO()):
        x = gas.sample_mcmc(d, 9600 // d, random_state=seed, **options).T
    return x[10:], time.perf_counter() - start


def independent(x):
    """The fewest effective samples among several statistics, and no more than there are rows."""
    gaps, middle = np.diff(x), x.shape[1] // 2
    statistics = [x.mean(axis=1), (x**2).sum(axis=1), x[:, -1], x[:, middle]]
    statistics += [np.log(gaps.min(axis=1)), gaps[:, middle]]
    return min(effective_size(np.reshape(statistics, (6, 2, -1))).min(), len(x))


def rate_of(sampler, d, seed):
    x, seconds = sampler(d, seed)
    virial = d * d / 2
    assert abs((x**4).sum(axis=1).mean() / virial - 1) < 0.03, sampler
    return independent(x) / seconds


if __name__ == "__main__":
    rows = []
    for d in 32, 100:
        in_turns = [[rate_of(sampler, d, seed) for sampler in (ours, nuts)] for seed in SEEDS]
        rates = [*np.median(in_turns, axis=0), rate_of(dppy, d, SEEDS[0])]
        rows.append(
            [d, *(f"{float(f'{rate:.2g}'):g}" for rate in rates), f"{rates[0] / rates[1]:.1f}×"]
        )
    header = ["particles", "equilibrium", "NumPyro", "DPPy", "equilibrium / NumPyro"]
    table = markdown(header, rows)
    start = time.perf_counter()
    nc.equilibrium(Quartic(1000, 1.0), samples=100, seed=1)
    seconds = time.perf_counter() - start
    publish("equilibrium", f"{table}\nAt 1,000 particles, 100 samples take {seconds:.0f} s.\n")
