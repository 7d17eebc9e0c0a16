"""Phase to I and Q."""

import numpy as np

from cpmodem.model.arrays import Ints, Words
from cpmodem.model.fixed.design import PORT_BITS, Design


def look_up(design: Design, phases: Ints) -> Words:
    table = design.iq_table << PORT_BITS - design.output_bits
    return np.take(table.astype(np.int16), phases, axis=0)
