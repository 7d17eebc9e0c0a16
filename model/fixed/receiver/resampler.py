"""Gives the area under the input between edges that lie `step` samples apart.

So it filters as it resamples, with a null at each multiple of its output rate, whatever that is.
"""

from cpmodem.model.arrays import Ints
from cpmodem.model.kernels.jit import inline

from .arithmetic import State, state_of

FRACTION_BITS = 24  # of a step, in input samples
ONE = 1 << FRACTION_BITS
STEP_BITS = FRACTION_BITS + 3
SHARE_BITS = 10  # of the share of a sample that lies before an edge
AREA_SHIFT = 2  # makes room for steps of 4 and a little more


def new_state() -> State:
    """`ahead` is the way from the start of the newest sample to the next edge."""
    return state_of("taken", ahead=ONE, newest=[0, 0], before=[0, 0], edge=[0, 0])


@inline
def reach_edge(state: State, samples: Ints, at: int) -> int:
    """Take samples from `at` on until the next edge lies in the newest, or none is left. Returns the new `at`."""
    while state.ahead >= ONE and at < len(samples):
        for part in range(2):
            state.before[part] += state.newest[part]
            state.newest[part] = samples[at, part]
        state.ahead -= ONE
        state.taken += 1
        at += 1
    return at


@inline
def cut(state: State, step: int) -> tuple[int, int]:
    """The area up to the edge that was reached. The next one lies `step` further."""
    share = state.ahead >> FRACTION_BITS - SHARE_BITS
    state.ahead += step
    return _area(state, 0, share), _area(state, 1, share)


@inline
def _area(state: State, part: int, share: int) -> int:
    edge = state.before[part] + (state.newest[part] * share >> SHARE_BITS) >> AREA_SHIFT
    area: int = edge - state.edge[part]
    state.edge[part] = edge
    return area
