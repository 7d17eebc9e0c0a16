"""Samples between samples, through a low-pass filter: a windowed sinc."""

import math
from collections.abc import Iterable, Iterator

import numpy as np

from cpmodem.model.arrays import Floats, Samples
from cpmodem.model.kernels.jit import inline, jit
from cpmodem.model.kernels.simd import LANES, load_at, multiply_add, rows, store, sum_pairs

GROUP = LANES // 2  # the samples in one vector
_STOP_DB, _KAISER = 54, 5.0
_PHASES_A_CYCLE = 512  # of the cutoff frequency; the error of the nearest phase is 60 dB down on the signal


def lowpass(cutoff: float, transition: float) -> Floats:
    """[phase, tap], for frequencies in sample rates. Phase p gives the signal at tap len/2 - 1, plus p/phases."""
    reach = (_STOP_DB - 8) / (2.285 * 2 * math.pi * transition) / 2
    half, phases = math.ceil(reach - 0.5), math.ceil(_PHASES_A_CYCLE * cutoff)
    x = np.arange(1 - half, half + 1) - np.arange(phases)[:, None] / phases
    taps = np.sinc(2 * cutoff * x) * np.i0(_KAISER * np.sqrt(np.maximum(0, 1 - (x / (half + 0.5)) ** 2)))
    return np.asarray(taps / taps.sum(axis=1, keepdims=True), np.float32)


class Resampler:
    """Output k is the signal at start + k·step input samples. Before and after the input there is silence."""

    def __init__(self, step: float, taps: Floats, start: float = 0.0) -> None:
        self._start, self._step, self._taps, self._lead = start, step, taps, taps.shape[1] // 2 - 1
        self._width = -(-taps.shape[1] // GROUP) * GROUP
        self._paired = rows(len(taps), self._width // GROUP, dtype=np.float32).reshape(len(taps), -1)
        self._paired[:, : 2 * taps.shape[1]] = np.repeat(taps, 2, axis=1)

    def stream(self, chunks: Iterable[Samples]) -> Iterator[Samples]:
        held, first, done = np.zeros(self._lead, np.complex64), 0, 0  # held[0] is sample first - lead
        for chunk in chunks:
            held = np.concatenate([held, chunk])
            count = max(0, self._outputs_before(first + len(held) - self._width - 3) - done) // GROUP * GROUP
            yield self._outputs(held, first, done, count)
            done += count
            used = min(math.floor(self._start + done * self._step) - first, len(held))
            held, first = held[used:], first + used
        count = max(0, self._outputs_before(first + len(held) - self._lead) - done)
        yield self._outputs(np.pad(held, (0, self._width + GROUP + 2)), first, done, count)

    def _outputs_before(self, sample: int) -> int:
        return math.ceil((sample - self._start) / self._step)

    def _outputs(self, held: Samples, first: int, done: int, count: int) -> Samples:
        out = np.empty(-(-count // GROUP) * GROUP, np.complex64)
        if self._step == 1 and not self._start:
            _filter(held.view(np.float32), self._taps, out.view(np.float32))
        else:
            _interpolate(held.view(np.float32), first, done, self._start, self._step, self._paired, out[:count])
        return out[:count]


@inline
def delay(values: Floats, first: int, taps: Floats, phase: int, out: Floats, groups: int) -> None:
    """At an unchanged rate one row of taps serves all outputs, and they fill vectors. From sample `first` on."""
    for group in range(groups):
        at = 2 * first + group * LANES
        even, odd = load_at(values, at) * taps[phase, 0], load_at(values, at + 2) * taps[phase, 1]
        for tap in range(2, taps.shape[1], 2):
            even = multiply_add(load_at(values, at + 2 * tap), taps[np.uintp(phase), np.uintp(tap)], even)
            odd = multiply_add(load_at(values, at + 2 * tap + 2), taps[np.uintp(phase), np.uintp(tap + 1)], odd)
        store(out, group, even + odd)


@jit
def _filter(values: Floats, taps: Floats, out: Floats) -> None:
    delay(values, 0, taps, 0, out, len(out) // LANES)


@inline
def split(time: float, phases: int) -> tuple[int, int]:
    """The sample at or before a time, and the nearest phase after it."""
    rounded = time + 0.5 / phases
    whole = math.floor(rounded)
    return whole, min(int((rounded - whole) * phases), phases - 1)


@jit
def _interpolate(
    values: Floats, first: int, done: int, start: float, step: float, paired: Floats, out: Samples
) -> None:
    width = paired.shape[1]
    for k in range(len(out)):
        sample, phase = split(start + (done + k) * step, len(paired))
        sample -= first
        total = load_at(values, 2 * sample) * load_at(paired, phase * width)
        for tap in range(LANES, width, LANES):
            total = multiply_add(load_at(values, 2 * sample + tap), load_at(paired, phase * width + tap), total)
        out[k] = sum_pairs(total)
