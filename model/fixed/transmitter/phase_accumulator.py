"""Symbols to the phase of every sample, in whole steps of a turn."""

import numpy as np

from cpmodem.model.arrays import Ints
from cpmodem.model.fixed.design import Design
from cpmodem.model.kernels.jit import jit


class PhaseAccumulator:
    def __init__(self, design: Design) -> None:
        self._design = design
        self._state = 0
        self._in_flight = np.zeros(design.format.pulse.length - 1, np.int8)

    def feed(self, symbols: Ints) -> Ints:
        design = self._design
        window = np.concatenate([self._in_flight, symbols.astype(np.int8)])
        self._in_flight = window[len(symbols) :].copy()
        phases = np.empty((len(symbols), design.sps), np.int32)
        tables = design.phase_ramps, design.phase_increments
        self._state = _accumulate(window, self._state, design.phase_modulus, design.phase_steps, *tables, phases)
        return phases.ravel()


@jit
def _accumulate(window: Ints, state: int, modulus: int, steps: int, ramps: Ints, increments: Ints, phases: Ints) -> int:
    for n in range(len(phases)):
        for k in range(phases.shape[1]):
            phase = state * (steps // modulus)
            for age in range(len(ramps)):
                phase += ramps[age, window[n + age], k]
                phase -= steps * (phase >= steps)
            phases[n, k] = phase
        state += increments[window[n]]
        state -= modulus * (state >= modulus)
    return state
