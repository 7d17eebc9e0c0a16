"""Files of bits: as text, packed eight to a byte, or one to a byte. The kind is never guessed."""

import codecs
import re
from collections.abc import Iterable, Iterator
from itertools import chain
from typing import IO

import numpy as np

from cpmodem.model.arrays import Bits
from cpmodem.model.errors import InputError
from cpmodem.storage.files import STANDARD_STREAM, FileName, open_input

BIT_TYPES = ("text", "packed", "unpacked")
_BLOCK_BYTES = 1 << 13  # of packed bits, this becomes 32 MB of samples at the highest sps
_SEPARATORS = r"\s,;\"'\[\]\ufeff\u200b\x1a"
# As NumPy and MATLAB save bits: 1.0, 1E+00, or 1.000000000000000000e+00.
_AS_FLOAT = re.compile(rf"(?<![^{_SEPARATORS}])([01])(?:\.0{{0,40}})?(?:[eE][+-]?0{{1,3}})?(?![^{_SEPARATORS}])")
# The same with a decimal comma, standing apart from any list of bits.
_WITH_COMMA = re.compile(r"(?<![01])(?<![01],)[01],(0+(?:[eE][+-]?0{1,3})?)(?!,?[01])")
_LONGEST_WORD = 64  # longer than any of those
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}


def check_bit_type(bit_type: str) -> str:
    if bit_type not in BIT_TYPES:
        raise InputError(f"unknown bit type {bit_type!r}: choose from {', '.join(BIT_TYPES)}")
    return bit_type


def _text_encoding(head: bytes) -> str:
    for mark, encoding in _MARKS.items():
        if head.startswith(mark):
            return encoding
    # Without a mark, UTF-16 shows in the zero byte beside each character.
    for encoding, pattern in (("utf-16-le", rb"[\t-~]\0"), ("utf-16-be", rb"\0[\t-~]")):
        if re.fullmatch(b"(?:%s)+" % pattern, head[:16]):
            return encoding
    return "utf-8"


def _decoded(blocks: Iterator[bytes]) -> Iterator[str]:
    """In pieces that split no number."""
    head, held = next(blocks, b""), ""
    decoder = codecs.getincrementaldecoder(_text_encoding(head))(errors="replace")
    for block in chain([head], blocks):
        text = held + decoder.decode(block)
        held = re.split(f"(?!,)[{_SEPARATORS}]", text[-_LONGEST_WORD:])[-1]
        if len(held) == _LONGEST_WORD:
            held = held.rpartition(",")[2]
        yield text[: len(text) - len(held)]
    yield held + decoder.decode(b"", final=True)


def _without_decimal_commas(name: str, pieces: Iterator[str]) -> Iterator[str]:
    """A comma separates bits, unless every comma in the file could be a decimal one."""
    count, certain = 0, False
    for piece in pieces:
        fractions, rest = _WITH_COMMA.findall(piece), _WITH_COMMA.sub(" ", piece)
        certain = any(len(fraction) > 1 for fraction in fractions)
        # A spreadsheet may write 0 beside 1,00. Beside 1,0 it is more likely a short last row.
        if re.search(r"[01][01,]|,[01]|\[" if certain else r"[01\[]", rest):
            yield from chain([piece], pieces)
            return
        count += len(fractions)
        if certain:
            break
        yield piece
    if certain or count > 1:
        raise InputError(
            f"{name} seems to have decimal commas, as in 1,0 for the bit 1: save it with decimal points or "
            "whole numbers. If its commas do separate bits, put spaces in their place"
        )


def _from_text(name: str, blocks: Iterator[bytes]) -> Iterator[Bits]:
    line, after_return = 1, False
    for piece in _without_decimal_commas(name, _decoded(blocks)):
        text = _AS_FLOAT.sub(r"\1", piece) if any(mark in piece for mark in ".eE") else piece
        wrong = re.search(f"[^01{_SEPARATORS}]", text)
        before = text[: wrong.start()] if wrong else text
        line += len(re.findall(r"\r\n?|\n", before)) - (after_return and text.startswith("\n"))
        after_return = text.endswith("\r")
        if wrong:
            remedy = "remove it, or for a binary file pass --bit-type packed or unpacked"
            raise InputError(f"{name}, line {line}: bits must be 0 or 1, not {wrong[0]!a}; {remedy}")
        codes = np.frombuffer(text.encode("ascii", "ignore"), np.uint8) - np.uint8(ord("0"))
        yield codes[codes < 2]


def _from_unpacked(name: str, blocks: Iterator[bytes]) -> Iterator[Bits]:
    for number, block in enumerate(blocks):
        bits = np.frombuffer(block, np.uint8).copy()
        for at in np.flatnonzero(bits > 1)[:1]:
            raise InputError(
                f"{name}: bits must be 0 or 1, but byte {number * _BLOCK_BYTES + at} is {bits[at]}; "
                "try --bit-type text or packed"
            )
        yield bits


def read_bits(name: FileName, bit_type: str = "text", multiple: int = 1) -> Iterator[Bits]:
    """Chunks whose lengths are multiples of `multiple`."""
    shown, count, held = "standard input" if name == STANDARD_STREAM else str(name), 0, np.empty(0, np.uint8)
    with open_input(name) as file:
        blocks = iter(lambda: file.read(_BLOCK_BYTES), b"")
        readers = {
            "text": _from_text(shown, blocks),
            "packed": (np.unpackbits(np.frombuffer(block, np.uint8)) for block in blocks),
            "unpacked": _from_unpacked(shown, blocks),
        }
        for chunk in readers[check_bit_type(bit_type)]:
            count, held = count + len(chunk), np.concatenate([held, chunk])
            whole = len(held) - len(held) % multiple
            if whole:
                yield held[:whole]
            held = held[whole:]
    if not count:
        raise InputError(f"{shown} is empty: it holds no bits")
    if len(held):
        raise InputError(f"{shown} holds {count} bits, and a symbol takes {multiple}: add or drop one")


def write_bits(file: IO[bytes], chunks: Iterable[Bits], bit_type: str = "text") -> int:
    """Returns their number. Zeros fill the last packed byte."""
    count, held = 0, np.empty(0, np.uint8)
    for bits in chunks:
        count += len(bits)
        if check_bit_type(bit_type) == "packed":
            held = np.concatenate([held, bits])
            file.write(np.packbits(held[: len(held) // 8 * 8]).tobytes())
            held = held[len(held) // 8 * 8 :]
        else:
            file.write((bits + np.uint8(ord("0") if bit_type == "text" else 0)).tobytes())
    file.write(b"\n" if bit_type == "text" else np.packbits(held).tobytes())
    return count
