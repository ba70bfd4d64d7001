"""Our components, copied into a user's file, have no advantage over that user's own."""

import ast
import importlib
import inspect
import sys
from pathlib import Path

import numpy as np
import pytest
from helpers import covers, one_particle
from scipy.integrate import trapezoid
from scipy.special import erf

import noncolliding as nc
from noncolliding._runs.prepare import Times, make_job

SCHEMES = {name: nc.registry.get("schemes", name) for name in nc.registry.BUILTINS["schemes"]}
X0, MOBILITY = [0.3, 0.6, 1.0], np.array([0.5, 1.0, 2.0])


def _public_source(path, done):
    """With the helper modules beside it first, and all else taken from `noncolliding` itself."""
    done.add(path)
    before, lines = [], []
    for node in ast.parse(path.read_text("utf-8")).body:
        if not (isinstance(node, ast.ImportFrom) and node.level):
            lines.append(ast.unparse(node))
        elif node.level > 1 or node.module == "base":
            assert {alias.name for alias in node.names} <= set(nc.__all__), ast.unparse(node)
            lines.append(ast.unparse(ast.ImportFrom("noncolliding", node.names, 0)))
        elif (helper := path.with_name(f"{node.module}.py")) not in done:
            before.append(_public_source(helper, done))
    return "\n".join(before + lines)


@pytest.fixture(scope="module", params=SCHEMES)
def ours_and_copy(request, tmp_path_factory):
    ours, name = SCHEMES[request.param], f"copy_of_{request.param.replace('-', '_')}"
    source = _public_source(Path(inspect.getfile(ours)), set())
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.Attribute) and node.attr.startswith("_"):
            assert ast.unparse(node.value) == "self", ast.unparse(node)
    folder = tmp_path_factory.mktemp("user")
    (folder / f"{name}.py").write_text(source, "utf-8")
    with pytest.MonkeyPatch.context() as patch:
        patch.syspath_prepend(folder)
        yield ours(), getattr(importlib.import_module(name), ours.__name__)()
    del sys.modules[name]


class Driven(nc.ExtendedModel):
    def drift(self, t, x, y):
        return y - x

    def diffusion(self, t, x, y):
        return 0.2 + 0.1 * np.sin(x * y)

    def extra_diffusion(self, t, x, y):
        return 0.3

    def strength(self, t, y):
        return 1 + t + y**2


def _varying(t, x):
    return 0.1 + 0.05 * np.sin(x + t)


PROBLEMS = {
    "plain": (nc.SineChain(3), X0, None),
    "mobilities": (nc.OverdampedLangevin(nc.AllPairs(3, 1), mobility=_varying), X0, None),
    "rods": (
        nc.OverdampedLangevin(nc.Confined(nc.HardCore(3), bounds=(0, 2)), mobility=MOBILITY),
        X0,
        None,
    ),
    "walls": (nc.OverdampedLangevin(nc.HalfLine(3, 1, wall=1), mobility=_varying), X0, None),
    "y": (Driven(nc.NearestNeighbours(3, 1), 1), X0, [0.5]),
    "steep": (nc.BrownianParticles(nc.PairRepulsion(3, lambda r: r**-13)), [0, 0, 0], None),
    "attracting": (nc.WishartProcess(3, dof=2.5, beta=1), X0, None),
    "silent": (one_particle(lambda t, x: 0.1, lambda t, x: np.sqrt(x), (0, np.inf)), [0.01], None),
}


@pytest.mark.filterwarnings("ignore::noncolliding.NoncollidingWarning")
@pytest.mark.parametrize("problem", PROBLEMS)
def test_a_copied_scheme_gives_the_same_paths_on_the_compiled_route(ours_and_copy, problem):
    model, x0, y0 = PROBLEMS[problem]

    def outcome(scheme):
        try:
            sim = nc.Simulator(model, scheme=scheme, seed=1)
            return sim.run(x0, y0=y0, t_end=0.2, steps=8, paths=20, save_at=[0.11, 0.2]).positions
        except nc.ArgumentError as error:
            return str(error)

    ours, copy = map(outcome, ours_and_copy)
    np.testing.assert_array_equal(ours, copy)
    if isinstance(ours, str):
        assert problem in ("attracting", "steep") and not ours_and_copy[0].handles_walls
        return
    sim = nc.Simulator(model, scheme=ours_and_copy[1], seed=1)
    assert not make_job(sim, x0, Times(0, 0.2, 8), y0=y0).step.route.obstacles


@pytest.mark.parametrize("base", [nc.Interaction, nc.BrownianPath, nc.Scheme, nc.Observable])
def test_the_base_classes_have_few_private_hooks(base):
    hooks = [name for name in vars(base) if name[0] == "_" and name[1] != "_" and "abc" not in name]
    assert len(hooks) <= {nc.Interaction: 8, nc.BrownianPath: 7, nc.Observable: 3}.get(base, 0)


class Discounted(nc.Observable):
    """∫ exp(−t) dt until the top particle has passed 2, and the chance that it has not."""

    value_range = 0.0, 1.0

    def margin(self, t, x):
        return 2 - x[:, -1]

    def start(self, t, x):
        return np.zeros(len(x))

    def update(self, state, t, h, x, *, alive):
        return state + alive * (np.exp(h - t) - np.exp(-t))

    def finish(self, state, t, x, *, alive):
        return np.column_stack([alive, state])


def test_a_users_observable_can_ask_who_is_alive():
    sim, own = nc.Simulator(one_particle(), seed=1), Discounted()
    both = {"own": own, "ours": nc.Survival(own.margin)}
    found = nc.estimate(sim, [1.0], both, t_end=1, error=0.003)
    assert found["own"].mean[0] == found["ours"].mean
    times = np.linspace(1e-9, 1, 2001)
    alive = erf(1 / np.sqrt(2 * times))
    assert covers(found["own"], [alive[-1], trapezoid(alive * np.exp(-times), times)])


@pytest.mark.parametrize(
    ("members", "message"),
    [
        ({"margin": None}, "margin must be a function"),
        ({"value_range": (1, 0)}, "value_range must be a pair"),
        ({"value_range": (2, 3)}, "beyond its value_range"),
        ({"needed_times": [5]}, "outside the run's interval"),
        ({"start": lambda self, t, x, *, dead: 0}, "can ask only for alive"),
    ],
)
def test_an_observables_mistakes_are_named(members, message):
    faulty = type("Faulty", (Discounted,), members)()
    with pytest.raises(nc.NoncollidingError, match=message):
        nc.estimate(nc.Simulator(one_particle()), [1.0], faulty, t_end=1, steps=4, paths=10)
