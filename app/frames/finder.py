"""Finds the frames in a recording, and follows each as far as its header says."""

from collections.abc import Iterator
from typing import NamedTuple

from cpmodem.model.arrays import Bits
from cpmodem.model.sync.bursts import Bursts
from cpmodem.model.sync.front_end import FrontEnd
from cpmodem.model.sync.piece import Piece
from cpmodem.model.sync.tape import Tape
from cpmodem.reception.pieces import PieceDetector

from .frame import TAIL_SYMBOLS, Header, ends_in_tail, frame_symbols, preamble, read_header, starts_with_preamble


class Found(NamedTuple):
    piece: Piece  # only the frame's start, if the header is unusable
    swapped: bool
    header: Header | None


def find_frames(front: FrontEnd, tape: Tape, detector: PieceDetector) -> Iterator[Found]:
    fmt, frame_end = front.format, -1.0
    bursts = Bursts(front, tape, fmt.mapping.to_labels(preamble(fmt)))
    tracker, lead = bursts.tracker, bursts.lead

    def follow(length: int) -> Bits:
        tracker.advance(end := lead + frame_symbols(fmt, length))
        return fmt.mapping.to_bits(tracker.path["label"][lead:end])

    for candidate in bursts:
        bits = follow(0)
        header = read_header(fmt, bits)
        if not header:
            if not starts_with_preamble(fmt, bits):
                continue
            # The tracker's own decisions are a little worse than the detector's.
            header = read_header(fmt, detector.detect([tracker.piece(lead, lead + frame_symbols(fmt, 0))])[0])
        if header and header.usable:
            bits = follow(header.length)
            frame_end = tracker.time
            # A frame may be cut short by the next, so the search passes over it only if its tail is there.
            if ends_in_tail(bits):
                bursts.pass_over(frame_end - TAIL_SYMBOLS / 2)
        elif not header and candidate.time < frame_end - 2:
            continue  # payload that looked like a preamble
        yield Found(tracker.piece(lead, lead + len(bits) // fmt.bits_per_symbol), candidate.mirrored, header)
