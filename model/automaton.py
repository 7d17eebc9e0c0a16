"""Walks a state machine along a sequence of labels."""

import numpy as np

from .arrays import Array, Ints, Labels
from .jit import jit


class Automaton:
    """`successors[node, label]` is the next node. An edge is numbered node·labels + label."""

    def __init__(self, successors: Ints, start: int = 0) -> None:
        fan = successors.shape[1]
        self._first_edges = (successors.ravel() * fan).astype(np.uint32)
        self._first_edge = start * fan

    def walk(self, labels: Labels) -> Array:
        """The edges taken."""
        edges = np.empty(len(labels), np.uintp)
        self._first_edge = _walk(self._first_edges, self._first_edge, labels, edges)
        return edges.view(np.intp)


@jit
def _walk(first_edges: Array, first_edge: int, labels: Labels, edges: Array) -> int:
    here = np.uintp(first_edge)
    for n in range(len(labels)):
        edge = here + np.uintp(labels[n])
        edges[n] = edge
        here = np.uintp(first_edges[edge])
    return int(here)
