"""The files that a subcommand writes: checked before the run, and written atomically after it."""

import csv
import json
import os
import tempfile
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import Any

from .._storage.formats import as_path, replacing
from .._support.extras import require
from ..errors import ArgumentError

PICTURES = (".png", ".pdf", ".svg")


def checked_outputs(names: Iterable[str], suffixes: Sequence[str], *, force: bool) -> list[Path]:
    paths = [as_path("--output", name) for name in names]
    for path in paths:
        if path.suffix.lower() not in suffixes:
            raise ArgumentError(
                f"The output {str(path)!r} must end in one of {', '.join(suffixes)}."
            )
        try:
            if path.is_dir():
                raise ArgumentError(f"The output {str(path)!r} is a folder. Name a file.")
            if path.exists() and not force:
                raise ArgumentError(f"{str(path)!r} exists. Choose another name, or add --force.")
            tempfile.TemporaryFile(dir=path.resolve().parent).close()
        except OSError as error:
            raise ArgumentError(f"Cannot write {str(path)!r}: {error.strerror}.") from error
        if is_picture(path):
            require("matplotlib.figure", "plot")
    return paths


def is_picture(path: Path) -> bool:
    return path.suffix.lower() in PICTURES


def free_name(stem: str, suffix: str) -> str:
    name, number = stem + suffix, 1
    while os.path.lexists(name):
        number += 1
        name = f"{stem}-{number}{suffix}"
    return name


def write(
    path: Path,
    *,
    data: Callable[[], Any],
    rows: Callable[[], Iterable[Sequence[Any]]],
    draw: Callable[[Any], Any],
) -> None:
    """Write JSON data, CSV rows or a drawing on a figure, as the suffix asks."""
    suffix = path.suffix.lower()
    with replacing(path) as temporary:
        if suffix in PICTURES:
            figure = require("matplotlib.figure", "plot").Figure(layout="constrained")
            draw(figure)
            figure.savefig(temporary, format=suffix[1:], dpi=150)
            return
        with temporary.open("w", newline="", encoding="utf-8") as file:
            if suffix == ".csv":
                csv.writer(file).writerows(rows())
            else:
                json.dump(data(), file, allow_nan=False)
