"""Puts one core between registers and two pins, so that it can be placed, routed and timed alone."""

from functools import reduce
from operator import xor
from typing import Any

from amaranth import Cat, ClockDomain, Elaboratable, Module, Signal
from amaranth.lib import wiring

from cpmodem.boards.pins import pin
from cpmodem.hw.lib.logic import register


class CoreHarness(Elaboratable):
    """A shift register drives every input, the reset too. Every output feeds a signature register."""

    def __init__(self, core: Any) -> None:
        self._core = core

    def _plain_ports(self, way: wiring.Flow) -> list[Signal]:
        """Settings or status: synthesis would remove the logic behind any that is left out."""
        members = self._core.signature.members
        return [getattr(self._core, name) for name, member in members.items() if member.is_port and member.flow == way]

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        core = self._core
        reset = Signal()
        m.domains.sync = domain = ClockDomain()
        m.d.comb += [domain.clk.eq(pin(m, platform.request(platform.default_clk, dir="-"))), domain.rst.eq(reset)]
        m.submodules.core = core

        inputs = Cat(reset, core.i.valid, core.o.ready, core.i.p, *self._plain_ports(wiring.In))
        shifted = Signal(len(inputs), reset_less=True)
        m.d.sync += shifted.eq(Cat(pin(m, platform.request("uart", dir="-").rx), shifted))
        m.d.comb += inputs.eq(shifted)

        outputs = register(m, Cat(core.i.ready, core.o.valid, core.o.p, *self._plain_ports(wiring.Out)), name="outputs")
        # Three outputs to a LUT. They lie far apart, because neighbours may be equal and cancel.
        length = len(outputs) // 3 + 1 | 1
        signature = Signal(length, reset_less=True)
        before = Cat(0, signature)
        m.d.sync += signature.eq(Cat(reduce(xor, outputs[k::length], before[k]) for k in range(length)))
        m.d.comb += pin(m, platform.request("led", dir="-")).eq(signature[-1])
        return m
