"""Recording a bound step, with the model's coefficients, for one run.

The step is called once, on tracers. The solve and the interaction's methods become single
operations of the record. So does any coefficient that cannot be traced, which then runs in numpy.
"""

import copy
import itertools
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
from ...interactions.base import Interaction
from ...models.base import PARTS, Model
from ...schemes.base import is_adaptive
from ..blocks import Batch
from ..bound_step import BoundStep
from ..job import Job
from ..other_variables import OF_EXTRAS
from ..probes import probed_steps
from ..rehearsal import Rehearsal
from .program import (
    COEFFICIENTS,
    OUR_OWN,
    SOLVES,
    Program,
    Route,
    make_program,
    takes_number,
)
from .program_runner import ProgramRunner

_UNUSUAL, _FEWEST_OF_MANY, _MANY_ROWS = 17, 3, 1000  # paths, paths, and rows of the state


def _call_for(method: Callable[..., Any]) -> Callable[..., Any]:
    """Watching is slow, and needless for ours that reach users' code only through `_Trace`."""
    function = unwrapped(method)
    is_default = function in (Model.coefficients, Model.diffusion_derivative, Interaction.reflect)
    is_our_step = is_ours(function) and function.__name__ == "step"
    return traced_call if is_our_step or is_default else pure_call


class _Trace:
    """The handler of a step that is being recorded."""

    def __init__(self, points: Array) -> None:
        self.record, self._points = Record(points.shape, KNOWN), points
        self.obstacles: dict[str, str] = {}
        self._values: dict[tuple[Any, ...], Any] = {}

    def handle(self, name: str, method: Callable[..., Any], *arguments: Any) -> Any:
        if name in COEFFICIENTS or name == "reflect":
            return self._traced(name, method, *arguments)
        if name in OF_EXTRAS:
            return pure_call(self.record, method, *arguments)
        return self._call(name, *arguments)

    def _call(self, name: str, x: Any, *rest: Any) -> Any:
        record, points = self.record, self._points
        if np.shape(x) != points.shape or (takes_number(name) and np.ndim(rest[0])):
            record.refuse(f"{name} on an array of another shape")
        particles = points.shape[1]
        nodes = [record.spread(node_of(record, each), particles) for each in (x, *rest)]
        if name == "clearance":
            ones = np.ones(len(points))
            return tracer_for(record, record.node(name, nodes, ones, columns=1), ones)
        node = record.node(name, nodes, points, columns=particles)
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
            return self._call(name, x)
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
        return self._call(name, x, *time)


def _record(step: BoundStep, t: float, h: float, state: Array) -> tuple[Program, dict[str, str]]:
    """With what keeps any coefficient in numpy."""
    points = step.positions(state)
    trace = _Trace(points)
    record, no_noise = trace.record, np.zeros((step.noise.layout.size, len(points)))
    samples = {"t": t, "h": h} | step.fields(state) | step.noise.layout.fields(no_noise)
    inputs = {name: input_tracer(record, name, sample) for name, sample in samples.items()}
    blocks = [
        {name: inputs[name] for name in each.slices} for each in (step.layout, step.noise.layout)
    ]
    take = step.diverted(trace.handle).outcome
    outcome = _call_for(step.scheme.step)(record, take, inputs["t"], inputs["h"], *blocks)
    if not isinstance(outcome["x"], Tracer):
        raise Untraceable("a step that does not depend on its state")
    rows = [each.stop - each.start for each in step.layout.slices.values()]
    values = (node_of(record, outcome.get(name, 0.0)) for name in step.layout.slices)
    outcomes = list(map(record.spread, values, rows))
    last = record.node("clearance", outcomes, points, key="last", columns=1)
    program = make_program([each._node for each in inputs.values()], last, rows, rows[0])
    used = {call.name for call in program.calls}
    used |= {"drift", "diffusion"} if "coefficients" in used else set()
    causes = {name: cause for name, cause in trace.obstacles.items() if name in used}
    if step.extras and used.intersection(COEFFICIENTS):  # such a call would lack y
        raise Untraceable(next(iter(trace.obstacles.values())))
    scale = "strength" if step.model._has_strength else "mobility"
    return program, {name.replace("_force_scale", scale): why for name, why in causes.items()}


def _record_rule(job: Job, probes: Array) -> Program:
    step, (_, t, h, _) = job.step, job.visits[0]
    state = probes.take(range(paths_to_trace(step)), axis=1, mode="wrap")
    trace = _Trace(step.positions(state))
    record, fields = trace.record, step.fields(state)
    samples = {"t": t, "h": h, "longest": fields["x"][:, :1]} | fields
    inputs = {name: input_tracer(record, name, sample) for name, sample in samples.items()}
    rule, arguments = step.diverted(trace.handle).longest, (inputs["t"], inputs["h"], inputs)
    outcome = record.spread(node_of(record, pure_call(record, rule, *arguments)), 1)
    last = record.node("max", [outcome], samples["longest"], key="last", columns=1)
    return make_program([each._node for each in inputs.values()], last, [1], job.particles)


class _Trial(NamedTuple):
    """A step that was rehearsed, to compare the record with."""

    t: float
    h: float
    outcome: Array


def _trials(rehearsal: Rehearsal, job: Job, state: Array) -> list[_Trial]:
    grid, trials = job.grid, []
    age = rehearsal.step.age
    is_taken_once = age < len(job.step.memories) - 1
    for step in [min(age, grid.steps - 1)] if is_taken_once else probed_steps(grid):
        # A long step could overflow. The shorter one evaluates the model at the same time.
        length = grid.span(step, step + 1)
        h = min(length, grid.span(0, grid.steps) / 32)
        t = job.step.time_in(grid.time(step), length - h)
        trials.append(_Trial(t, h, rehearsal.take(t, h, state)))
    return trials


def _confirm(program: Program, rehearsal: Rehearsal, state: Array, trials: list[_Trial]) -> None:
    """A last defence, against a branch on the type of x or on the number of paths."""
    paths = state.shape[1]
    runner = ProgramRunner(program, rehearsal.step, paths)
    for t, h, direct in trials:
        batch = Batch.of_one_step(0, t, h, state, rehearsal.usual_noise(h, paths))
        _, skipped = runner.run(batch, 0, 1, np.empty(paths))
        # Paths that were skipped go through numpy in a run too. If all were, nothing was checked.
        kept = slice(None) if skipped is None or skipped.all() else ~skipped
        if not agree(batch.states[1][:, kept], direct[:, kept]):
            raise Untraceable(DISAGREES)


def paths_to_trace(step: BoundStep) -> int:
    """A number that no array is likely to have as its columns."""
    widths = {rows.stop - rows.start for rows in step.layout.slices.values()}
    widths |= {width + change for width in widths for change in (-1, 1)}
    candidates = itertools.count(_FEWEST_OF_MANY if step.layout.size > _MANY_ROWS else _UNUSUAL, 2)
    return next(paths for paths in candidates if paths not in widths)


@np.errstate(all="ignore")
def _record_age(job: Job, step: BoundStep, probes: Array) -> tuple[Program, dict[str, str], Array]:
    """As `_record`, and then the probes with the memory that this step leaves."""
    traced = probes.take(range(paths_to_trace(step)), axis=1, mode="wrap")
    others = probes.take([0] if probes.size > 10_000 else [2, 1, 0, 2], axis=1)
    # These come first, so that a cache which fills is not taken for a change of state.
    rehearsal = Rehearsal(step)
    trials = _trials(rehearsal, job, others)
    t, h, _ = trials[0]
    program, causes = _record(attrs.evolve(step, scheme=rehearsal.step.scheme), t, h, traced)
    _confirm(program, rehearsal, others, trials)
    if step.age < len(step.memories) - 1:
        x, probes = step.positions(probes), rehearsal.take(t, h, probes)
        step.positions(probes)[...] = x
    return program, causes, probes


def choose_route(job: Job, probes: Array) -> Route:
    """`probes` are the states of three or more paths."""
    if (solved := job.step.solved_part()) is not job.model.interaction:
        model = copy_with(job.model, interaction=solved)
        job = attrs.evolve(job, step=attrs.evolve(job.step, model=model))
    if not recording_is_on():
        return Route(solved, obstacles={"step": "NONCOLLIDING_NUMPY is set"})
    interaction, obstacles = solved._recorded()
    programs, more = [], dict[str, str]()
    try:
        for age in range(len(job.step.memories)):
            program, causes, probes = _record_age(job, job.step.numbered(age), probes)
            programs.append(program)
            more |= causes
    except Untraceable as cause:
        return Route(interaction, (), obstacles | {"step": str(cause)})
    except Exception as error:  # the run itself reports it, if it gets there
        failure = f"a failure while it was checked ({type(error).__name__}: {error})"
        return Route(interaction, (), obstacles | {"step": failure})
    names = {call.name for call in program.calls} - {"tape", *SOLVES, *OUR_OWN}
    methods: list[Any] = [job.step.solver.solve, interaction.quick_solve]
    methods += [getattr(job.step.owner_of(name), name) for name in names]
    compiled = not obstacles and all(map(declares_compiled_form, methods))
    try:
        rule = _record_rule(job, probes) if is_adaptive(job.scheme) else None
    except Untraceable as cause:
        rule, more["longest_step"] = None, str(cause)
    return Route(interaction, tuple(programs), obstacles | more, compiled, rule)
