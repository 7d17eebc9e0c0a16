"""The carrier's loop filter, of the third order."""

from typing import Any

from amaranth import Module, Mux, Signal, signed
from amaranth.lib.wiring import In, Out

from cpmodem.hw.lib.logic import register
from cpmodem.model.fixed.receiver.carrier_loop import (
    DRIFT_FRACTION,
    DRIFT_LIMIT_BITS,
    FREQUENCY_BITS,
    FREQUENCY_FRACTION,
    FREQUENCY_LIMIT_BITS,
    WIDEST,
)
from cpmodem.model.fixed.receiver.plan import ERROR_BITS, ERROR_SHIFT, GEARS, Plan

from .arithmetic import integrate, scaled
from .stage import FlowStage, errors, strobes

FREQUENCY = signed(FREQUENCY_BITS)


class CarrierLoop(FlowStage):
    """`o` is the oscillator's frequency for one symbol, and zero before the first. `frequency` is the integrator's."""

    latency = 2

    def __init__(self, plan: Plan) -> None:
        self._long_loop = plan.long_loop
        ports = {"gear": In(range(GEARS)), "hopeful": In(1), "coasting": In(1), "load": In(1), "trial": In(FREQUENCY)}
        super().__init__(errors(plan), FREQUENCY, **ports, frequency=Out(FREQUENCY))

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        error, up = self.i.p.phase, ~self.gear
        total = Signal(signed(FREQUENCY_LIMIT_BITS + 2))
        drift = Signal(signed(DRIFT_LIMIT_BITS + 2))
        nudge = Signal(signed(ERROR_BITS + ERROR_SHIFT - WIDEST))
        widest = error.shift_left(ERROR_SHIFT - WIDEST)
        first, second = scaled(widest, self.gear, -1), scaled(error, up, 2)
        if self._long_loop:
            first = Mux(self.gear, first, widest - widest.shift_right(2))
            second = Mux(self.gear, second, error.shift_left(2 * (GEARS - 1) - 1))
        with m.If(self.i.valid):
            m.d.sync += nudge.eq(first)
        second, third = register(m, second, name="term_2"), register(m, scaled(error, up, 3), name="term_3")
        hopeful, coasting, load, trial = (
            register(m, getattr(self, name), name=name) for name in ("hopeful", "coasting", "load", "trial")
        )

        pushed = second + drift.shift_right(DRIFT_FRACTION - FREQUENCY_FRACTION)
        push = Signal(pushed.shape())
        valid = strobes(m, self.i.valid, self.latency)
        with m.If(valid[1] & load):
            m.d.sync += [total.eq(trial.shift_left(FREQUENCY_FRACTION)), push.eq(0), drift.eq(0)]
        with m.Elif(valid[1]):
            m.d.sync += push.eq(Mux(coasting, 0, pushed))
            integrate(m, total, push)
            integrate(m, drift, third)
            with m.If(~hopeful):
                m.d.sync += drift.eq(0)
        m.d.comb += self.frequency.eq(total.shift_right(FREQUENCY_FRACTION))
        self.drive(m, register(m, self.frequency + nudge, FREQUENCY, "steered"), valid[-1])
        return m
