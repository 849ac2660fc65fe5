"""Cached machine code follows every source that is in it, and no other."""

import importlib
import subprocess
import sys
from pathlib import Path

import numba
import pytest

from shm_update.messages import InputError
from shm_update.numerics import compilation, simd
from shm_update.numerics.compilation import kernel

HEAD = "from shm_update.numerics.compilation import kernel\n"
SOURCES = {
    "values_": "SHIFT = 1\nUNUSED = 1",
    "inner_": HEAD + "@kernel\ndef twice(x):\n    return 2 * x",
    "outer_": HEAD + "from inner_ import twice\nfrom values_ import SHIFT\n"
    "@kernel\ndef line(x):\n    return twice(x) + SHIFT",
}


@pytest.fixture
def start(tmp_path, monkeypatch):
    """Imports the sources afresh, as a new run does. Returns line(10), and if that was cached."""
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    monkeypatch.setattr(numba.config, "CACHE_DIR", "")

    def run(old="", new=""):
        for name, source in SOURCES.items():
            file, text = tmp_path / f"{name}.py", source.replace(old, new)
            if not file.exists() or file.read_text() != text:  # older numba goes by the date
                file.write_text(text)
            sys.modules.pop(name, None)
        compilation._file_hash.cache_clear()
        importlib.invalidate_caches()
        line = importlib.import_module("outer_").line
        return line(10), bool(line.stats.cache_hits)

    yield run
    compilation._file_hash.cache_clear()


def test_a_kernel_is_compiled_again_only_when_something_in_it_changes(start):
    assert start() == (21, False)
    assert start("UNUSED = 1", "UNUSED = 2") == (21, True)
    assert start("2 * x", "3 * x") == (31, False)
    assert start("SHIFT = 1", "SHIFT = 5") == (25, False)


@pytest.mark.parametrize("module", [simd, compilation])
def test_every_kernel_depends_on_the_operators_and_the_options(start, monkeypatch, module):
    def read_edited(path):
        return read_bytes(path) + (b"# edited" if path == Path(module.__file__) else b"")

    assert [start(), start()] == [(21, False), (21, True)]
    read_bytes = Path.read_bytes
    monkeypatch.setattr(Path, "read_bytes", read_edited)
    assert start() == (21, False)


@pytest.mark.parametrize(
    "change",
    [
        "del caching.FunctionCache",
        "del caching.Cache._index_key",
        "del caching.Cache._load_overload",
        "caching.Cache.__init__ = lambda self, function, more: None",
    ],
)
def test_a_kernel_runs_uncached_if_numbas_private_parts_change(tmp_path, change):
    imports = "from numba.core import caching, ccallback"  # numba's own users of the cache
    program = [imports, change, SOURCES["inner_"], "print(twice(10))"]
    (tmp_path / "program.py").write_text("\n".join(program))
    assert subprocess.check_output([sys.executable, tmp_path / "program.py"]).split() == [b"20"]
    assert not list(tmp_path.rglob("*.nb?"))


def test_a_damaged_cache_is_replaced(start, tmp_path):
    start()
    for file in tmp_path.glob("__pycache__/*.nb?"):
        file.write_bytes(b"damaged")
    assert [start(), start()] == [(21, False), (21, True)]


def test_a_kernel_runs_where_no_cache_can_be_written(start, tmp_path, monkeypatch):
    (tmp_path / "__pycache__").touch()
    for variable in ("HOME", "XDG_CACHE_HOME"):
        monkeypatch.setenv(variable, str(tmp_path / "__pycache__"))
    assert start() == (21, False)


def test_disabled_compilation_is_named(monkeypatch):
    monkeypatch.setattr(numba.config, "DISABLE_JIT", 1)
    with pytest.raises(InputError, match=r"NUMBA_DISABLE_JIT.*Unset"):
        kernel(lambda x: x)(1)
