"""A file to a recording of bursts."""

import tempfile
import zlib
from collections.abc import Iterator

import numpy as np

from cpmodem.engines import Modem, check_engine, design_of, format_of, sps_of, transmit
from cpmodem.model.arrays import Samples
from cpmodem.model.checks import whole_number
from cpmodem.model.errors import InputError
from cpmodem.recordings.iq_files import output_files, write_recording
from cpmodem.recordings.metadata import output_metadata
from cpmodem.recordings.source import read_blocks
from cpmodem.storage.files import FileName, open_input, refuse_overwrite

from .frame import MAX_PAYLOAD, MAX_TOTAL, VERSION, Header, build_frame

_MAX_GAP = 100_000


def send_file(
    fmt: Modem,
    file: FileName,
    out: FileName,
    *,
    frame_bytes: int = 256,
    gap: int = 64,
    sps: int | None = None,
    engine: str = "float",
    sample_type: str | None = None,
    symbol_rate: float | None = None,
) -> int:
    """Write frames with `gap` symbols of silence around each. Returns their number."""
    sps, frame_bytes = sps_of(fmt, sps), whole_number("the bytes in a frame", frame_bytes, 1, MAX_PAYLOAD)
    modem, fmt = format_of(fmt) if check_engine(engine) == "float" else design_of(fmt, sps), format_of(fmt)
    silence = np.zeros(whole_number("the gap", gap, 0, _MAX_GAP) * sps, np.complex64)
    metadata = output_metadata(fmt, sps, symbol_rate)
    refuse_overwrite([file], output_files(out, sample_type))

    # Every header states the length and CRC of the whole, so the input is read to its end first.
    with open_input(file) as source, tempfile.TemporaryFile() as copy:
        file_crc = 0
        for block in read_blocks(source):
            file_crc = zlib.crc32(block, file_crc)
            copy.write(block)
            if copy.tell() > MAX_TOTAL:
                raise InputError(f"{file} is longer than the {MAX_TOTAL:,} bytes that frames can number: split it")
        total = copy.tell()
        copy.seek(0)
        positions = range(0, max(total, 1), frame_bytes)

        def samples() -> Iterator[Samples]:
            yield silence
            for position in positions:
                payload = copy.read(frame_bytes)
                bits = build_frame(fmt, Header(VERSION, len(payload), position, total, file_crc), payload)
                yield from transmit(engine, modem, sps, [fmt.mapping.to_labels(bits)])
                yield silence

        write_recording(out, samples(), metadata, sample_type)
    return len(positions)
