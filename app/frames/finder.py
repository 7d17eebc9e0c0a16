"""Finds the frames in a recording, and follows each as far as its header says."""

from collections.abc import Iterator
from typing import NamedTuple

from cpmodem.model.arrays import Bits
from cpmodem.model.sync.bursts import Bursts
from cpmodem.model.sync.front_end import FrontEnd
from cpmodem.model.sync.piece import Piece, Trace
from cpmodem.model.sync.tape import Tape
from cpmodem.reception.pieces import PieceDetector

from .frame import (
    TAIL_SYMBOLS,
    Header,
    ends_in_tail,
    frame_symbols,
    preamble,
    read_header,
    read_payload,
    starts_with_preamble,
)


class Found(NamedTuple):
    trace: Trace  # only of the frame's start, if the header is unusable
    swapped: bool
    header: Header | None
    payload: bytes | None  # if it passed its CRC
    piece: Piece | None  # if asked for


def find_frames(front: FrontEnd, tape: Tape, detector: PieceDetector, with_pieces: bool = False) -> Iterator[Found]:
    """The tracker's own decisions are a little worse than the float detector's, but free, so they are tried first."""
    fmt, frame_end = front.format, -1.0
    bursts = Bursts(front, tape, fmt.mapping.to_labels(preamble(fmt)))
    tracker, lead = bursts.tracker, bursts.lead

    def follow(length: int) -> tuple[Bits, int]:
        tracker.advance(end := lead + frame_symbols(fmt, length))
        return fmt.mapping.to_bits(tracker.path["label"][lead:end]), end

    for candidate in bursts:
        (bits, end), payload, piece = follow(0), None, None
        if not (header := read_header(fmt, bits)):
            if not starts_with_preamble(fmt, bits):
                continue
            header = read_header(fmt, detector.detect([tracker.piece(lead, end)])[0])
        if header and header.usable:
            bits, end = follow(header.length)
            frame_end = tracker.time
            # A frame may be cut short by the next, so the search passes over it only if its tail is there.
            if ends_in_tail(bits):
                bursts.pass_over(frame_end - TAIL_SYMBOLS / 2)
            if not (detector.in_float and (payload := read_payload(fmt, bits, header)) is not None):
                payload = read_payload(fmt, detector.detect([tracker.piece(lead, end)])[0], header)
            piece = tracker.piece(lead, end) if with_pieces else None
        elif not header and candidate.time < frame_end - 2:
            continue  # payload that looked like a preamble
        yield Found(tracker.trace(lead, end), candidate.mirrored, header, payload, piece)
