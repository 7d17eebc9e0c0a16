"""The symbol clock's loop filter: of the first order in the search, and of the second in lock.

In gear g, a timing error of one symbol changes the step by k = 2^-(4 + g) samples, and by k²/8 for good.
"""

from cpmodem.model.kernels.jit import inline

from .arithmetic import State, integrated, state_of
from .plan import GEARS, SYMBOL_LATE
from .resampler import ONE, STEP_BITS

WIDEST = 4  # -log2 k in gear 0
UP = (ONE // SYMBOL_LATE).bit_length() - 1 - WIDEST  # from an error to a step, in gear 0
FRACTION = WIDEST + 2 * (GEARS - 1) + 3 - UP
CLOCK_ERROR_BITS = 19
LIMIT_BITS = CLOCK_ERROR_BITS - 2 + FRACTION  # 1/128 of a sample a step, which is 0.2% or more


def new_state() -> State:
    return state_of("clock_error")


@inline
def clock_error_of(state: State) -> int:
    clock_error: int = state.clock_error >> FRACTION
    return clock_error


@inline
def steer_timing(state: State, error: int, gear: int, locked: bool, forget: bool, step: int) -> int:
    """The resampler's step for one symbol."""
    step += clock_error_of(state) + (error << UP - gear)
    if forget:
        state.clock_error = 0
    elif locked:
        state.clock_error = integrated(state.clock_error, error << 2 * (GEARS - 1 - gear), LIMIT_BITS)
    return step & (1 << STEP_BITS) - 1
