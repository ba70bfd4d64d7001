"""A new scheme beside the built-in ones. Usage: python custom_scheme.py [paths]"""

import sys

import noncolliding as nc

paths = int(sys.argv[1]) if len(sys.argv) > 1 else 5000


class DerivativeFree(nc.Scheme):
    """SIM with σσ′ replaced by a difference of σ."""

    strong_order, preserves_order = 1.0, True
    uses_derivative = True  # a difference counts

    def step(self, model, solver, t, x, h, dw):
        sigma = model.diffusion(t, x)
        product = (model.diffusion(t, x + sigma * h**0.5) - sigma) / h**0.5
        a = x + model.drift(t, x) * h + sigma * dw + product * (dw**2 - h) / 2
        return solver.solve(model.interaction, a, h)


nc.testing.check_scheme(DerivativeFree())
sim, schemes = nc.Simulator(nc.SineChain(), seed=1), [DerivativeFree(), "sim", "siem", "euler"]
comparison = nc.compare(
    sim, range(1, 11), schemes=schemes, t_end=1.0, steps=[16, 32, 64, 128], paths=paths
)
print(comparison)
nc.plotting.error_against_cost(comparison).figure.savefig("error_against_cost.png")
