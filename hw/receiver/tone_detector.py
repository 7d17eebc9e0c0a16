"""Tells a carrier from a signal, by the mean turn of the samples over TONE_LAG symbols."""

from typing import Any

from amaranth import Cat, Module, Mux, Signal, signed
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from cpmodem.hw.lib.logic import register
from cpmodem.model.fixed.receiver.plan import TONE_EDGE, TONE_LAG, Plan
from cpmodem.model.fixed.receiver.tone_detector import SHIFT

from .arithmetic import averaging
from .stage import errors, flow


class ToneDetector(wiring.Component):
    """`locked` is read together with `i`, and `tone` follows it by one clock."""

    def __init__(self, plan: Plan) -> None:
        self._limit = plan.tone_limit
        super().__init__({"i": In(flow(errors(plan))), "locked": In(1), "tone": Out(1)})

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        quadrants = Signal(2 * TONE_LAG)
        turn = Signal(2)
        across = Signal(signed(TONE_EDGE.bit_length() + 1 + SHIFT))
        up = Signal.like(across)
        steps = [
            averaging(m, total, Mux(negative, -TONE_EDGE, TONE_EDGE), SHIFT)
            for total, negative in ((across, turn.xor()), (up, turn[1]))
        ]

        def beyond(limit: int) -> Signal:
            means = across.shift_right(SHIFT), up.shift_right(SHIFT)
            return register(m, Cat((mean >= limit) | (mean <= -limit) for mean in means).any(), name="beyond")

        tone = Mux(self.locked, beyond(2 * self._limit), beyond(self._limit))
        with m.If(self.i.valid):
            m.d.sync += [
                self.tone.eq(tone),
                *steps,
                turn.eq(self.i.p.quadrant - quadrants[:2]),
                quadrants.eq(Cat(quadrants[2:], self.i.p.quadrant)),
            ]
        return m
