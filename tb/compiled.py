"""The cores' generated Verilog, compiled by Verilator and called as plain functions on arrays."""

import ctypes
import weakref
from functools import lru_cache
from importlib.resources import files

import numpy as np

from cpmodem.hw import Detector, Transmitter
from cpmodem.hw.flat_top import flat_verilog
from cpmodem.model.arrays import Array, Labels, Words
from cpmodem.model.design import Design
from cpmodem.model.errors import JobFailed

from .verilator import compile_model

_UNDER_WAY = 64  # symbols; more than any core's pipeline holds


@lru_cache(maxsize=64)
def _library(core: type[Detector | Transmitter], design: Design) -> ctypes.CDLL:
    sources = {"top.v": flat_verilog({"": core(design, design.sps)})}
    main = files("cpmodem.tb").joinpath("stream_loop.cpp").read_text()
    library = ctypes.CDLL(str(compile_model(sources, main, ["-O3", "--x-assign", "fast"], ["-O1", "-shared"])))
    pointer, size = ctypes.c_void_p, ctypes.c_int64
    library.core_open.restype = pointer
    library.core_close.argtypes = [pointer]
    library.core_stream.argtypes = [pointer, pointer, size, size, ctypes.c_bool, pointer, size, size]
    library.core_stream.restype = size
    return library


class _CompiledCore:
    """A core that takes and gives one symbol a clock."""

    def __init__(self, core: type[Detector | Transmitter], design: Design, out_size: int) -> None:
        self._design, self._out_size = design, out_size
        self._library = _library(core, design)
        self._handle = self._library.core_open()
        weakref.finalize(self, self._library.core_close, self._handle)

    def stream(self, symbols: Array, last: bool) -> Array:
        """One row of bytes for each symbol that comes out."""
        given = np.ascontiguousarray(symbols)
        out = np.empty((len(given) + self._design.decision_depth + _UNDER_WAY, self._out_size), np.uint8)
        count = 0
        if len(given):
            count = self._library.core_stream(
                self._handle, given.ctypes.data, len(given), given[0].nbytes, last, out.ctypes.data, *out.shape
            )
        if count < 0:
            raise JobFailed(f"the RTL of {self._design.format} hung or overran: run `cpmodem verify` on it")
        return out[:count]


class RtlDetector:
    """Takes the place of the model's `FixedDetector`."""

    def __init__(self, design: Design) -> None:
        self._sps = design.sps
        self._core = _CompiledCore(Detector, design, 1)
        self._held: Words = np.empty((0, 2), np.int16)  # the newest symbol may turn out to be the last

    def feed(self, words: Words) -> Labels:
        words = np.concatenate([self._held, words])
        ready = max(0, len(words) - 1) // self._sps * self._sps
        self._held = words[ready:].copy()
        return self._core.stream(words[:ready].reshape(-1, 2 * self._sps), last=False).ravel()

    def finish(self) -> Labels:
        words, self._held = np.pad(self._held, ((0, -len(self._held) % self._sps), (0, 0))), self._held[:0]
        return self._core.stream(words.reshape(-1, 2 * self._sps), last=True).ravel()


def rtl_transmit(design: Design, labels: Labels) -> Words:
    """One frame through the transmitter."""
    core = _CompiledCore(Transmitter, design, 4 * design.sps)
    return core.stream(labels, last=True).view(np.int16).reshape(-1, 2)
