"""Quantised samples to their exact correlations with each filter of the bank."""

import numpy as np

from cpmodem.model.arrays import Ints
from cpmodem.model.fixed.design import Design
from cpmodem.model.kernels.jit import jit


def correlate(design: Design, values: Ints, position: int = 0) -> Ints:
    """[symbol, filter], from whole symbols of (I, Q) rows. `position` numbers the first symbol."""
    symbols = values.astype(np.int32).reshape(-1, 2 * design.sps)
    symbols[1 - position % 2 :: 2, 1::2] *= -1
    return _correlate(symbols, design.bank.taps)


@jit
def _correlate(symbols: Ints, taps: Ints) -> Ints:
    sums = np.empty((len(symbols), len(taps)), np.int32)
    for n in range(len(symbols)):
        for f in range(len(taps)):
            total = 0
            for k in range(taps.shape[1]):
                total += symbols[n, k] * taps[f, k]
            sums[n, f] = total
    return sums
