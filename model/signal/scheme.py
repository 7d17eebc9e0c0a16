"""The three ways from bits to symbols, each as a small state machine."""

from dataclasses import dataclass

import numpy as np

from cpmodem.model.arrays import Bits, Ints, Labels
from cpmodem.model.errors import InputError


@dataclass(frozen=True, eq=False)
class Scheme:
    """Both tables are indexed [memory, label]. The memory starts at 0."""

    bits_per_symbol: int
    symbols: Ints
    next_memory: Ints

    def to_labels(self, bits: Bits) -> Labels:
        if self.bits_per_symbol == 1:
            return bits
        if len(bits) % 2:
            raise InputError(f"a quaternary symbol takes two bits, but there are {len(bits)}: add or drop one")
        return np.asarray(bits[0::2] | bits[1::2] << 1, np.uint8)

    def to_bits(self, labels: Labels) -> Bits:
        if self.bits_per_symbol == 1:
            return labels
        return np.stack([labels & 1, labels >> 1], axis=1).ravel()


SCHEMES = {
    # The memory is the sign: a 1 sends 2·sign and keeps it, a 0 sends 0 and flips it.
    "precoded": Scheme(1, np.array([[0, 2], [0, -2]]), np.array([[1, 0], [0, 1]])),
    "binary": Scheme(1, np.array([[-1, 1]]), np.zeros((1, 2), int)),
    # Gray code. Labels hold the first bit lowest, so these are the bits 00, 10, 01 and 11.
    "quaternary": Scheme(2, np.array([[-3, 3, -1, 1]]), np.zeros((1, 4), int)),
}
