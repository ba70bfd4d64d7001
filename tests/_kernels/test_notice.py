"""A wait for the compiler is explained to whoever is watching."""

import io
import sys

import pytest

from noncolliding._kernels.compiler import cache, jit, notice


@pytest.mark.parametrize("is_terminal", [True, False])
def test_compiling_is_announced_once(is_terminal, capsys, monkeypatch, tmp_path):
    monkeypatch.setattr(sys.stderr, "isatty", lambda: is_terminal)
    monkeypatch.setattr(cache, "_root", lambda: tmp_path)
    notice.announce_compilation.cache_clear()
    assert [jit.kernel(lambda x: x + 1)(1) for _ in range(2)] == [2, 2]
    assert capsys.readouterr().err.count("is compiling") == is_terminal


def test_a_stream_that_cannot_say_is_no_terminal(monkeypatch):
    closed = io.StringIO()
    closed.close()
    for stream in None, object(), closed:
        with monkeypatch.context() as patch:
            patch.setattr(sys, "stderr", stream)
            assert notice.someone_is_watching() is False
