"""Brings a constant-envelope signal in noise to unit amplitude."""

import math
from collections.abc import Iterable, Iterator

import numpy as np

from .model.arrays import Samples

_BLOCK = 1024


def amplitude_of(samples: Samples, sps: int) -> float:
    """From the second and fourth moments: with Gaussian noise, A⁴ = 2·M2² - M4. Zero for silence."""
    power = samples.real.astype(np.float64) ** 2 + samples.imag.astype(np.float64) ** 2
    power = power[power > 0]
    if not len(power):
        return 0.0
    power = np.minimum(power, 12 * np.percentile(power[:: 1 + len(power) // 5000], 99))  # clicks
    blocks = power[: len(power) - len(power) % min(_BLOCK, len(power))].reshape(-1, min(_BLOCK, len(power)))
    means = blocks.mean(axis=1)
    loud = blocks[means >= 0.7 * np.percentile(means, 95)]  # pauses would spoil the moments
    m2, m4 = float(loud.mean()), float(np.mean(loud**2))
    # The floor is Es/N0 = 0 dB. Below it, the estimate is mostly noise.
    return math.sqrt(max(math.sqrt(max(2 * m2 * m2 - m4, 0)), m2 / (1 + sps)))


def at_unit_amplitude(chunks: Iterable[Samples], sps: int) -> Iterator[Samples]:
    """Each chunk is measured by itself, so the gain may drift. A short one borrows from the one before."""
    before = np.empty(0, np.complex64)
    for chunk in chunks:
        measured = np.concatenate([before[len(chunk) :], chunk]) if len(chunk) < len(before) // 8 else chunk
        with np.errstate(over="ignore"):
            scaled = (chunk.view(np.float32) / np.float64(amplitude_of(measured, sps) or 1)).clip(-1e6, 1e6)
        yield scaled.astype(np.float32).view(np.complex64)
        before = chunk
