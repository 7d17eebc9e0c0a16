"""Subtracts the input's mean.

The signal has power at DC too, so the average must be long. It starts short and doubles as the
samples come, which makes it about the mean of all so far.
"""

from cpmodem.model.fixed.design import PORT_BITS
from cpmodem.model.kernels.jit import inline

from .arithmetic import State, saturated, state_of

SHORTEST, LONGEST = 6, 24  # log2 of the samples averaged


def new_state() -> State:
    return state_of("count", time=SHORTEST, mean=[0, 0], rest=[0, 0], pull=[0, 0])


@inline
def remove_dc(state: State, i: int, q: int, dc_time: int) -> tuple[int, int]:
    for part, word in enumerate((i, q)):
        rest = word - (state.mean[part] >> LONGEST)
        state.mean[part] = 0 if dc_time < SHORTEST else state.mean[part] + state.pull[part]
        state.pull[part] = state.rest[part] << LONGEST - state.time
        state.rest[part] = rest
    if state.time < min(dc_time, LONGEST) and state.count >> state.time + 1 & 1:
        state.time += 1
    state.count += 1
    return saturated(state.rest[0], PORT_BITS), saturated(state.rest[1], PORT_BITS)
