"""Recording a scheme's step, with the model's coefficients, for one run.

The step is called once, on tracers. The solve and the interaction's methods become single
operations of the record. So does any coefficient that cannot be traced, which then runs in numpy.
"""

import copy
import functools
import math
from collections.abc import Callable
from typing import Any, NamedTuple

import attrs
import numpy as np

from ..._support.arrays import Array
from ..._support.authorship import is_ours
from ..._support.compiled_forms import declares_compiled_form, unwrapped
from ..._support.copies import copy_with
from ..._tracing.forces import DISAGREES, agree, recording_is_on
from ..._tracing.lowering import KNOWN
from ..._tracing.purity import pure_call
from ..._tracing.record import Record, Untraceable
from ..._tracing.tracer import Tracer, input_tracer, node_of, sample_of, traced_call, tracer_for
from ...grid import TimeGrid
from ...interactions.base import Interaction
from ...models.base import PARTS, Model
from ...models.langevin import has_mobility
from ...schemes.base import Scheme
from ...solvers.base import ImplicitSolver
from ..blocks import Batch
from ..probes import probed_steps, scattered
from .program import (
    COEFFICIENTS,
    MOBILITY,
    OF_INTERACTION,
    OVER_PARTICLES,
    SOLVES,
    Program,
    make_program,
    takes_number,
)
from .program_runner import ProgramRunner


@attrs.frozen(eq=False)
class Route:
    """How a run takes its steps."""

    interaction: Interaction  # the model's, or its copy with recorded forces
    time_share: float  # how far into a step the scheme evaluates the model
    program: Program | None
    obstacles: dict[str, str]  # for each part that goes through numpy, the operation to blame
    needs_no_python: bool = False  # as a rule; it only tunes the size of blocks
    noisy: bool = True  # whether the checks saw a σ other than 0


class _Diverted:
    """The model and the solver, with their calls diverted. `act(name, x, *rest)` takes those."""

    def __init__(self, model: Model, solver: ImplicitSolver, act: Callable[..., Any]) -> None:
        methods = {name: functools.partial(act, name) for name in OF_INTERACTION}
        self.interaction = copy_with(model.interaction, **methods)
        self.model = copy_with(model, interaction=self.interaction)

        def solve(name: str, interaction: Interaction, a: Any, h: Any, *mobility: Any) -> Any:
            if interaction is not self.interaction:
                raise Untraceable("a solve for another interaction")
            return act(name, a, h, *mobility)

        self.solver = copy_with(solver, **{name: functools.partial(solve, name) for name in SOLVES})

    def step(self, scheme: Scheme, t: Any, x: Any, h: Any, dw: Any) -> Any:
        return self.interaction.reflect(scheme.step(self.model, self.solver, t, x, h, dw))


def _call_for(method: Callable[..., Any]) -> Callable[..., Any]:
    """Watching is slow, and needless for ours that reach users' code only through `_Trace`."""
    function = unwrapped(method)
    is_default = function in (Model.coefficients, Model.diffusion_derivative, Interaction.reflect)
    is_our_step = is_ours(function) and function.__name__ == "step"
    return traced_call if is_our_step or is_default else pure_call


class _Trace:
    def __init__(self, model: Model, solver: ImplicitSolver, points: Array) -> None:
        self.record, self._points = Record(points.shape, KNOWN), points
        self.obstacles: dict[str, str] = {}
        self._values: dict[tuple[Any, ...], Any] = {}
        self.diverted = diverted = _Diverted(model, solver, self.call)
        own = [name for name in COEFFICIENTS if name != MOBILITY or has_mobility(model)]
        for owner, names in (diverted.model, own), (diverted.interaction, ["reflect"]):
            for name in names:
                vars(owner)[name] = functools.partial(self._traced, name, getattr(owner, name))

    def call(self, name: str, x: Any, *rest: Any) -> Any:
        record, points = self.record, self._points
        if np.shape(x) != points.shape or (takes_number(name) and np.ndim(rest[0])):
            record.refuse(f"{name} on an array of another shape")
        node = record.node(
            name, [node_of(record, each) for each in (x, *rest)], points, uniform=False
        )
        if name == "clearance":
            return tracer_for(record, record.node("spread", [node], points), np.ones(len(points)))
        if name == "coefficients":
            return tuple(
                tracer_for(record, record.node(f".{part}", [node], points), points, writable=False)
                for part in PARTS
            )
        return tracer_for(record, node, points)

    def _traced(self, name: str, method: Callable[..., Any], *arguments: Any) -> Any:
        """Trace into the method if that is possible, and otherwise record a call of it."""
        *time, x = arguments
        if not isinstance(x, Tracer):
            self.record.refuse(f"{name} on a plain array")

        if declares_compiled_form(method):
            return self.call(name, x)

        arguments_seen = name, *(node_of(self.record, each) for each in arguments)
        if arguments_seen in self._values:  # σ is asked for again when σ′ is derived
            return copy.copy(self._values[arguments_seen])

        def checked() -> Any:
            value = method(*time, tracer_for(self.record, x._node, x._sample, writable=False))
            for part in value if name == "coefficients" else [value]:
                node_of(self.record, part)
                if (shape := np.shape(sample_of(part))) not in ((), x.shape):
                    np.broadcast_shapes(shape, x.shape)
            return value

        try:
            value = _call_for(method)(self.record, checked)
            if name == "diffusion" and isinstance(value, Tracer) and value._writable:
                self._values[arguments_seen] = copy.copy(value)
            # With σ and σ′ both in numpy, one call for all three costs least.
            if name != "coefficients" or "diffusion" not in self.obstacles:
                return value
        except Untraceable as cause:
            self.obstacles.setdefault(name, str(cause))
        return self.call(name, x, *time)


def _record_step(
    model: Model, scheme: Scheme, solver: ImplicitSolver, points: Array, t: float, h: float
) -> tuple[Program, dict[str, str]]:
    trace = _Trace(model, solver, points)
    record = trace.record
    samples = {"x": points, "dw": np.zeros(points.shape), "t": t, "h": h}
    x, dw, time, length = (input_tracer(record, name, sample) for name, sample in samples.items())
    outcome = _call_for(scheme.step)(record, trace.diverted.step, scheme, time, x, length, dw)
    if not isinstance(outcome, Tracer) or np.shape(outcome) != points.shape:
        raise Untraceable("a step that returns no array of the state's shape")
    last = record.node("clearance", [outcome._node], points, key="last", uniform=False)
    program = make_program([each._node for each in (x, dw, time, length)], outcome._node, last)
    used = {call.name for call in program.calls}
    used |= {"drift", "diffusion"} if "coefficients" in used else set()
    causes = {name: cause for name, cause in trace.obstacles.items() if name in used}
    return program, {name.replace(MOBILITY, "mobility"): cause for name, cause in causes.items()}


def _mock(bounds: tuple[float, float], name: str, x: Array, *rest: Any) -> Array:
    """A cheap function in the place of a call, which loses nothing and keeps within the bounds."""
    if name == "clearance":
        return np.ones(len(x))
    (low, high), y = bounds, x * (1 + len(name) / 64) + sum(rest)
    if high - low < math.inf:
        return low + (high - low) * np.sin(y) ** 2
    return low + abs(y - low) if low > -math.inf else high - abs(high - y) if high < math.inf else y


class _Trial(NamedTuple):
    """A step that was taken directly, with mock calls, to compare the record with."""

    t: float
    h: float
    dw: Array  # (particles, paths)
    outcome: Array


def _trials(
    mocked: _Diverted, scheme: Scheme, grid: TimeGrid, time_share: float, x: Array
) -> list[_Trial]:
    trials, normals = [], scattered(*x.shape[::-1])
    for step in probed_steps(grid):
        # A long step could overflow. The shorter one evaluates the model at the same time.
        length = grid.span(step, step + 1)
        h = min(length, grid.span(0, grid.steps) / 32)
        t, dw = grid.time(step) + time_share * (length - h), h**0.5 * normals
        outcome = mocked.step(scheme, t, x.copy(order="F"), h, dw.T.copy(order="F"))
        trials.append(_Trial(t, h, dw, outcome))
    return trials


def _confirm(program: Program, mocked: _Diverted, x: Array, trials: list[_Trial]) -> None:
    """A last defence, against a branch on the type of x or on the number of paths."""
    runner = ProgramRunner(program, mocked.model, mocked.interaction, mocked.solver, x.shape)
    for t, h, dw, direct in trials:
        batch = Batch.of(x, dw[None], np.array([t]), np.array([h]))
        skipped = runner.run(batch, 0, 1, np.empty(len(x)))[1]
        # Rows that were skipped go through numpy in a run too. If all were, nothing was checked.
        kept = slice(None) if skipped is None or skipped.all() else ~skipped
        if np.shape(direct) != x.shape or not agree(batch.states[1].T[kept], direct[kept]):
            raise Untraceable(DISAGREES)


def choose_route(
    model: Model,
    scheme: Scheme,
    solver: ImplicitSolver,
    grid: TimeGrid,
    time_share: float,
    points: Array,
) -> Route:
    """`points` are three or more rows that the run could visit."""
    if not recording_is_on():
        return Route(model.interaction, time_share, None, {"step": "NONCOLLIDING_NUMPY is set"})
    interaction, obstacles = model.interaction._recorded()
    traced = points[: 3 if points.shape[1] == 2 else 2]  # not as many rows as particles
    others = points[:1] if points.size > 10_000 else points[[2, 1, 0, 2]]
    try:
        with np.errstate(all="ignore"):
            mocked = _Diverted(model, solver, functools.partial(_mock, model.interaction.bounds))
            # These come first, so that a cache which fills is not taken for a change of state.
            trials = _trials(mocked, scheme, grid, time_share, others)
            program, more = _record_step(model, scheme, solver, traced, trials[0].t, trials[0].h)
            _confirm(program, mocked, others, trials)
    except Untraceable as cause:
        return Route(interaction, time_share, None, obstacles | {"step": str(cause)})
    except Exception as error:  # the run itself reports it, if it gets there
        failure = f"a failure while it was checked ({type(error).__name__}: {error})"
        return Route(interaction, time_share, None, obstacles | {"step": failure})
    names = {call.name for call in program.calls} - {"tape", *SOLVES, *OVER_PARTICLES}
    methods = solver.solve, interaction.quick_solve, *(getattr(interaction, n, None) for n in names)
    compiled = not obstacles and all(declares_compiled_form(method) for method in methods)
    return Route(interaction, time_share, program, obstacles | more, compiled)
