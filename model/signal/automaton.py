"""Walks a state machine along a sequence of labels."""

import numpy as np

from cpmodem.model.arrays import Array, Ints, Labels
from cpmodem.model.kernels.jit import jit


class Automaton:
    """`successors[node, label]` is the next node. An edge is numbered node·labels + label."""

    def __init__(self, successors: Ints, start: int = 0) -> None:
        fan = successors.shape[1]
        self._first_edges = (successors.ravel() * fan).astype(np.uint32)
        self._first_edge = start * fan

    def emit(self, labels: Labels, table: Array) -> Array:
        """table[edges taken], in one pass: each row is copied while the next step waits for memory."""
        out = np.empty((len(labels), table.shape[1]), table.dtype)
        self._first_edge = _emit(self._first_edges, self._first_edge, labels, table, (0,) * table.shape[1], out)
        return out


@jit
def _emit(first_edges: Array, first_edge: int, labels: Labels, table: Array, like: tuple[int, ...], out: Array) -> int:
    """`like` is as long as a row, for the compiler to unroll."""
    here = np.uintp(first_edge)
    for n in range(len(labels)):
        edge = here + np.uintp(labels[n])
        for k in range(len(like)):
            out[n, k] = table[edge, k]
        here = np.uintp(first_edges[edge])
    return int(here)
