"""What the best path makes of a clean signal while the carrier slips. The search and the lock limits depend on it."""

from typing import NamedTuple

import numpy as np

from cpmodem.model.signal.trellis import Trellis

_SYMBOLS = 1024
_OFFSET = 0.03  # symbol rates: too much for a loop to pull in, and too little to leave the band
_GRID = 1 << 20  # whole numbers add and compare alike on every machine


class Slipping(NamedTuple):
    error: float  # the mean size of the phase error, in radians
    followed: float  # the share of the offset that shows in the path's frequency


def slipping_of(trellis: Trellis, sps: int) -> Slipping:
    waveforms, states = trellis.waveforms(sps)[-2:], np.arange(len(trellis.previous))
    sums = np.zeros((len(states), 3))  # along the best path to each state: fit, size of the error, and radians gained
    for n, sent in enumerate(_any_path(trellis)):
        symbol = waveforms[n % 2][sent] * np.exp(2j * np.pi * _OFFSET * (n + np.arange(sps) / sps))
        fits, turns = np.round(_GRID * (waveforms[n % 2] @ symbol.conj())), trellis.turns[n % 2]
        rivals = sums[trellis.previous] + np.stack([fits.real, np.abs(fits.imag), turns - turns[sent]], axis=-1)
        sums = rivals[states, rivals[..., 0].argmax(axis=1)]
    fit, error, gained = sums[sums[:, 0].argmax()].tolist()
    return Slipping(error / fit, gained / (2 * np.pi * _OFFSET * _SYMBOLS))


def _any_path(trellis: Trellis) -> list[tuple[int, int]]:
    """Its branches as (state, j). It is drawn from its end, since a trellis names the branches into a state."""
    branches, state = [], 0
    for j in np.random.default_rng(0).integers(trellis.previous.shape[1], size=_SYMBOLS).tolist():
        branches.append((state, j))
        state = int(trellis.previous[state, j])
    return branches[::-1]
