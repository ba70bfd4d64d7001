"""The options of each subcommand."""

import argparse
import re
from typing import Any, NoReturn

from .._studies.step_counts import ERRORS
from .._support.version import __version__
from ..errors import ArgumentError
from . import commands
from .components import refuse_grouping

_COMPONENTS = """\
A component is a name from `noncolliding list`, or module:Class, followed by its parameters as
key=value. Values are Python literals, such as 2, 1e-8, True or [1,2].
"""


class _Parser(argparse.ArgumentParser):
    def __init__(self, **options: Any) -> None:
        super().__init__(**options)
        self._negative_number_matcher = re.compile(r"-[\d.]")  # -1,0,1 and -1e-3 are no options

    def error(self, message: str) -> NoReturn:
        raise ArgumentError(f"{message} (see `{self.prog} --help`)")


def _numbers(text: str) -> list[float]:
    try:
        return [float(word) for word in text.strip(" []").replace(",", " ").split()]
    except ValueError:
        raise argparse.ArgumentTypeError(f"{text.strip()!r} is not a list of numbers") from None


def _count(text: str) -> float:
    """A number that the library will check to be whole, so that 1e4 is allowed."""
    try:
        refuse_grouping(text)
        return float(text)
    except ArgumentError as error:
        raise argparse.ArgumentTypeError(str(error)) from None
    except ValueError:
        raise argparse.ArgumentTypeError(f"{text!r} is not a number such as 1000 or 1e3") from None


def _counts(text: str) -> list[float]:
    return [_count(word) for word in text.strip(" []").replace(",", " ").split()]


def _add_execution(parser: Any, paths: int, seed: int | None) -> None:
    parser.add_argument("--paths", type=_count, default=paths, help="default: %(default)s")
    parser.add_argument("--seed", type=int, default=seed, help=f"default: {seed or 'a fresh one'}")
    parser.add_argument("--workers", type=int, help="threads (default: one for each core)")
    parser.add_argument("--json", action="store_true", help="print JSON, not a table")
    parser.add_argument("--force", action="store_true", help="overwrite existing files")


def _add_problem(parser: Any, suffixes: str, role: str = "") -> None:
    """`role` goes before the flags of the scheme and the solver."""
    component = {"nargs": "+", "metavar": ("NAME", "KEY=VALUE")}
    parser.add_argument("--model", required=True, **component, help="the particle system")
    parser.add_argument(
        f"--{role}scheme", dest="scheme", **component, help="default: one that suits"
    )
    parser.add_argument(f"--{role}solver", dest="solver", **component, help="default: newton")
    parser.add_argument("--brownian", **component, help="default: seeded")
    start = parser.add_mutually_exclusive_group()
    start.add_argument(
        "--x0",
        nargs="+",
        type=_numbers,
        help="the start, or one value for all particles (default: 0)",
    )
    start.add_argument(
        "--spread", nargs=2, type=float, metavar=("FIRST", "LAST"), help="an evenly spaced start"
    )
    parser.add_argument("--y0", nargs="+", type=_numbers, help="the start of an ExtendedModel's y")
    parser.add_argument("--t-start", type=float, default=0.0, help="default: 0")
    parser.add_argument("--t-end", type=float, default=1.0, help="default: 1")
    parser.add_argument(
        "--grading",
        type=float,
        help="above 1, steps shorten towards the end (default: 1, unless the steps are chosen)",
    )
    parser.add_argument(
        "-o",
        "--output",
        action="append",
        default=[],
        metavar="FILE",
        help=f"{suffixes}; may be repeated",
    )


def _add_study(parser: Any, reference: str) -> None:
    parser.add_argument(
        "--steps",
        nargs="+",
        type=_counts,
        default=[[16, 32, 64, 128, 256]],
        help="default: 16 32 64 128 256",
    )
    parser.add_argument("--error", choices=ERRORS, default="final", help="where (default: final)")
    parser.add_argument("--p", type=float, default=2.0, help="the L^p norm (default: 2)")
    parser.add_argument("--reference", type=int, help=reference)
    parser.add_argument("--dense-steps", type=int, help="the grid of --error sup")
    _add_execution(parser, paths=1000, seed=None)


def build_parser() -> argparse.ArgumentParser:
    parser = _Parser(
        prog="noncolliding", description="Simulate particles that repel and never collide."
    )
    parser.add_argument("--version", action="version", version=f"noncolliding {__version__}")
    subparsers = parser.add_subparsers(
        required=True, metavar="{list,simulate,converge,compare,paper}"
    )

    def add(name: str, command: Any, summary: str, example: str = "") -> Any:
        epilog = f"{_COMPONENTS}\nexample:\n  noncolliding {name} {example}" if example else None
        sub = subparsers.add_parser(
            name,
            help=summary,
            description=summary,
            epilog=epilog,
            formatter_class=argparse.RawDescriptionHelpFormatter,
        )
        sub.set_defaults(command=command)
        return sub

    listing = add("list", commands.list_components, "List the components and their parameters.")
    listing.add_argument("--json", action="store_true", help="print JSON, not a table")

    example = "--model dyson particles=5 beta=2 --paths 1000 -o dyson.npz"
    simulate = add(
        "simulate", commands.simulate, "Simulate paths and summarise their ends.", example
    )
    _add_problem(simulate, ".npz, .csv, .json, or the first path as .png, .pdf or .svg")
    grid = simulate.add_mutually_exclusive_group()
    grid.add_argument(
        "--steps", type=_count, help="default: those that give every saved row its law"
    )
    grid.add_argument("--dt", type=float, help="the longest step")
    grid.add_argument(
        "--error", type=float, help="choose the steps that meet this L2 error at the end"
    )
    simulate.add_argument(
        "--save-at",
        nargs="+",
        type=lambda text: [text] if text == "steps" else _numbers(text),
        metavar="TIME",
        help="times, or 'steps' (default: start and end; every step if a picture is asked for)",
    )
    simulate.add_argument("--store", metavar="FOLDER", help="stream to a Zarr store, or resume one")
    _add_execution(simulate, paths=1, seed=None)

    example = "--model sine-chain --spread 1 10 --scheme siem --steps 8 16 32 64 -o rate.png"
    converge = add(
        "converge", commands.converge, "Measure the strong rate of convergence.", example
    )
    _add_problem(converge, ".csv, .json, .png, .pdf or .svg")
    _add_study(converge, reference="compare with this many steps, not the next")

    example = "--model sine-chain --spread 1 10 --schemes sim high-order -o table.csv -o plot.png"
    compare = add(
        "compare", commands.compare_methods, "Compare schemes or solvers on one noise.", example
    )
    for kind in "schemes", "solvers":
        compare.add_argument(
            f"--{kind}",
            nargs="+",
            action="extend",
            metavar="NAME",
            help="each followed by any KEY=VALUE of its own",
        )
    _add_problem(compare, ".csv, .json, .png, .pdf or .svg", role="reference-")
    _add_study(compare, reference="its steps (default: 16 times the most of --steps)")

    paper = add("paper", commands.paper, "Reproduce Table 1 and Figure 1 of Luong & Ngo.")
    paper.add_argument(
        "-o",
        "--output",
        action="append",
        default=[],
        metavar="FILE",
        help=".png, .pdf, .svg, .csv or .json (default: figure1.png, or the next free name)",
    )
    _add_execution(paper, paths=20_000, seed=1)
    return parser
