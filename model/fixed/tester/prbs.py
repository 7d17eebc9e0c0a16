"""The BER tester's data: PRBS-31, x[n] = x[n-31] ^ x[n-28]."""

import numpy as np

from cpmodem.model.arrays import Bits
from cpmodem.model.kernels.jit import jit

LENGTH, TAP = 31, 28


class Prbs:
    """The state is the low 30 bits of the seed under a 1, newest bit lowest."""

    def __init__(self, seed: int) -> None:
        self._state = seed % (1 << LENGTH - 1) | 1 << LENGTH - 1

    def take(self, count: int) -> Bits:
        bits = np.empty(count, np.uint8)
        self._state = _shift(self._state, bits)
        return bits


@jit
def _shift(state: int, bits: Bits) -> int:
    for n in range(len(bits)):
        bit = (state >> LENGTH - 1 ^ state >> TAP - 1) & 1
        bits[n] = bit
        state = (state << 1 | bit) & (1 << LENGTH) - 1
    return state
