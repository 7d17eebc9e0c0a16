"""Counts bits and errors."""

from typing import Any

from amaranth import Cat, Module, Mux, Signal
from amaranth.lib import wiring

from cpmodem.model.fixed.tester.error_counter import BLOCK_BITS

COUNTER_BITS = 48


class ErrorCounter(wiring.Component):
    """Takes the `wrong` bits of one symbol on each `valid`, until `bits` reaches `length`.

    Once `done` is high, the counts are final.
    """

    def __init__(self, bits_per_symbol: int) -> None:
        inputs = {
            "valid": wiring.In(1),
            "wrong": wiring.In(bits_per_symbol),
            "length": wiring.In(COUNTER_BITS),
        }
        counts = {name: wiring.Out(COUNTER_BITS) for name in ("bits", "errors", "squares")}
        super().__init__({**inputs, **counts, "done": wiring.Out(1)})

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        new = Signal(range(len(self.wrong) + 1))
        in_block = Signal(range(BLOCK_BITS + 1))
        growth = Signal(range(4 * BLOCK_BITS + 1))
        block_starts = Signal()
        ending = Signal(2)
        reached = self.bits == self.length
        counting = self.valid & ~reached
        with m.If(counting):
            m.d.sync += self.bits.eq(self.bits + len(self.wrong))
        m.d.sync += [
            new.eq(Mux(counting, sum(self.wrong), 0)),
            block_starts.eq(counting & (self.bits % BLOCK_BITS == 0)),
        ]
        before = Mux(block_starts, 0, in_block)
        m.d.sync += [
            in_block.eq(before + new),
            self.errors.eq(self.errors + new),
            growth.eq(Mux(new == 0, 0, Mux(new == 1, Cat(1, before), Cat(0, 0, before + 1)))),  # (e + new)² - e²
            self.squares.eq(self.squares + growth),
            Cat(ending, self.done).eq(Cat(reached, ending)),
        ]
        return m
