"""Tells lock by four averages along the decided path: noise, swing, activity and bias."""

from typing import Any

from amaranth import Module, Mux, Signal, Value, signed
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out
from amaranth.utils import exact_log2

from cpmodem.hw.lib.logic import register
from cpmodem.model.fixed.receiver.lock_detector import (
    BIAS_LIMIT,
    FAINT,
    FAINT_ERROR,
    FAINT_SWING,
    LEVEL_SHIFT,
    LIVELY,
    NOISE_SHIFT,
    NOISE_START,
    SHIFT,
    SWING_START,
)
from cpmodem.model.fixed.receiver.plan import ACTIVITY_SYMBOLS, ERROR_BITS, SWING_SYMBOLS, Plan

from .arithmetic import averaging
from .stage import errors, flow


class LockDetector(wiring.Component):
    """`tone` is read together with `i`, and the outputs follow it by one clock.

    The clock between two symbols does the comparing.
    """

    def __init__(self, plan: Plan) -> None:
        self._usual_activity = plan.usual_activity
        super().__init__(
            {
                "i": In(flow(errors(plan))),
                "tone": In(1),
                "noise_limit": In(ERROR_BITS - 1),
                "swing_limit": In(ERROR_BITS + 1),
                "noisy": Out(1),
                "promising": Out(1),
                "hopeful": Out(1),
                "locked": Out(1),
                "calm": Out(1),
                "noise": Out(ERROR_BITS + NOISE_SHIFT, init=NOISE_START),
            }
        )

    def _average(self, m: Module, field: str, shift: int) -> Signal:
        latest = Signal(self.i.p[field].shape(), name=f"latest_{field}")
        total = Signal(signed(len(latest) + shift), name=f"mean_{field}")
        step = averaging(m, total, latest, shift)
        with m.If(self.i.valid):
            m.d.sync += [latest.eq(self.i.p[field]), step]
        return total

    def _measure(self, m: Module) -> tuple[Signal, Signal, Signal]:
        """What goes into each average."""
        error, advance = self.i.p.phase, self.i.p.advance
        faint = register(m, self._average(m, "excess", LEVEL_SHIFT).shift_right(LEVEL_SHIFT) < FAINT, name="faint")
        swing_bits = exact_log2(SWING_SYMBOLS)
        count = Signal(range(ACTIVITY_SYMBOLS))
        size = Signal(ERROR_BITS)
        summed = Signal(signed(ERROR_BITS + swing_bits))
        swung = Signal(ERROR_BITS + swing_bits)
        advances, earlier = (Signal(signed(len(advance) + len(count)), name=name) for name in ("advances", "earlier"))
        change = Signal(signed(len(advances) + 1))
        changed = Signal(len(advances))
        new_swing = register(m, count[:swing_bits] == 0, name="new_swing")
        new_run = register(m, count == 0, name="new_run")
        with m.If(self.i.valid):
            m.d.sync += [
                count.eq(count + 1),
                size.eq(Mux(faint, FAINT_ERROR, abs(error))),
                summed.eq(Mux(new_swing, 0, summed) + error),
                advances.eq(Mux(new_run, 0, advances) + advance),
                changed.eq(abs(change)),
            ]
            with m.If(new_swing):
                m.d.sync += swung.eq(Mux(faint, FAINT_SWING, abs(summed)))
            with m.If(new_run):
                m.d.sync += [change.eq(advances - earlier), earlier.eq(advances)]
        return size, swung, changed

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        size, swung, changed = self._measure(m)
        swing = Signal(len(swung) + SHIFT, init=SWING_START)
        activity = Signal(len(changed) + SHIFT)

        def below(total: Signal, shift: int, limit: Value, more_shift: int = 0) -> Signal:
            if more_shift:
                limit = register(m, limit + limit[more_shift:], name="limit")
            return register(m, total[shift:] < limit, name=f"{total.name}_below")

        def active(eighths: int) -> Signal:
            return register(m, activity[SHIFT:] > eighths * self._usual_activity >> 3, name="active")

        noise_limit, swing_limit = self.noise_limit, self.swing_limit
        quiet = below(self.noise, NOISE_SHIFT, noise_limit, 2)
        hopeful = quiet & below(swing, SHIFT, swing_limit, 2)
        promising = hopeful | below(self.noise, NOISE_SHIFT, noise_limit, 3)
        steady = below(swing, SHIFT, swing_limit)
        calm_limit = register(m, (swing_limit - swing_limit[2:])[: len(swing_limit)], name="calm_limit")
        calm = self.locked & below(swing, SHIFT, calm_limit)
        bias, most = self._average(m, "advance", SHIFT), BIAS_LIMIT * self._usual_activity
        balanced = register(m, (bias > -most) & (bias < most), name="balanced")
        begins = below(self.noise, NOISE_SHIFT, noise_limit) & steady & active(LIVELY) & balanced
        locked = Mux(self.locked, hopeful & active(2), begins)
        may_move = below(swing, SHIFT, swing_limit, 1) | register(m, swung < swing[SHIFT:], name="falling")
        noise_step = averaging(m, self.noise, size, NOISE_SHIFT)
        swing_step, activity_step = averaging(m, swing, swung, SHIFT), averaging(m, activity, changed, SHIFT)
        with m.If(self.i.valid):
            m.d.sync += [self.hopeful.eq(hopeful), self.locked.eq(locked), self.calm.eq(calm)]
            m.d.sync += [self.noisy.eq(~quiet), self.promising.eq(promising), noise_step, activity_step]
            with m.If(may_move):
                m.d.sync += swing_step
            with m.If(~hopeful | self.tone & ~calm):
                m.d.sync += activity.eq(0)
        return m
