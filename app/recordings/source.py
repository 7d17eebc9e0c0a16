"""An open recording: a stream of bytes, and what is known about it."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import IO

from cpmodem.model.errors import InputError

from .encoding import Content as Content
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
    piped: bool = False


BLOCK_BYTES = 1 << 21


def read_blocks(file: IO[bytes], size: int | None = None) -> Iterator[bytes]:
    """Up to `size` bytes, or to the end."""
    while block := file.read(BLOCK_BYTES if size is None else min(size, BLOCK_BYTES)):
        size = None if size is None else size - len(block)
        yield block


def arriving_blocks(file: IO[bytes], size: int | None = None) -> Iterator[bytes]:
    """As `read_blocks`, but a pipe is never waited on to fill a block."""
    read = file.read if file.seekable() else getattr(file, "read1", file.read)
    while block := read(BLOCK_BYTES if size is None else min(size, BLOCK_BYTES)):
        size = None if size is None else size - len(block)
        yield block


def regrouped(blocks: Iterator[bytes], unit: int, first: int, most: int) -> Iterator[Content]:
    """Pieces of `most` bytes, and then the rest. If `first` is less, only that much is ever waited for, and once."""
    held: list[Content] = []
    size, least, step = 0, first, most if first == most else unit
    for block in blocks:
        held.append(block)
        size += len(block)
        if size >= least:
            joined = memoryview(b"".join(held))  # a lone block is not copied
            whole = size - size % step
            yield from (joined[at : min(at + most, whole)] for at in range(0, whole, most))
            held, size, least = [joined[whole:]] if whole < size else [], size - whole, step
    yield b"".join(held)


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
