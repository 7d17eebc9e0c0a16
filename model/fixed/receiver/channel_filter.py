"""A CIC filter of unit gain that keeps one sample in 2^decimation."""

import numpy as np

from cpmodem.model.kernels.jit import inline

from .arithmetic import State, state_of

ORDER = 3
MOST_DECIMATION = 7


def new_state() -> State:
    return state_of("count", sums=np.zeros((2, ORDER)), earlier=np.zeros((2, ORDER)))


@inline
def decimate(state: State, i: int, q: int, decimation: int) -> tuple[bool, int, int]:
    """Whether a sample comes out, and that sample. The sums wrap, and their differences are right all the same."""
    state.count += 1
    kept = state.count & (1 << decimation) - 1 == 0
    shift = ORDER * decimation
    return kept, _filter(state, 0, i, kept) >> shift, _filter(state, 1, q, kept) >> shift


@inline
def _filter(state: State, part: int, value: int, kept: bool) -> int:
    for k in range(ORDER):
        value += state.sums[part, k]
        state.sums[part, k] = value
    if kept:
        for k in range(ORDER):
            value, state.earlier[part, k] = value - state.earlier[part, k], value
    return value
