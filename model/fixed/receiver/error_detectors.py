"""Holds a symbol's samples against the waveform of its branch, its quadrature and its slope."""

from typing import TypeAlias

from cpmodem.model.arrays import Words
from cpmodem.model.fixed.design import PORT_BITS
from cpmodem.model.kernels.jit import inline

from .arithmetic import saturated
from .plan import ERROR_BITS, PROBE_BITS, Correlators

Errors: TypeAlias = tuple[int, int, int, int, int]


@inline
def detect_errors(correlators: Correlators, words: Words, branch: int, parity: int) -> Errors:
    """How much too loud the symbol is, how far ahead in phase and how early.

    Then the phase that the branch advances, and the quadrant in which the sum of the samples lies.
    """
    taps, starts, shifts, advances = correlators
    excess, phase, timing = starts[0], starts[1], starts[2]
    i = q = 0
    for k in range(len(words)):
        i, q = i + (words[k, 0] >> PORT_BITS - PROBE_BITS), q + (words[k, 1] >> PORT_BITS - PROBE_BITS)
        for part in range(2):
            value = words[k, part] >> PORT_BITS - PROBE_BITS
            excess += value * taps[branch, parity, k, 0, part]
            phase += value * taps[branch, parity, k, 1, part]
            timing += value * taps[branch, parity, k, 2, part]
    return (
        saturated(excess >> shifts[0], ERROR_BITS),
        saturated(phase >> shifts[1], ERROR_BITS),
        saturated(timing >> shifts[2], ERROR_BITS),
        advances[branch, parity],
        2 * (q < 0) + ((i < 0) != (q < 0)),
    )
