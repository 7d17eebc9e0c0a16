"""Finds preambles, feed-forward.

The signal is summed over about a symbol, and only its phase is kept, which removes the gain. The
phase change over a few symbols does not depend on the carrier's phase, and a frequency offset only
turns it by a constant. So one correlation with the preamble's phase changes finds the time, and a
second, with their mirror image, finds frames with I and Q swapped. A spectrum gives the frequency.
"""

import math
from typing import NamedTuple

import numpy as np

from cpmodem.model.arrays import Floats, Samples
from cpmodem.model.kernels.jit import jit, jit_sums
from cpmodem.model.signal.format import Format
from cpmodem.model.signal.modulator import Modulator

from .frame import PREAMBLE_SYMBOLS, preamble

_BAND = 0.3  # symbol rates of frequency offset that one search covers
_THRESHOLD = 0.42  # of a perfect match; noise passes it about once in 1e7 symbols
_COHERENT_THRESHOLD = 0.55
_FINE_SPS = 16
_FREQUENCIES = np.arange(-96, 96) / 512  # tried in each band, in symbol rates
_STRIP, _TAPS = 256, 4  # places and taps correlated at a time, so that they stay in cache and in registers


class Candidate(NamedTuple):
    start: float  # the sample at which the preamble begins
    swapped: bool
    centre: float  # of the band in which it was found, in symbol rates, as recorded
    frequency: float  # beyond the centre, after swapping back, in cycles a symbol
    phase: float  # at the start, after mixing the centre down and swapping back
    match: float


class _Preamble(NamedTuple):
    phasors: Samples
    lag: int
    pattern: Samples  # of its changes over the lag, scaled so that a perfect match is 1
    rate: int  # phasors a symbol
    turns: Floats  # [I or Q, frequency]: what undoes each of _FREQUENCIES over one phasor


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


@jit_sums
def _matches(phasors: Samples, known: _Preamble, count: int) -> Floats:
    """[swapped, place]: the squared correlation with the pattern, and with its mirror image."""
    changes = np.empty((2, len(phasors) - known.lag), np.float32)
    later = phasors[known.lag :]
    for n in range(len(later)):
        change = later[n] * phasors[n].conjugate()
        changes[0, n], changes[1, n] = change.real, change.imag
    matches, sums = np.empty((2, count), np.float32), np.empty((4, _STRIP), np.float32)
    for first in range(0, count, _STRIP):
        size = min(_STRIP, count - first)
        sums[:] = 0
        for tap in range(0, len(known.pattern), _TAPS):
            weights = known.pattern[tap : tap + _TAPS]
            for part in range(2):
                seen, real, imag = changes[part, first + tap :], sums[2 * part], sums[2 * part + 1]
                for n in range(size):
                    along, across = real[n], imag[n]
                    for k in range(_TAPS):
                        along += seen[np.uintp(n + k)] * weights[k].real
                        across += seen[np.uintp(n + k)] * weights[k].imag
                    real[n], imag[n] = along, across
        for n in range(size):
            ii, iq, qi, qq = sums[0, n], sums[1, n], sums[2, n], sums[3, n]
            matches[0, np.uintp(first + n)] = (ii + qq) ** 2 + (qi - iq) ** 2
            matches[1, np.uintp(first + n)] = (ii - qq) ** 2 + (qi + iq) ** 2
    return matches


@jit_sums
def _tone(phasors: Samples, swapped: bool, known: _Preamble) -> tuple[float, complex]:
    """With its modulation taken off, a true preamble leaves a pure tone. Its frequency, and its complex size."""
    turns, length = known.turns, len(known.phasors)
    real, imag = np.zeros(turns.shape[1], np.float32), np.zeros(turns.shape[1], np.float32)
    for n in range(length - 1, -1, -1):  # Horner's rule, at all frequencies at once
        left = (phasors[n].conjugate() if swapped else phasors[n]) * known.phasors[n].conjugate()
        for k in range(len(real)):
            i, q = real[k], imag[k]
            real[k] = i * turns[0, k] - q * turns[1, k] + left.real
            imag[k] = i * turns[1, k] + q * turns[0, k] + left.imag
    best = np.argmax(real * real + imag * imag)
    return _FREQUENCIES[best], complex(real[best], imag[best]) / length


@jit
def _search_band(samples: Samples, step: float, known: _Preamble) -> list[tuple[float, bool, float, float, float]]:
    """The start, swapped, frequency, phase and match of each preamble."""
    phasors = _phasors(samples, step, int((len(samples) - 1) / step))
    count, reach = max(0, len(phasors) - len(known.phasors)), 2 * known.rate
    found = [(0.0, False, 0.0, 0.0, 0.0) for _ in range(0)]  # empty, but numba needs its type
    if count < 3:
        return found
    for swapped, matches in enumerate(_matches(phasors, known, count)):
        for n in range(1, count - 1):
            if matches[n] > _THRESHOLD**2 and matches[max(0, n - reach) : n + reach + 1].argmax() == min(n, reach):
                before, top, after = np.sqrt(matches[n - 1 : n + 2])
                frequency, tone = _tone(phasors[n:], swapped == 1, known)
                if abs(tone) > _COHERENT_THRESHOLD:
                    place = n + (after - before) / (2 * (2 * top - before - after))
                    phase = np.angle(tone) - np.pi * frequency / known.rate  # a sum's phase is that of its middle
                    found.append((place * step, swapped == 1, frequency, phase, abs(tone)))
    return found


def mixed_down(samples: Samples, cycles_per_sample: float, first: int = 0) -> Samples:
    """`first` is the place of samples[0], counted from where the mixer's phase is zero."""
    if not cycles_per_sample:
        return samples
    turns = cycles_per_sample * np.arange(first, first + len(samples))
    return np.asarray(samples * np.exp(-2j * np.pi * (turns % 1).astype(np.float32)))


def _describe_preamble(fmt: Format) -> _Preamble:
    waveform = Modulator(fmt, _FINE_SPS).feed(fmt.mapping.to_labels(preamble(fmt)))
    deviation = np.abs(np.angle(waveform[1:] * waveform[:-1].conj())).max() * _FINE_SPS / (2 * np.pi)
    rate = min(1 << max(0, math.ceil(math.log2(deviation / 0.31))), 4)
    phasors = _phasors(waveform, _FINE_SPS / rate, PREAMBLE_SYMBOLS * rate - 1)
    # The shortest lag over which the preamble's phase goes well round the circle.
    for lag in range(2 * rate, 24 * rate):
        changes = phasors[lag:] * phasors[:-lag].conj()
        if abs(changes.mean()) < 0.4:
            break
    changes = changes[: len(changes) // _TAPS * _TAPS]
    pattern = changes - changes.mean()  # so that a carrier matches nothing
    angles = -2 * np.pi * _FREQUENCIES / rate
    turns = np.array([np.cos(angles), np.sin(angles)], np.float32)
    return _Preamble(phasors, lag, pattern / np.vdot(pattern, pattern).real, rate, turns)


class Acquisition:
    def __init__(self, fmt: Format, samples_per_symbol: float, max_offset: float) -> None:
        self._known, self._ratio = _describe_preamble(fmt), samples_per_symbol
        bands = math.ceil(max_offset / _BAND - 0.5)
        self._centres = [band * _BAND for band in range(-bands, bands + 1)]
        # A preamble that starts closer than this to the end of the samples searched may be missed.
        self.reach = math.ceil((PREAMBLE_SYMBOLS + 8) * self._ratio)

    def search(self, samples: Samples, first: int, end: int) -> list[Candidate]:
        """In samples[first:end], in the order of time. Of those that see the same preamble, the best is kept."""
        seen = [
            Candidate(first + start, swapped, centre, frequency, phase, match)
            for centre in self._centres
            for start, swapped, frequency, phase, match in _search_band(
                mixed_down(samples[first:end], centre / self._ratio, first), self._ratio / self._known.rate, self._known
            )
        ]
        found: list[Candidate] = []
        for candidate in sorted(seen):
            if not found or candidate.start - found[-1].start > 2 * self._ratio:
                found.append(candidate)
            elif candidate.match > found[-1].match:
                found[-1] = candidate
        return found
