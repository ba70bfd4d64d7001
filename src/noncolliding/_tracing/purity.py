"""Whether one call of users' code can stand for every later call.

Tracers forbid any branch on t or x. So later calls can differ only if the code draws random
numbers, changes some state, or catches an error that only some values raise. Python's trace hook
shows each function that is entered. Its bytecode names all that it can reach, and that is
searched for sources of chance, and compared before and after the call.
"""

import collections
import contextlib
import dis
import functools
import gc
import itertools
import operator
import sys
import types
import zlib
from collections.abc import Callable, Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np

from .._support.authorship import is_ours, is_trusted, module_of
from .record import Record
from .tracer import traced_call

_MOST_OBJECTS = 20_000
_LARGEST_COMPARED_ARRAY = 2**24  # bytes
_SOURCES_OF_CHANCE = "random.", "_random.", "secrets.", "uuid.", "numpy.random."
_IMMUTABLE = frozenset({type(None), bool, int, float, complex, str, bytes, np.ufunc, np.float64})
_CONTAINERS = list, tuple, dict, set, frozenset, collections.deque
_NAMESPACES = types.ModuleType, types.FunctionType, type

_CHANCE = "random numbers"
_CHANGE = "a change of state"
_CATCHING = "`try`, or another way of catching errors"


class _Bytecode(NamedTuple):
    names: frozenset[str]  # of globals and attributes, and strings that could serve as such
    inputs: tuple[str, ...]  # the arguments and the variables of enclosing functions
    imports: tuple[str, ...]
    fault: str | None


@functools.lru_cache(maxsize=1024)
def _read(code: types.CodeType) -> _Bytecode:
    instructions, fault = list(dis.get_instructions(code)), None
    for this, following in itertools.pairwise(instructions):
        if this.opname == "PUSH_EXC_INFO" and following.opname != "WITH_EXCEPT_START":
            fault = _CATCHING
        if this.opname in ("STORE_DEREF", "DELETE_DEREF") and this.argval in code.co_freevars:
            fault = _CHANGE
    strings = [constant for constant in code.co_consts if isinstance(constant, str)]
    # A comprehension's own iterator is an argument too, whose name is no identifier.
    inputs = filter(str.isidentifier, (*code.co_varnames, *code.co_cellvars, *code.co_freevars))
    if code.co_name == "__init__":  # it changes only an object that the call has just made
        inputs = filter(code.co_varnames[0].__ne__, inputs)
    imports = [each.argval for each in instructions if each.opname == "IMPORT_NAME"]
    imports += [name.partition(".")[0] for name in imports]
    return _Bytecode(frozenset({*code.co_names, *strings}), tuple(inputs), tuple(imports), fault)


def _named_entries(namespace: Mapping[str, Any], names: frozenset[str]) -> list[Any]:
    return [namespace[name] for name in names if name in namespace]


def _named_attributes(value: Any, names: frozenset[str]) -> list[Any]:
    """Those of the value and of its classes, read without running any property."""
    is_class = issubclass(type(value), type)
    found = _named_entries(getattr(value, "__dict__", {}), names)
    for base in value.__mro__ if is_class else type(value).__mro__:
        for member in _named_entries(vars(base), names):
            is_slot = type(member) is types.MemberDescriptorType and not is_class
            found.append(getattr(value, member.__name__, None) if is_slot else member)
    return found


def _checksum(array: np.ndarray) -> int:
    return zlib.crc32(array.tobytes("A"))


class _Watch:
    """The trace hook for one call."""

    def __init__(self) -> None:
        self.faults: list[str] = []
        self._visited: dict[tuple[int, frozenset[str]], Any] = {}
        self._references: list[tuple[Callable[[], list[Any]], list[Any]]] = []
        self._checksums: list[tuple[np.ndarray, int]] = []

    def enter(self, frame: types.FrameType, event: str, argument: Any) -> None:
        module = frame.f_globals.get("__name__") or ""
        if not is_trusted(module):
            self._search_frame(frame)
        elif module == "random":  # a fresh seed comes this way
            self.faults.append(_CHANCE)

    def has_changed(self) -> bool:
        for read, before in self._references:
            after = read()
            if len(after) != len(before) or any(map(operator.is_not, before, after)):
                return True
        return any(_checksum(array) != before for array, before in self._checksums)

    def _watched(self, read: Callable[..., list[Any]], *arguments: Any) -> list[Any]:
        """Return read(*arguments), which must give the very same objects after the call."""
        references = read(*arguments)
        self._references.append((functools.partial(read, *arguments), references))
        return references

    def _search_frame(self, frame: types.FrameType) -> None:
        code = _read(frame.f_code)
        if code.fault:
            self.faults.append(code.fault)
        variables = frame.f_locals
        pending = [variables.get(name) for name in code.inputs]
        pending += [sys.modules.get(name) for name in code.imports]
        pending += self._watched(_named_entries, frame.f_globals, code.names)
        while pending and len(self._visited) < _MOST_OBJECTS:
            value = pending.pop()
            if type(value) not in _IMMUTABLE and (id(value), code.names) not in self._visited:
                self._visited[id(value), code.names] = value
                pending += self._search(value, code.names)
        if pending:
            self.faults.append("more objects than can be watched for a change")

    def _search(self, value: Any, names: frozenset[str]) -> list[Any]:
        """Examine one object, and return those that code with these names can reach from it."""
        kind, module = type(value), module_of(value)
        if is_ours(value) and not issubclass(kind, _NAMESPACES):
            return []
        if fault := _fault_of(value, module):
            self.faults.append(fault)
            return []
        if issubclass(kind, np.ndarray):
            if value.nbytes <= _LARGEST_COMPARED_ARRAY:
                self._checksums.append((value, _checksum(value)))
            return []
        reached = self._watched(_named_attributes, value, names)
        # The standard library's functions are not searched, so its objects are searched whole.
        is_opaque = is_trusted(module_of(kind))
        if issubclass(kind, _CONTAINERS) or (is_opaque and not issubclass(kind, _NAMESPACES)):
            return reached + self._watched(gc.get_referents, value)
        return reached


def _fault_of(value: Any, module: str) -> str | None:
    """Why code that can reach this value is not recorded, whatever it does with it."""
    if f"{module}.".startswith(_SOURCES_OF_CHANCE):
        return _CHANCE
    if module == "time":
        return "the wall clock"
    if module.startswith("numba."):
        return "a compiled function"
    if value is contextlib.suppress or type(value) is contextlib.suppress:
        return _CATCHING
    return "an iterator or a file" if issubclass(type(value), Iterator) else None


@contextlib.contextmanager
def _tracing(record: Record, hook: Callable[[types.FrameType, str, Any], None]) -> Iterator[None]:
    outer_hook, outer_watch, collecting = sys.gettrace(), record.hook, gc.isenabled()
    record.hook = hook
    gc.disable()  # a collection runs other people's code, which would be taken for the user's
    sys.settrace(hook)
    try:
        yield
    finally:
        sys.settrace(outer_hook)
        record.hook = outer_watch
        if collecting:
            gc.enable()


def pure_call(record: Record, function: Callable[..., Any], *arguments: Any) -> Any:
    """`traced_call`, for a record that is to take the place of later calls."""

    def watched() -> Any:
        watch = _Watch()
        with _tracing(record, watch.enter):
            result = function(*arguments)
        record.refusals += watch.faults
        if watch.has_changed():
            record.refusals.append(_CHANGE)
        return result

    return traced_call(record, watched)
