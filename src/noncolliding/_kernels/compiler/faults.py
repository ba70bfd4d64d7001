"""A short account of why a kernel does not compile, in the place of pages of numba's."""

import contextlib
import linecache
import re
from collections.abc import Iterator
from pathlib import Path

import numba
from numba.core.errors import NumbaError, TypingError

_PLACE = re.compile(r'File "(.+?)", line (\d+)| at (\S+\.py) \((\d+)\)')
_ALLOCATES = re.compile("NRT required|Only accept returning of array|make_function")
_SPECIFIC = re.compile(r"specific error:\n(?:.*Failed in .*\n)*\s*(?:\w+Error: )?(.*)")
_NO_OVERLOAD = re.compile(r">>> (.*)")


class KernelError(TypingError):
    """numba's whole report is in `__context__`."""


def _place(report: str) -> str:
    numbas_own = Path(numba.__file__).parent
    for match in _PLACE.finditer(report):
        file, line = filter(None, match.groups())
        if numbas_own not in Path(file).resolve().parents:
            return f"\n  {file}, line {line}: {linecache.getline(file, int(line)).strip()}"
    return ""


def _reason(report: str) -> str:
    if _ALLOCATES.search(report):
        return (
            "It makes an array, a list or a function. Take memory from `floats(worker, n)` or "
            "`new_rows(worker, n, like)`, and fill it in a `for` loop."
        )
    if specific := _SPECIFIC.findall(report):
        return str(specific[-1])
    if call := _NO_OVERLOAD.search(report):
        return f"Nothing takes these types: {call[1]}"
    return next(line for line in report.splitlines() if not line.startswith("Failed in"))


@contextlib.contextmanager
def naming_kernel(name: str) -> Iterator[None]:
    try:
        yield
    except NumbaError as error:
        report = re.sub(r"\x1b\[[\d;]*m", "", str(error))  # without a terminal's colours
        raise KernelError(
            f"The kernel {name} cannot be compiled.{_place(report)}\n  {_reason(report)}\n"
            "'Writing a kernel' in docs/architecture.md says what kernels may use."
        ) from None
