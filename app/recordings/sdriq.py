"""SDRangel's .sdriq: a header of 32 bytes, and then 16-bit samples, or 24-bit samples in 32 bits."""

import struct
import zlib
from typing import IO

from cpmodem.model.errors import InputError

from .encoding import Encoding
from .source import Metadata, Source, stated_rate, to_the_end

_HEADER = struct.Struct("<I16xI4xI")  # the rate; frequency and time, skipped; the bits of a value; a CRC-32
_ENCODINGS = {16: Encoding("16-bit sdriq", "<i2"), 24: Encoding("24-bit sdriq", "<i4", bits=24)}


def is_header(head: bytes) -> bool:
    return len(head) >= _HEADER.size and _HEADER.unpack_from(head)[2] == zlib.crc32(head[: _HEADER.size - 4])


def open_sdriq(name: str, file: IO[bytes]) -> Source:
    header = file.read(_HEADER.size)
    if not is_header(header):
        raise InputError(
            f"{name} fails the CRC of its sdriq header, which is cut off, damaged or older than SDRangel 4.2.1: "
            "repair it with SDRangel's rescuesdriq, or name its type"
        )
    rate, bits, _ = _HEADER.unpack(header)
    if bits not in _ENCODINGS:
        raise InputError(f"{name} states samples of {bits} bits, and SDRangel writes 16 or 24: name its type")
    return to_the_end(file, _ENCODINGS[bits], Metadata(stated_rate(rate)))
