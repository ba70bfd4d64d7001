"""Count how often the error bars hold on random problems, for docs/measurements.md.

    python benchmarks/calibrate.py [call ...] [--kept] [--first SEED] [--count N] [--workers N]

The rules were never developed on the families of --kept. Only a run on the published seeds, which
are the default, rewrites a call's row of its table.
"""

import argparse
import functools
import statistics
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from typing import NamedTuple

from calibration import (
    equilibria,
    estimators,
    expectations,
    kept_aside,
    narrow,
    no_steps,
    phases,
    rare_states,
    rare_survival,
    steered,
    steered_kept,
    walls,
)
from calibration.verdicts import false_alarm_share
from harness import MEASURED, markdown, publish


class Call(NamedTuple):
    trial: Callable
    familiar: list  # the families
    kept: list
    problems: tuple[int, int]  # of each kind
    first_seed: int = 100_000


_FAMILIAR = expectations.FAMILIES + narrow.EXPECTATIONS + walls.FAMILIES
_EXPECTATIONS = _FAMILIAR, kept_aside.EXPECTATIONS
_EQUILIBRIA = equilibria.FAMILIES + phases.FAMILIES, kept_aside.EQUILIBRIA
_EVENTS = rare_states.FAMILIES + rare_states.SLOW_FAMILIES, kept_aside.EVENTS
_SURVIVALS = rare_survival.FAMILIES + narrow.SURVIVALS, kept_aside.SURVIVALS
CALLS = {
    "run, no steps": Call(no_steps.try_run, [], no_steps.FAMILIES, (0, 90)),
    "estimate, no steps": Call(no_steps.try_estimate, [], no_steps.FAMILIES, (0, 270)),
    "estimate, no steps, hard": Call(estimators.try_chosen_levels, _FAMILIAR, [], (100, 0)),
    "conditioned, no steps": Call(no_steps.try_conditioned, [], no_steps.CONDITIONED, (0, 90)),
    "estimate": Call(estimators.try_estimate, *_EXPECTATIONS, (500, 300)),
    "multilevel": Call(estimators.try_multilevel, *_EXPECTATIONS, (60, 60)),
    "choose_steps": Call(estimators.try_choose_steps, *_EXPECTATIONS, (40, 40)),
    "equilibrium": Call(equilibria.try_equilibrium, *_EQUILIBRIA, (100, 60), 200_000),
    "log_density": Call(rare_states.try_log_density, *_EQUILIBRIA, (30, 30)),
    "conditioned_equilibrium": Call(rare_states.try_conditioned_equilibrium, *_EVENTS, (30, 24)),
    "conditioned": Call(rare_survival.try_conditioned, *_SURVIVALS, (40, 50)),
    "guide=": Call(steered.try_steered, steered.GUIDES, steered_kept.GUIDES, (20, 40)),
    "log_weights=": Call(steered.try_steered, steered.FILTERS, steered_kept.FILTERS, (20, 40)),
    "x_end=": Call(steered.try_steered, steered.BRIDGES, steered_kept.BRIDGES, (60, 120)),
}
HEADER = ["problems", "right and quiet", "warned of or refused", "silently wrong", "false alarms"]


def counts(verdicts):
    return [
        f"{len(verdicts):,}",
        sum(verdict.is_right_and_quiet for verdict in verdicts),
        sum(bool(verdict.warnings) for verdict in verdicts),
        sum(verdict.is_silently_wrong for verdict in verdicts),
        f"{false_alarm_share(verdicts):.1%}",
    ]


def run(trial, seeds, workers):
    verdicts = []
    with ProcessPoolExecutor(workers) as pool:
        for verdict in pool.map(trial, seeds):
            if verdict.is_silently_wrong or verdict.is_false_alarm or verdict.seconds > 10:
                print(verdict, flush=True)
            verdicts.append(verdict)
    families = sorted({verdict.family for verdict in verdicts})
    rows = [[name, *counts([v for v in verdicts if v.family == name])] for name in families]
    print(markdown(["family", *HEADER], [*rows, ["all", *counts(verdicts)]]))
    seconds = [verdict.seconds for verdict in verdicts]
    median, ninth = statistics.median(seconds), statistics.quantiles(seconds, n=10)[-1]
    print(f"The median took {median:.2g} s, 90% at most {ninth:.2g}, and all {max(seconds):.2g}.")
    for kind in "is_sound", "is_right_and_quiet":
        notes = [verdict.note for verdict in verdicts if getattr(verdict, kind)]
        vague = sum("not resolved" in note for note in notes)
        print(f'"Bias not resolved" is on {vague} of the {len(notes)} with {kind}.')
    return verdicts


def publish_row(page, name, verdicts):
    table = MEASURED / f"{page}.md"
    lines = table.read_text(encoding="utf-8").splitlines()[2:] if table.exists() else []
    cells = [line.strip("| ").split(" | ") for line in lines]
    rows = {call.strip("`"): rest for call, *rest in cells} | {name: counts(verdicts)}
    in_order = [[f"`{call}`", *rows[call]] for call in CALLS if call in rows]
    publish(page, markdown(["call", *HEADER], in_order))


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("calls", nargs="*", help=", ".join(CALLS))
    parser.add_argument("--kept", action="store_true", help="the families that were kept aside")
    parser.add_argument("--first", type=int)
    parser.add_argument("--count", type=int)
    parser.add_argument("--workers", type=int, default=1)
    options = parser.parse_args()
    for name in options.calls or CALLS:
        call, page = CALLS[name], "calibration_kept" if options.kept else "calibration"
        trial = functools.partial(call.trial, families=call.kept if options.kept else call.familiar)
        problems, published = call.problems[options.kept], call.first_seed
        if not problems:
            continue
        first = published if options.first is None else options.first
        seeds = range(first, first + (options.count or problems))
        verdicts = run(trial, seeds, options.workers)
        if seeds == range(published, published + problems):
            publish_row(page, name, verdicts)


if __name__ == "__main__":
    main()
