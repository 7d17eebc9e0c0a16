"""Samples between samples, by a windowed sinc that also filters for the lower of the two rates."""

import math

import numpy as np

from ..model.arrays import Floats, Samples
from ..model.jit import inline

_PHASES = 128
_ZEROS = 3  # of the sinc on each side; CPM has little power near the band's edge


def interpolator_taps(step: float) -> Floats:
    """[phase, tap], for outputs `step` input samples apart."""
    stretch = max(1.0, step)
    half = math.ceil(_ZEROS * stretch)
    x = (np.arange(1 - half, half + 1) - (np.arange(_PHASES)[:, None] + 0.5) / _PHASES) / stretch
    taps = np.sinc(x) * np.i0(4.5 * np.sqrt(np.maximum(0, 1 - (x / _ZEROS) ** 2))) * (np.abs(x) < _ZEROS)
    return np.asarray(taps / taps.sum(axis=1, keepdims=True), np.float32)


@inline
def interpolate(samples: Samples, time: float, taps: Floats) -> np.complex64:
    """Zero outside the samples."""
    count = taps.shape[1]
    i, q = np.float32(0), np.float32(0)
    if count // 2 <= time < len(samples) - count // 2:
        place = np.uintp(time * _PHASES)
        first, phase = place // np.uintp(_PHASES) - np.uintp(count // 2 - 1), place % np.uintp(_PHASES)
        for k in range(count):
            sample = samples[first + np.uintp(k)]
            i += sample.real * taps[phase, k]
            q += sample.imag * taps[phase, k]
    return np.complex64(complex(i, q))
