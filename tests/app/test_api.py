import doctest
import importlib
import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import cpmodem
from cpmodem import InputError

NAME = "precoded:2REC:1/4"
ROOT = Path(__file__).parents[2]


def test_import_loads_neither_amaranth_nor_matplotlib():
    program = f"""
import sys, cpmodem
cpmodem.detect("{NAME}", cpmodem.modulate("{NAME}", [1, 0]))
assert not {{"amaranth", "matplotlib"}} & set(sys.modules)
"""
    assert subprocess.run([sys.executable, "-c", program]).returncode == 0


def test_every_public_name_loads_and_is_documented():
    manual = (ROOT / "docs/python.md").read_text()
    for name in cpmodem.__all__:
        assert getattr(cpmodem, name).__doc__ and re.search(rf"`{name}\b", manual), name


@pytest.mark.parametrize("module", ["api.arrays", "api.analysis", "model.signal.format"])
def test_examples_in_docstrings(module):
    result = doctest.testmod(importlib.import_module(f"cpmodem.{module}"))
    assert result.attempted and not result.failed


def test_examples_in_the_manual():
    result = doctest.testfile(str(ROOT / "docs/python.md"), module_relative=False)
    assert result.attempted and not result.failed


@pytest.mark.parametrize(
    "bits", [(1, 0), [True, False], np.array([1.0, 0.0]), np.array([1, 7, 0])[::2], b"\1\0", bytearray([1, 0])]
)
def test_bits_may_be_any_array_like(bits):
    assert cpmodem.precode(NAME, bits).tolist() == [2, 0]


@pytest.mark.parametrize(
    ("bits", "words"),
    [
        ([0, 2], "bit 1 is 2"),
        ([-1], "0 or 1"),
        ([0.5], "0 or 1"),
        ([np.nan], "0 or 1"),
        ([256], "0 or 1"),
        ("01", "not text"),
        ([[0], [1]], "flat"),
        ([[0], 1], "ragged"),
        (None, "numbers"),
    ],
)
def test_other_bits_are_refused(bits, words):
    with pytest.raises(InputError, match=words):
        cpmodem.modulate(NAME, bits)


def test_other_bad_arguments_are_refused():
    for call, words in [
        (lambda: cpmodem.modulate("quaternary:1REC:1/4", [0, 1, 1]), "two bits"),
        (lambda: cpmodem.modulate(NAME, [0], sps=2.5), "sps"),
        (lambda: cpmodem.modulate(cpmodem.Design(NAME, 8), [0], sps=4), "design is for sps 8"),
        (lambda: cpmodem.detect(NAME, np.ones(8)), "complex"),
        (lambda: cpmodem.detect(NAME, np.ones(9, complex)), "drop the last 1"),
        (lambda: cpmodem.detect(NAME, np.ones(8, complex), engine="gpu"), "float, fixed, rtl"),
        (lambda: cpmodem.detect_soft(NAME, np.full(8, np.nan, complex), 3), "NaN"),
        (lambda: cpmodem.detect_soft(NAME, np.ones(8, complex), np.inf), "ebn0_db"),
    ]:
        with pytest.raises(InputError, match=words):
            call()


def test_empty_read_only_and_strided_input():
    assert (
        len(cpmodem.modulate(NAME, [])) == len(cpmodem.detect(NAME, [])) == len(cpmodem.detect_soft(NAME, [], 3)) == 0
    )
    samples = cpmodem.modulate(NAME, [1, 0, 1], sps=8)
    frozen = np.frombuffer(samples[::2].tobytes(), np.complex64)
    for engine in ("float", "fixed"):
        assert (
            cpmodem.detect(NAME, samples[::2], engine=engine).tolist()
            == cpmodem.detect(NAME, frozen, engine=engine).tolist()
            == [1, 0, 1]
        )
