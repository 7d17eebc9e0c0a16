"""PRBS-31."""

from typing import Any

from amaranth import Cat, Module, Signal
from amaranth.lib import wiring

from cpmodem.model.fixed.tester.prbs import LENGTH, TAP


class Prbs(wiring.Component):
    """`data` shows the next bits, first bit lowest, and `step` takes them. `load` starts from `seed`."""

    def __init__(self, bits: int) -> None:
        inputs = {"seed": wiring.In(LENGTH - 1), "load": wiring.In(1), "step": wiring.In(1)}
        super().__init__({**inputs, "data": wiring.Out(bits)})

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        state = Signal(LENGTH, reset_less=True)
        m.d.comb += self.data.eq(Cat(state[LENGTH - 1 - k] ^ state[TAP - 1 - k] for k in range(len(self.data))))
        with m.If(self.load):
            m.d.sync += state.eq(Cat(self.seed, 1))
        with m.Elif(self.step):
            m.d.sync += state.eq(Cat(self.data[::-1], state))
        return m
