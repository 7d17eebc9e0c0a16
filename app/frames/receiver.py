"""A recording of bursts back to the file."""

import tempfile
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np

from cpmodem.engines import DEFAULT_SPS, Engine, Modem, format_of, open_engine, sps_of
from cpmodem.model.arrays import Bits
from cpmodem.model.checks import real_number
from cpmodem.model.errors import InputError
from cpmodem.model.fixed.design import Design
from cpmodem.model.signal.format import Format
from cpmodem.model.signal.trellis import trellis_of
from cpmodem.model.sync.frame import MAX_PAYLOAD, VERSION, Header, frame_symbols, read_payload
from cpmodem.model.sync.synchroniser import Burst, Synchroniser
from cpmodem.recordings.iq_files import Recording, input_files, open_recording
from cpmodem.recordings.metadata import check_format, check_rate
from cpmodem.storage.files import FileName, refuse_overwrite, write_file

from .assembly import Assembly

MAX_SAMPLES_PER_SYMBOL = 100_000
_BATCH_SAMPLES = 1 << 18


@dataclass(frozen=True, slots=True)
class FrameReport:
    sample: float  # of the recording, at which the frame starts
    frequency_offset: float  # in symbol rates, as recorded
    ebn0_db: float
    swapped: bool  # I and Q
    crc_ok: bool
    position: int | None  # of its payload in the file, if the header was read
    length: int | None
    problem: str | None


@dataclass(frozen=True)
class Reception:
    """The file is whole if `complete`. Otherwise its `lost_ranges` hold zeros."""

    complete: bool
    frames: int  # good ones, each counted once
    frames_lost: int
    lost_ranges: tuple[tuple[int, int], ...]  # each from its first byte to just past its last
    total_bytes: int
    frames_of_other_files: int
    symbol_rate: float | None
    reports: tuple[FrameReport, ...]


def _rates(
    recording: Recording, sps: int | None, sample_rate: float | None, symbol_rate: float | None
) -> tuple[float, float | None]:
    """Samples a symbol in the recording, and the symbol rate if that is known."""
    known = recording.metadata
    rate = known.sample_rate if sample_rate is None else check_rate("the sample rate", sample_rate)
    if symbol_rate is None and sps is None and known.sample_rate and known.sps:
        symbol_rate = known.sample_rate / known.sps
    if symbol_rate is None:
        if sample_rate is not None and sps is None:
            raise InputError("a sample rate says little alone: give the symbol rate too")
        ratio: float = sps or known.sps or DEFAULT_SPS
        return ratio, rate and rate / ratio
    if rate is None:
        raise InputError(f"{recording.name} does not state its sample rate: give it beside the symbol rate")
    ratio = rate / check_rate("the symbol rate", symbol_rate)
    if not 2 - 1e-9 <= ratio <= MAX_SAMPLES_PER_SYMBOL:
        raise InputError(
            f"the sample rate must be 2 to {MAX_SAMPLES_PER_SYMBOL:,} times the symbol rate, not {ratio:g} times"
        )
    return ratio, symbol_rate


def _detected(bursts: Iterable[Burst], engine: Engine, fmt: Format, sps: int) -> Iterator[tuple[Burst, Bits]]:
    """Frames pass through the engine many at a time, which keeps its vector lanes full.

    Silence between them lets a path reach any state at no cost, so that they do not affect each other.
    """
    silence = (trellis_of(fmt).mixing_steps + 1) // 2 * 2 * sps
    batch = np.empty(_BATCH_SAMPLES + frame_symbols(fmt, MAX_PAYLOAD) * sps + silence, np.complex64)
    bursts, bits_per_symbol = iter(bursts), fmt.bits_per_symbol
    while True:
        starts, batched = [], 0
        while batched < _BATCH_SAMPLES and (burst := next(bursts, None)):
            starts.append((burst, batched // sps * bits_per_symbol))
            end = batched + len(burst.samples)
            batch[batched:end], batch[end : end + silence], batched = burst.samples, 0, end + silence
        if not starts:
            return
        bits = engine.finish(batch[:batched])
        yield from ((burst, bits[start:]) for burst, start in starts)


def _judge(burst: Burst, bits: Bits, fmt: Format, assembly: Assembly) -> FrameReport:
    header: Header | None = burst.header
    problem = None
    if header is None:
        problem = "header damaged"
    elif header.version != VERSION:
        problem, header = f"frame version {header.version}: upgrade cpmodem", None
    elif not header.usable:
        header, problem = None, "header impossible"
    elif (payload := read_payload(fmt, bits, header)) is None:
        problem = "CRC failed"
    else:
        assembly.add(header, payload)
    position, length = (header.position, header.length) if header else (None, None)
    return FrameReport(
        burst.sample, burst.frequency, burst.ebn0_db, burst.swapped, not problem, position, length, problem
    )


def receive_file(
    fmt: Modem,
    recording: FileName,
    out: FileName,
    *,
    sample_rate: float | None = None,
    symbol_rate: float | None = None,
    max_offset: float = 0.1,
    sps: int | None = None,
    engine: str = "float",
    sample_type: str | None = None,
    trust_type: bool = False,
    plot: FileName | None = None,
) -> Reception:
    """Find the frames, and write the file unless there is no good one. `max_offset` is in symbol rates.

    Without the two rates, the recording has `sps` samples a symbol, or what its metadata says.
    """
    refuse_overwrite(input_files(recording, sample_type), [out] if plot is None else [out, plot])
    given_sps = sps_of(fmt, sps) if sps is not None or isinstance(fmt, Design) else None
    sps, format_ = sps_of(fmt, sps), format_of(fmt)
    detector = open_engine(engine, fmt, sps)
    with open_recording(recording, sample_type, trust_type) as source, tempfile.TemporaryFile() as spool:
        check_format(source, fmt)
        ratio, symbol_rate = _rates(source, given_sps, sample_rate, symbol_rate)
        max_offset = real_number("the largest frequency offset, in symbol rates,", max_offset, 0, min(ratio / 2, 16))
        chunks, assembly = source.chunks, Assembly(spool)
        if plot is not None:
            from cpmodem.reports.reception_plot import ReceptionPlot

            picture = ReceptionPlot(ratio, sps)
            chunks = map(picture.see_samples, chunks)
        bursts = Synchroniser(format_, sps, ratio, max_offset).bursts(chunks)
        if plot is not None:
            bursts = map(picture.see_burst, bursts)
        reports = tuple(
            _judge(burst, bits, format_, assembly) for burst, bits in _detected(bursts, detector, format_, sps)
        )
        if assembly.frames:
            assembly.write(out)
    if plot is not None:
        write_file(plot, picture.png())
    lost = tuple(assembly.lost_ranges())
    return Reception(
        bool(assembly.frames) and not lost,
        assembly.frames,
        assembly.frames_lost(),
        lost,
        assembly.total,
        assembly.frames_of_other_files,
        symbol_rate,
        reports,
    )
