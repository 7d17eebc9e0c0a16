"""Which kind of recording a file is: by the type given, by its extension, or by its first bytes."""

import re
from collections.abc import Callable
from pathlib import Path

from cpmodem.model.errors import InputError
from cpmodem.storage.files import STANDARD_STREAM, FileName, open_input

from . import blue, matlab, meta_sink, npy, sdriq, wav
from .encoding import RAW

MAGIC_BYTES = 32
# The first name of each is the one that we use. All serve as extensions and as values of --type.
_NAMES = (
    ("cf32", "fc32", "cfile", "complex", "complex64", "c64"),
    ("cf64", "fc64", "complex128"),
    ("cs32", "sc32", "ci32"),
    ("cu32", "uc32"),
    ("cs16", "sc16", "ci16", "complex32s"),
    ("cu16", "uc16", "complex32u"),
    ("cs8", "sc8", "ci8", "complex16s"),
    ("cu8", "uc8", "complex16u"),
    ("wav", "wave", "rf64"),
    ("sigmf", "sigmf-meta", "sigmf-data", "sigmf-collection"),
    ("sdriq",),
    ("grmeta",),
    ("blue", "blu"),
    ("npy",),
    ("mat",),
)
_KINDS = {name: names[0] for names in _NAMES for name in names}
_WRITTEN = (*RAW, "wav", "sigmf")
# Extensions that promise something other than raw cf32: a number type, such as cs12 or s16, or a container.
_FOREIGN = re.compile(
    r"(c?[fisu]|[fsu]c|c|complex|u?int|float)(4|8|12|16|24|32|64|128)(q11|[su]|_?[lb]e)?"
    r"|npz|h5|hdf5|det|prm|hdr|w64|flac|mp3|ogg|aiff?|csv|gz|xz|bz2|zst|zip|tar"
)
_HEADERS: dict[str, tuple[str, Callable[[bytes], object]]] = {
    "wav": ("a WAV file", lambda head: head[:4] in wav.MAGIC and head[8:12] == b"WAVE"),
    "sdriq": ("an SDRangel recording", sdriq.is_header),
    "grmeta": ("from GNU Radio's File Meta Sink", meta_sink.MAGIC.match),
    "blue": ("a Midas BLUE file", blue.MAGIC.match),
    "npy": ("a NumPy array file", npy.MAGIC.match),
    "mat": ("a MATLAB file", matlab.MAGIC.match),
}


def _kind_of_header(head: bytes) -> str | None:
    return next((kind for kind, (_, matches) in _HEADERS.items() if matches(head)), None)


def container_of(head: bytes) -> str | None:
    """In words, what a file is if it is plainly no raw samples."""
    if kind := _kind_of_header(head):
        return f"{_HEADERS[kind][0]} (--type {kind})"
    others = {
        "a tar archive, perhaps SigMF": head[257:262] == b"ustar",
        "compressed": head.startswith((b"\x1f\x8b\x08\x00", b"\x1f\x8b\x08\x08", b"PK\x03\x04", b"\xfd7zXZ")),
        "an HDF5 file": head.startswith(b"\x89HDF\r\n"),
        "JSON, perhaps SigMF metadata": re.match(rb'(\xef\xbb\xbf)?\s*\{\s*"[\w:]{4,}"\s*:', head),
        "text": len(head) >= 64 and not head.translate(None, b"0123456789+-.,;eEij() \t\r\n"),
    }
    return next(filter(others.__getitem__, others), None)


def _named_kind(name: FileName, given: str | None) -> str | None:
    if given is None:
        compressed_archive = Path(Path(name).stem).suffix.lower() == ".sigmf"
        return _KINDS.get(Path(name).suffix[1:].lower(), "sigmf" if compressed_archive else None)
    kind = "mat" if given.lower().startswith("mat:") else _KINDS.get(given.lower())
    if kind is None:
        raise InputError(f"unknown sample type {given!r}: choose from {', '.join(names[0] for names in _NAMES)}")
    if kind == "sigmf" and name == STANDARD_STREAM:
        raise InputError("SigMF needs named files: use a raw type or WAV on a pipe")
    return kind


def is_sigmf(name: FileName, given: str | None) -> bool:
    kind = _named_kind(name, given)
    return kind == "sigmf" or (kind is None and not Path(name).exists() and Path(f"{name}.sigmf-meta").exists())


def input_kind(name: FileName, given: str | None, head: bytes) -> str:
    named, marked = _named_kind(name, given), _kind_of_header(head)
    # The File Meta Sink has no extension of its own, and people give it that of its samples.
    if marked == "grmeta" and given is None:
        return marked
    return named or marked or "cf32"


def output_kind(name: FileName, given: str | None) -> str:
    kind, extension = _named_kind(name, given), Path(name).suffix[1:].lower()
    if kind not in _WRITTEN and (kind or _FOREIGN.fullmatch(extension)):
        raise InputError(
            f"cannot write {name} as {kind or extension}: choose from {', '.join(_WRITTEN)}, by extension or --type"
        )
    return kind or "cf32"


def _head(path: Path) -> bytes:
    """Of a plain file only: a pipe would lose it."""
    if not path.is_file():
        return b""
    with open_input(path) as file:
        return file.read(MAGIC_BYTES)


def header_and_data(name: FileName, given: str | None) -> list[FileName]:
    """Both files of a recording with a detached header, from the name of either. Else just the one."""
    path, kind = Path(name), given and _named_kind(name, given)
    if name == STANDARD_STREAM or not path.is_file():
        return [name]
    if kind in (None, "grmeta") and path.suffix == ".hdr" and meta_sink.MAGIC.match(_head(path)):
        return [name, path.with_suffix("")]
    if kind in (None, "grmeta") and not _kind_of_header(_head(path)):
        header = path.with_name(f"{path.name[:250]}.hdr")
        if meta_sink.MAGIC.match(_head(header)):
            return [header, name]
    if kind in (None, "blue"):
        for header in map(path.with_suffix, (".tmp", ".prm", ".blue", ".blu")) if path.suffix == ".det" else [path]:
            if blue.is_detached(_head(header)):
                return [header, path.with_suffix(".det")]
    return [name]
