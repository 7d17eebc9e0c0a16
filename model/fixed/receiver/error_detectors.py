"""Holds a symbol's samples against the waveform of its branch, its quadrature and its slope."""

from cpmodem.model.arrays import Words
from cpmodem.model.fixed.design import PORT_BITS
from cpmodem.model.kernels.jit import inline

from .arithmetic import saturated
from .plan import ERROR_BITS, PROBE_BITS, Correlators


@inline
def detect_errors(correlators: Correlators, words: Words, branch: int, parity: int) -> tuple[int, int, int, int]:
    """How much too loud the symbol is, how far ahead in phase and how early; and the phase that the branch advances."""
    taps, starts, shifts, advances = correlators
    excess, phase, timing = starts[0], starts[1], starts[2]
    for k in range(len(words)):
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
    )
