"""Phase to I and Q."""

import numpy as np

from .arrays import Ints, Words
from .design import PORT_BITS, Design


def look_up(design: Design, phases: Ints) -> Words:
    table = design.iq_table << PORT_BITS - design.output_bits
    return np.take(table.astype(np.int16), phases, axis=0)
