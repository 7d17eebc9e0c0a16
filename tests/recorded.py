"""One signal for the tests of every file format, and the plain way to read a recording."""

import os
import threading
import warnings
from contextlib import contextmanager, suppress
from typing import NamedTuple

import numpy as np
import plain

from cpmodem.recordings.iq_files import open_recording

NAME = "precoded:2REC:1/4"
BITS = plain.random_bits(2000)
TEXT = "".join(map(str, BITS)) + "\n"
VALUES = plain.noisy(NAME, BITS, 16).view(np.float32) * 0.4
SAMPLES = VALUES.view(np.complex64)


def stored(dtype, values=VALUES, bits=None):
    """As a converter of that many bits gives them, clipped at its full scale."""
    dtype = np.dtype(dtype)
    if dtype.kind == "f":
        return values.astype(dtype)
    top = 2 ** ((bits or min(32, 8 * dtype.itemsize)) - 1)
    return (np.floor(values.astype(float) * top).clip(-top, top - 1) + top * (dtype.kind == "u")).astype(dtype)


DTYPES = {"cf32": "<f4", "cf64": "<f8", "cs32": "<i4", "cs16": "<i2", "cu16": "<u2", "cs8": "i1", "cu8": "u1"}
RAW = {kind: stored(dtype) for kind, dtype in DTYPES.items()}


class Read(NamedTuple):
    samples: np.ndarray
    rate: float | None
    warnings: list[str]

    def holds(self, samples=SAMPLES, rate=None, warning=None):
        """To within a step of 8 bits."""
        np.testing.assert_allclose(self.samples, samples, rtol=0, atol=0.012)
        assert self.rate == rate
        assert [warning in text for text in self.warnings] == [True] if warning else not self.warnings, self.warnings


def read(name, sample_type=None, **options):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", UserWarning)
        with open_recording(name, sample_type, **options) as recording:
            samples = np.concatenate(list(recording.chunks))
    assert recording.samples in (None, len(samples))
    return Read(samples, recording.metadata.sample_rate, [str(warning.message) for warning in caught])


@contextmanager
def piped(content):
    """The name of a pipe that gives these bytes."""
    reader, writer = os.pipe()

    def write():
        with suppress(BrokenPipeError), os.fdopen(writer, "wb") as file:
            file.write(content)

    thread = threading.Thread(target=write)
    thread.start()
    try:
        yield f"/dev/fd/{reader}"
    finally:
        os.close(reader)
        thread.join()


def read_both_ways(path, content):
    """As a file, and the same from a pipe."""
    path.write_bytes(content)
    with piped(content) as name:
        from_file, from_pipe = read(path), read(name, live=True)
    assert np.array_equal(from_file.samples, from_pipe.samples) and from_file.rate == from_pipe.rate
    return from_file
