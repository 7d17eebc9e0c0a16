"""Data to the labels that go on the air: inverted, then randomised, where the design says so."""

from typing import Any

from amaranth import Module, Signal

from cpmodem.hw.lib.logic import delay_flags, register
from cpmodem.hw.lib.shift_register import randomising_bits
from cpmodem.hw.lib.streams import Stage
from cpmodem.model.fixed.design import Design


class Randomiser(Stage):
    """Latency 1, one symbol a clock."""

    latency = 1

    def __init__(self, design: Design) -> None:
        self._design = design
        super().__init__(design.format.bits_per_symbol, design.format.bits_per_symbol)

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        data = ~self.i.p.data if self._design.invert_data else self.i.p.data
        on_air = Signal(len(self.i.p.data))
        if self._design.randomise:
            data ^= randomising_bits(m, on_air, self.i.valid & self.i.ready, self.i.p.last)
        m.d.comb += [on_air.eq(data), self.i.ready.eq(~self.o.valid | self.o.ready)]
        with m.If(self.i.ready):
            label, flags = register(m, on_air, name="label"), delay_flags(m, self.i.valid, self.i.p.last, self.latency)
        self.drive(m, label, *flags)
        return m
