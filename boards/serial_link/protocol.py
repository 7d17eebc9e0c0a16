"""The serial protocol: the layouts that the chip and the host share. See docs/board.md."""

import enum
import zlib

from amaranth import signed
from amaranth.lib import data

VERSION = 1
RECEIVER_VERSION = 2  # of the receiver's tester: a host that knows only version 1 would misread its counts
BAUD = 1_000_000
FLAG, ESCAPE, ESCAPE_XOR = 0x7E, 0x7D, 0x20
CRC_BYTES = 4
PAGE_BITS = 128
MOST_LANES = 4  # the samples in one request


class Command(enum.IntEnum):
    IDENTIFY = 1  # option: which page of the identity
    STATUS = 2
    RUN = 3  # argument: RUN_ARGUMENT or RECEIVER_ARGUMENT. The tag becomes the job
    OPEN = 4  # start to detect the host's samples. The tag becomes the job
    SAMPLES = 5  # tag: counts from 0; option: 0, or the beats in this last request. No reply
    NEXT_PAGE = 6  # option: the page that the host has read


class Mode(enum.IntEnum):
    SELF_TEST = 0
    RUN = 1
    DETECT = 2


REQUEST = data.StructLayout({"command": 8, "option": 8, "tag": 16, "argument": 128})
RUN_ARGUMENT = data.StructLayout({"seed": 64, "scale": 16, "length": 48})
COUNTS = data.StructLayout({"bits": 48, "errors": 48, "squares": 48})
# One request holds all of a run, so that no reset can come between its parts. A length of 0 is endless.
RECEIVER_ARGUMENT = data.StructLayout(
    {"seed": 30, "length": 28, "scale": 16, "amplitude": 16, "offset": signed(16), "clock": signed(17), "search": 5}
)
RECEIVER_COUNTS = data.StructLayout({"bits": 32, "errors": 32, "squares": 40, "slips": 24, "bits_out_of_lock": 32})
PAGE = data.StructLayout({"content": PAGE_BITS, "filled": 8, "number": 8, "accepted": 16})
# `done` and `ended` are sent before the body. They rise only when the body has stopped changing.
REPLY = data.StructLayout(
    {
        "version": 8,
        "tag": 16,
        "job": 16,
        "mode": 6,
        "ended": 1,
        "done": 1,
        "body": data.UnionLayout({"counts": COUNTS, "received": RECEIVER_COUNTS, "page": PAGE}),
    }
)


def frame(message: bytes) -> bytes:
    """Append the CRC-32, escape, and put a flag at both ends."""
    checked = message + zlib.crc32(message).to_bytes(CRC_BYTES, "little")
    for special in (ESCAPE, FLAG):
        checked = checked.replace(bytes([special]), bytes([ESCAPE, special ^ ESCAPE_XOR]))
    return bytes([FLAG, *checked, FLAG])


def unframe(between_flags: bytes) -> bytes | None:
    """The message, if its CRC holds."""
    for special in (FLAG, ESCAPE):
        between_flags = between_flags.replace(bytes([ESCAPE, special ^ ESCAPE_XOR]), bytes([special]))
    message, crc = between_flags[:-CRC_BYTES], between_flags[-CRC_BYTES:]
    return message if message and zlib.crc32(message) == int.from_bytes(crc, "little") else None
