"""Tells lock by three averages along the decided path.

noise     the size of the phase error. It is large without a signal.
swing     the size of its sum over a few symbols. Noise cancels in that sum, and a slipping carrier does not.
activity  how much the path's frequency changes. A plain carrier fits some path well, but a dull one.
"""

from cpmodem.model.kernels.jit import inline

from .arithmetic import State, averaged, state_of
from .plan import ACTIVITY_SYMBOLS, ERROR_BITS, NOMINAL, SWING_SYMBOLS

NOISE_SHIFT, SHIFT = 7, 8  # log2 of the symbols averaged: for the noise, and for the other two
FAINT = NOMINAL // 8 - NOMINAL  # a symbol with less excess counts as a large error, or silence would look clean
FAINT_ERROR = 1 << ERROR_BITS - 3
NOISE_START = FAINT_ERROR << NOISE_SHIFT


def new_state() -> State:
    sums = "errors", "swung", "advances", "earlier", "change", "changed"
    return state_of("count", "size", *sums, "swing", "activity", "hopeful", "locked", noise=NOISE_START)


@inline
def detect_lock(
    state: State, excess: int, error: int, advance: int, noise_limit: int, swing_limit: int, usual_activity: int
) -> None:
    """Lock begins under both limits, and ends a quarter above either. `hopeful` is set below that quarter."""
    noise, swing, activity = state.noise >> NOISE_SHIFT, state.swing >> SHIFT, state.activity >> SHIFT
    hopeful = noise < noise_limit + (noise_limit >> 2) and swing < swing_limit + (swing_limit >> 2)
    if state.locked:
        state.locked = hopeful and activity > usual_activity >> 2
    else:
        state.locked = noise < noise_limit and swing < swing_limit and activity > usual_activity >> 1
    state.hopeful = hopeful

    state.noise = averaged(state.noise, state.size, NOISE_SHIFT)
    # A ceiling, so that it is soon down when the signal is back.
    if swing < swing_limit + (swing_limit >> 1) or state.swung < swing:
        state.swing = averaged(state.swing, state.swung, SHIFT)
    # Noise is active too, so only what looks like a signal counts.
    state.activity = averaged(state.activity, state.changed, SHIFT) if hopeful else 0

    state.size = FAINT_ERROR if excess < FAINT else abs(error)
    if state.count % SWING_SYMBOLS == 0:
        state.swung, state.errors = abs(state.errors), 0
    state.changed = abs(state.change)
    if state.count == 0:
        state.change, state.earlier, state.advances = state.advances - state.earlier, state.advances, 0
    state.errors += error
    state.advances += advance
    state.count = (state.count + 1) % ACTIVITY_SYMBOLS
