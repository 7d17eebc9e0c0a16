"""The minimum Euclidean distance of a format, its error events, and the BER that they predict."""

import math
from collections import defaultdict
from dataclasses import dataclass
from functools import lru_cache
from statistics import NormalDist

import numpy as np

from cpmodem.model.checks import check_decibels, real_number
from cpmodem.model.signal.format import Format

from .path_pairs import MERGED, PARTING, PathPairs, path_pairs

# Some events can be lengthened for ever at no cost in distance, each time with less probability.
_NEGLIGIBLE = 1e-9


def q_function(x: float) -> float:
    return math.erfc(x / math.sqrt(2)) / 2


def inverse_q(probability: float) -> float:
    return -NormalDist().inv_cdf(probability)


@dataclass(frozen=True)
class ErrorEvent:
    """A difference between the sent and the detected symbols, taken with both signs."""

    differences: tuple[int, ...]
    multiplicity: float  # the mean number of rival paths with this difference that part at a given symbol
    bit_errors: float  # that such a rival causes, on average
    weight: float  # its share of the factor before Q in the BER


@dataclass(frozen=True)
class Distance:
    """d² is ‖s - ŝ‖² / (2·Eb), so that MSK has 2."""

    d2: float
    events: tuple[ErrorEvent, ...]

    def weight(self, all_events: bool = False) -> float:
        """The factor before Q in the BER.

        The paper's formula counts the shortest events. Longer ones can have the same distance, as
        (2, -4, 4, -2) has beside (2, -4, 2) with 2REC; simulation follows `all_events`.
        """
        shortest = min(len(event.differences) for event in self.events)
        return sum(event.weight for event in self.events if all_events or len(event.differences) == shortest)

    @property
    def bit_errors(self) -> float:
        """The mean size of a burst of errors at high Eb/N0."""
        total = sum(event.multiplicity for event in self.events)
        return sum(event.multiplicity * event.bit_errors for event in self.events) / total

    def ber(self, ebn0_db: float, all_events: bool = False) -> float:
        """The asymptote, weight·Q(√(d²·Eb/N0))."""
        ebn0 = 10 ** (check_decibels("ebn0_db", ebn0_db) / 10)
        return self.weight(all_events) * q_function(math.sqrt(self.d2 * ebn0))

    def ebn0_db(self, ber: float = 1e-4, all_events: bool = False) -> float:
        """Where the asymptote reaches `ber`."""
        weight = self.weight(all_events)
        ber = real_number("ber", ber, 1e-300, min(0.1, weight / 4))
        return 10 * math.log10(inverse_q(ber / weight) ** 2 / self.d2)

    def gap_db(self, other: "Distance", ber: float = 1e-4, all_events: bool = False) -> float:
        """How much more Eb/N0 this format needs than `other`, by their asymptotes."""
        return self.ebn0_db(ber, all_events) - other.ebn0_db(ber, all_events)


@lru_cache(maxsize=64)
def distance_of(fmt: Format) -> Distance:
    pairs = path_pairs(fmt)
    so_far, to_go = pairs.shortest(), pairs.shortest(backwards=True)
    d2 = float(so_far[MERGED])
    on_a_shortest_path = so_far[pairs.source] + pairs.d2 + to_go[pairs.target] <= d2 * (1 + 1e-9)
    events = [
        ErrorEvent(differences, count, errors / count, errors / fmt.bits_per_symbol)
        for differences, (count, errors) in _follow(pairs, np.flatnonzero(on_a_shortest_path).tolist()).items()
    ]
    return Distance(d2, tuple(sorted(events, key=lambda event: (len(event.differences), event.differences))))


def _follow(pairs: PathPairs, edges: list[int]) -> dict[tuple[int, ...], list[float]]:
    """Probability, and probability times bit errors, of each difference that `edges` spell."""
    leaving = defaultdict(list)
    for edge in edges:
        leaving[int(pairs.source[edge])].append(edge)
    events: dict[tuple[int, ...], list[float]] = defaultdict(lambda: [0.0, 0.0])
    apart: dict[tuple[int, tuple[int, ...]], list[float]] = {(PARTING, ()): [1.0, 0.0]}
    while apart:
        before, apart = apart, defaultdict(lambda: [0.0, 0.0])
        for (node, differences), (probability, errors) in before.items():
            for edge in leaving[node] if probability > _NEGLIGIBLE else ():
                target, longer = int(pairs.target[edge]), (*differences, int(pairs.difference[edge]))
                sums = events[_canonical(longer)] if target == MERGED else apart[target, longer]
                share = float(pairs.probability[edge])
                sums[0] += share * probability
                sums[1] += share * (errors + probability * int(pairs.bit_errors[edge]))
    return events


def _canonical(differences: tuple[int, ...]) -> tuple[int, ...]:
    return tuple(int(d) for d in np.trim_zeros(np.array(differences)) * np.sign(differences[0]))
