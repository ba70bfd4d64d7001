"""The checks of a model and of a scheme, along some paths."""

from __future__ import annotations

import attrs
import numpy as np
from numpy.typing import ArrayLike

from .._checks.dependence import dependent_particle
from .._checks.preflight import check_derivatives, check_visit
from .._engine.bound_step import BoundStep
from .._engine.job import Visit
from .._engine.noise import StepNoise
from .._engine.saving import plan_saves, simulate_block
from .._runs.prepare import Times, make_job
from .._studies.comparison import compare
from .._support.arguments import instance
from .._support.arrays import Array
from .._support.signatures import explains_arguments
from .._workers.runner import Runner
from ..brownian.seeded import SeededBrownianPath
from ..interactions._internals.wall_forces import attracts
from ..models._probing import evaluate
from ..models.base import Model
from ..models.extended import ExtendedModel
from ..models.held import as_model
from ..models.nearest_neighbour import SineChain
from ..schemes.base import Scheme
from ..schemes.semi_implicit_euler import SemiImplicitEuler
from ..simulator import Simulator
from .of_solves import check_at_its_own_size
from .verdicts import pure_value, require, route_report

_ORDER_SLACK = 0.15


@explains_arguments
def check_model(
    model: Model | ExtendedModel,
    x0: ArrayLike,
    *,
    y0: ArrayLike | None = None,
    t_end: float = 1.0,
    milstein: bool = True,
) -> None:
    """Check the interaction, and the coefficients' shapes and σ′ all along some paths.

    It prints whether the model takes the compiled route, and what keeps any part of it in numpy.

    Parameters
    ----------
    model : Model or ExtendedModel
    x0 : array_like, shape (particles,)
        A typical start, in natural coordinates.
    y0 : array_like, shape (extras,), optional
    t_end : float, default 1
    milstein : bool, default True
        Also check σ′, `coefficients`, and that σ_i depends on particle i alone.
    """
    instance("model", as_model(model), Model)
    simulator, interaction = Simulator(model, seed=0), model.interaction
    is_attracted = attracts(interaction.wall_forces())
    check_at_its_own_size(interaction._without_walls() if is_attracted else interaction)
    paths = 32 + (model.interaction.particles == 32)
    scheme = None if milstein or is_attracted else SemiImplicitEuler()
    job = make_job(simulator, x0, Times(0.0, t_end, 32), paths, y0=y0, scheme=scheme)
    saved = Runner(1, None, False).once(simulate_block, plan_saves(job.grid, "steps"), job).saved
    for k in range(1, 32, 3):
        (positions, y), t = job.split(saved[:, k]), job.grid.time(k)
        x = pure_value(model, "to_working", job.model.to_working, positions)
        back = pure_value(model, "to_natural", job.model.to_natural, x)
        require(
            np.allclose(back, positions, rtol=1e-8, atol=1e-8 * np.abs(positions).max()),
            model,
            "to_natural does not invert to_working",
        )
        visit = Visit(0, t, job.grid.span(k, k + 1), job.step.start(x, y, paths))
        check_visit(job, visit)
        there = attrs.evolve(job, visits=(visit,))
        if milstein and (i := dependent_particle(there, "diffusion")) is not None:
            fault = f"diffusion of particle {i} depends on another particle; pass milstein=False"
            require(False, model, fault)
        check_derivatives(there)
        sigma = job.step.at(visit.state).evaluate("diffusion", t, x)
        require(np.isfinite(sigma), model, "diffusion is not finite")
    print(route_report(job.model._title, job.step.route))


def _check_single_steps(simulator: Simulator, scheme: Scheme, x: Array) -> None:
    model, (paths, particles) = as_model(simulator.model), x.shape
    noise = StepNoise(SeededBrownianPath(0), particles, has_areas=True, draws_key=0)
    bound = BoundStep(model, scheme, simulator.solver, noise)
    normals = np.random.default_rng(0).normal(size=(1, noise.motion_size, paths))
    for h in 1e-6, 0.01, 1.0, 10.0:

        def step(x: Array, noise_by_path: Array, h: float = h) -> Array:
            fields = noise.layout.fields(noise_by_path.T)
            x, memory = bound.moved(0.0, h, x, None, fields)
            return x if memory is None else bound.moved(0.0, h, x, memory, fields)[0]

        # The second's increments carry particles past each other whatever h is.
        usual, large = (
            noise.labelled(noise.from_normals(normals, variance), range(paths), 0, h)[0].T
            for variance in (h, 9.0)
        )
        pure_value(scheme, "step", step, x, usual)
        if scheme.preserves_order:
            inside = model.interaction.clearance(step(x, large)) > 0
            fault = f"it claims preserves_order, but left the chamber at h = {h:g}"
            require(inside, scheme, fault)


@explains_arguments
def check_scheme(
    scheme: Scheme, *, model: Model | None = None, x0: ArrayLike | None = None
) -> None:
    """Check shapes, the independence of paths, and the claims that the scheme's attributes make.

    The order is measured against `SemiImplicitMilstein` on a fine grid, so a wrong limit fails
    too. It may fall short of the claim by 0.15, which still tells ½ from 1.

    It prints whether the step takes the compiled route, and what keeps any part of it in numpy.

    Parameters
    ----------
    scheme : Scheme
    model : Model, optional
        By default `SineChain` with four particles.
    x0 : array_like, shape (particles,), optional
        A start that keeps the particles well apart. By default 2, 4, 6, ….
    """
    instance("scheme", scheme, Scheme)
    model = SineChain(4) if model is None else model
    instance("model", model, Model)
    simulator = Simulator(model, seed=0)
    particles = model.interaction.particles
    x0 = 2.0 * np.arange(1, particles + 1) if x0 is None else x0
    x = model.to_working(simulator.run(x0, t_end=1.0, steps=8, paths=200).final)
    _check_single_steps(simulator, scheme, x)
    study = compare(
        simulator,
        x0,
        schemes={"": scheme},
        t_end=1.0,
        steps=[32, 64, 128, 256],
        reference=4096,
        paths=400,
    )[""]
    claim = scheme.strong_order
    fault = f"it claims strong_order {claim:g}, but the measured rate is {study.rate:.2f}"
    require(study.rate >= claim - _ORDER_SLACK, scheme, fault)
    # Where σ depends on the state, no scheme passes order ½ without Milstein's term.
    needs_derivative = claim > 0.5 and evaluate(model, "diffusion_derivative", 0.0, x).any()
    fault = (
        f"its strong_order {claim:g} rests on σ′, or on a difference of σ in its place, so set "
        "uses_derivative = True. Runs then refuse noise for which that order does not hold"
    )
    require(scheme.uses_derivative or not needs_derivative, scheme, fault)
    job = make_job(Simulator(model, scheme=scheme, seed=0), x0, Times(0.0, 1.0, 32))
    print(route_report(type(scheme).__name__, job.step.route))
