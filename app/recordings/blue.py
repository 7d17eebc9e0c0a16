"""Midas BLUE files of types 1000 and 2000.

The header is read here because the sigmf library's converter needs a named file, knows no detached data,
and reads the header in the byte order of the samples.
"""

import math
import re
import struct
import warnings
from typing import IO

from cpmodem.model.errors import InputError

from .encoding import Encoding
from .source import Metadata, Source, of_stated_size, remaining_bytes, skip, stated_rate, to_the_end

MAGIC = re.compile(rb"BLUE(IEEE|EEEI)(IEEE|EEEI)")  # the byte orders of the header and of the samples
_ORDERS = {b"IEEE": ">", b"EEEI": "<"}
_DTYPES = {"B": "i1", "I": "i2", "L": "i4", "X": "i8", "F": "f4", "D": "f8", "O": "u1", "U": "u2", "V": "u4"}
_BLOCK = 512  # the header's size, and the unit of the extended header's place
_SECONDS, _HERTZ = 1, 3  # units of an axis


def is_detached(head: bytes) -> bool:
    return bool(MAGIC.match(head)) and any(head[12:16])


def _rate(name: str, header: bytes, order: str, framed: bool) -> float | None:
    """Type 2000 has frames: x runs along each, and y from one to the next."""
    x_step, x_unit, frame, y_step, y_unit = struct.unpack_from(f"{order}8xdii8xdi", header, 256)
    if framed and frame == 1:
        x_step = y_step if y_unit == _SECONDS else x_step
    elif x_unit == _HERTZ:
        raise InputError(f"{name} holds spectra, by its BLUE header: record I and Q against time")
    elif framed and x_unit == y_unit == _SECONDS and not math.isclose(y_step, frame * x_step, rel_tol=1e-6):
        warnings.warn(f"the frames of {name} do not follow each other in time, but are read so", stacklevel=1)
    return stated_rate(float(f"{1 / x_step:.14g}")) if x_step else None


def open_blue(name: str, file: IO[bytes], data: IO[bytes] | None) -> Source:
    """`data` holds the samples, if the header in `file` is detached."""
    header, damaged = file.read(_BLOCK), f"{name} is cut off or damaged in its BLUE header: copy it again"
    if not (orders := MAGIC.match(header)):
        raise InputError(f"{name} is not a Midas BLUE file in IEEE or EEEI byte order: name its type")
    if len(header) < _BLOCK:
        raise InputError(damaged)
    order = _ORDERS[orders[1]]
    extended, extended_size, start, size, kind = struct.unpack_from(f"{order}iiddi", header, 24)
    mode, number = (chr(letter).upper() for letter in header[52:54])
    if kind // 1000 not in (1, 2):
        raise InputError(f"{name} is a BLUE file of type {kind}, and samples come in types 1000 and 2000")
    if mode != "C" or number not in _DTYPES:
        what = "is real-valued" if mode == "S" else "has a format that we do not read"
        raise InputError(f"{name} {what} ({mode + number!a}): save I and Q as CF, CD, CI, CB or CL")
    if is_detached(header) and data is None:
        raise InputError(f"{name} is a detached BLUE header: name it as a file, with its .det file beside it")
    before = start - (0 if data else _BLOCK)
    if not (0 <= before < 2**63 and 0 <= size < 2**63 and skip(data or file, int(before))):
        raise InputError(damaged)

    encoding = Encoding.of(f"BLUE C{number}", _ORDERS[orders[2]] + _DTYPES[number])
    metadata = Metadata(_rate(name, header, order, kind // 1000 == 2))
    last = bool(data) or extended_size <= 0 or extended * _BLOCK < start
    if last and not size:  # the recorder never filled it in
        return to_the_end(data or file, encoding, metadata)
    if last and (unused := (remaining_bytes(data or file) or 0) - int(size)) >= _BLOCK:
        warnings.warn(f"{name} has {unused:,} bytes more than its header says, which are not used", stacklevel=1)
    return of_stated_size(data or file, encoding, int(size), metadata)
