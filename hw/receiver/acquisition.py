"""Finds the carrier blindly, by giving the carrier loop one frequency after another to try."""

from typing import Any

from amaranth import Module, Mux, Signal, Value, signed
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from cpmodem.hw.lib.logic import look_up, register
from cpmodem.model.fixed.receiver.acquisition import (
    ARRIVAL,
    BLIND,
    COARSE,
    LONGEST,
    PROMISING_BITS,
    QUIET_BITS,
    SHORTEST,
    SLOT_BITS,
    schedule_of,
)
from cpmodem.model.fixed.receiver.carrier_loop import FREQUENCY_BITS
from cpmodem.model.fixed.receiver.gain_control import GAIN_BITS
from cpmodem.model.fixed.receiver.plan import ADVANCE_SHIFT, Plan

from .arithmetic import saturated
from .carrier_loop import FREQUENCY
from .stage import errors, flow


class Acquisition(wiring.Component):
    """The other inputs are read together with `i`, and the outputs follow it by one clock."""

    def __init__(self, plan: Plan) -> None:
        self._plan = plan
        inputs = {"frequency": FREQUENCY, "gain": GAIN_BITS, "max_offset": FREQUENCY_BITS - 3}
        inputs |= dict.fromkeys(("locked", "noisy", "promising", "hopeful"), 1)
        outputs = {"load": Out(1), "trial": Out(FREQUENCY), "coarse": Out(1), "searching": Out(1, init=1)}
        super().__init__({"i": In(flow(errors(plan)))} | {name: In(shape) for name, shape in inputs.items()} | outputs)

    def _sweep(self, m: Module, moving_on: Value, least: Signal) -> Signal:
        sweep = Signal(signed(len(self.max_offset) + 2))
        at_the_top = register(m, sweep >= self.max_offset, name="at_the_top")
        with m.If(self.i.valid & moving_on):
            m.d.sync += sweep.eq(Mux(at_the_top, least, sweep + schedule_of(self._plan).stride))
        return sweep

    def _choose_trial(self, m: Module, slot: Signal, holding: Signal, ends: Value) -> None:
        times, offsets, stride = schedule_of(self._plan)
        bits = ((1 << FREQUENCY_BITS - 1) + (self._plan.advance_limit << ADVANCE_SHIFT)).bit_length() + 1
        heard = Signal(signed(bits))
        wanted = Signal(signed(bits))
        total = Signal(signed(bits + LONGEST))
        pull = Signal(signed(bits + 1 + LONGEST - SHORTEST))
        average = total.shift_right(LONGEST)

        # These settle in the clock between two symbols.
        up = register(m, look_up(LONGEST - times, slot, (LONGEST - SHORTEST).bit_length()), name="up")
        offset = register(m, look_up(offsets, slot, FREQUENCY_BITS).as_signed(), name="offset")
        gap, least = register(m, heard - average, name="gap"), register(m, -self.max_offset, name="least")
        above, below = register(m, wanted > self.max_offset, name="above"), register(m, wanted < least, name="below")

        within = Mux(above, self.max_offset, Mux(below, least, wanted))
        place, unheard = average + offset, holding
        if stride:
            blind = register(m, slot >= BLIND, name="blind")
            place, unheard = Mux(blind, self._sweep(m, ends & blind, least), place), holding | blind
        with m.If(self.i.valid):
            m.d.sync += [
                self.trial.eq(Mux(holding, saturated(wanted, FREQUENCY_BITS - 1), within)),
                wanted.eq(place),
                total.eq(total + pull),
                pull.eq(Mux(holding & ~self.locked, 0, gap << up)),
                heard.eq(self.frequency + Mux(unheard, 0, self.i.p.advance.shift_left(ADVANCE_SHIFT))),
            ]

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        slots = len(schedule_of(self._plan).times)
        slot = Signal(range(slots), init=COARSE)
        timer = Signal(PROMISING_BITS + 1)
        gain = Signal(GAIN_BITS, name="earlier_gain")
        holding = register(m, slot < COARSE, name="holding")
        over = timer[-1] | ~self.promising & (timer[QUIET_BITS:].any() | self.noisy & timer[SLOT_BITS])
        following = register(m, slot + timer[SLOT_BITS:], name="following")
        arrived = ~holding & (self.gain < register(m, gain - ARRIVAL, name="louder"))
        ends = self.locked | arrived | over
        self._choose_trial(m, slot, holding, ends)

        m.d.comb += self.coarse.eq(slot == COARSE)
        with m.If(self.i.valid):
            m.d.sync += self.load.eq(~self.locked & (over | self.coarse))
            m.d.sync += self.searching.eq(~(holding | self.hopeful))
            with m.If(ends):
                afresh = arrived | Mux(holding, following >= COARSE, following >= slots)
                m.d.sync += slot.eq(Mux(self.locked, 0, Mux(afresh, COARSE, following)))
                m.d.sync += [timer.eq(0), gain.eq(self.gain)]
            with m.Else():
                m.d.sync += timer.eq(timer + 1)
        return m
