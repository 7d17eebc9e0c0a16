"""AXI4-Stream and AXI4-Lite ports around the receiver."""

from typing import Any

from amaranth import ClockDomain, Module
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from cpmodem.hw.receiver.core import Receiver
from cpmodem.model.fixed.design import Design

from .axi_lite import PORTS, RegisterFile


class AxiReceiver(wiring.Component):
    """The streams are endless, so they have no `tlast`. `m_axis_tuser` is the lock flag."""

    def __init__(self, design: Design) -> None:
        self.core = Receiver(design)
        ports = {
            **{"aclk": In(1), "aresetn": In(1)},
            **{"s_axis_tdata": In(32), "s_axis_tvalid": In(1), "s_axis_tready": Out(1)},
            **{"m_axis_tdata": Out(8), "m_axis_tuser": Out(1), "m_axis_tvalid": Out(1), "m_axis_tready": In(1)},
        }
        super().__init__(ports | {f"s_axi_{name}": member for name, member in PORTS.items()})

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        m.domains.sync = domain = ClockDomain()
        m.submodules.core = core = self.core
        m.submodules.registers = file = RegisterFile(core.registers)
        m.d.comb += [
            domain.clk.eq(self.aclk),
            domain.rst.eq(~self.aresetn),
            core.i.p.eq(self.s_axis_tdata),
            core.i.valid.eq(self.s_axis_tvalid),
            self.s_axis_tready.eq(core.i.ready & self.aresetn),
            self.m_axis_tdata.eq(core.o.p.data),
            self.m_axis_tuser.eq(core.o.p.locked),
            self.m_axis_tvalid.eq(core.o.valid & self.aresetn),
            core.o.ready.eq(self.m_axis_tready),
        ]
        for name, member in PORTS.items():
            outer, inner = getattr(self, f"s_axi_{name}"), getattr(file, name)
            if member.flow == In:
                m.d.comb += inner.eq(outer)
            else:
                m.d.comb += outer.eq(inner & self.aresetn if name.endswith(("valid", "ready")) else inner)
        for register in core.registers:
            port, held = getattr(core, register.name), getattr(file, register.name)
            if register.access == "rw":
                m.d.comb += port.eq(held)
            else:
                with m.If(core.decided):  # only then do the status ports belong to one symbol
                    m.d.sync += held.eq(port)
        return m
