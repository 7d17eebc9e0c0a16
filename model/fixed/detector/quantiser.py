"""From float samples to the 16-bit port, and from the port to the detector's input width."""

import numpy as np

from cpmodem.model.arrays import Floats, Ints, Samples, Words
from cpmodem.model.checks import check_finite
from cpmodem.model.fixed.design import FULL_SCALE, PORT_BITS, Design
from cpmodem.model.kernels.jit import jit


def digitise(design: Design, samples: Samples, first: int = 0) -> Words:
    """What a converter before the core does: scale unit amplitude to nominal, round, saturate."""
    words = np.empty((len(samples), 2), np.int16)
    if not _digitise(samples.view(np.float32), np.float32(design.amplitude), words.ravel()):
        check_finite(samples, first)
    return words


def quantise(design: Design, words: Words) -> Ints:
    """Round to the top `input_bits`, halves upwards, and saturate."""
    values = np.empty(words.shape, np.int32)
    quantise_into(words.ravel(), PORT_BITS - design.input_bits, design.input_limit, values.ravel())
    return values


@jit
def _digitise(values: Floats, amplitude: np.float32, words: Words) -> bool:
    finite, top = True, np.float32(FULL_SCALE)
    for k in range(len(values)):
        finite &= abs(values[k]) < np.float32(np.inf)
        scaled = np.rint(values[k] * amplitude)
        scaled = scaled if scaled > -top else -top
        words[k] = np.int32(scaled if scaled < top else top - np.float32(1))
    return finite


@jit
def quantise_into(words: Words, shift: int, limit: int, values: Ints) -> None:
    half, drop, top = np.int32(1 << shift - 1), np.int32(shift & 15), np.int32(limit)
    for k in range(len(words)):
        values[k] = max(min(np.int32(np.int32(words[k] + half) >> drop), top), np.int32(-top))
