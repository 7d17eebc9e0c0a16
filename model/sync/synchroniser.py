"""From a recording's samples to frames whose samples any engine can detect."""

import math
from collections.abc import Iterable, Iterator
from functools import cache
from typing import NamedTuple

import numpy as np

from cpmodem.model.arrays import Floats, Samples
from cpmodem.model.signal.format import Format

from .acquisition import Acquisition, Candidate, mixed_down
from .estimator import BLOCK
from .frame import Header, ends_in_tail, frame_symbols, read_header
from .front_end import DcBlocker, decimated, decimation_for
from .tracker import Tracker

_MARGIN = 16  # symbols kept before a search, and of silence at both ends of the recording
_SPARE = BLOCK + _MARGIN  # symbols that the tracker may read past a frame's end
_FIRST_SEARCH = 120  # symbols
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
    phases: Floats  # of the carrier, every BLOCK symbols, and valid as long


class Synchroniser:
    def __init__(self, fmt: Format, sps: int, samples_per_symbol: float, max_offset: float) -> None:
        self._format, self._sps, self._shortest = fmt, sps, frame_symbols(fmt, 0)
        self._least_ebn0_db = _LEAST_ESN0_DB - 10 * math.log10(fmt.bits_per_symbol)
        self._decimation = decimation_for(samples_per_symbol, max_offset)
        self._ratio = samples_per_symbol / self._decimation
        self._acquisition = Acquisition(fmt, self._ratio, max_offset)
        self._tracker, self._dc = Tracker(fmt, sps, self._ratio), DcBlocker()
        self._margin = math.ceil(_MARGIN * self._ratio)
        self._held = self._memory = np.zeros(self._margin, np.complex64)
        self._first = -self._margin  # the place of held[0] in the recording
        self._free_from = self._frame_end = -math.inf

    def bursts(self, chunks: Iterable[Samples]) -> Iterator[Burst]:
        for chunk in decimated(chunks, self._decimation):
            self._dc.remove(chunk, self._extend(len(chunk)))
            yield from self._scan(ended=False)
        self._extend(self._margin)[:] = 0
        yield from self._scan(ended=True)

    def _extend(self, count: int) -> Samples:
        kept = len(self._held)
        if kept + count > len(self._memory):
            self._memory = np.empty(2 * kept + count, np.complex64)
        self._memory[:kept] = self._held
        self._held = self._memory[: kept + count]
        return self._held[kept:]

    def _scan(self, ended: bool) -> Iterator[Burst]:
        """Searches ever longer stretches while it finds nothing, and passes over frames that run to their end."""
        reach, overlap, size = self._acquisition.reach, self._margin // 4, _FIRST_SEARCH * self._ratio
        in_band = cache(lambda centre: mixed_down(self._held, centre / self._ratio))
        searched, end = int(max(0, self._free_from - self._first)), len(self._held) - reach
        while searched < end:
            first, searched, size = searched, min(searched + int(size), end), 2 * size
            for candidate in self._acquisition.search(self._held, max(0, first - overlap), searched + reach):
                if (start := self._first + candidate.start) < self._free_from:
                    continue
                symbols_left = math.inf if ended else (len(self._held) - candidate.start) / self._ratio
                burst = self._follow(in_band(candidate.centre), candidate, symbols_left / _SLOWEST_CLOCK - _SPARE)
                if burst is None:
                    end = min(end, int(candidate.start))
                    searched = end
                    break
                # A frame may be cut short by the next. Unless its tail is there, only a second find of it is barred.
                self._free_from = start + 2 * self._ratio
                if burst.header:
                    symbols = len(burst.samples) // self._sps
                    self._frame_end = start + symbols * self._ratio
                    if burst.header.usable and ends_in_tail(self._tracker.tentative_bits(symbols)):
                        self._free_from = self._frame_end - self._margin
                        searched, size = max(searched, int(self._free_from - self._first)), _FIRST_SEARCH * self._ratio
                    yield burst
                elif self._free_from > self._frame_end and burst.ebn0_db >= self._least_ebn0_db:
                    yield burst  # a frame with a damaged header, not a stretch of payload that looks like a preamble
        dropped = max(0, end - self._margin)
        self._held, self._first = self._held[dropped:], self._first + dropped

    def _follow(self, samples: Samples, candidate: Candidate, symbols_left: float) -> Burst | None:
        """None if the frame's end has yet to come."""
        tracker, symbols = self._tracker, self._shortest
        if symbols > symbols_left:
            return None
        tracker.start(samples, candidate, self._dc.weight / self._ratio / _SYMBOLS_PER_DC_SYMBOL, symbols)
        header = read_header(self._format, tracker.tentative_bits(symbols))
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
