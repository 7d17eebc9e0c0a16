"""Symbols to the phase of every sample."""

from typing import Any

import numpy as np
from amaranth import Cat, Module, Mux, Signal, Value
from amaranth.lib import data
from amaranth.utils import ceil_log2

from cpmodem.hw.lib.logic import count_on, delay_flags, in_pairs, look_up, register
from cpmodem.hw.lib.streams import SYMBOL, Stage
from cpmodem.model.fixed.design import Design


def phases(design: Design, lanes: int) -> Any:
    return data.ArrayLayout(range(design.phase_steps), lanes)


class PhaseAccumulator(Stage):
    """Adds the ramps of the symbols in flight to an exact phase state, modulo `phase_steps`.

    A symbol gives sps/lanes beats, one a clock.
    """

    def __init__(self, design: Design, lanes: int = 1) -> None:
        self._design, self._lanes = design, lanes
        self._ramp_groups = in_pairs(list(range(design.format.pulse.length)))
        self.latency = 2 + 2 * ceil_log2(1 + len(self._ramp_groups))
        super().__init__(SYMBOL, phases(design, lanes))

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        design = self._design
        beats = design.sps // self._lanes
        in_flight = [Signal(SYMBOL, name=f"symbol_{k}") for k in range(design.format.pulse.length)]
        state = Signal(range(design.phase_modulus))
        beat = Signal(range(beats))
        busy = Signal()
        frame_ended = Signal(init=1)

        advance = ~self.o.valid | self.o.ready
        final_beat = beat == beats - 1
        m.d.comb += self.i.ready.eq(advance & (~busy | final_beat))
        with m.If(self.i.ready):
            m.d.sync += busy.eq(self.i.valid)
        with m.If(self.i.ready & self.i.valid):
            successors = (np.arange(design.phase_modulus)[:, None] + design.phase_increments) % design.phase_modulus
            following = look_up(successors.ravel(), Cat(in_flight[0], state), len(state))
            for held, new in zip([state, *in_flight[:-1]], [following, *in_flight[1:]], strict=True):
                m.d.sync += held.eq(Mux(frame_ended, 0, new))
            m.d.sync += [in_flight[-1].eq(self.i.p.data), frame_ended.eq(self.i.p.last)]

        with m.If(advance):
            with m.If(busy):
                m.d.sync += count_on(beat, beats)
            settled = register(m, self._settled(state), name="settled_phase")
            sums = [self._sum(m, [settled, *self._ramps(m, lane, in_flight, beat)]) for lane in range(self._lanes)]
            flags = delay_flags(m, busy, frame_ended & final_beat, self.latency - 1)
        self.drive(m, Cat(sums), *flags)
        return m

    @property
    def _bits(self) -> int:
        return int(ceil_log2(self._design.phase_steps))

    def _settled(self, state: Signal) -> Value:
        steps = self._design.phase_steps
        return look_up(range(0, steps, steps // self._design.phase_modulus), state, self._bits)

    def _ramps(self, m: Module, lane: int, in_flight: list[Signal], beat: Signal) -> list[Signal]:
        """One table for every two symbols: that is as small as an adder, and faster."""
        ramps = self._design.phase_ramps[:, :, lane :: self._lanes]
        terms = []
        for group in self._ramp_groups:
            table = ramps[group[0]].T
            for age in group[1:]:
                table = ramps[age].T[:, :, None] + table[:, None, :]
            index = Cat(*(in_flight[age] for age in group), beat)
            terms.append(
                register(m, look_up(table.ravel() % self._design.phase_steps, index, self._bits), name="phase_ramp")
            )
        return terms

    def _sum(self, m: Module, terms: list[Signal]) -> Signal:
        while len(terms) > 1:
            totals = [register(m, sum(pair), self._bits + 1, "phase_sum") for pair in in_pairs(terms)]
            terms = [register(m, self._wrapped(total), self._bits, "phase") for total in totals]
        return terms[0]

    def _wrapped(self, total: Signal) -> Value:
        """total modulo the steps. Low bits that the modulus does not have pass straight through."""
        steps = self._design.phase_steps
        low = (steps & -steps).bit_length() - 1
        high, modulus = total[low:], steps >> low
        return Cat(total[:low], look_up((k % modulus for k in range(2 * modulus)), high, self._bits - low))
