"""NumPy's .npy. NumPy reads the header, and the samples are streamed, so nothing is ever unpickled."""

import re
from collections.abc import Iterator
from tokenize import TokenError
from typing import IO

import numpy as np
from numpy.lib import format as npy_format

from cpmodem.model.errors import InputError

from .array_shapes import WANTED, Arrangement, arrangement_of
from .encoding import Content, Encoding
from .source import BLOCK_BYTES, Metadata, Source, of_stated_size, remaining_bytes

MAGIC = re.compile(rb"\x93NUMPY")


def _interleaved(file: IO[bytes], found: Arrangement, count: int) -> Iterator[Content]:
    """From a file that has all of I, and then `count` values of Q."""
    start, size = file.tell(), found.part.itemsize
    step = BLOCK_BYTES // (2 * size)
    for at in range(0, count, step):
        pairs = np.empty((min(step, count - at), 2), found.part)
        for column in range(2):
            file.seek(start + (column * found.length + at) * size)
            pairs[:, column] = np.frombuffer(file.read(len(pairs) * size), found.part)
        yield pairs.tobytes()


def open_npy(name: str, file: IO[bytes]) -> Source:
    try:
        major, _ = npy_format.read_magic(file)
        read_header = npy_format.read_array_header_1_0 if major == 1 else npy_format.read_array_header_2_0
        shape, fortran_order, dtype = read_header(file)
    except (ValueError, TypeError, SyntaxError, TokenError, MemoryError):
        raise InputError(f"{name} is cut off or damaged in its .npy header, or is no NumPy array file") from None
    if (found := arrangement_of(shape, dtype)) is None or found.length < 0:
        what = "is real-valued" if dtype.kind in "fiu" and len(shape) == 1 else "holds no samples"
        raise InputError(f"{name} {what}: it is an array of {dtype} with shape {shape}. Save {WANTED}")
    encoding = Encoding.of(str(dtype), found.part)
    promised = found.length * encoding.sample_bytes
    if found.pair_axis is None or (found.pair_axis > found.axis) != fortran_order:
        return of_stated_size(file, encoding, promised, Metadata())
    if (present := remaining_bytes(file)) is None:
        raise InputError(f"{name} has all of I before all of Q, which a pipe cannot give together: name the file")
    count = min(present // found.part.itemsize - found.length, found.length)
    if count <= 0 < found.length:
        raise InputError(f"{name} is cut off before its values of Q: save it again")
    return Source(encoding, _interleaved(file, found, count), count * encoding.sample_bytes, Metadata(), promised)
