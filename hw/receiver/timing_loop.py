"""The symbol clock's loop filter: of the first order in the search, and of the second in lock."""

from typing import Any

from amaranth import Module, Signal, signed
from amaranth.lib.wiring import In, Out

from cpmodem.hw.lib.logic import register
from cpmodem.model.fixed.receiver.plan import ERROR_BITS, GEARS, Plan
from cpmodem.model.fixed.receiver.resampler import STEP_BITS
from cpmodem.model.fixed.receiver.timing_loop import CLOCK_ERROR_BITS, FRACTION, LIMIT_BITS, UP

from .arithmetic import integrate, scaled
from .stage import FlowStage, errors, strobes


class TimingLoop(FlowStage):
    """`o` is the resampler's step for one symbol, and before the first it is `step`, two clocks late."""

    latency = 2

    def __init__(self, plan: Plan) -> None:
        ports = {"gear": In(range(GEARS)), "locked": In(1), "forget": In(1), "step": In(STEP_BITS)}
        super().__init__(errors(plan), STEP_BITS, **ports, clock_error=Out(signed(CLOCK_ERROR_BITS)))

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        error = self.i.p.timing
        nudge = Signal(signed(ERROR_BITS + UP))
        with m.If(self.i.valid):
            m.d.sync += nudge.eq(scaled(error.shift_left(UP), self.gear, -1))
        push = register(m, scaled(error, ~self.gear, 2), name="push")
        locked, forget = register(m, self.locked, name="locked"), register(m, self.forget, name="forget")

        total, valid = Signal(signed(LIMIT_BITS + 2), name="total"), strobes(m, self.i.valid, self.latency)
        with m.If(valid[1] & forget):
            m.d.sync += total.eq(0)
        with m.Elif(valid[1] & locked):
            integrate(m, total, push)
        m.d.comb += self.clock_error.eq(total.shift_right(FRACTION))
        settled = register(m, self.step + self.clock_error, STEP_BITS, "settled")
        self.drive(m, register(m, settled + nudge, STEP_BITS, "steered"), valid[-1])
        return m
