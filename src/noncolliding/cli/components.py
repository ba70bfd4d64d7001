"""Building a simulator from words on the command line."""

import argparse
import ast
import itertools
import os
import re
import sys
from typing import Any

import numpy as np

from .. import registry
from ..errors import ArgumentError, NoncollidingError
from ..simulator import Simulator


def refuse_grouping(text: str) -> None:
    """For a count. Much of the world writes a thousand as 1.000, which Python reads as 1."""
    if re.fullmatch(r"\s*\+?\d{1,3}(\.\d{3})+\s*", text):
        raise ArgumentError(
            f"The count {text} is ambiguous. Write {text.replace('.', '')} or "
            f"{text.partition('.')[0]}, without a point."
        )


def _value(text: str) -> Any:
    try:
        return ast.literal_eval({"true": "True", "false": "False"}.get(text, text))
    except (ValueError, SyntaxError):
        return text


def _build(kind: str, words: list[str] | None, **defaults: Any) -> Any:
    if words is None:
        return None
    name, *settings = words
    if ":" in name and os.getcwd() not in sys.path:
        sys.path.append(os.getcwd())  # a console script does not search the current folder
    cls, parameters = registry.get(kind, name), dict(defaults)
    for setting in settings:
        key, equals, text = setting.partition("=")
        if not equals:
            raise ArgumentError(f"Write each parameter of {name} as key=value, got {setting!r}.")
        if key in parameters:
            raise ArgumentError(f"The parameter {key} of {name} is given twice.")
        parameters[key] = _value(text)
    try:
        component = cls(**parameters)
    except NoncollidingError:
        raise
    except Exception as error:
        raise ArgumentError(f"Cannot build {name}: {error}") from error
    for key, _, text in (setting.partition("=") for setting in settings):
        if type(getattr(component, key, None)) is int:
            refuse_grouping(text)
    return component


def methods(kind: str, words: list[str] | None) -> dict[str, Any] | None:
    """By their labels. Each name is followed by its own parameters."""
    if words is None:
        return None
    starts = [k for k, word in enumerate(words) if not k or "=" not in word]
    groups = [words[start:end] for start, end in itertools.pairwise([*starts, len(words)])]
    labels = [" ".join(group) for group in groups]
    if len(set(labels)) < len(labels):
        raise ArgumentError(f"--{kind} names one method twice, in {labels}.")
    return {label: _build(kind, group) for label, group in zip(labels, groups, strict=True)}


def problem(arguments: argparse.Namespace, seed: int | None = None) -> tuple[Simulator, Any]:
    """The simulator and its start. `seed` serves if the arguments choose no noise."""
    seeding = {} if arguments.seed is None else {"seed": arguments.seed}
    simulator = Simulator(
        _build("models", arguments.model),
        scheme=_build("schemes", arguments.scheme),
        solver=_build("solvers", arguments.solver),
        brownian=_build("brownian", arguments.brownian, **seeding),
        seed=None if arguments.brownian else seeding.get("seed", seed),
        grading=arguments.grading,
    )
    particles = simulator.model.interaction.particles
    if arguments.spread:
        return simulator, np.linspace(arguments.spread[0], arguments.spread[1], particles)
    x0 = flatten(arguments.x0 or [[0.0]])
    return simulator, x0 * particles if len(x0) == 1 else x0


def flatten(lists: list[list[Any]]) -> list[Any]:
    return list(itertools.chain.from_iterable(lists))
