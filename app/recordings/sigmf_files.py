"""SigMF pairs and archives. The library reads and checks the metadata; the samples are streamed."""

import hashlib
import io
import re
import tarfile
import tempfile
import zipfile
from collections.abc import Iterable, Iterator
from contextlib import ExitStack
from pathlib import Path
from typing import IO, Any

from sigmf import SigMFFile
from sigmf.error import SigMFError
from sigmf.sigmffile import dtype_info

from cpmodem.model.arrays import Samples
from cpmodem.model.checks import check_sps, real_number
from cpmodem.model.errors import InputError
from cpmodem.storage.files import open_input, open_output, parse_json, read_json, write_file

from .encoding import RAW, Encoding
from .source import Metadata, Source, read_blocks, remaining_bytes

META, DATA = ".sigmf-meta", ".sigmf-data"
_EXTENSION = {"name": "cpmodem", "version": "1.0.0", "optional": True}
_METADATA_BYTES = 1 << 26


def is_archive(path: Path) -> bool:
    return bool(re.search(r"\.sigmf(\.gz|\.xz|\.zip)?$", path.name.lower()))


def pair_of(path: Path) -> tuple[Path, Path]:
    """Metadata and data, from the name of either or from their common stem."""
    stem = str(path)[: -len(META)] if path.suffix.lower() in (META, DATA) else str(path)
    meta, data = (stem + (ending.upper() if path.suffix.isupper() else ending) for ending in (META, DATA))
    return Path(meta), Path(data)


def files_of(path: Path) -> list[Path]:
    """All that a recording is made of."""
    if is_archive(path):
        return [path]
    meta, data = pair_of(path)
    named = _global(read_json(meta, "SigMF metadata"), str(meta)).get("core:dataset")
    return [meta, meta.parent / Path(str(named)).name if named else data]


def _global(metadata: dict[str, Any], name: str) -> dict[str, Any]:
    if not isinstance(fields := metadata.get("global"), dict):
        raise InputError(f'{name} is not SigMF metadata: it has no "global" object')
    return fields


def _open_archive(path: Path, stack: ExitStack) -> tuple[dict[str, Any], IO[bytes], int]:
    file = stack.enter_context(open_input(path))
    members: dict[str, tuple[int, Any]]
    try:
        if path.suffix.lower() == ".zip":
            zipped = stack.enter_context(zipfile.ZipFile(file))
            members = {item.filename: (item.file_size, item) for item in zipped.infolist()}
            extract: Any = zipped.open
        else:
            tar = stack.enter_context(tarfile.open(fileobj=file))  # noqa: SIM115
            members, extract = (
                {item.name: (item.size, item) for item in tar if item.isfile()},
                tar.extractfile,
            )
    except (tarfile.TarError, zipfile.BadZipFile, EOFError):
        raise InputError(f"{path} is cut off, or is not a SigMF archive: check it, or name its type") from None
    metas = [name for name in members if name.endswith(META) and not Path(name).name.startswith("._")]
    if len(metas) != 1:
        raise InputError(f"{path} holds {len(metas)} recordings, not one: unpack it with tar, and name one")
    metadata = parse_json(extract(members[metas[0]][1]).read(_METADATA_BYTES), str(path), "SigMF metadata")
    named = _global(metadata, str(path)).get("core:dataset")
    data = (Path(metas[0]).parent / str(named)).as_posix() if named else metas[0].removesuffix(META) + DATA
    if data not in members:
        raise InputError(f"{path} holds metadata but no samples: it lacks {data}")
    return metadata, extract(members[data][1]), members[data][0]


def _encoding(name: str, datatype: object) -> Encoding:
    try:
        info = dtype_info(datatype)
    except (SigMFError, AttributeError, KeyError, IndexError, TypeError):
        raise InputError(f"{name} has the datatype {datatype!r}, which SigMF does not know: correct it") from None
    if not info["is_complex"]:
        raise InputError(f"{name} is real-valued ({datatype}): record I and Q")
    kind, size = "u" if info["is_unsigned"] else "i" if info["is_fixedpoint"] else "f", info["component_size"]
    order = ">" if str(datatype).lower().endswith("_be") else "<"
    return Encoding(str(datatype), f"{order}{kind}{size}", 2 ** (8 * size - 1) - 0.5 if kind == "u" else 0)


def open_sigmf(path: Path, stack: ExitStack) -> Source:
    name = str(path)
    if is_archive(path):
        metadata, file, size = _open_archive(path, stack)
    else:
        meta, data = files_of(path)
        metadata, file = read_json(meta, "SigMF metadata"), stack.enter_context(open_input(data))
        size = remaining_bytes(file) or 0
    fields = _global(metadata, name)
    encoding = _encoding(name, fields.get("core:datatype"))
    if fields.get("core:num_channels", 1) != 1:
        raise InputError(f"{name} interleaves {fields['core:num_channels']} channels: split off the one to use")
    try:
        recording = SigMFFile(metadata={"captures": [], "annotations": [], **metadata})
        # Where each header starts, counted in the bytes of samples before it, and its length.
        headers = [
            (
                int(capture.get("core:sample_start", 0)) * encoding.sample_bytes,
                int(capture["core:header_bytes"]),
            )
            for capture in recording.get_captures()
            if capture.get("core:header_bytes")
        ]
        size -= sum(length for _, length in headers) + int(fields.get("core:trailing_bytes", 0))
        rate, sps = fields.get("core:sample_rate"), fields.get("cpmodem:sps")
        known = Metadata(
            rate and real_number("core:sample_rate", rate, 1e-9, 1e15),
            fields.get("cpmodem:format"),
            sps and check_sps(sps),
        )
    except (SigMFError, ValueError, TypeError, AttributeError) as error:
        raise InputError(f"{name} has faulty SigMF metadata: {error}") from None
    return Source(encoding, _checked_blocks(name, file, size, headers, fields.get("core:sha512")), max(size, 0), known)


def _checked_blocks(
    name: str, file: IO[bytes], size: int, headers: list[tuple[int, int]], sha512: object
) -> Iterator[bytes]:
    digest, done = hashlib.sha512(), 0

    def take(count: int | None) -> Iterator[bytes]:
        for block in read_blocks(file, count):
            if sha512:
                digest.update(block)
            yield block

    for start, length in [*headers, (size, None)]:
        yield from take(max(0, start - done))
        done = start
        for _ in take(length):
            pass
    if sha512 and digest.hexdigest() != str(sha512).lower():
        raise InputError(f"{name} does not match the checksum in its metadata: copy it again, or remove core:sha512")


def _write_data(file: IO[bytes], chunks: Iterable[Samples], metadata: Metadata) -> bytes:
    """Returns the text of the metadata."""
    digest = hashlib.sha512()
    for content in map(RAW["cf32"].encode, chunks):
        digest.update(content)
        file.write(content)
    recording = SigMFFile(
        global_info={
            "core:datatype": "cf32_le",
            "core:sample_rate": metadata.sample_rate,
            "core:sha512": digest.hexdigest(),
            "core:recorder": "cpmodem",
            "core:extensions": [_EXTENSION],
            "cpmodem:format": metadata.format,
            "cpmodem:sps": metadata.sps,
        }
    )
    recording.add_capture(0)
    recording.validate()
    return f"{recording.dumps()}\n".encode()


def write_sigmf(path: Path, chunks: Iterable[Samples], metadata: Metadata) -> None:
    if not is_archive(path):
        meta, data = pair_of(path)
        with open_output(data) as file:
            write_file(meta, _write_data(file, chunks, metadata))
        return
    if path.suffix.lower() != ".sigmf":
        raise InputError(f"cannot write the compressed archive {path}: write a .sigmf, and compress that")
    with open_output(path) as file, tempfile.TemporaryFile(dir=path.resolve().parent) as samples:
        text = io.BytesIO(_write_data(samples, chunks, metadata))
        with tarfile.open(fileobj=file, mode="w|", format=tarfile.PAX_FORMAT) as archive:
            for ending, content in ((META, text), (DATA, samples)):
                member = tarfile.TarInfo(f"{path.stem}/{path.stem}{ending}")
                member.size = content.seek(0, 2)
                content.seek(0)
                archive.addfile(member, content)
