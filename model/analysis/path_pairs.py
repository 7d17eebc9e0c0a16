"""Every way in which two trellis paths can part and meet again, as a graph.

The distance between two paths depends only on their difference, and what they may do next only on
the precoders' signs. So a node is (phase difference, the last L-1 symbol differences, both signs).
The paths have merged when all of that agrees, the signs included.
"""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from cpmodem.model.arrays import Floats, Ints
from cpmodem.model.signal.format import Format

PARTING, MERGED = 0, 1  # the nodes at which every pair begins and ends
_BASE = 7  # half a symbol difference lies within ±3


@dataclass(frozen=True, eq=False)
class PathPairs:
    """One entry an edge: one symbol of the sent path, and one of its rival."""

    nodes: int
    source: Ints
    target: Ints
    difference: Ints  # sent symbol less the rival's
    bit_errors: Ints
    probability: Floats  # of the sent symbol
    d2: Floats  # ‖s - ŝ‖² / (2·Eb) over the interval, in continuous time

    def shortest(self, backwards: bool = False) -> Floats:
        """The least d² from PARTING to each node, or from each node to MERGED."""
        source, target = (self.target, self.source) if backwards else (self.source, self.target)
        least = np.full(self.nodes, np.inf)
        least[MERGED if backwards else PARTING] = 0
        while True:
            before = least.copy()
            np.minimum.at(least, target, before[source] + self.d2)
            if np.array_equal(least, before):
                return least


def _interval_d2(fmt: Format, phase: Ints, window: Ints) -> Floats:
    """`window` holds the half differences of the L symbols in flight, oldest first."""
    points, weights = np.polynomial.legendre.leggauss(12 + int(24 * fmt.h))
    tails = fmt.pulse.tails((points + 1) / 2)
    angles = 2 * np.pi * (phase[:, None] / fmt.h.denominator + 2 * float(fmt.h) * window @ tails)
    return np.asarray(fmt.bits_per_symbol * np.sin(angles / 2) ** 2 @ weights)


@lru_cache(maxsize=2)
def path_pairs(fmt: Format) -> PathPairs:
    scheme, length = fmt.mapping, fmt.pulse.length
    r, p = fmt.h.as_integer_ratio()
    memories, fan = scheme.symbols.shape
    histories = _BASE ** (length - 1)
    shape = (p, histories, memories, memories)
    equal = histories // 2  # the history in which every digit stands for no difference
    merged = np.ravel_multi_index((0, equal, np.arange(memories), np.arange(memories)), shape)
    sent, rival = np.indices((fan, fan)).reshape(2, 1, -1)

    edges = []
    seen, frontier = merged, merged
    while len(frontier):
        phase, history, sign, rival_sign = (part[:, None] for part in np.unravel_index(frontier, shape))
        half = (scheme.symbols[sign, sent] - scheme.symbols[rival_sign, rival]) // 2
        code = history * _BASE + half + 3
        window = code[..., None] // _BASE ** np.arange(length)[::-1] % _BASE - 3
        signs = scheme.next_memory[sign, sent], scheme.next_memory[rival_sign, rival]
        target = np.ravel_multi_index(((phase + r * window[..., 0]) % p, code % histories, *signs), shape)
        d2 = _interval_d2(fmt, np.repeat(phase, fan * fan), window.reshape(-1, length)).reshape(half.shape)
        parting = frontier is merged
        keep = np.broadcast_to((sent != rival) | (not parting), half.shape)
        columns = (
            np.full_like(phase, -2) if parting else frontier[:, None],
            np.where(np.isin(target, merged), -1, target),
            2 * half,
            np.bitwise_count(sent ^ rival),
            1 / (fan * memories if parting else fan),
            d2,
        )
        edges.append([np.broadcast_to(column, half.shape)[keep] for column in columns])
        frontier = np.setdiff1d(target[keep], seen)
        seen = np.concatenate([seen, frontier])

    source, target, *rest = (np.concatenate(column) for column in zip(*edges, strict=True))
    keys = np.unique(np.concatenate([source, target]))  # -2 and -1 sort to PARTING and MERGED
    return PathPairs(len(keys), np.searchsorted(keys, source), np.searchsorted(keys, target), *rest)
