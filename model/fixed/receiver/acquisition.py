"""Finds the carrier blindly, by giving the carrier loop one frequency after another to try.

Whatever the offset, the decided path follows the signal's phase. So the oscillator's frequency plus
the path's is on average the signal's. The data move that average by more than the loop can pull in,
so the trials step round it while it grows longer.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from cpmodem.model.arrays import Ints
from cpmodem.model.kernels.jit import inline

from .arithmetic import State, saturated, state_of
from .carrier_loop import FREQUENCY_BITS
from .gain_control import OCTAVE
from .plan import ADVANCE_SHIFT, Plan

TIMER_BITS, HURRY = 11, 4  # a dwell lasts 512 symbols, and up to four times that while the lock detector has hope
SHORTEST, LONGEST = 7, 12  # log2 of the symbols averaged
LOCKED_TIME = 8
ARRIVAL = 3 * OCTAVE // 4  # if the gain falls by more within a dwell, a signal has come

# After lock is lost, the dwells before this one hold the last frequency. In this one, the loop follows the average.
COARSE = 3
_TRIALS = (0, 0, 1, -1, 0, 2, -2, 1, -1, 0, 3, -3, 1, -1, 0, 2, -2, 0, 4, -4)
_SPACING = 0.004  # symbol rates


class Schedule(NamedTuple):
    times: Ints  # [dwell]: log2 of the symbols averaged
    offsets: Ints  # [dwell]: from the average to the next dwell's trial


@lru_cache(maxsize=32)
def schedule_of(plan: Plan) -> Schedule:
    growing = [min(8 + n.bit_length(), LONGEST) for n in range(1, len(_TRIALS) + 1)]
    offsets = np.array([0] * COARSE + [*_TRIALS, 0]) * round(_SPACING * plan.symbol_rate)
    return Schedule(np.array([LOCKED_TIME] * COARSE + [SHORTEST, *growing]), offsets)


def new_state() -> State:
    return state_of("timer", "gain", "heard", "pull", "average", "wanted", "trial", "load", dwell=COARSE)


@inline
def acquire(
    state: State,
    schedule: Schedule,
    advance: int,
    frequency: int,
    gain: int,
    locked: bool,
    hopeful: bool,
    max_offset: int,
) -> None:
    """Sets `load` and `trial` for the carrier loop."""
    times, offsets = schedule
    dwell, average = state.dwell, state.average >> LONGEST
    holding = dwell < COARSE
    state.trial = (
        saturated(state.wanted, FREQUENCY_BITS - 1) if holding else max(min(state.wanted, max_offset), -max_offset)
    )
    state.wanted = average + offsets[dwell]
    state.average += state.pull
    state.pull = 0 if holding and not locked else state.heard - average << LONGEST - times[dwell]
    state.heard = frequency + (0 if holding else advance << ADVANCE_SHIFT)

    over = state.timer >> TIMER_BITS != 0
    state.load = not locked and (over or dwell == COARSE)
    arrived = not holding and gain + ARRIVAL < state.gain
    if locked or arrived or over:
        state.dwell = 0 if locked else COARSE if arrived or dwell == len(times) - 1 else dwell + 1
        state.timer, state.gain = 0, gain
    else:
        state.timer += 1 if hopeful else HURRY
