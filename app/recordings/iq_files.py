"""Opens and writes an IQ recording of any kind that we know."""

import io
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from itertools import chain
from pathlib import Path
from typing import IO

from cpmodem.model.arrays import Samples
from cpmodem.model.checks import check_finite
from cpmodem.model.errors import InputError
from cpmodem.storage.files import STANDARD_STREAM, FileName, open_input, open_output

from . import plausibility
from .encoding import RAW, Encoding
from .source import Content, Metadata, Source, arriving_blocks, check_whole_samples, regrouped, remaining_bytes
from .wav import MAGIC, open_wav, write_wav

CHUNK_SAMPLES = 1 << 18
_LIVE_HEAD_BYTES = 1 << 12  # enough to judge the type, and 43 ms of 8-bit samples at 48 kS/s
# The first name of each is the one that we use. All serve as extensions and as values of --type.
_NAMES = (
    ("cf32", "fc32", "cfile", "complex", "complex64", "c64"),
    ("cs16", "sc16", "ci16"),
    ("cs8", "sc8", "ci8", "complex16s"),
    ("cu8", "uc8", "complex16u"),
    ("wav", "wave", "rf64"),
    ("sigmf", "sigmf-meta", "sigmf-data"),
)
TYPES = {name: names[0] for names in _NAMES for name in names}


def _named_type(name: FileName, given: str | None) -> str | None:
    if given is not None and given.lower() not in TYPES:
        raise InputError(f"unknown sample type {given!r}: choose from {', '.join(names[0] for names in _NAMES)}")
    kind = TYPES.get(given.lower() if given else Path(name).suffix[1:].lower())
    if kind is None and Path(Path(name).stem).suffix.lower() == ".sigmf":
        kind = "sigmf"  # a compressed archive
    if kind == "sigmf" and name == STANDARD_STREAM:
        raise InputError("SigMF needs named files: use a raw type or WAV on a pipe")
    return kind


def _input_type(name: FileName, given: str | None) -> str | None:
    kind = _named_type(name, given)
    only_a_stem = kind is None and not Path(name).exists() and Path(f"{name}.sigmf-meta").exists()
    return "sigmf" if only_a_stem else kind


def input_files(name: FileName, sample_type: str | None = None) -> list[FileName]:
    if _input_type(name, sample_type) != "sigmf":
        return [name]
    from .sigmf_files import files_of

    return [*files_of(Path(name))]


def output_files(name: FileName, sample_type: str | None = None) -> list[FileName]:
    if _named_type(name, sample_type) != "sigmf":
        return [name]
    from .sigmf_files import is_archive, pair_of

    return [name] if is_archive(Path(name)) else [*pair_of(Path(name))]


@dataclass(frozen=True)
class Recording:
    name: str
    metadata: Metadata
    samples: int | None  # where that is known beforehand
    chunks: Iterator[Samples]  # all of CHUNK_SAMPLES but the last, whatever the file's type; from a live pipe, any size


def _open_stream(name: str, file: IO[bytes], kind: str | None) -> Source:
    if kind == "wav" or (kind is None and isinstance(file, io.BufferedReader) and file.peek(4)[:4] in MAGIC):
        return open_wav(name, file)
    return Source(RAW[kind or "cf32"], arriving_blocks(file), remaining_bytes(file), Metadata(), not file.seekable())


def _decoded(name: str, contents: Iterable[Content], encoding: Encoding) -> Iterator[Samples]:
    size = 0
    for content in contents:
        first, size = size // encoding.sample_bytes, size + len(content)
        check_whole_samples(name, size, encoding)
        samples = encoding.decode(content)
        try:
            check_finite(samples, first)
        except InputError as error:
            raise InputError(f"{name}: {error}. Check its type, and the program that wrote it") from None
        if len(samples):
            yield samples


@contextmanager
def open_recording(
    name: FileName, sample_type: str | None = None, trust_type: bool = False, live: bool = False
) -> Iterator[Recording]:
    """The type follows from the extension, and is cf32 if that says nothing. "-" is standard input.

    With `live`, the samples of a pipe are handed on as they arrive.
    """
    kind, shown = _input_type(name, sample_type), "standard input" if name == STANDARD_STREAM else str(name)
    with ExitStack() as stack:
        if kind == "sigmf":
            from .sigmf_files import open_sigmf  # its schema library is slow to load

            source = open_sigmf(Path(name), stack)
        else:
            source = _open_stream(shown, stack.enter_context(open_input(name)), kind)
        encoding = source.encoding
        most = CHUNK_SAMPLES * encoding.sample_bytes
        least = _LIVE_HEAD_BYTES if live and source.piped else most
        contents = regrouped(source.blocks, encoding.sample_bytes, least, most)
        first = next(contents)
        if encoding in RAW.values() and not trust_type:
            plausibility.check_type(shown, bytes(first[: plausibility.HEAD_BYTES]), encoding)
        if source.size is not None:
            check_whole_samples(shown, source.size, encoding)
        chunks = _decoded(shown, chain([first], contents), encoding)
        head = next(chunks)
        if not trust_type:
            plausibility.check_complex(shown, head)
        count = None if source.size is None else source.size // encoding.sample_bytes
        yield Recording(shown, source.metadata, count, chain([head], chunks))


def write_recording(name: FileName, chunks: Iterable[Samples], metadata: Metadata, sample_type: str | None) -> None:
    kind = _named_type(name, sample_type) or "cf32"
    if kind == "sigmf":
        from .sigmf_files import write_sigmf

        return write_sigmf(Path(name), chunks, metadata)
    with open_output(name) as file:
        if kind == "wav":
            write_wav(file, chunks, metadata.sample_rate or 0)
        else:
            file.writelines(map(RAW[kind].encode, chunks))
    return None
