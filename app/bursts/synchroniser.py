"""From a recording's samples to frames whose samples any engine can detect."""

import math
from collections.abc import Iterable, Iterator
from functools import cache
from typing import NamedTuple

import numpy as np

from ..model.arrays import Floats, Samples
from ..model.format import Format
from .acquisition import Acquisition, Candidate, mixed_down
from .frame import Header, frame_symbols, read_header
from .front_end import DcBlocker, decimated, decimation_for
from .tracker import BLOCK, Tracker

_MARGIN = 16  # symbols kept before a search, and of silence at both ends of the recording
_SLOWEST_CLOCK = 1.002
_LEAST_ESN0_DB = 0.0  # a candidate with less, and no header, was no frame
_SYMBOLS_PER_DC_SYMBOL = 40  # CPM's own mean wanders, so a plain mean is this much worse than a decided one


class Burst(NamedTuple):
    sample: float  # of the recording, at which it starts
    frequency: float  # its offset, in symbol rates
    ebn0_db: float
    swapped: bool
    header: Header | None
    samples: Samples  # corrected, and valid until the next burst; only its start if the header is unusable
    phases: Floats  # of the carrier, every BLOCK symbols


class Synchroniser:
    def __init__(self, fmt: Format, sps: int, samples_per_symbol: float, max_offset: float) -> None:
        self._format, self._sps = fmt, sps
        self._least_ebn0_db = _LEAST_ESN0_DB - 10 * math.log10(fmt.bits_per_symbol)
        self._decimation = decimation_for(samples_per_symbol, max_offset)
        self._ratio = samples_per_symbol / self._decimation
        self._acquisition = Acquisition(fmt, self._ratio, max_offset)
        self._tracker, self._dc = Tracker(fmt, sps, self._ratio), DcBlocker()
        self._margin = math.ceil(_MARGIN * self._ratio)
        self._held = np.zeros(self._margin, np.complex64)
        self._first = -self._margin  # the place of held[0] in the recording
        self._free_from = self._frame_end = -math.inf

    def bursts(self, chunks: Iterable[Samples]) -> Iterator[Burst]:
        for chunk in decimated(chunks, self._decimation):
            self._dc.remove(chunk, self._extend(len(chunk)))
            yield from self._scan(ended=False)
        self._extend(self._margin)[:] = 0
        yield from self._scan(ended=True)

    def _extend(self, count: int) -> Samples:
        kept, self._held = self._held, np.empty(len(self._held) + count, np.complex64)
        self._held[: len(kept)] = kept
        return self._held[len(kept) :]

    def _scan(self, ended: bool) -> Iterator[Burst]:
        done = len(self._held) - self._acquisition.reach
        in_band = cache(lambda centre: mixed_down(self._held, centre / self._ratio))
        for candidate in self._acquisition.search(self._held):
            if self._first + candidate.start < self._free_from:
                continue
            symbols_left = math.inf if ended else (len(self._held) - candidate.start) / self._ratio
            burst = self._follow(in_band(candidate.centre), candidate, symbols_left / _SLOWEST_CLOCK - BLOCK - _MARGIN)
            if burst is None:
                done = min(done, int(candidate.start))
                break
            # A frame may be cut short by the next, so only a second find of this one is barred.
            self._free_from = self._first + candidate.start + 2 * self._ratio
            if burst.header:
                self._frame_end = self._first + candidate.start + len(burst.samples) / self._sps * self._ratio
                yield burst
            elif self._free_from > self._frame_end and burst.ebn0_db >= self._least_ebn0_db:
                yield burst  # a frame with a damaged header, not a stretch of payload that looks like a preamble
        dropped = max(0, done - self._margin)
        self._held, self._first = self._held[dropped:], self._first + dropped

    def _follow(self, samples: Samples, candidate: Candidate, symbols_left: float) -> Burst | None:
        """None if the frame's end has yet to come."""
        tracker, symbols = self._tracker, frame_symbols(self._format, 0)
        if symbols > symbols_left:
            return None
        tracker.start(samples, candidate, self._dc.weight / self._ratio / _SYMBOLS_PER_DC_SYMBOL)
        tracker.advance(symbols)
        header = read_header(self._format, tracker.tentative_bits())
        if header and header.usable:
            symbols = frame_symbols(self._format, header.length)
            if symbols > symbols_left:
                return None
            tracker.advance(symbols)
        return Burst(
            (self._first + tracker.start_sample + 0.5) * self._decimation - 0.5,
            candidate.centre + (-1 if candidate.swapped else 1) * tracker.frequency,
            tracker.ebn0_db,
            candidate.swapped,
            header,
            tracker.corrected(symbols),
            tracker.phases,
        )
