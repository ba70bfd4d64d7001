"""How Python's values lie in memory for compiled code: as 64-bit words.

| value                  | words                               |
| ---------------------- | ----------------------------------- |
| int, bool, float       | itself                              |
| array                  | its address, then its shape         |
| struct, list           | its address; 0 for an absent struct |

A list is its length, and then the words of its entries. Whoever holds words also holds the Python
objects that they point to, so nothing is kept alive by hand.
"""

import array
import ctypes
import functools
import operator
import struct
from collections.abc import Callable, Iterable, Sequence
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable
from numba.np.numpy_support import as_dtype

from .lanes import I64
from .views import VECTOR, Vector, array_at, check_index, data_and_size, holds_floats
from .worker import BYTE_POINTER, word_at


class Words:
    """Memory for compiled code to read, with the objects that it points to."""

    def __init__(self, words: Sequence[int], owners: list[Any]) -> None:
        self.memory, self.owners = array.array("q", words), owners
        self.address, _ = self.memory.buffer_info()


class ListType(types.Type):
    def __init__(self, entry: Any) -> None:
        self.entry = entry
        super().__init__(f"List({entry})")


register_model(ListType)(models.OpaqueModel)
VECTOR_LIST = ListType(VECTOR)


def word_count(kind: Any) -> int:
    return 1 + kind.ndim if isinstance(kind, types.Array) else 1


Encoder = Callable[[Any, list[Any]], Sequence[int]]


def array_check(name: str, kind: Any) -> Callable[[Any], None]:
    dtype, ndim = as_dtype(kind.dtype), kind.ndim

    def check(value: Any) -> None:
        is_array = isinstance(value, np.ndarray) and value.ndim == ndim
        if not (is_array and value.dtype == dtype and value.flags.c_contiguous):
            raise TypeError(f"{name} must be a C-ordered {ndim}-D array of {dtype}, got {value!r}.")

    return check


def encoder(name: str, kind: Any) -> Encoder:
    """A function that checks a value and gives its words. What they point to joins its list."""
    if kind == types.float64:
        return functools.partial(_float_words, name)
    if isinstance(kind, types.Integer | types.Boolean):
        return functools.partial(_integer_words, name)
    if isinstance(kind, types.Array):
        return functools.partial(_array_words, array_check(name, kind))
    if isinstance(kind, ListType):
        return functools.partial(_list_words, encoder(f"each of {name}", kind.entry))
    return functools.partial(_struct_words, name, kind)


def _float_words(name: str, value: Any, owners: list[Any]) -> Sequence[int]:
    try:
        return struct.unpack("q", struct.pack("d", value))
    except (struct.error, TypeError):
        raise TypeError(f"{name} must be a float, got {value!r}.") from None


def _integer_words(name: str, value: Any, owners: list[Any]) -> Sequence[int]:
    try:
        return [operator.index(value)]
    except TypeError:
        raise TypeError(f"{name} must be an int or a bool, got {value!r}.") from None


def _address_of(values: Any) -> int:
    try:
        return ctypes.addressof(ctypes.c_char.from_buffer(values))  # faster than `.ctypes`
    except (TypeError, ValueError):  # it is read-only or empty
        return values.ctypes.data  # type: ignore[no-any-return]


def _array_words(check: Callable[[Any], None], values: Any, owners: list[Any]) -> Sequence[int]:
    check(values)
    owners.append(values)
    return _address_of(values), *values.shape


def _list_words(encode_entry: Encoder, entries: Any, owners: list[Any]) -> Sequence[int]:
    owners.append(entries if isinstance(entries, VectorList) else _list_of(encode_entry, entries))
    return [owners[-1].address]


def _struct_words(name: str, kind: Any, value: Any, owners: list[Any]) -> Sequence[int]:
    if not kind.admits(value):
        raise TypeError(f"{name} must be a {kind}, got {value!r}.")
    owners.append(value)
    return [0 if value is None else value.address]


def _list_of(encode_entry: Encoder, entries: Sequence[Any]) -> Words:
    owners: list[Any] = []
    words = [word for entry in entries for word in encode_entry(entry, owners)]
    return Words([len(entries), *words], owners)


def decode(context: Any, builder: Any, kind: Any, words: Sequence[Any]) -> Any:
    """Emit the value that these words stand for."""
    if kind == types.float64:
        return builder.bitcast(words[0], ir.DoubleType())
    if kind == types.boolean:
        return builder.icmp_unsigned("!=", words[0], I64(0))
    if isinstance(kind, types.Integer):
        return words[0]
    pointer = builder.inttoptr(words[0], BYTE_POINTER)
    is_array = isinstance(kind, types.Array)
    return array_at(context, builder, kind, pointer, list(words[1:])) if is_array else pointer


_encode_vector = encoder("an entry", VECTOR)


class VectorList:
    """A list of vectors whose entries both Python and compiled code can replace."""

    def __init__(self, vectors: Iterable[Vector]) -> None:
        self._words = _list_of(_encode_vector, list(vectors))
        self.address = self._words.address

    def __len__(self) -> int:
        return len(self._words.owners)

    def __getitem__(self, index: int) -> Vector:
        return self._words.owners[index]  # type: ignore[no-any-return]

    def __setitem__(self, index: int, vector: Vector) -> None:
        first = 1 + index * word_count(VECTOR)
        for k, word in enumerate(_encode_vector(vector, [])):
            self._words.memory[first + k] = word
        self._words.owners[index] = vector


def _entry_words(context: Any, builder: Any, kind: ListType, memory: Any, index: Any) -> list[Any]:
    check_index(context, builder, index, builder.load(word_at(builder, memory, 0)))
    count = word_count(kind.entry)
    first = builder.mul(index, I64(count))
    return [word_at(builder, memory, builder.add(first, I64(1 + k))) for k in range(count)]


def _store_vector(context: Any, builder: Any, places: list[Any], kind: Any, value: Any) -> None:
    data, size = data_and_size(context, builder, kind, value)
    builder.store(builder.ptrtoint(data, I64), places[0])
    builder.store(size, places[1])


@intrinsic
def vector_list(typing: Any, entries: Any) -> Any:
    """A `VectorList` of a tuple of arrays or rows, valid within the function that makes it."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        words = cgutils.alloca_once(builder, I64, 1 + len(entries) * word_count(VECTOR))
        builder.store(I64(len(entries)), words)
        for index, value in enumerate(cgutils.unpack_tuple(builder, values[0])):
            places = _entry_words(context, builder, VECTOR_LIST, words, I64(index))
            _store_vector(context, builder, places, entries[index], value)
        return builder.bitcast(words, BYTE_POINTER)

    return (VECTOR_LIST(entries), emit) if all(map(holds_floats, entries)) else None


@type_callable(operator.getitem)
def _type_entry(context: Any) -> Any:
    def typer(entries, index):  # type: ignore[no-untyped-def]
        if isinstance(entries, ListType) and isinstance(index, types.Integer):
            return entries.entry

    return typer


@type_callable(operator.setitem)
def _type_set_entry(context: Any) -> Any:
    def typer(entries, index, value):  # type: ignore[no-untyped-def]
        return types.none if entries == VECTOR_LIST and holds_floats(value) else None

    return typer


@type_callable(len)
def _type_length(context: Any) -> Any:
    return lambda entries: types.int64 if isinstance(entries, ListType) else None


@lower_builtin(operator.getitem, ListType, types.Integer)
def _entry(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    places = _entry_words(context, builder, signature.args[0], *values)
    return decode(context, builder, signature.return_type, [builder.load(each) for each in places])


@lower_builtin(operator.setitem, ListType, types.Integer, types.Any)
def _set_entry(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    entries, index, value = values
    places = _entry_words(context, builder, VECTOR_LIST, entries, index)
    _store_vector(context, builder, places, signature.args[2], value)
    return context.get_dummy_value()


@lower_builtin(len, ListType)
def _length(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    return builder.load(word_at(builder, values[0], 0))
