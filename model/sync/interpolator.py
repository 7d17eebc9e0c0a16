"""Samples between samples, by a windowed sinc that also filters for the lower of the two rates."""

import math

import numpy as np

from cpmodem.model.arrays import Floats, Samples
from cpmodem.model.kernels.jit import inline, jit, jit_sums
from cpmodem.model.kernels.simd import LANES, TILE, rows, weighted_sum

_PHASE_BITS = 7
_FRACTION_BITS = 32  # of a time in samples
_ZEROS = 3  # of the sinc on each side; CPM has little power near the band's edge
_SLIP = 1 / 32  # of a sample; less drift than this over one call is ignored
_GROUP = TILE // 2  # the samples in one vector


def interpolator_taps(step: float) -> Floats:
    """[phase, 2·tap], for outputs `step` input samples apart. Each tap is there twice, for I and for Q."""
    stretch, phases = max(1.0, step), 1 << _PHASE_BITS
    half = math.ceil(2 * _ZEROS * stretch / _GROUP) * _GROUP // 2
    x = (np.arange(1 - half, half + 1) - (np.arange(phases)[:, None] + 0.5) / phases) / stretch
    taps = np.sinc(x) * np.i0(4.5 * np.sqrt(np.maximum(0, 1 - (x / _ZEROS) ** 2))) * (np.abs(x) < _ZEROS)
    aligned = rows(2 * taps.size // LANES, dtype=np.float32).reshape(phases, -1)
    aligned[:] = np.repeat(taps / taps.sum(axis=1, keepdims=True), 2, axis=1)
    return aligned


@jit
def resample(samples: Samples, start: float, step: float, taps: Floats, out: Samples) -> None:
    """`out` gets the signal at the times start + k·step, or zero outside the samples."""
    values, width = samples.view(np.float32), taps.shape[1]
    if not abs(start) + abs(step) * len(out) < 2.0 ** (62 - _FRACTION_BITS):  # the estimates have run away
        out[:] = 0
        return
    time, stride = int((start + 1 - width // 4) * 2.0**_FRACTION_BITS), int(step * 2.0**_FRACTION_BITS)
    middle = time + (stride - (1 << _FRACTION_BITS)) * len(out) // 2
    first, phase = _split(middle)
    if width == TILE and abs(step - 1) * len(out) < _SLIP and 0 <= first <= len(values) - width - 2 * len(out):
        _delay(values[first:], taps[phase], out.view(np.float32))
        return
    for k in range(len(out)):
        (first, phase), total = _split(time + k * stride), np.complex64(0)
        if 0 <= first <= len(values) - width:
            total = weighted_sum(values, first, taps, phase * width)
            for tap in range(TILE, width, TILE):
                total += weighted_sum(values, first + tap, taps, phase * width + tap)
        out[k] = total


@inline
def _split(time: int) -> tuple[int, int]:
    """The first value that the taps cover, and their phase."""
    return 2 * (time >> _FRACTION_BITS), time >> _FRACTION_BITS - _PHASE_BITS & (1 << _PHASE_BITS) - 1


@jit_sums
def _delay(values: Floats, taps: Floats, out: Floats) -> None:
    """When the rates are equal, one row of taps serves all the outputs, and they vectorise."""
    for k in range(len(out)):
        total = np.float32(0)
        for tap in range(0, TILE, 2):
            total += values[np.uintp(k + tap)] * taps[tap]
        out[k] = total
