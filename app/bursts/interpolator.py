"""Samples between samples, by a windowed sinc that also filters for the lower of the two rates."""

import math

import numpy as np

from ..model.arrays import Floats, Samples
from ..model.jit import jit_sums

_PHASES = 128
_ZEROS = 3  # of the sinc on each side; CPM has little power near the band's edge


def interpolator_taps(step: float) -> Floats:
    """[phase, tap], for outputs `step` input samples apart."""
    stretch = max(1.0, step)
    half = math.ceil(_ZEROS * stretch)
    x = (np.arange(1 - half, half + 1) - (np.arange(_PHASES)[:, None] + 0.5) / _PHASES) / stretch
    taps = np.sinc(x) * np.i0(4.5 * np.sqrt(np.maximum(0, 1 - (x / _ZEROS) ** 2))) * (np.abs(x) < _ZEROS)
    return np.asarray(taps / taps.sum(axis=1, keepdims=True), np.float32)


@jit_sums
def resample(samples: Samples, start: float, step: float, taps: Floats, like: tuple[int, ...], out: Floats) -> None:
    """out[0] and out[1] get I and Q at the times start + k·step, or zero outside the samples.

    `like` is as long as a row of taps, for the compiler to unroll.
    """
    count = len(like)
    for k in range(out.shape[1]):
        time, i, q = start + k * step, np.float32(0), np.float32(0)
        if count // 2 <= time < len(samples) - count // 2:
            place = np.uintp(np.int64(time * _PHASES))
            first, phase = place // np.uintp(_PHASES) - np.uintp(count // 2 - 1), place % np.uintp(_PHASES)
            for tap in range(count):
                sample = samples[first + np.uintp(tap)]
                i += sample.real * taps[phase, tap]
                q += sample.imag * taps[phase, tap]
        out[0, k], out[1, k] = i, q
