"""Mobilities, against exact laws and the definition of the implicit step."""

import attrs
import numpy as np
import pytest
from helpers import run, z_score
from scipy import integrate

import noncolliding as nc

Langevin = nc.OverdampedLangevin
SIX_DECADES = np.array([1e3, 1e-3, 1.0, 30.0])
BOX = nc.Confined(nc.HardCore(4), bounds=(0, 1))


class Own(nc.Interaction):
    """An interaction written with the required methods alone."""

    def __init__(self, particles):
        self.particles, self.inner = particles, nc.AllPairs(particles, 1.0)

    def force(self, x):
        return self.inner.force(x)

    def hessian(self, x):
        return self.inner.hessian(x)

    def margins(self, x):
        return np.diff(x)

    def initial_guess(self, a, h):
        return self.inner.initial_guess(a, h)


INTERACTIONS = {
    "chain": nc.NearestNeighbours(4, [0.5, 2, 1]),
    "pairs": nc.AllPairs(4, 1.0),
    "iterative": nc.AllPairs(60, 1.0),
    "multipole": nc.AllPairs(400, 1.0),
    "wishart": nc.WishartProcess(4, 6, 2).interaction,
    "jacobi": nc.JacobiProcess(4, 5, 7, 2).interaction,
    "circle": nc.CircularDyson(4, 2).interaction,
    "riesz": nc.PairRepulsion(4, lambda r: r**-2),
    "well": nc.Confined(nc.AllPairs(4, 1.0), lambda x: -(x**3)),
    "own": Own(4),
}


# The step can end where this mobility is negative, and no check can be made.
@pytest.mark.filterwarnings("ignore:The step h", "ignore:The check of")
@pytest.mark.parametrize("name", INTERACTIONS)
@pytest.mark.parametrize("h", [1e-4, 0.1])
def test_a_step_solves_its_equation(name, h):
    interaction = INTERACTIONS[name]
    size = interaction.particles
    mobility, x0 = np.resize(SIX_DECADES, size), np.linspace(0.2, 1.3, size)
    model = Langevin(interaction, mobility=lambda t, x: mobility * (1 + x), temperature=0)
    x = run(model, x0, t_end=h, steps=1, paths=3).final
    residual = (x - x0) / (mobility * (1 + x0)) - h * interaction.force(x)
    matrix = np.diag(1 / (mobility * (1 + x0))) + h * interaction.hessian(x)[0]
    corrected = x - np.linalg.solve(matrix, residual[0])
    np.testing.assert_allclose(interaction.margins(corrected), interaction.margins(x), rtol=1e-9)


@pytest.mark.filterwarnings("ignore:The step h")
@pytest.mark.parametrize("scheme", ["sim", "splitting"])
@pytest.mark.parametrize("name", ["chain", "pairs", "wishart", "circle", "own", "box"])
def test_order_is_kept_and_a_path_keeps_its_bits(name, scheme, monkeypatch):
    model = Langevin(INTERACTIONS.get(name, BOX), mobility=SIX_DECADES)
    for t_end in 10, 1e-3:
        options = {"scheme": scheme, "t_end": t_end, "steps": 4, "save_at": [0.3 * t_end, t_end]}
        x = run(model, [0.5] * 4, paths=20, **options).positions
        assert (np.diff(x) > 0).all()
        np.testing.assert_array_equal(run(model, [0.5] * 4, **options).positions, x[:1])
    monkeypatch.setenv("NONCOLLIDING_NUMPY", "1")
    np.testing.assert_allclose(run(model, [0.5] * 4, paths=20, **options).positions, x, atol=1e-9)


@pytest.mark.parametrize("scheme", ["sim", "siem", "splitting", "euler", "milstein"])
@pytest.mark.parametrize("mobility", [(2, 0.2), (1e-3, 1e3)])
def test_one_step_of_two_free_points_is_exact(mobility, scheme):
    model = Langevin(nc.HardCore(2), mobility=mobility)
    x = run(model, [0, 0], scheme=scheme, steps=1, paths=40_000).final
    exact = np.multiply(mobility, [-1, 1]) * np.sqrt(2 / (np.pi * sum(mobility)))
    assert z_score(x[:, 1] - x[:, 0], exact[1] - exact[0]) < 4
    assert all(z_score(x[:, i], exact[i]) < 4 for i in range(2))


@pytest.mark.parametrize(("mobility", "t_end"), [((2, 0.4, 2, 0.4), 3), (SIX_DECADES / 1e3, 1e3)])
def test_points_in_a_box_are_uniform_on_long_steps(mobility, t_end):
    start = np.sort(np.random.default_rng(0).random((4000, 4)))
    x = run(Langevin(BOX, mobility=mobility), start, t_end=t_end, steps=6).final
    gaps = np.diff(x, prepend=0, append=1)
    assert all(z_score(gap, 1 / 5) < 4 and z_score(gap**2, 1 / 15) < 4 for gap in gaps.T)


def test_rods_in_a_box_with_a_mobility_that_varies():
    rods = nc.Confined(nc.HardCore(2, length=[0.1, 0.3]), bounds=(0, 1))
    model = Langevin(rods, mobility=lambda t, x: [1, 0.3] * (0.5 + 2 * x**2))
    x = run(model, [0.3, 0.7], t_end=2, steps=400, paths=10_000).final
    np.testing.assert_allclose(x.mean(axis=0), [0.8 / 3, 0.2 + 1.6 / 3], atol=0.008)


@pytest.mark.parametrize("mobility", [[4, 1, 0.5], lambda t, x: 2 + np.sin(2 * x)])
def test_equilibrium_is_boltzmanns(mobility):
    model = Langevin(nc.AllPairs(3, 1.0), lambda t, x: -x, mobility=mobility, temperature=0.8)
    x = run(model, [-1, 0, 1], scheme="splitting", t_end=8, steps=800, paths=6000).final
    assert z_score((x**2).sum(axis=1), 3 * 0.8 + 3) < 4 and z_score(x.sum(axis=1), 0) < 4


def test_a_mobility_of_time_is_a_change_of_clock():
    model = Langevin(nc.NearestNeighbours(2, 1.0), mobility=lambda t, x: 2 * t, temperature=0)
    for solver in "newton", "fixed-point":
        sim = nc.Simulator(model, solver=solver)
        gap = np.diff(sim.run([0, 1], t_end=2, steps=1000).final).item()
        assert gap == pytest.approx(np.sqrt(1 + 4 * 2**2), rel=2e-3)


def test_driven_rods_on_a_ring():
    lengths, mobility = np.array([0.5, 0.1, 1.0]), np.array([4, 1, 0.25])
    ring = nc.HardCore(3, length=lengths, period=3)
    model = Langevin(ring, lambda t, x: np.array([3.0, 0, 0]), mobility=mobility)
    x = run(model, [0, 1, 2], t_end=20, steps=4000, paths=400).final
    gaps = np.diff(x, append=x[:, :1] + 3) - (lengths + np.roll(lengths, -1)) / 2
    assert gaps.min() >= 0 and ring.period == 3
    speed = 3 / (1 / mobility).sum()
    assert z_score((x - [0, 1, 2]) @ (1 / mobility), 3 * 20) < 4
    # Each contact passes on what the drag leaves of the force, and the gaps are Boltzmann's.
    loads = -np.cumsum(speed / mobility) / 0.5

    def moment(power):
        def density(b, a):
            return a**power * np.exp(-loads @ [a, b, 1.4 - a - b])

        return integrate.dblquad(density, 0, 1.4, 0, lambda a: 1.4 - a)[0]

    assert z_score(gaps[:, 0], moment(1) / moment(0)) < 4


def test_the_other_solver_and_the_explicit_schemes_agree():
    model = Langevin(nc.AllPairs(3, 1.0), mobility=lambda t, x: [2, 1, 0.1] * (2 + np.sin(x)))
    options = {"t_end": 0.1, "steps": 200}
    x = run(model, [0, 2, 4], **options).final
    other = nc.Simulator(model, solver="scipy", seed=1).run([0, 2, 4], **options).final
    np.testing.assert_allclose(other, x, atol=1e-8)
    for scheme in "milstein", "splitting", "euler", "tamed-euler":
        np.testing.assert_allclose(
            run(model, [0, 2, 4], scheme=scheme, **options).final, x, atol=0.02
        )


def test_it_is_recorded_and_can_do_without(capsys):
    def mobility(t, x):
        return 2 + np.sin(x)

    recorded = Langevin(BOX, lambda t, x: -x, mobility=mobility)
    plain = attrs.evolve(recorded, mobility=lambda t, x: mobility(t, np.asarray(x)))
    nc.testing.check_model(recorded, [0.1, 0.2, 0.3, 0.4])
    assert "takes the fast, compiled route" in capsys.readouterr().out
    first, second = (run(m, [0.1, 0.2, 0.3, 0.4], t_end=0.01).final for m in (recorded, plain))
    np.testing.assert_allclose(first, second, atol=1e-7)


def test_components_that_know_no_mobility_are_refused():
    class OwnForce(nc.Scheme):
        def step(self, model, solver, t, x, h, dw):
            return x + h * model.interaction.gamma / (x - x[:, ::-1]) + model.diffusion(t, x) * dw

    class Solver(nc.NewtonSolver):
        def solve(self, interaction, a, h):
            return super().solve(interaction, a, h)

    class Sorting(nc.HardCore):
        def reflect(self, x):
            return np.sort(x)

    model = Langevin(nc.NearestNeighbours(2, 1.0), mobility=[1, 2])
    for parts in {"scheme": OwnForce()}, {"solver": Solver()}, {"solver": "fixed-point"}:
        with pytest.raises(nc.ArgumentError, match="mobility"):
            nc.Simulator(model, **parts).run([0, 1], t_end=1, steps=4)
    for contacts in Sorting(2), nc.Confined(Sorting(2), bounds=(0, 1)):
        with pytest.raises(nc.ArgumentError, match="unequal mobilities"):
            run(Langevin(contacts, mobility=[1, 2]), [0, 1])
    assert run(attrs.evolve(model, mobility=1), [0, 9], scheme=OwnForce()).min_gap > 0


@pytest.mark.parametrize(
    "mobility",
    [
        -1,
        0,
        [1, np.inf],
        [1, 2, 3],
        lambda x: x,
        lambda t, x: x - 0.5,
        lambda t, x: np.ones(3),
        lambda t, x: 1 + x[:, ::-1] ** 2,
        lambda t, x: np.where(abs(t - 0.2) < 0.1, -1.0, 1.0),
    ],
)
@pytest.mark.parametrize("temperature", [0, 1])
def test_a_bad_mobility_is_an_error(mobility, temperature):
    with pytest.raises(nc.NoncollidingError, match="mobility"):
        model = Langevin(nc.AllPairs(2, 1.0), mobility=mobility, temperature=temperature)
        run(model, [0, 1], scheme="siem")


def test_users_own_names_mean_nothing():
    class Named(nc.DysonModel):
        mobility, temperature, _mobility_at = 5.0, 3.0, None

    np.testing.assert_array_equal(
        run(Named(2, 1.0), [0, 1]).final, run(nc.DysonModel(2, 1.0), [0, 1]).final
    )


def test_an_attrs_subclass_of_simulator_keeps_its_positional_arguments():
    @attrs.frozen
    class Labelled(nc.Simulator):
        label: str

    plain = nc.Simulator("sine-chain", seed=1)
    labelled = Labelled(plain.model, plain.scheme, plain.solver, plain.brownian, "mine")
    assert (labelled.label, labelled.grading) == ("mine", 1)


def test_unequal_noise_on_hard_cores_says_which_system_it_is():
    sigma, box = np.sqrt([2, 0.2]), nc.Confined(nc.HardCore(2), bounds=(0, 1))

    class Unequal(nc.BrownianParticles):
        def diffusion(self, t, x):
            return sigma

    with pytest.warns(nc.AccuracyWarning, match="different temperatures") as caught:
        x = run(Unequal(box), [0.3, 0.6], paths=50).final
    assert len(caught) == 1
    meant = run(Langevin(box, temperature=sigma**2 / 2), [0.3, 0.6], paths=50).final
    np.testing.assert_allclose(meant, x, atol=1e-12)
