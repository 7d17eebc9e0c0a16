"""Gives the area under the input between edges that lie a step apart."""

from typing import Any

from amaranth import Cat, Module, Signal, signed
from amaranth.lib import stream, wiring

from cpmodem.hw.lib.logic import register
from cpmodem.model.fixed.receiver.plan import SAMPLE_BITS
from cpmodem.model.fixed.receiver.resampler import AREA_SHIFT, FRACTION_BITS, ONE, SHARE_BITS, STEP_BITS

from .stage import flow, sample, strobes


class Resampler(wiring.Component):
    """Each beat of `steps` gives a sample, `latency` clocks later. In each clock it can take one and give one."""

    latency = 4

    def __init__(self) -> None:
        super().__init__(
            {
                "i": wiring.In(stream.Signature(sample(SAMPLE_BITS))),
                "steps": wiring.In(stream.Signature(STEP_BITS)),
                "o": wiring.Out(flow(sample(SAMPLE_BITS))),
            }
        )

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        ahead = Signal(STEP_BITS, init=ONE)
        fraction, whole = ahead[:FRACTION_BITS], ahead[FRACTION_BITS:]
        needs_sample, reaches_edge = whole.any(), ~whole[1:].any()
        m.d.comb += [
            self.i.ready.eq(needs_sample & (self.steps.valid | ~reaches_edge)),
            self.steps.ready.eq(reaches_edge & (self.i.valid | ~needs_sample)),
        ]
        take, cut = self.i.valid & self.i.ready, self.steps.valid & self.steps.ready
        with m.If(cut):
            m.d.sync += ahead.eq(fraction + self.steps.p)
        with m.Elif(take):
            m.d.sync += whole.eq(whole - 1)

        share, valid, parts = register(m, fraction[-SHARE_BITS:], name="share"), strobes(m, cut, self.latency), []
        for part in (self.i.p.i, self.i.p.q):
            # The sums wrap, and their differences are right all the same.
            newest = Signal.like(part)
            before = Signal(SAMPLE_BITS + AREA_SHIFT)
            earlier = Signal(SAMPLE_BITS)
            with m.If(take):
                m.d.sync += [newest.eq(part), before.eq(before + newest)]
            partial = register(m, (newest * share).shift_right(SHARE_BITS), name="partial")
            edge = register(m, (register(m, before, name="whole") + partial)[AREA_SHIFT:], SAMPLE_BITS, "edge")
            with m.If(valid[-2]):
                m.d.sync += earlier.eq(edge)
            parts.append(register(m, edge - earlier, signed(SAMPLE_BITS), "area"))
        m.d.comb += [self.o.p.eq(Cat(parts)), self.o.valid.eq(valid[-1])]
        return m
