"""Tells lock by four averages along the decided path.

noise     the size of the phase error. It is large without a signal.
swing     the size of its sum over a few symbols. Noise cancels in that sum, and a slipping carrier does not.
activity  how much the path's frequency changes. A plain carrier fits some path well, but a dull one.
bias      the path's mean frequency. A carrier off the centre fits restless paths too, but they all turn one way.
"""

from cpmodem.model.kernels.jit import inline

from .arithmetic import State, averaged, state_of
from .plan import ACTIVITY_SYMBOLS, ERROR_BITS, NOMINAL, SWING_SYMBOLS

LEVEL_SHIFT, NOISE_SHIFT, SHIFT = 5, 7, 8  # log2 of the symbols averaged; the last is for the rest
# A signal that the gain has yet to raise has small errors, and so has silence. These large ones stand in for them.
FAINT = -NOMINAL // 4
FAINT_ERROR, FAINT_SWING = 1 << ERROR_BITS - 3, 1 << ERROR_BITS - 1
LIVELY = 3  # eighths of the usual activity, at which lock may begin. It ends at two
BIAS_LIMIT = 6  # times the usual activity: 3.3 standard deviations of the bias that random data leave
NOISE_START, SWING_START = FAINT_ERROR << NOISE_SHIFT, FAINT_SWING // 2 << SHIFT


def new_state() -> State:
    measures = "count", "excess", "advance", "size", "errors", "swung", "advances", "earlier", "change", "changed"
    averages = "level", "activity", "bias"
    flags = "noisy", "promising", "hopeful", "locked", "calm"
    return state_of(*measures, *averages, *flags, noise=NOISE_START, swing=SWING_START)


@inline
def detect_lock(
    state: State,
    excess: int,
    error: int,
    advance: int,
    tone: bool,
    noise_limit: int,
    swing_limit: int,
    usual_activity: int,
) -> None:
    """Lock begins under both limits, and ends a quarter above either.

    `hopeful` is set below that quarter, `noisy` while the noise is above it, and `calm` while in lock with the swing
    a quarter under its limit. A loop that lags must widen before it slips, which is well before the lock would end.
    `promising` comes before `hopeful`, with the noise alone an eighth above its limit: the swing is slow to fall.
    """
    noise, swing, activity = state.noise >> NOISE_SHIFT, state.swing >> SHIFT, state.activity >> SHIFT
    state.noisy = noise >= noise_limit + (noise_limit >> 2)
    hopeful = not state.noisy and swing < swing_limit + (swing_limit >> 2)
    state.promising = hopeful or noise < noise_limit + (noise_limit >> 3)
    state.calm = state.locked != 0 and swing < swing_limit - (swing_limit >> 2)
    if state.locked:
        state.locked = hopeful and activity > usual_activity >> 2
    else:
        lively = activity > LIVELY * usual_activity >> 3 and abs(state.bias) < BIAS_LIMIT * usual_activity
        state.locked = noise < noise_limit and swing < swing_limit and lively
    state.hopeful = hopeful

    state.noise = averaged(state.noise, state.size, NOISE_SHIFT)
    # A ceiling, so that it is soon down when the signal is back.
    if swing < swing_limit + (swing_limit >> 1) or state.swung < swing:
        state.swing = averaged(state.swing, state.swung, SHIFT)
    # Noise and a noisy carrier are active too, so only what looks like a signal counts. While calm, a tone is just a
    # run in the data, which the activity outlasts for longer.
    genuine = hopeful and (state.calm != 0 or not tone)
    state.activity = averaged(state.activity, state.changed, SHIFT) if genuine else 0
    state.bias, state.advance = averaged(state.bias, state.advance, SHIFT), advance

    faint = state.level >> LEVEL_SHIFT < FAINT
    state.level, state.excess = averaged(state.level, state.excess, LEVEL_SHIFT), excess
    state.size = FAINT_ERROR if faint else abs(error)
    if state.count % SWING_SYMBOLS == 0:
        state.swung, state.errors = FAINT_SWING if faint else abs(state.errors), 0
    state.changed = abs(state.change)
    if state.count == 0:
        state.change, state.earlier, state.advances = state.advances - state.earlier, state.advances, 0
    state.errors += error
    state.advances += advance
    state.count = (state.count + 1) % ACTIVITY_SYMBOLS
