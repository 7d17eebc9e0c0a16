"""Subtracts the input's mean.

The signal has power at DC too, so the average must be long. It starts short and doubles as the
samples come, which makes it about the mean of all so far. It starts afresh if I or Q keeps leaning
to one side, as after an overload.
"""

from cpmodem.model.fixed.design import PORT_BITS
from cpmodem.model.kernels.jit import inline

from .arithmetic import State, saturated, state_of

SHORTEST, LONGEST = 6, 24  # log2 of the samples averaged
PATIENCE_SHIFT = 4  # a lean may last a sixteenth of the average's length
LEAN_BACK = 2  # a lean grows while more than two samples in three lie on its side


def new_state() -> State:
    pairs = {name: [0, 0] for name in ("mean", "rest", "pull", "lean", "side")}
    return state_of("count", "stale", time=SHORTEST, **pairs)


@inline
def remove_dc(state: State, i: int, q: int, dc_time: int) -> tuple[int, int]:
    longest, stale = min(dc_time, LONGEST), state.stale
    state.stale = (state.lean[0] | state.lean[1]) << PATIENCE_SHIFT >> longest & 1
    for part, word in enumerate((i, q)):
        side = state.rest[part] < 0
        if stale or (side != state.side[part] and state.lean[part] < LEAN_BACK):
            state.lean[part], state.side[part] = 0, side
        else:
            state.lean[part] += 1 if side == state.side[part] else -LEAN_BACK
        rest = word - (state.mean[part] >> LONGEST)
        state.mean[part] = 0 if dc_time < SHORTEST else state.mean[part] + state.pull[part]
        state.pull[part] = state.rest[part] << LONGEST - state.time
        state.rest[part] = rest
    if stale:
        state.time, state.count = SHORTEST, 0
    else:
        state.time += state.time < longest and state.count >> state.time + 1 & 1 != 0
        state.count += 1
    return saturated(state.rest[0], PORT_BITS), saturated(state.rest[1], PORT_BITS)
