"""What each subcommand does."""

import argparse
import importlib.util
import inspect
import json
import sys
import warnings
from collections.abc import Iterator
from typing import Any

import attrs
import numpy as np

from .. import plotting, registry
from .._estimators.step_choice import StepChoice, choose_steps
from .._studies.comparison import Comparison, compare
from .._studies.paper import PaperTable, reproduce_paper
from .._studies.rates import ConvergenceStudy
from .._studies.strong import strong_convergence
from .._support.resources import BATCH_BYTES, require_memory
from .._support.signatures import signature_text
from .._support.tables import Table, plain
from ..errors import AccuracyError, ArgumentError, PluginError
from ..registry import BUILTINS
from ..result import Result
from ..simulator import Simulator
from .components import flatten, methods, problem
from .outputs import PICTURES, checked_outputs, free_name, is_picture, write

_STUDY_COLUMNS = ("steps", "errors", "standard_errors", "mse", "collided", "non_finite")
_BLOWN_UP = 1e6  # times the size of the start, for a path that has crossed
_MORE_STEPS = "Take more steps, or a scheme that keeps the order."


def _show(arguments: argparse.Namespace, text: object, data: Any) -> None:
    print(json.dumps(data, indent=2, allow_nan=False) if arguments.json else text)


def _y0(arguments: argparse.Namespace) -> list[float] | None:
    return flatten(arguments.y0) if arguments.y0 else None


def _entry(kind: str, name: str) -> dict[str, str]:
    try:
        cls = registry.get(kind, name)
    except PluginError as error:
        return {"error": " ".join(str(error).split())}
    plain_object = cls.__init__ is object.__init__  # type: ignore[misc]
    parameters = "()" if plain_object else signature_text(inspect.signature(cls.__init__))  # type: ignore[misc]
    return {"class": cls.__name__, "parameters": parameters}


def list_components(arguments: argparse.Namespace) -> None:
    data = {kind: {name: _entry(kind, name) for name in registry.names(kind)} for kind in BUILTINS}
    lines = []
    for kind, entries in data.items():
        lines.append(f"{kind}:")
        for name, entry in entries.items():
            text = f"BROKEN: {entry['error']}" if "error" in entry else "".join(entry.values())
            lines.append(f"  {name:<18} {text}")
    _show(arguments, "\n".join(lines), data)


def _position_rows(result: Result) -> Iterator[list[Any]]:
    paths, saved, _ = result.positions.shape
    arrays = {"x": result.positions} | ({} if result.extras is None else {"y": result.extras})
    names = [f"{name}{i + 1}" for name, array in arrays.items() for i in range(array.shape[2])]
    yield ["path", "time", "collided", *names]
    # Indexing a store reads a whole chunk, so take many paths at once.
    times, batch = result.times.tolist(), max(1, BATCH_BYTES // (8 * max(saved, 1) * len(names)))
    for first in range(0, paths, batch):
        some = np.concatenate([array[first : first + batch] for array in arrays.values()], axis=2)
        for path, positions in enumerate(some, first):
            for time, x in zip(times, positions.tolist(), strict=True):
                yield [path, time, int(result.collided[path]), *x]


def _whole(result: Result) -> Any:
    needed = 48 * (result.positions.size + result.final.size)  # as Python's floats
    require_memory(needed, "Writing the result as JSON", "Write .npz or .csv instead.")
    fields = attrs.asdict(result, recurse=False, filter=lambda _, value: value is not None)
    return plain({name: v[...] if hasattr(v, "chunks") else v for name, v in fields.items()})


def _summarise(result: Result) -> tuple[str, dict[str, Any]]:
    final = np.asarray(result.final)
    with np.errstate(all="ignore"):
        spread = final.std(axis=0, ddof=1) if len(final) > 1 else np.full(final.shape[1], np.nan)
        columns = {
            "mean": final.mean(axis=0),
            "std": spread,
            "min": final.min(axis=0),
            "max": final.max(axis=0),
        }
    collided, record = int(result.collided.sum()), result.metadata
    table = Table(
        f"Positions at t = {record['t_end']:g}: {len(final)} paths, {result._steps_taken()}, "
        f"seed {result.seed}",
        ["particle", *columns],
        [
            [str(i + 1), *(f"{v:.6g}" for v in row)]
            for i, row in enumerate(zip(*columns.values(), strict=True))
        ],
        (f"{collided} paths collided; the smallest gap was {result.min_gap.min():.3g}.",)
        + (
            ()
            if result.resolution is None or "steps" in record.get("chosen", ())
            else (f"Resolution (sigma^2 h / gap^2): {result._resolutions()}.",)
        ),
    )
    extras = {"collided": collided, "min_gap": result.min_gap.min(), "counters": result.counters}
    return table.text(), plain({"final": columns, **extras, "metadata": record})


def _choose(arguments: argparse.Namespace, simulator: Simulator, x0: Any) -> StepChoice:
    # The same command must choose the same steps, to resume a store.
    pilot = simulator if simulator.brownian else problem(arguments, seed=0)[0]
    options = {name: getattr(arguments, name) for name in ("t_start", "t_end", "error", "workers")}
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "NOT converged")
        choice = choose_steps(pilot, x0, y0=_y0(arguments), **options)
    if not choice.converged:
        raise ArgumentError(f"--error: {choice.message} Ask for less, or give --steps.")
    return choice


def simulate(arguments: argparse.Namespace) -> None:
    suffixes = (".npz", ".csv", ".json", *PICTURES)
    outputs = checked_outputs(arguments.output, suffixes, force=arguments.force)
    simulator, x0 = problem(arguments)
    save_at: Any = flatten(arguments.save_at) if arguments.save_at else None
    if save_at == ["steps"] or (save_at is None and any(map(is_picture, outputs))):
        save_at = "steps"
    choice = None if arguments.error is None else _choose(arguments, simulator, x0)
    result = simulator.run(
        x0,
        y0=_y0(arguments),
        t_start=arguments.t_start,
        t_end=arguments.t_end,
        steps=choice.steps if choice else arguments.steps,
        dt=arguments.dt,
        paths=arguments.paths,
        save_at=save_at,
        store=arguments.store,
        workers=arguments.workers,
    )
    for path in outputs:
        if path.suffix.lower() == ".npz":
            result.save(path)
            continue
        write(
            path,
            data=lambda: _whole(result),
            rows=lambda: _position_rows(result),
            draw=lambda figure: plotting.trajectories(result, ax=figure.subplots()),
        )
    text, data = _summarise(result)
    if choice:
        text, data = f"{choice}\n\n{text}", data | {"step_choice": choice.to_dict()}
    _show(arguments, text, data)
    is_tame = np.abs(result.final).max(axis=1) < _BLOWN_UP * max(np.abs(result.x0).max(), 1)
    if blown_up := np.count_nonzero(result.collided & ~is_tame):
        raise AccuracyError(f"{blown_up} of {len(result.final)} paths blew up. {_MORE_STEPS}")


def _study_rows(study: ConvergenceStudy) -> Iterator[tuple[Any, ...]]:
    return zip(*(getattr(study, name).tolist() for name in _STUDY_COLUMNS), strict=True)


def _study_options(arguments: argparse.Namespace) -> dict[str, Any]:
    names = "t_start", "t_end", "paths", "error", "p", "reference", "dense_steps", "workers"
    return {name: getattr(arguments, name) for name in names} | {
        "steps": flatten(arguments.steps),
        "y0": _y0(arguments),
    }


def converge(arguments: argparse.Namespace) -> None:
    outputs = checked_outputs(arguments.output, (".csv", ".json", *PICTURES), force=arguments.force)
    study = strong_convergence(*problem(arguments), **_study_options(arguments))
    for path in outputs:
        write(
            path,
            data=study.to_dict,
            rows=lambda: [_STUDY_COLUMNS, *_study_rows(study)],
            draw=lambda figure: plotting.convergence(study, ax=figure.subplots()),
        )
    _show(arguments, study, study.to_dict())
    for blow_ups in study._blow_ups():
        raise AccuracyError(f"{blow_ups} {_MORE_STEPS}")


def _comparison_rows(comparison: Comparison) -> Iterator[tuple[Any, ...]]:
    yield "method", "rate", *_STUDY_COLUMNS, "blown_up", "seconds", "mean_steps", "solves"
    for label, study in comparison.studies.items():
        costs = comparison.seconds[label], study.mean_steps, comparison.solves[label]
        further = [each.tolist() for each in (study.blown_up, *costs)]
        for row, *rest in zip(_study_rows(study), *further, strict=True):
            yield label, study.rate, *row, *rest


def _draw_comparison(comparison: Comparison, figure: Any) -> None:
    figure.set_size_inches(10, 4)
    by_steps, by_cost = figure.subplots(1, 2, sharey=True)
    plotting.convergence(comparison, ax=by_steps)
    plotting.error_against_cost(comparison, ax=by_cost).label_outer()


def compare_methods(arguments: argparse.Namespace) -> None:
    if arguments.schemes is None and arguments.solvers is None:
        raise ArgumentError("Nothing to compare: give --schemes sim siem, --solvers or both.")
    outputs = checked_outputs(arguments.output, (".csv", ".json", *PICTURES), force=arguments.force)
    simulator, x0 = problem(arguments)
    schemes, solvers = methods("schemes", arguments.schemes), methods("solvers", arguments.solvers)
    comparison = compare(
        simulator, x0, schemes=schemes, solvers=solvers, **_study_options(arguments)
    )
    for path in outputs:
        write(
            path,
            data=comparison.to_dict,
            rows=lambda: _comparison_rows(comparison),
            draw=lambda figure: _draw_comparison(comparison, figure),
        )
    _show(arguments, comparison, comparison.to_dict())


def draw_paper(table: PaperTable, figure: Any) -> None:
    figure.set_size_inches(10, 3.6)
    for ax, (start, studies) in zip(
        figure.subplots(1, 3, sharey=True), table.studies.items(), strict=True
    ):
        plotting.convergence(studies, mse=True, ax=ax).set(
            title=f"$X_i(0) = {start}$", xlabel="steps, $2^k$"
        )
        ax.label_outer()


def _paper_rows(table: PaperTable) -> Iterator[tuple[Any, ...]]:
    yield "scheme", "start", "rate", "rate_low", "rate_high", "published"
    for start, studies in table.studies.items():
        for scheme, study in studies.items():
            yield scheme, start, study.rate, *study.rate_interval, table.published[start][scheme]


def paper(arguments: argparse.Namespace) -> None:
    names, can_plot = arguments.output, importlib.util.find_spec("matplotlib") is not None
    if not names and can_plot:
        names = ["figure1.png" if arguments.force else free_name("figure1", ".png")]
    outputs = checked_outputs(names, (".csv", ".json", *PICTURES), force=arguments.force)
    table = reproduce_paper(arguments.paths, arguments.seed, workers=arguments.workers)
    _show(arguments, table, table.to_dict())
    notes = sys.stderr if arguments.json else sys.stdout
    for path in outputs:
        write(
            path,
            data=table.to_dict,
            rows=lambda: _paper_rows(table),
            draw=lambda f: draw_paper(table, f),
        )
        print(f"Saved {path}", file=notes)
    if not outputs:
        print("The figure was skipped: it needs matplotlib, from the 'plot' extra.", file=notes)
