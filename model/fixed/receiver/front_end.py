"""The stages before the loops: DC removal, mixer, inversion and channel filter."""

from collections.abc import Mapping

import numpy as np

from cpmodem.model.arrays import Ints, Words
from cpmodem.model.kernels.jit import jit

from . import channel_filter, dc_removal, mixer
from .arithmetic import State, state_of

CENTRE_BITS = 32


class FrontEnd:
    def __init__(self, settings: Mapping[str, int]) -> None:
        self._states = state_of(**settings), dc_removal.new_state(), mixer.new_state(), channel_filter.new_state()

    def feed(self, words: Words) -> Ints:
        """[sample, (I, Q)], at twice the input's amplitude."""
        samples = np.empty(words.shape, np.int32)
        return samples[: _run(*self._states, words, samples)]


@jit
def _run(settings: State, dc: State, oscillator: State, cic: State, words: Words, samples: Ints) -> int:
    count = 0
    for n in range(len(words)):
        i, q = dc_removal.remove_dc(dc, words[n, 0], words[n, 1], settings.dc_time)
        i, q = mixer.mix(oscillator, i, q, settings.centre, CENTRE_BITS, 1)
        if settings.invert:
            i, q = q, i
        kept, samples[count, 0], samples[count, 1] = channel_filter.decimate(cic, i, q, settings.decimation)
        count += kept
    return count
