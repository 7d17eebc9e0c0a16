"""An open recording: a stream of bytes, and what is known about it."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import IO

from cpmodem.model.errors import InputError

from .encoding import Encoding


@dataclass
class Metadata:
    sample_rate: float | None = None
    format: str | None = None
    sps: int | None = None


@dataclass
class Source:
    encoding: Encoding
    blocks: Iterator[bytes]  # of any size
    size: int | None  # of them all, where that is known beforehand
    metadata: Metadata


BLOCK_BYTES = 1 << 21


def read_blocks(file: IO[bytes], size: int | None = None) -> Iterator[bytes]:
    """Up to `size` bytes, or to the end."""
    while block := file.read(BLOCK_BYTES if size is None else min(size, BLOCK_BYTES)):
        size = None if size is None else size - len(block)
        yield block


def remaining_bytes(file: IO[bytes]) -> int | None:
    if not file.seekable():
        return None
    here = file.tell()
    size = file.seek(0, 2) - here
    file.seek(here)
    return size


def check_whole_samples(name: str, size: int, encoding: Encoding) -> None:
    if size == 0:
        raise InputError(f"{name} is empty: it holds no samples")
    if size % encoding.sample_bytes:
        raise InputError(
            f"{name} ends in mid-sample: {size:,} bytes are no multiple of the {encoding.sample_bytes} in a "
            f"{encoding.name} sample. It is cut off, real-valued or of another type: check it, or name its type"
        )
