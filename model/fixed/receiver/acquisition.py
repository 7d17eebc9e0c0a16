"""Finds the carrier blindly, by giving the carrier loop one frequency after another to try.

Whatever the offset, the decided path follows the signal's phase. So the oscillator's frequency plus
the path's is on average the signal's. The data move that average by more than the loop can pull in,
so the trials step round it while it grows longer. If symbols turn the phase by nearly half a turn,
the path drops whole turns and the average leads nowhere. Then the trials soon give it up, and sweep.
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

# log2 of the symbols that a trial gets: while the phase errors are noisy, while they are not, and while they promise
# lock. A trial that is pulling in shows it long before it locks, so the others can be short.
SLOT_BITS, QUIET_BITS, PROMISING_BITS = 8, 9, 11
SHORTEST, LONGEST = 7, 12  # log2 of the symbols averaged
LOCKED_TIME = 8
ARRIVAL = 3 * OCTAVE // 4  # if the gain falls by more within a trial, a signal has come

# The schedule goes by slots. After lock is lost, those before this one hold the last frequency. In this one, the loop
# follows the average.
COARSE = 6
# Each trial is about the likeliest place, given the error of the average and the trials that failed.
_FIRST_TRIALS = (0, 0, 0, 0, 0, 0, 2, -2, 2, -2, 3, -3)
_LATER_TRIALS = (1, -3, 2, -1, 4, -4, 0, 3, -2, 1, -1, 5, -5, 0, 2, -3, 3, -2)
_TRIALS = _FIRST_TRIALS + 2 * _LATER_TRIALS
_SPACING = 0.0017  # symbol rates
_AVERAGED_SHARE = 0.4  # of the time since COARSE. In noise the path shows little over half of a frequency error

# Where the path shows less than this of an offset, the trials sweep the whole range from slot BLIND on.
_LEAST_FOLLOWED = 0.3
BLIND = COARSE + 4
_STRIDE = 0.009  # symbol rates


class Schedule(NamedTuple):
    times: Ints  # [slot]: log2 of the symbols averaged
    offsets: Ints  # [slot]: from the average to the next trial
    stride: int  # of the sweep, or zero for none


@lru_cache(maxsize=32)
def schedule_of(plan: Plan) -> Schedule:
    passed = np.arange(1, len(_TRIALS) + 1) << SLOT_BITS
    growing = np.rint(np.log2(_AVERAGED_SHARE * passed)).astype(np.int64).clip(SHORTEST, LONGEST)
    times = np.array([LOCKED_TIME] * COARSE + [*growing])
    offsets = np.array([0] * COARSE + [*_TRIALS]) * round(_SPACING * plan.symbol_rate)
    if plan.slipping.followed >= _LEAST_FOLLOWED:
        return Schedule(times, offsets, 0)
    times[BLIND:] = LOCKED_TIME
    return Schedule(times, offsets, round(_STRIDE * plan.symbol_rate))


@inline
def gear_for(calm: bool, searching: bool, lock_gear: int, search_gear: int) -> int:
    """The gear halfway spares a narrow loop the jitter of the search, and helps it through a sudden drift."""
    return lock_gear if calm else search_gear if searching else lock_gear + search_gear >> 1


def new_state() -> State:
    frequencies = "heard", "pull", "average", "sweep", "wanted", "trial"
    return state_of("timer", "gain", "load", *frequencies, slot=COARSE, searching=1)


@inline
def acquire(
    state: State,
    schedule: Schedule,
    advance: int,
    frequency: int,
    gain: int,
    locked: bool,
    noisy: bool,
    promising: bool,
    hopeful: bool,
    max_offset: int,
) -> None:
    """Sets `load` and `trial` for the carrier loop, and `searching` while the loops are to be at their widest."""
    times, offsets, stride = schedule
    slot, average = state.slot, state.average >> LONGEST
    holding, blind = slot < COARSE, stride != 0 and slot >= BLIND
    within = max(min(state.wanted, max_offset), -max_offset)
    state.trial = saturated(state.wanted, FREQUENCY_BITS - 1) if holding else within
    state.wanted = state.sweep if blind else average + offsets[slot]
    state.average += state.pull
    state.pull = 0 if holding and not locked else state.heard - average << LONGEST - times[slot]
    state.heard = frequency + (0 if holding or blind else advance << ADVANCE_SHIFT)

    over = state.timer >> (PROMISING_BITS if promising else SLOT_BITS if noisy else QUIET_BITS) != 0
    state.load = not locked and (over or slot == COARSE)
    state.searching = not (holding or hopeful)
    arrived = not holding and gain + ARRIVAL < state.gain
    if locked or arrived or over:
        following = slot + (state.timer >> SLOT_BITS)
        afresh = arrived or following >= (COARSE if holding else len(times))
        state.slot = 0 if locked else COARSE if afresh else following
        state.timer, state.gain = 0, gain
        if blind:
            state.sweep = -max_offset if state.sweep >= max_offset else state.sweep + stride
    else:
        state.timer += 1
