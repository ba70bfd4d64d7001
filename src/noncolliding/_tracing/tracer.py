"""Tracers: objects that take the place of t, h or an array, and record what is done to them.

Every operation is also carried out on a sample, by numpy itself. That gives numpy's own shapes,
types and errors, and for a sample that is the real data it gives the result.

A tracer does what `accepted` and this file list. Every other attribute or special method of its
sample spoils the record, and so does an error within a listed one.
"""

import functools
import operator
import sys
from collections.abc import Callable
from typing import Any, NoReturn

import numpy as np

from . import accepted
from .accepted import BOOLEAN, FLOAT, INTEGER
from .record import Node, Record, Untraceable, integer_bound

_DESCRIPTIVE_ATTRIBUTES = frozenset({"shape", "ndim", "size", "dtype"})
_DESCRIPTIVE_FUNCTIONS = np.shape, np.ndim, np.size
_FILLING_FUNCTIONS = {np.zeros_like: 0.0, np.ones_like: 1.0}
_HOUSEKEEPING = frozenset(  # special methods that any object needs, and that reveal no value
    {"new", "dir", "getattribute", "setattr", "delattr"}
    | {"init_subclass", "subclasshook", "class_getitem"}
)
_JOINING = np.concatenate, np.hstack, np.column_stack, np.stack
_ON_BOOLEANS = {"add": "logical_or", "multiply": "logical_and"}


def failure(error: Exception) -> str:
    """The cause to give for an error that a tracer met or brought about."""
    return f"code that needs a real array ({type(error).__name__}: {error})"


def _spoiling(method: Callable[..., Any]) -> Callable[..., Any]:
    """Note any error in the record, as the user's code may catch it and go on."""

    def guarded(tracer: "Tracer", /, *args: Any, **kwargs: Any) -> Any:
        record = tracer._record
        # No user's code runs within, and Python is slow under the hook of `purity`.
        hook = record.hook if record.hook is sys.gettrace() else None
        try:
            if hook:
                sys.settrace(None)
            return method(tracer, *args, **kwargs)
        except Untraceable:
            raise
        except Exception as error:
            record.refuse(failure(error))
        finally:
            if hook:
                sys.settrace(hook)

    return guarded


class Tracer:
    """For a number, and the base of the tracer for an array."""

    __slots__ = ("_node", "_record", "_sample", "_writable")

    def __init__(self, record: Record, node: Node, sample: Any, writable: bool) -> None:
        self._record, self._node, self._sample, self._writable = record, node, sample, writable

    # So that `isinstance` takes users' code down the branch that real values take.
    __class__ = property(lambda self: type(self._sample))  # type: ignore[assignment]

    def __getattr__(self, name: str) -> Any:
        real = getattr(self._sample, name)  # what the sample lacks, the tracer lacks too
        if name in _DESCRIPTIVE_ATTRIBUTES:
            return real
        if name in _METHODS:
            return functools.partial(_METHODS[name], self)
        self._record.refuse(_cause(name))

    def __copy__(self) -> "Tracer":
        return _copy(self)

    @_spoiling
    def __array_ufunc__(self, ufunc: Any, method: str, *operands: Any, **options: Any) -> Any:
        record, name = self._record, accepted.ufunc_name(ufunc)
        if name is None:
            record.refuse(f"the function {ufunc.__name__}")
        if method != "__call__":
            record.refuse(f"np.{name}.{method}")
        (target,) = options.pop("out", (None,))
        if options:
            record.refuse(f"np.{name} with options")
        if target is not None and type(target) is not ArrayTracer:
            record.refuse("a change in place of a plain array")
        result = apply(record, name, ufunc, *operands)
        return result if target is None else _overwrite(target, result)

    @_spoiling
    def __array_function__(self, function: Any, types: Any, args: Any, kwargs: Any) -> Any:
        record = self._record
        if function is np.where and len(args) == 3:
            return apply(record, "where", np.where, *args)
        if function in _JOINING:
            return _joined(record, function, *args, **kwargs)
        if args and args[0] is self:
            if function in _DESCRIPTIVE_FUNCTIONS:
                return function(self._sample, *args[1:], **kwargs)
            if function in _FUNCTIONS:
                options = {name.removeprefix("a_"): value for name, value in kwargs.items()}
                return _FUNCTIONS[function](*args, **options)
            if function in _FILLING_FUNCTIONS or (function is np.full_like and len(args) == 2):
                sample = function(*map(sample_of, args), **kwargs)
                if sample.dtype == FLOAT and sample.shape == np.shape(self._sample):
                    filling = _FILLING_FUNCTIONS.get(function, args[-1])
                    return tracer_for(record, node_of(record, filling), sample)
        record.refuse(f"np.{function.__name__}")


class ArrayTracer(Tracer):
    __slots__ = ()

    def __len__(self) -> int:
        return len(self._sample)

    @_spoiling
    def __getitem__(self, index: Any) -> Tracer:
        """Only the choice of columns."""
        sources = _chosen_columns(self, index)
        self._writable = False  # the two may share their memory
        node = self._record.gathered(self._node, sources)
        return tracer_for(self._record, node, self._sample[index], writable=False)

    @_spoiling
    def __setitem__(self, index: Any, value: Any) -> None:
        """Only y[mask] = number, and y[:, columns] = values."""
        record, sample = self._record, self._sample.copy()
        if isinstance(index, Tracer):
            is_mask = np.result_type(index._sample) == BOOLEAN and np.shape(index) == sample.shape
            if not is_mask or np.ndim(value):
                record.refuse("assignment to elements")
            _overwrite(self, np.where(index, value, self))
            return
        places = _chosen_columns(self, index)
        if sample.dtype != FLOAT or sample.ndim != 2 or len(set(places)) < len(places):
            record.refuse("assignment to elements")
        sample[index] = sample_of(value)
        node = _placed(record, self._node, sample, places, node_of(record, value))
        _overwrite(self, tracer_for(record, node, sample))


def _chosen_columns(tracer: Tracer, index: Any) -> list[int]:
    """For an index that keeps every path."""
    record, sample = tracer._record, tracer._sample
    first, *rest = index if type(index) is tuple and index else (index,)
    keeps_paths = first is ... or (type(first) is slice and first == slice(None))
    if record.shape is None or sample.shape[:1] != record.shape[:1] or not keeps_paths:
        record.refuse("indexing of the paths")
    if any(isinstance(part, Tracer) for part in rest) or len(sample[index]) != len(sample):
        record.refuse("an index that depends on t or x")
    record.check_shape(sample[index].shape)
    return np.arange(sample[:1].size).reshape(sample[:1].shape)[index].ravel().tolist()  # type: ignore[no-any-return]


def _placed(record: Record, rest: Node, sample: Any, places: list[int], part: Node) -> Node:
    """The node of a sample whose columns are those of `part` at these places, else of `rest`."""
    sources, is_part = np.zeros((2, sample.shape[1]), int)
    sources[places], is_part[places] = range(len(places)), 1
    if is_part.all():
        return record.gathered(part, sources.tolist())
    operands = record.constant(is_part), record.gathered(part, sources.tolist()), rest
    return record.node("where", operands, sample)


def _joined(record: Record, function: Any, parts: Any, *axis: Any, **options: Any) -> Tracer:
    """Arrays with a row for each path, side by side."""
    samples = [np.asarray(sample_of(part)) for part in parts]
    sample, paths = function(samples, *axis, **options), (record.shape or ())[:1]
    has_rows = all(each.shape[:1] == paths for each in (*samples, sample))
    if not has_rows or sample.ndim != 2 or sample.dtype != FLOAT or options.keys() - {"axis"}:
        record.refuse(f"np.{function.__name__} other than of columns")
    record.check_shape(sample.shape)
    node, first = record.constant(0.0), 0
    for part, each in zip(parts, samples, strict=True):
        places = list(range(first, first := first + each[:1].size))
        node = _placed(record, node, sample, places, node_of(record, part))
    return tracer_for(record, node, sample)


def _diff(tracer: Any, n: int = 1, axis: int = -1) -> Any:
    if np.ndim(tracer) != 2 or axis not in (1, -1) or n < 1 or tracer.dtype != FLOAT:
        tracer._record.refuse("np.diff other than between columns")
    whole = _copy(tracer)
    differences = whole[:, 1:] - whole[:, :-1]  # type: ignore[index]
    return differences if n == 1 else _diff(differences, n - 1)


def tracer_for(record: Record, node: Node, sample: Any, *, writable: bool = True) -> Tracer:
    kind = ArrayTracer if type(sample) is np.ndarray else Tracer
    return kind(record, node, sample, writable)


def input_tracer(record: Record, name: str, sample: Any) -> Tracer:
    sample = float(sample) if type(sample) is int else sample
    columns = 0 if isinstance(sample, float) else (sample.shape or (1,))[-1]
    node = record.node(name, (), sample, columns=columns)
    return tracer_for(record, node, sample, writable=False)


def as_new_variable(tracer: Tracer) -> Tracer:
    """The same values, in a node that nothing computed so far depends on or is merged with."""
    record, node = tracer._record, tracer._node
    twin = record.new_node("positive", [node], node.sample, node.columns)
    return tracer_for(record, twin, tracer._sample, writable=False)


def sample_of(value: Any) -> Any:
    return value._sample if isinstance(value, Tracer) else value


def node_of(record: Record, value: Any) -> Node:
    if not isinstance(value, Tracer):
        return record.constant(value)
    if value._record is not record:
        record.refuse("a value kept from an earlier call")
    return value._node


def apply(record: Record, name: str, function: Callable[..., Any], *operands: Any) -> Tracer:
    """Record the operation `name`, which `function` computes."""
    if record.shape is not None and name not in record.known:
        record.refuse(f"np.{name}")
    samples = [sample_of(operand) for operand in operands]
    _check_operands(record, name, samples)
    nodes = [node_of(record, operand) for operand in operands]
    sample = function(*samples)
    dtype = _dtype_of(sample)
    if dtype not in accepted.DTYPES:
        record.refuse(f"np.{name} with a result of type {dtype}")
    if record.shape is None:  # only a derivative will be taken, at once
        return tracer_for(record, record.new_node(name, nodes, sample, 1), sample)
    record.check_shape(getattr(sample, "shape", ()))
    if dtype == FLOAT:
        node = record.node(name, nodes, sample)
    elif dtype == BOOLEAN:
        node = record.node(_ON_BOOLEANS.get(name, name), nodes, sample, key=bool)
    elif name in accepted.EXACT_ON_INTEGERS:
        numbers = operands[1:] if name == "where" else operands
        bound = integer_bound(name, [_largest_size(record, each) for each in numbers])
        node = record.integer_node(name, nodes, sample, bound)
    else:
        record.refuse(f"np.{name} on integers")
    return tracer_for(record, node, sample)


def _dtype_of(sample: Any) -> np.dtype[Any]:
    if type(sample) is float:
        return FLOAT
    return sample.dtype if hasattr(sample, "dtype") else np.dtype(type(sample))


def _check_operands(record: Record, name: str, samples: list[Any]) -> None:
    """Beside a float32, numpy rounds t to float32, which a tape would not do."""
    is_float = True
    for sample in samples:
        if type(sample) not in accepted.OPERAND_TYPES:
            record.refuse(f"an operand of type {type(sample).__name__}")
        is_float &= type(sample) in (float, int) or getattr(sample, "dtype", None) is FLOAT
    if is_float:
        return
    common = np.result_type(*(s if np.isscalar(s) else np.asarray(s) for s in samples))
    if common not in accepted.DTYPES:
        record.refuse(f"np.{name} in {common}")


def _largest_size(record: Record, integers: Any) -> float:
    if not isinstance(integers, Tracer):
        return float(np.abs(np.asarray(integers, FLOAT)).max())
    return 1.0 if _dtype_of(integers._sample) == BOOLEAN else record.integer_bounds[integers._node]


def _overwrite(target: Tracer, result: Any) -> Tracer:
    old, new = target._sample, np.asarray(result._sample)
    if not target._writable or (new.shape, new.dtype) != (old.shape, old.dtype):
        target._record.refuse("a change in place")
    target._node, target._sample = result._node, new
    return target


def _copy(tracer: Tracer, order: str = "K") -> Tracer:
    return tracer_for(tracer._record, tracer._node, tracer._sample)


def _astype(tracer: Tracer, dtype: Any) -> Tracer:
    if np.dtype(dtype) != FLOAT:
        tracer._record.refuse(f".astype({np.dtype(dtype)})")
    return tracer_for(tracer._record, tracer._node, tracer._sample.astype(FLOAT))


def _clip(tracer: Any, min: Any = None, max: Any = None) -> Any:
    def is_absent(end: Any, far: float) -> bool:
        return end is None or (type(end) is float and end == far and tracer.dtype == FLOAT)

    clipped = _copy(tracer) if is_absent(min, -np.inf) else np.maximum(tracer, min)
    return clipped if is_absent(max, np.inf) else np.minimum(clipped, max)  # type: ignore[call-overload]


def _sum(tracer: Tracer, axis: Any = None, *, keepdims: bool = False) -> Tracer:
    record = tracer._record
    shape = np.shape(tracer._sample)
    if record.shape is None or shape[:-1] != record.shape[:1] or axis not in (1, -1):
        record.refuse("a sum other than over the columns")
    sample, terms = tracer._sample.sum(axis=1, keepdims=keepdims), tracer._node
    if sample.dtype not in (FLOAT, INTEGER):
        record.refuse(f"a sum of type {sample.dtype}")
    if shape[1] > 1:
        terms = record.spread(terms, shape[1])
        terms = record.node("sum", [terms], sample, key=shape[1], columns=1)
    if sample.dtype == INTEGER:
        bound = _largest_size(record, tracer) * shape[1]
        terms = record.integer_node("positive", [terms], sample, bound)
    return tracer_for(record, terms, sample)


def _max(tracer: Tracer, axis: Any = None, *, keepdims: bool = False) -> Any:
    record, sample = tracer._record, tracer._sample
    is_of_columns = record.shape and np.shape(sample)[:-1] == record.shape[:1] and axis in (1, -1)
    if not is_of_columns or sample.dtype != FLOAT:
        record.refuse("an extreme other than of the columns' floats")
    largest, columns = sample.max(axis=1, keepdims=keepdims), sample.shape[1]
    node = record.node(
        "max", [record.spread(tracer._node, columns)], largest, key=columns, columns=1
    )
    return tracer_for(record, node, largest)


def _min(tracer: Any, axis: Any = None, *, keepdims: bool = False) -> Any:
    return -_max(-tracer, axis, keepdims=keepdims)


def _mean(tracer: Tracer, axis: Any = None, *, keepdims: bool = False) -> Any:
    total: Any = _sum(tracer, axis, keepdims=keepdims)
    return total / tracer._sample.shape[1]


_FUNCTIONS: dict[Any, Any] = {np.copy: _copy, np.clip: _clip, np.sum: _sum, np.mean: _mean}
_FUNCTIONS |= {np.max: _max, np.min: _min}
_METHODS = {function.__name__: _spoiling(method) for function, method in _FUNCTIONS.items()}
_METHODS["astype"] = _spoiling(_astype)
_FUNCTIONS[np.diff] = _diff


def _define_operator(symbol: str, name: str) -> None:
    """The sample uses Python's operator, whose rules for the plain numbers t and h are its own."""
    function = getattr(operator, f"__{symbol}__")

    @_spoiling
    def forward(self: Tracer, *other: Any) -> Tracer:
        return apply(self._record, name, function, self, *other)

    @_spoiling
    def reflected(self: Tracer, other: Any) -> Tracer:
        return apply(self._record, name, function, other, self)

    def in_place(self: Tracer, other: Any) -> Tracer:
        return _overwrite(self, forward(self, other))

    setattr(Tracer, f"__{symbol}__", forward)
    if hasattr(operator, f"__i{symbol}__"):
        setattr(Tracer, f"__r{symbol}__", reflected)
        setattr(ArrayTracer, f"__i{symbol}__", in_place)


def _cause(attribute: str) -> str:
    name = attribute.strip("_")
    if name == "bool":
        return "`if`, `and` or `or` on t, h or x"
    if name in ("float", "int", "index", "complex", "round", "floor", "ceil", "trunc"):
        return "conversion to a Python number, as by `math`"
    if name in ("format", "repr", "str"):
        return "printing"
    if name.startswith("array") or name == "buffer":
        return "conversion to a plain array"
    return f".{attribute}"


def _refuse_the_rest(kind: type, names: list[str]) -> None:
    """Python looks special methods up on the class, so `__getattr__` never sees them."""

    def refusal(name: str) -> Callable[..., NoReturn]:
        return lambda self, *args, **kwargs: self._record.refuse(_cause(name))

    for name in names:
        is_written = any(vars(base).get(name) is not None for base in (Tracer, kind))
        if name.startswith("__") and name.strip("_") not in _HOUSEKEEPING and not is_written:
            setattr(kind, name, refusal(name))


def _methods_of(kind: type) -> list[str]:
    return [name for name in dir(kind) if callable(getattr(kind, name))]


for _symbol, _name in accepted.OPERATORS.items():
    _define_operator(_symbol, _name)
_refuse_the_rest(Tracer, [*_methods_of(float), *_methods_of(int), "__array__"])
_refuse_the_rest(ArrayTracer, _methods_of(np.ndarray))


def traced_call(record: Record, function: Callable[..., Any], *arguments: Any) -> Any:
    """Call users' code on tracers. Raises `Untraceable`, with the cause, if it spoils the record.

    The record is then as good as it was before, so that a caller can go on without this call.
    """
    known, gathers, record.gathers = len(record.refusals), record.gathers, 0
    try:
        result = function(*arguments)
    except Exception as error:  # a real fault is raised again by the call on real arrays
        record.refusals.append(failure(error))
    record.gathers = gathers
    if record.refusals[known:]:
        cause = record.refusals[known]
        del record.refusals[known:]
        raise Untraceable(cause)
    return result
