"""Subtracts the input's mean."""

from typing import Any

from amaranth import Cat, Module, Mux, Signal, signed
from amaranth.lib.wiring import In

from cpmodem.hw.lib.logic import register
from cpmodem.model.fixed.design import PORT_BITS
from cpmodem.model.fixed.receiver.dc_removal import LONGEST, SHORTEST

from .arithmetic import saturated
from .stage import FlowStage, sample


class DcRemoval(FlowStage):
    """Lowering `dc_time` starts the average afresh."""

    latency = 2

    def __init__(self) -> None:
        super().__init__(sample(PORT_BITS), sample(PORT_BITS), dc_time=In(LONGEST.bit_length()))

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        time, count = Signal(range(LONGEST + 1), init=SHORTEST), Signal(LONGEST + 1)
        with m.If(self.i.valid):
            m.d.sync += count.eq(count + 1)
            with m.If((time < self.dc_time) & (time != LONGEST) & count[1:].bit_select(time, 1)):
                m.d.sync += time.eq(time + 1)
        with m.If(register(m, time > self.dc_time, name="too_long") & (time != SHORTEST)):
            m.d.sync += [time.eq(SHORTEST), count.eq(0)]

        off, parts = register(m, self.dc_time < SHORTEST, name="off"), []
        for word in (self.i.p.i, self.i.p.q):
            mean = Signal(signed(PORT_BITS + 1 + LONGEST))
            rest = Signal(signed(PORT_BITS + 2))
            pull = Signal(signed(len(rest) + LONGEST - SHORTEST))
            with m.If(self.i.valid):
                m.d.sync += [
                    mean.eq(Mux(off, 0, mean + pull)),
                    rest.eq(word - mean.shift_right(LONGEST)),
                    pull.eq(rest.shift_left(LONGEST) >> time),
                ]
            parts.append(register(m, saturated(rest, PORT_BITS), name="part"))
        self.drive(m, Cat(parts))
        return m
