"""Holds the amplitude along the decided path at its nominal value."""

from typing import Any

from amaranth import Cat, Module, Signal, signed
from amaranth.lib import wiring

from cpmodem.hw.lib.logic import register
from cpmodem.model.fixed.design import PORT_BITS
from cpmodem.model.fixed.receiver.gain_control import FACTOR_SHIFT, FRACTION_BITS, GAIN_BITS, MANTISSA_BITS
from cpmodem.model.fixed.receiver.plan import SAMPLE_BITS, Plan

from .arithmetic import saturated
from .stage import FlowStage, errors, flow, sample


class Amplifier(FlowStage):
    latency = 3

    def __init__(self, plan: Plan) -> None:
        self._shift = plan.gain_shift
        super().__init__(sample(SAMPLE_BITS), sample(PORT_BITS), gain=wiring.In(GAIN_BITS))

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        mantissa, octaves = Cat(self.gain[:MANTISSA_BITS], 1), self.gain[MANTISSA_BITS:]
        factor, parts = register(m, (mantissa << octaves)[FACTOR_SHIFT:], name="factor"), []
        for part in (self.i.p.i, self.i.p.q):
            product = register(m, (register(m, part, name="plain") * factor).shift_right(self._shift), name="product")
            parts.append(register(m, saturated(product, PORT_BITS), signed(PORT_BITS), "part"))
        self.drive(m, Cat(parts))
        return m


class GainControl(wiring.Component):
    """`gain` follows `i` by one clock."""

    def __init__(self, plan: Plan) -> None:
        super().__init__({"i": wiring.In(flow(errors(plan))), "gain": wiring.Out(GAIN_BITS)})

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        total = Signal(signed(GAIN_BITS + FRACTION_BITS))
        with m.If(self.i.valid):
            m.d.sync += total.eq(saturated(total - self.i.p.excess, len(total)))
        m.d.comb += self.gain.eq(Cat(total[FRACTION_BITS:-1], ~total[-1]))
        return m
