"""The `noncolliding` command, a thin layer over the library."""

import os
import sys
import traceback
import warnings
from collections.abc import Sequence
from typing import Any

from ..errors import AccuracyError, LongStepWarning, NoncollidingError
from .parser import build_parser


def _say(kind: str, message: object) -> None:
    print(f"noncolliding: {kind}: {' '.join(str(message).split())}", file=sys.stderr)


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command and return its exit status."""
    categories = []

    def show(message: Warning | str, category: type[Warning], *_: Any, **__: Any) -> None:
        categories.append(category)
        _say("warning", message)

    try:
        with warnings.catch_warnings():
            warnings.showwarning = show
            warnings.simplefilter("default", LongStepWarning)
            arguments = build_parser().parse_args(argv)
            arguments.command(arguments)
            sys.stdout.flush()
        if LongStepWarning in categories:
            raise AccuracyError("The steps were far too long, so do not use these paths.")
    except NoncollidingError as error:
        _say("error", error)
        return 2
    except KeyboardInterrupt:
        _say("error", "interrupted")
        return 130
    except BrokenPipeError:  # the reader, such as `head`, has had enough
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 1
    except Exception as error:  # most likely from the code of a user's own component
        place = traceback.extract_tb(error.__traceback__)[-1]
        _say("error", f"{type(error).__name__} at {place.filename}, line {place.lineno}: {error}")
        return 1
    return 0
