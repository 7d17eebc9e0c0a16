"""Labels to symbols."""

from typing import Any

from amaranth import Cat, Module, Mux, Signal

from cpmodem.hw.lib.logic import delay_flags, look_up, register
from cpmodem.hw.lib.streams import SYMBOL, Stage
from cpmodem.model.fixed.design import Design


class Precoder(Stage):
    """Runs the scheme's state machine. Latency 1, one symbol a clock."""

    latency = 1

    def __init__(self, design: Design) -> None:
        self._scheme = design.format.mapping
        super().__init__(self._scheme.bits_per_symbol, SYMBOL)

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        scheme = self._scheme
        sign = Signal(range(len(scheme.symbols)))
        edge = Cat(self.i.p.data, sign)
        m.d.comb += self.i.ready.eq(~self.o.valid | self.o.ready)
        with m.If(self.i.ready):
            symbol = register(m, look_up(scheme.symbols.ravel(), edge, SYMBOL.width), name="symbol")
            flags = delay_flags(m, self.i.valid, self.i.p.last, self.latency)
            with m.If(self.i.valid):
                m.d.sync += sign.eq(Mux(self.i.p.last, 0, look_up(scheme.next_memory.ravel(), edge, len(sign))))
        self.drive(m, symbol, *flags)
        return m
