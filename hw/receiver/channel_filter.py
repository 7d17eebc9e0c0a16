"""A CIC filter of unit gain that keeps one sample in 2^decimation."""

from typing import Any

from amaranth import Cat, Module, Signal, signed
from amaranth.lib.wiring import In

from cpmodem.hw.lib.logic import register
from cpmodem.model.fixed.receiver.channel_filter import MOST_DECIMATION, ORDER
from cpmodem.model.fixed.receiver.plan import SAMPLE_BITS

from .arithmetic import scaled
from .stage import FlowStage, sample, strobes


class ChannelFilter(FlowStage):
    """After a change of `decimation`, three samples are wrong."""

    latency = 2 * ORDER + 1

    def __init__(self) -> None:
        super().__init__(sample(SAMPLE_BITS), sample(SAMPLE_BITS), decimation=In(range(MOST_DECIMATION + 1)))

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        summing = strobes(m, self.i.valid, ORDER - 1)
        count = Signal(MOST_DECIMATION)
        with m.If(summing[-1]):
            m.d.sync += count.eq(count + 1)
        unused = register(m, Cat(self.decimation <= k for k in range(MOST_DECIMATION)), name="unused")
        kept = strobes(m, summing[-1] & (count | unused).all(), ORDER + 2)[1:]

        shape, parts = signed(SAMPLE_BITS + ORDER * MOST_DECIMATION), []
        for value in (self.i.p.i, self.i.p.q):
            for valid in summing:
                total = Signal(shape)
                with m.If(valid):
                    m.d.sync += total.eq(total + value)
                value = total
            for valid in kept[:ORDER]:
                earlier = Signal(shape)
                with m.If(valid):
                    m.d.sync += earlier.eq(value)
                value = register(m, value - earlier, shape, "difference")
            parts.append(register(m, scaled(value, self.decimation, -ORDER), signed(SAMPLE_BITS), "part"))
        self.drive(m, Cat(parts), kept[-1])
        return m
