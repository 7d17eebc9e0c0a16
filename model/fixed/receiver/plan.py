"""The receiver's tables, scales and limits that depend on the `Design`."""

import math
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Any, NamedTuple

import numpy as np

from cpmodem.model.analysis.distance import distance_of
from cpmodem.model.arrays import Floats, Ints
from cpmodem.model.errors import InputError
from cpmodem.model.fixed.design import PORT_BITS, Design

from .slipping import Slipping, slipping_of

SAMPLE_BITS = 18  # from the mixer to the gain control: one more above for √2, and one more below
GEARS = 8  # each halves a loop's bandwidth

# The error detectors
PROBE_BITS = 10  # the top bits of I and Q that they take
ERROR_BITS = 12
ERROR_SHIFT = 12  # a phase error counts in 2^this of the units that a frequency takes a symbol
NOMINAL = 768  # the amplitude that the gain control holds, which sets its time constant to about 60 symbols
SYMBOL_LATE = 1 << 10  # the timing error that stands for a whole symbol
ADVANCE_SHIFT = 14  # as ERROR_SHIFT, for the phase that a branch advances
_LEAST_TAP = 64

# The lock detector
SWING_SYMBOLS, ACTIVITY_SYMBOLS = 8, 32
_D2_EBN0 = 9.55  # d²min·Eb/N0, at which Q(√·) is 1e-3

# The tone detector
TONE_LAG = 16  # symbols
TONE_EDGE = 64  # what a clean carrier gives

_LOOP_CLOCKS = 26  # round the loops, besides what `Plan.loop_delay` adds
_SHORT_DELAY = 15  # symbols


class Correlators(NamedTuple):
    """Three sums over a symbol: the amplitude less NOMINAL, the phase error and the timing error."""

    taps: Ints  # [branch, parity, sample, sum, (I, Q)]
    starts: Ints  # [sum]: what each starts from
    shifts: Ints  # [sum]: the low bits that are dropped
    advances: Ints  # [branch, parity]


@dataclass(frozen=True)
class Plan:
    design: Design

    @property
    def phase_bits(self) -> int:
        """Of the carrier loop's oscillator. With these, a symbol rate is more than 2^23 and at most 2^24."""
        return 23 + self.design.sps.bit_length()

    @property
    def symbol_rate(self) -> float:
        """In the unit of the carrier loop's frequencies, which is 2^-phase_bits turns a sample."""
        return (1 << self.phase_bits) / self.design.sps

    @property
    def radian(self) -> float:
        """As a phase error."""
        return self.symbol_rate / (2 * math.pi * (1 << ERROR_SHIFT))

    @property
    def gain_shift(self) -> int:
        """A factor of 16, three octaves above the least, brings the loudest signal down to the nominal amplitude."""
        return math.ceil(math.log2(16 * 1.1 * 2**PORT_BITS / self.design.amplitude))

    @property
    def tentative_depth(self) -> int:
        """The symbols after which the loops take a decision. Waiting longer adds little to their gain."""
        return min(self.design.decision_depth, 2 if self.design.modelled.pulse.length <= 2 else 3)

    @property
    def loop_delay(self) -> int:
        """What symbol n shows corrects symbol n + this: enough that the RTL never has to wait for it."""
        design = self.design
        adder_levels = design.coefficient_scale.bit_length()  # a filter with more would only slow the core
        rounds = (len(design.trellis.previous) - 1).bit_length()
        return self.tentative_depth + 2 + math.ceil((_LOOP_CLOCKS + adder_levels + rounds) / design.sps)

    @property
    def long_loop(self) -> bool:
        """Whether the carrier loop would ring in gear 0."""
        return self.loop_delay > _SHORT_DELAY

    def _phases(self, t: Floats) -> Floats:
        """[branch, parity, len(t)]"""
        phases = self.design.trellis.phases(t)[-2:]
        return phases.reshape(2, -1, len(t)).transpose(1, 0, 2)

    @cached_property
    def correlators(self) -> Correlators:
        design, instant = self.design, 1 / 1024
        t = np.arange(design.sps) / design.sps
        phases = self._phases(t)
        slopes = (self._phases(t + instant) - phases) / instant
        # A pulse may stand still at every sample, and then shows no timing.
        lateness = 1j * slopes / max(float(np.mean(slopes**2)), 1e-3)
        weights = np.stack(np.broadcast_arrays(NOMINAL, 1j * self.radian, -SYMBOL_LATE * lateness), axis=-1)
        weights /= design.sps * design.input_level * 2 ** (PROBE_BITS - 1)
        largest = np.abs(weights).max(axis=(0, 1, 2)).clip(min=1e-6)
        shifts = np.ceil(np.log2(_LEAST_TAP / largest)).clip(min=0).astype(np.int64)
        taps = weights * 2.0**shifts * np.exp(1j * phases)[..., None]
        starts = (1 << shifts >> 1) - (np.array([NOMINAL, 0, 0]) << shifts)
        turns = design.trellis.turns.reshape(2, -1).T / (2 * np.pi)
        advances = _round(turns * self.symbol_rate / 2**ADVANCE_SHIFT)
        return Correlators(_round(np.stack([taps.real, taps.imag], axis=-1)), starts, shifts, advances)

    @property
    def advance_limit(self) -> int:
        return int(np.abs(self.correlators.advances).max())

    @property
    def usual_noise(self) -> float:
        """The mean size of the phase error, in lock, at the Eb/N0 where the BER is about 1e-3."""
        fmt = self.design.format
        return self.radian * math.sqrt(distance_of(fmt).d2 / (math.pi * fmt.bits_per_symbol * _D2_EBN0))

    @cached_property
    def slipping(self) -> Slipping:
        return slipping_of(self.design.trellis, self.design.sps)

    @cached_property
    def usual_activity(self) -> int:
        """By how much the advances of two runs of ACTIVITY_SYMBOLS differ on average, with random data."""
        previous = self.design.trellis.previous
        advances = self.correlators.advances.T.reshape(2, *previous.shape)
        mean, square = np.zeros((2, len(previous)))  # of the difference so far, by the state reached
        for n in range(2 * ACTIVITY_SYMBOLS):
            step = advances[n % 2] * (1 if n < ACTIVITY_SYMBOLS else -1)
            square = (square[previous] + 2 * mean[previous] * step + step**2).mean(axis=1)
            mean = (mean[previous] + step).mean(axis=1)
        return round(math.sqrt(2 / math.pi * square.mean()))

    @cached_property
    def tone_limit(self) -> int:
        """A quarter of a clean carrier, and more if the signal is like one itself: with h small, or nearly whole."""
        trellis = self.design.trellis
        steps = np.exp(1j * trellis.turns)
        likeness = np.ones(len(trellis.previous), complex)  # the mean of exp(j·turn so far), by the state reached
        for n in range(TONE_LAG):
            likeness = (likeness[trellis.previous] * steps[n % 2]).mean(axis=1)
        return round(TONE_EDGE * (0.25 + 2 * float(abs(likeness.mean()))))


@lru_cache(maxsize=32)
def _plan_of(design: Design) -> Plan:
    return Plan(design)


def plan_of(design: Design) -> Plan:
    if not isinstance(design, Design):
        raise InputError(f"a receiver is built from a Design, not from {design!r}: pass Design(format)")
    return _plan_of(design)


def _round(values: Any) -> Ints:
    """Alike on every machine."""
    return np.ascontiguousarray(np.rint(np.round(values, 6)), np.int64)
