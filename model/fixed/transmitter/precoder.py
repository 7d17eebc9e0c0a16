"""Labels to symbols. For the precoded scheme this is the paper's a[n] = b[n]·a[n-d]·(-1)^(d+1)."""

import numpy as np
from numpy.typing import NDArray

from cpmodem.model.arrays import Labels
from cpmodem.model.signal.automaton import Automaton
from cpmodem.model.signal.format import Format


class Precoder:
    """Exact, so the float and the fixed-point model share it."""

    def __init__(self, fmt: Format) -> None:
        self._symbols = fmt.mapping.symbols.astype(np.int8).ravel()
        self._memory = Automaton(fmt.mapping.next_memory)

    def feed(self, labels: Labels) -> NDArray[np.int8]:
        return self._memory.emit(labels, self._symbols[:, None]).ravel()
