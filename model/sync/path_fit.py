"""How well the tracker's path fits the samples."""

from typing import NamedTuple

import numpy as np

from cpmodem.model.arrays import Array
from cpmodem.model.kernels.jit import jit_sums


class Fit(NamedTuple):
    """Of a path to the samples, relative to the signal's power."""

    noise: float  # in one symbol's correlation
    strain: float  # how much more of that lies in the phase than in the amplitude

    @classmethod
    def of(cls, path: Array) -> "Fit":
        level, amplitude, phase = _moments(path)
        return cls((amplitude + phase) / level, (phase - amplitude) / level)


@jit_sums
def _moments(path: Array) -> tuple[float, float, float]:
    """The power of the mean, and the variances along and across it."""
    excess = along = across = np.float32(0)
    for n in range(len(path)):
        beyond = path[n].along - np.float32(1)
        excess, along, across = excess + beyond, along + beyond * beyond, across + path[n].across * path[n].across
    mean = float(excess) / len(path)
    return (
        max(1 + mean, 0.0) ** 2 + 1e-30,
        max(float(along) / len(path) - mean**2, 0.0) + 1e-30,
        float(across) / len(path),
    )
