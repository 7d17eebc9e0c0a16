"""Reads the transmitter's phase at the instants of a converter that has a clock of its own."""

from typing import Any

from amaranth import Cat, Module, Signal, signed
from amaranth.lib import stream, wiring

from cpmodem.hw.lib.logic import register
from cpmodem.hw.lib.streams import framed
from cpmodem.hw.receiver.stage import delayed, flow, strobes
from cpmodem.hw.transmitter.phase_accumulator import phases
from cpmodem.model.fixed.design import Design
from cpmodem.model.fixed.tester.sampler import PACE, SHARE_BITS, SPARE_BITS, TIME_BITS, TURN_BITS, turn_factor

CLOCK = signed(17)


class Sampler(wiring.Component):
    """Once `i.valid` has risen it must stay high. `o` then gives a phase on every clock."""

    latency = 5

    def __init__(self, design: Design) -> None:
        self._factor = turn_factor(design)
        takes = stream.Signature(framed(phases(design, 1)))
        super().__init__({"i": wiring.In(takes), "o": wiring.Out(flow(TURN_BITS)), "clock": wiring.In(CLOCK)})

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        time = Signal(TIME_BITS)
        due = Signal(init=1)
        pace = register(m, PACE + self.clock, TIME_BITS, "pace")
        with m.If(self.i.valid):
            m.d.sync += Cat(time, due).eq(time + pace)

        phase = register(m, self.i.p.data[0], name="phase")
        turns = register(m, phase * self._factor >> SPARE_BITS, TURN_BITS, "turns")
        newest = Signal(TURN_BITS)
        older = Signal(TURN_BITS)
        slope = Signal(signed(TURN_BITS))
        with m.If(strobes(m, self.i.valid & due, 2)[-1]):
            m.d.sync += [newest.eq(turns), older.eq(newest), slope.eq(turns - newest)]
        rise = register(m, (slope * delayed(m, time[-SHARE_BITS:], 3, "share")).shift_right(SHARE_BITS), name="rise")
        m.d.comb += [
            self.i.ready.eq(due),
            self.o.p.eq(register(m, register(m, older, name="start") + rise, TURN_BITS, "between")),
            self.o.valid.eq(strobes(m, self.i.valid, self.latency)[-1]),
        ]
        return m
