"""Count how often the error bars hold on random problems, for docs/trust.md.

    python benchmarks/calibrate.py [call ...] [--first SEED] [--count PROBLEMS] [--workers N]

The rules were developed on other seeds than the published ones, which are the default. Only a run
on those rewrites a call's row of the table. All rows take about an hour and a half of one core.
"""

import argparse
import statistics
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from typing import NamedTuple

from calibration import equilibria, estimators, rare_states, rare_survival
from calibration.verdicts import false_alarm_share
from harness import MEASURED, markdown, publish


class Call(NamedTuple):
    trial: Callable
    problems: int
    first_seed: int = 100_000


CALLS = {
    "estimate": Call(estimators.try_estimate, 1000),
    "multilevel": Call(estimators.try_multilevel, 100),
    "choose_steps": Call(estimators.try_choose_steps, 100),
    "equilibrium": Call(equilibria.try_equilibrium, 500, 200_000),
    "log_density": Call(rare_states.try_log_density, 60),
    "conditioned_equilibrium": Call(rare_states.try_conditioned_equilibrium, 70),
    "conditioned": Call(rare_survival.try_conditioned, 70),
}
HEADER = ["problems", "right and quiet", "warned of", "silently wrong", "false alarms"]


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
            if verdict.is_silently_wrong or verdict.is_false_alarm:
                print(verdict, flush=True)
            verdicts.append(verdict)
    families = sorted({verdict.family for verdict in verdicts})
    rows = [[name, *counts([v for v in verdicts if v.family == name])] for name in families]
    print(markdown(["family", *HEADER], [*rows, ["all", *counts(verdicts)]]))
    seconds = [verdict.seconds for verdict in verdicts]
    print(
        f"The median took {statistics.median(seconds):.2g} s, and the slowest {max(seconds):.0f}."
    )
    return verdicts


def publish_row(name, verdicts):
    table = MEASURED / "calibration.md"
    lines = table.read_text(encoding="utf-8").splitlines()[2:] if table.exists() else []
    cells = [line.strip("| ").split(" | ") for line in lines]
    rows = {call.strip("`"): rest for call, *rest in cells} | {name: counts(verdicts)}
    in_order = [[f"`{call}`", *rows[call]] for call in CALLS if call in rows]
    publish("calibration", markdown(["call", *HEADER], in_order))


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("calls", nargs="*", help=", ".join(CALLS))
    parser.add_argument("--first", type=int)
    parser.add_argument("--count", type=int)
    parser.add_argument("--workers", type=int, default=1)
    options = parser.parse_args()
    for name in options.calls or CALLS:
        trial, problems, published = CALLS[name]
        first = published if options.first is None else options.first
        seeds = range(first, first + (options.count or problems))
        verdicts = run(trial, seeds, options.workers)
        if seeds == range(published, published + problems):
            publish_row(name, verdicts)


if __name__ == "__main__":
    main()
