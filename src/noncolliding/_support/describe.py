"""Components as JSON data, for the description of a run."""

import contextlib
import datetime
import functools
import hashlib
import math
import numbers
import os
import types
from collections.abc import Callable
from typing import Any

import attrs
import numpy as np

from .arrays import digest, lost_meaning
from .authorship import is_editable, is_ours

_LONGEST_LISTED = 10_000
_LONGEST_INTEGER = 4096  # bits that json will write
_DEEPEST = 40
# An attribute that lists the cached properties to which a subclass gave values of its own.
REPLACED_CACHES = "_replaced_caches"


def _name(value: Any) -> str:
    module = getattr(value, "__module__", None) or type(value).__module__
    return f"{module}:{getattr(value, '__qualname__', value.__name__)}"


def parameters_of(value: Any) -> dict[str, Any]:
    """A component's attrs fields, and the attributes a plain class gave it."""
    kind = type(value)
    fields = [field.name for field in attrs.fields(kind)] if attrs.has(kind) else []
    attributes = getattr(value, "__dict__", {})
    own = [
        name
        for name in attributes
        if not isinstance(getattr(kind, name, None), functools.cached_property)
        or name in attributes.get(REPLACED_CACHES, ())
    ]
    slots = [
        name
        for base in kind.__mro__
        for name, member in vars(base).items()
        if isinstance(member, types.MemberDescriptorType)
        and "__slots__" in vars(base)
        and "__attrs_attrs__" not in vars(base)
    ]
    names = [*fields, *own, *slots]
    return {name: getattr(value, name, None) for name in names if name != REPLACED_CACHES}


def _code(code: types.CodeType) -> list[Any]:
    constants = [
        _code(constant)
        if isinstance(constant, types.CodeType)
        else sorted(map(repr, constant))
        if isinstance(constant, frozenset)
        else repr(constant)
        for constant in code.co_consts
    ]
    return [code.co_code.hex(), code.co_names, constants]


def _methods(kind: type) -> dict[str, Any]:
    """The code of the methods that a user wrote."""
    return {
        f"{ancestor.__name__}.{name}": _code(member.__code__)
        for ancestor in kind.__mro__
        for name, member in vars(ancestor).items()
        if isinstance(member, types.FunctionType)
        and not name.startswith("__")
        and not is_ours(member)
    }


def code_digest(definition: Any) -> str:
    """Of a user's class or function, with the user's functions and the numbers that it names."""
    parts, seen, pending = [], set(), [definition]
    while pending:
        value = pending.pop()
        if type(value) in (bool, int, float):
            parts.append(repr(value))
        elif isinstance(value, staticmethod | classmethod):
            pending.append(value.__func__)
        elif isinstance(value, property):
            pending.append(value.fget)
        elif isinstance(value, type | types.FunctionType) and value not in seen:
            seen.add(value)
            if is_editable(value):
                parts.append(_own_code(value))
                pending += _named_by(value)
    return hashlib.sha256(repr(parts).encode()).hexdigest()


def _own_code(definition: Any) -> Any:
    code = getattr(definition, "__code__", None)
    # An import hook, such as pytest's, rewrites code in one process and not in another.
    is_as_written = code and all(name.isidentifier() for name in code.co_names)
    return _code(definition.__code__) if is_as_written else definition.__name__


def _named_by(definition: Any) -> list[Any]:
    if isinstance(definition, type):
        members = sorted(vars(definition).items())
        written = [each for name, each in members if name == "__call__" or name[:2] != "__"]
        return [*definition.__bases__, *written]
    names = sorted(definition.__code__.co_names)
    return [*(definition.__defaults__ or ()), *map(definition.__globals__.get, names)]


def describe(value: Any, *, with_code: bool = False) -> Any:
    """Return strict JSON data. Long arrays become digests, functions their names.

    It never fails: whatever cannot be read is given by its class alone. `with_code` gives users'
    bytecode in place of module names, to notice an edited model.
    """
    seen: dict[int, Any] = {}

    def visit(depth: int, item: Any) -> Any:
        if _is_plain(item):
            return item
        if depth < _DEEPEST:
            with contextlib.suppress(Exception):
                return _one_level(item, functools.partial(visit, depth + 1), with_code, seen)
        return f"<{type(item).__name__}>"

    return visit(0, value)


def _is_plain(value: Any) -> bool:
    kind = type(value)
    if kind is float:
        return math.isfinite(value)
    return kind is str or value is None or (kind is int and value.bit_length() <= _LONGEST_INTEGER)


def _one_level(
    value: Any, inner: Callable[[Any], Any], with_code: bool, seen: dict[int, Any]
) -> Any:
    if hasattr(type(value), "__array__") and not isinstance(value, np.ndarray | np.generic):
        labels = list(value.keys()) if hasattr(value, "keys") else []  # as pandas has them
        if len(labels) <= _LONGEST_LISTED and labels != list(range(len(labels))):
            return {str(label): inner(value[label]) for label in labels}
        value = value if lost_meaning(value) else np.asarray(value)
    if isinstance(value, np.ndarray) and value.size > _LONGEST_LISTED and not value.dtype.hasobject:
        return {"shape": list(value.shape), "sha256": digest(value)}
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, float) and not math.isfinite(value):
        return repr(value)
    if isinstance(value, int) and value.bit_length() > _LONGEST_INTEGER:
        return hex(value)
    if value is None or isinstance(value, bool | int | float | str):
        return value
    if isinstance(value, tuple):
        return [inner(item) for item in value]
    if isinstance(value, numbers.Number | range | os.PathLike | datetime.date | datetime.timedelta):
        return str(value)
    if isinstance(value, set | frozenset):
        return sorted(map(inner, value), key=str)
    if id(value) in seen:  # objects may refer to each other
        return "<as above>"
    seen[id(value)] = value
    if isinstance(value, list):
        return [inner(item) for item in value]
    if isinstance(value, dict):
        return {str(key): inner(item) for key, item in value.items()}
    if isinstance(value, functools.partial):
        return inner([value.func, value.args, value.keywords])
    if with_code and isinstance(value, types.FunctionType):
        cells = [cell.cell_contents for cell in value.__closure__ or ()]
        return [_code(value.__code__), inner(cells), inner(value.__defaults__)]
    if isinstance(value, types.ModuleType) or (callable(value) and hasattr(value, "__name__")):
        return _name(value)
    parameters = inner(parameters_of(value))
    if with_code:
        return [type(value).__name__, parameters, _methods(type(value))]
    return {"class": _name(type(value)), "parameters": parameters}
