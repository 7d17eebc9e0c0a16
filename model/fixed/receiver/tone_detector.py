"""Tells a carrier from a signal, by the samples alone. In noise, the path decided for a carrier is as lively as data.

From one symbol to the TONE_LAG-th after it, a carrier always turns by the same angle, and data turn a signal anywhere.
So the turn, in quarters, is averaged as a corner of a square: a clean carrier takes the average to the square's edge,
one at an Es/N0 of 0 dB about halfway there, and a signal leaves it near the middle.
"""

from cpmodem.model.kernels.jit import inline

from .arithmetic import State, averaged, state_of
from .plan import TONE_EDGE, TONE_LAG

SHIFT = 8  # log2 of the symbols averaged


def new_state() -> State:
    return state_of("quadrants", "turn", "across", "up", "tone")


@inline
def detect_tone(state: State, quadrant: int, locked: bool, limit: int) -> None:
    """Sets `tone` while the average is at the limit or beyond. In lock that is doubled, so that data never reach it."""
    state.tone = max(abs(state.across >> SHIFT), abs(state.up >> SHIFT)) >= limit << locked
    state.across = averaged(state.across, -TONE_EDGE if state.turn + 1 & 2 else TONE_EDGE, SHIFT)
    state.up = averaged(state.up, -TONE_EDGE if state.turn & 2 else TONE_EDGE, SHIFT)
    state.turn = quadrant - state.quadrants & 3
    state.quadrants = state.quadrants >> 2 | quadrant << 2 * (TONE_LAG - 1)
