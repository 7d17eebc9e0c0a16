"""Names for the array types that stages hand to each other."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Bits = NDArray[np.uint8]
Labels = NDArray[np.uint8]  # the bits of each symbol as one number, first bit lowest
Samples = NDArray[np.complex64]
Words = NDArray[np.int16]  # one (I, Q) row a sample, as on the cores' ports
Ints = NDArray[np.signedinteger[Any]]
Floats = NDArray[np.floating[Any]]
Array = NDArray[Any]

NO_WORDS: Words = np.empty((0, 2), np.int16)
