"""Finds preambles, feed-forward.

The signal is summed over about a symbol, and only its phase is kept, which removes the gain. The
phase change over a few symbols does not depend on the carrier's phase, and a frequency offset only
turns it by a constant. So one correlation with the preamble's phase changes finds the time, and a
second, with their mirror image, finds frames with I and Q swapped. An FFT then gives the frequency.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy import fft

from ..model.arrays import Array, Samples
from ..model.format import Format
from ..model.jit import jit
from ..model.modulator import Modulator
from .frame import PREAMBLE_SYMBOLS, preamble

_BAND = 0.3  # symbol rates of frequency offset that one search covers
_THRESHOLD = 0.42  # of a perfect match; noise passes it about once in 1e7 symbols
_COHERENT_THRESHOLD = 0.55
_FINE_SPS = 16


class Candidate(NamedTuple):
    start: float  # the sample at which the preamble begins
    swapped: bool
    centre: float  # of the band in which it was found, in symbol rates, as recorded
    frequency: float  # beyond the centre, after swapping back, in cycles a symbol
    phase: float  # at the start, after mixing the centre down and swapping back
    match: float


@jit
def _phasors(samples: Samples, step: float, count: int) -> Samples:
    """Unit phasors of the sums over `step` samples each. A sample on a border is shared."""
    sums = np.empty(count, np.complex64)
    index, carried = 0, np.complex64(0)
    for n in range(count):
        border = (n + 1) * step
        total = np.complex64(0)
        while index < int(border):
            total += samples[np.uintp(index)]
            index += 1
        part = samples[np.uintp(index)] * np.float32(border - index)
        sums[n], carried = total + part - carried, part
    values = sums.view(np.float32)
    for n in range(count):  # a loop of its own, which vectorises
        i, q = np.float64(values[2 * n]), np.float64(values[2 * n + 1])
        size = np.sqrt(i * i + q * q) + 1e-60
        values[2 * n], values[2 * n + 1] = (i / size, q / size) if size < np.inf else (0.0, 0.0)
    return sums


@jit
def _peaks(correlation: Array, count: int, threshold: float, reach: int) -> list[float]:
    """Places, between samples, where the magnitude passes the threshold and tops its surroundings."""
    found = []
    for n in range(1, count - 1):
        if correlation[n].real ** 2 + correlation[n].imag ** 2 > threshold**2:
            near = np.abs(correlation[max(0, n - reach) : min(count, n + reach + 1)])
            if near.argmax() == min(n, reach):
                before, top, after = np.abs(correlation[n - 1 : n + 2])
                found.append(n + (after - before) / (2 * (2 * top - before - after)))
    return found


def mixed_down(samples: Samples, cycles_per_sample: float) -> Samples:
    if not cycles_per_sample:
        return samples
    turns = cycles_per_sample * np.arange(len(samples))
    return np.asarray(samples * np.exp(-2j * np.pi * (turns % 1).astype(np.float32)))


class Acquisition:
    def __init__(self, fmt: Format, samples_per_symbol: float, max_offset: float) -> None:
        waveform = Modulator(fmt, _FINE_SPS).feed(fmt.mapping.to_labels(preamble(fmt)))
        deviation = np.abs(np.angle(waveform[1:] * waveform[:-1].conj())).max() * _FINE_SPS / (2 * np.pi)
        self._rate = min(1 << max(0, math.ceil(math.log2(deviation / 0.31))), 4)  # sums a symbol
        self._ratio, self._step = samples_per_symbol, samples_per_symbol / self._rate
        bands = math.ceil(max_offset / _BAND - 0.5)
        self._centres = [band * _BAND for band in range(-bands, bands + 1)]
        self._reference = _phasors(waveform, _FINE_SPS / self._rate, PREAMBLE_SYMBOLS * self._rate - 1)

        # The shortest lag over which the preamble's phase goes well round the circle.
        for lag in range(2 * self._rate, 24 * self._rate):
            self._lag = lag
            changes = self._changes(self._reference)
            if abs(changes.mean()) < 0.4:
                break
        pattern = changes - changes.mean()  # so that a carrier matches nothing
        pattern /= np.vdot(pattern, pattern).real
        self._size = fft.next_fast_len(16 * len(self._reference))
        self._filters = [fft.fft(taps, self._size).conj() for taps in (pattern, pattern.conj())]

    def _changes(self, phasors: Samples) -> Samples:
        return phasors[self._lag :] * phasors[: -self._lag].conj()

    @property
    def reach(self) -> int:
        """A preamble that starts closer than this to the end of the samples may be missed."""
        return math.ceil((PREAMBLE_SYMBOLS + 8) * self._ratio)

    def search(self, samples: Samples) -> list[Candidate]:
        """In the order of time. Of those that see the same preamble, the best is kept."""
        found: list[Candidate] = []
        for candidate in sorted(one for centre in self._centres for one in self._search_band(samples, centre)):
            if not found or candidate.start - found[-1].start > 2 * self._ratio:
                found.append(candidate)
            elif candidate.match > found[-1].match:
                found[-1] = candidate
        return found

    def _search_band(self, samples: Samples, centre: float) -> list[Candidate]:
        length = len(self._reference)
        phasors = _phasors(mixed_down(samples, centre / self._ratio), self._step, int((len(samples) - 1) / self._step))
        count, hop = len(phasors) - length, self._size - length
        if count < 3:
            return []
        changes = np.zeros(-(-count // hop) * hop + length, np.complex64)  # overlap and save
        changes[: len(phasors) - self._lag] = self._changes(phasors)
        spectra = fft.fft(np.lib.stride_tricks.sliding_window_view(changes, self._size)[::hop])
        found = []
        for swapped, response in enumerate(self._filters):
            correlation = fft.ifft(spectra * response, overwrite_x=True)[:, :hop].ravel()
            if places := _peaks(correlation, count, _THRESHOLD, 2 * self._rate):
                found += self._confirm(phasors, np.array(places), bool(swapped), centre)
        return found

    def _confirm(self, phasors: Samples, places: Array, swapped: bool, centre: float) -> list[Candidate]:
        """With the preamble's modulation taken off, a true one leaves a pure tone."""
        length = len(self._reference)
        seen = phasors[np.rint(places).astype(int)[:, None] + np.arange(length)]
        spectra = fft.fft((seen.conj() if swapped else seen) * self._reference.conj(), 8 * (length + 1))
        bins = np.abs(spectra).argmax(axis=1)
        peaks = spectra[np.arange(len(bins)), bins] / length
        frequencies = fft.fftfreq(spectra.shape[1], 1 / self._rate)[bins]
        phases = np.angle(peaks) - np.pi * frequencies / self._rate  # a sum's phase is that of its middle
        rows = np.stack([places * self._step, frequencies, phases, np.abs(peaks)], axis=1).tolist()
        return [Candidate(row[0], swapped, centre, *row[1:]) for row in rows if row[3] > _COHERENT_THRESHOLD]
