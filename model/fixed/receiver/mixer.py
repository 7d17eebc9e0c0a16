"""Turns samples back by the phase of an oscillator: once for the centre frequency, once for the carrier loop."""

import numpy as np

from cpmodem.model.kernels.jit import inline

from .arithmetic import State, state_of

TABLE_BITS = 10  # spurs stay 60 dB down
UNITY_BITS = 12
_ANGLES = 2 * np.pi * np.arange(1 << TABLE_BITS) / (1 << TABLE_BITS)
PHASORS = np.rint(np.stack([np.cos(_ANGLES), np.sin(_ANGLES)], axis=1) * (1 << UNITY_BITS)).astype(np.int16)


def new_state() -> State:
    return state_of("phase")


@inline
def mix(state: State, i: int, q: int, frequency: int, phase_bits: int, more_bits: int) -> tuple[int, int]:
    """The result has `more_bits` of fraction. Each part is a difference, so that the truncations leave no bias."""
    row, shift = state.phase >> phase_bits - TABLE_BITS, UNITY_BITS - more_bits
    cos, sin = PHASORS[row, 0], PHASORS[row, 1]
    state.phase = state.phase + frequency & (1 << phase_bits) - 1
    return (i * cos >> shift) - (-q * sin >> shift), (q * cos >> shift) - (i * sin >> shift)
