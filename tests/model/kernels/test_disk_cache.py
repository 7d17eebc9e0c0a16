"""On a small package of kernels, loaded afresh for each run."""

import importlib
import os
import sys
import time

import numba
import pytest

from cpmodem.model.kernels import disk_cache, sources

JIT = "from cpmodem.model.kernels.jit import inline, jit\n"
FILES = {
    "__init__": "",
    "constants": "GAIN = 2\n",
    "helper": f"{JIT}from . import (  # (why)\n  constants,\n)\n@inline\ndef scale(x): return constants.GAIN * x\n",
    "kernel": f"{JIT}from toy.helper import scale\n@jit\ndef run(x): return scale(x) + 1\n",
    "unrelated": "",
}


@pytest.fixture
def toy(tmp_path, monkeypatch):
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    monkeypatch.setattr(numba.config, "CACHE_DIR", "")
    (tmp_path / "toy").mkdir()
    for name, text in FILES.items():
        write(tmp_path / f"toy/{name}.py", text)
    yield tmp_path / "toy"
    forget()


def write(file, text):
    """Dated long ago, and always alike, as some installers do."""
    file.write_text(text)
    os.utime(file, (1, 1))


def forget():
    sources._read.cache_clear()
    for name in [name for name in sys.modules if name.partition(".")[0] == "toy"]:
        del sys.modules[name]


def run(x=10):
    """The result, and whether the kernel came from the disk."""
    forget()
    importlib.import_module("toy.unrelated")
    kernel = importlib.import_module("toy.kernel").run
    return kernel(x), bool(kernel.stats.cache_hits)


def test_a_kernel_is_kept_until_something_that_it_imports_changes(toy):
    assert [run(), run(), run(0.25), run(0.25), run()] == [
        (21, False),
        (21, True),
        (1.5, False),
        (1.5, True),
        (21, True),
    ]
    write(toy / "unrelated.py", "GAIN = 5\n")
    assert run() == (21, True)
    write(toy / "constants.py", "GAIN = 3\n")
    assert [run(), run()] == [(31, False), (31, True)]
    write(toy / "helper.py", FILES["helper"].replace("*", "+"))
    assert run() == (14, False)
    assert len([*toy.glob("__pycache__/*")]) == 1


def test_an_edit_under_a_running_process_does_not_file_old_code_as_new(toy):
    importlib.import_module("toy.helper")
    (toy / "constants.py").write_text("GAIN = 3\n")
    os.utime(toy / "constants.py", 2 * ((sources._STARTED + time.time()) / 2,))
    assert importlib.import_module("toy.kernel").run(10) == 21
    write(toy / "constants.py", "GAIN = 3\n")
    assert run() == (31, False)


def test_another_numba_or_a_truncated_file_means_compiling_again(toy, monkeypatch):
    run()
    (file,) = toy.glob("__pycache__/*")
    file.write_bytes(file.read_bytes()[:100])
    assert [run(), run()] == [(21, False), (21, True)]
    monkeypatch.setattr(numba, "__version__", "99")
    assert run() == (21, False)


def test_kernels_work_where_nothing_can_be_written(toy, monkeypatch):
    (toy / "__pycache__").touch()  # unlike permissions, a file in the way stops root too
    for name in ("HOME", "XDG_CACHE_HOME"):
        monkeypatch.setenv(name, str(toy / "__pycache__"))
    disk_cache._warn_once.cache_clear()
    with pytest.warns(UserWarning, match="set NUMBA_CACHE_DIR") as warned:
        assert [run(), run()] == [(21, False), (21, False)]
    assert len(warned) == 1
