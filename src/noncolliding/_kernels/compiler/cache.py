"""Compiled kernels on disk, in the place of numba's own cache, which runs whatever it finds.

A file's name is a digest of all that its machine code depends on, so processors, compilers and
sources that share a folder never share a file. It begins with a checksum of that name and of its
contents, and is not read further unless that matches. It appears by an atomic rename.

The cache only saves time, so no fault of it may stop a run.
"""

import contextlib
import functools
import hashlib
import os
import pickle
import secrets
import sys
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import llvmlite
import numba
import numpy as np
import platformdirs

from .notice import announce_compilation

_CHECKSUM_BYTES = hashlib.sha256().digest_size
# Those of numba's settings that change the code that it makes, beyond the choice of processor.
_SETTINGS = "BOUNDSCHECK", "OPT", "LOOP_VECTORIZE", "SLP_VECTORIZE", "DEBUGINFO_DEFAULT"


def _digest(*parts: object) -> str:
    return hashlib.sha256(repr(parts).encode()).hexdigest()[:32]


@functools.cache
def _file_digest(path: Path) -> str:
    return hashlib.sha256(path.read_bytes()).hexdigest()


# A kernel's code includes that of the helpers which it imports, so every source counts. They are
# read now, as the files may be edited or upgraded while this process lives.
_SOURCES = sorted(p for p in Path(__file__).parents[1].rglob("*.py") if p.stem.isidentifier())
_BUILD = _digest(
    [_file_digest(path) for path in _SOURCES],
    [package.__version__ for package in (numba, llvmlite, np)],
    [getattr(numba.config, name, None) for name in _SETTINGS],
    sys.implementation.cache_tag,
)


def _root() -> Path:
    """Never within the package, where files would outlast it and keep its name importable."""
    if numba.config.CACHE_DIR:
        return Path(numba.config.CACHE_DIR) / "noncolliding"
    return platformdirs.user_cache_path("noncolliding", appauthor=False)


def _checksum(path: Path, payload: bytes) -> bytes:
    return hashlib.sha256(f"{path.parent.name}/{path.name}".encode() + payload).digest()


class KernelCache:
    """For one function. numba's dispatcher calls the two public methods."""

    def __init__(self, function: Any, inlines: Sequence[Any] = (), *, is_tuned: bool) -> None:
        self._name = function.__qualname__
        self._sources = sorted({Path(each.__code__.co_filename) for each in (function, *inlines)})
        self._place = function.__module__, function.__code__.co_firstlineno
        self._is_tuned = is_tuned

    def _path(self, signature: Any, context: Any) -> Path:
        processor = context.codegen().magic_tuple()  # the system, the model and its features
        build = _digest(_BUILD, processor, self._is_tuned)
        sources = [_file_digest(source) for source in self._sources]
        kernel = _digest(self._name, self._place, sources, str(signature))
        return _root() / build / f"{kernel}.kernel"

    def load_overload(self, signature: Any, context: Any) -> Any:
        """The result of an earlier compilation, or None."""
        context.refresh()
        with contextlib.suppress(Exception):
            from numba.core.compiler import CompileResult

            path = self._path(signature, context)
            contents = path.read_bytes()
            checksum, payload = contents[:_CHECKSUM_BYTES], contents[_CHECKSUM_BYTES:]
            if checksum == _checksum(path, payload):
                return CompileResult._rebuild(context, *pickle.loads(payload))
        announce_compilation()
        return None

    def save_overload(self, signature: Any, result: Any) -> None:
        with contextlib.suppress(Exception):
            from numba.core.serialize import dumps

            if result.library.has_dynamic_globals:  # addresses within this process
                return
            path, payload = self._path(signature, result.target_context), dumps(result._reduce())
            path.parent.mkdir(parents=True, exist_ok=True)
            temporary = path.with_suffix(f".{secrets.token_hex(8)}.partial")
            try:
                temporary.write_bytes(_checksum(path, payload) + payload)
                os.replace(temporary, path)
            finally:
                temporary.unlink(missing_ok=True)
